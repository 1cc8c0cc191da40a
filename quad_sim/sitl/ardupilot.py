"""ArduPilot's JSON interface to a simulator: pulse widths out, and the state in, over UDP."""

import json
import select
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from math import ceil, sqrt, tau
from typing import Any

from ics_common.mavlink.frames import swap_body, swap_world, to_mavlink_quaternion
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle
from quad_sim.sitl.port import STALL_S, SimulatorPort

LEAST_FRAME_RATE_HZ = 800.0
"""ArduPilot does not arm unless its gyro is sampled well above its loop's rate, so each state is sent repeatedly."""
PULSE_RANGE_US = 1000.0, 2000.0
_FRAMES = {18458: struct.Struct("<2HI16H"), 29569: struct.Struct("<2HI32H")}
"""By their first field. Then come a rate, a count and the pulse widths."""


class ArduPilotPort(SimulatorPort):
    USUAL_PORT = 9002
    KIND = socket.SOCK_DGRAM

    def __init__(self, vehicle: Vehicle, period: float, port: int = 0) -> None:
        super().__init__(vehicle, period, port)
        assert vehicle.onboard
        self.imu_lag = sqrt(2.0) / (tau * vehicle.onboard.loop.gyro_cutoff_hz)
        self._repeats = ceil(LEAST_FRAME_RATE_HZ * period - 1e-6)
        self._peer: Any = None
        self._count, self._frames = -1, 0

    def exchange(self, truth: Odometry, imu: Imu) -> Sequence[float]:
        if not (self.in_lockstep or self._read(0.0)):
            return ()
        self.in_lockstep = True  # Or a repeat of its first frame would pass for the second.
        state = {
            "imu": {"gyro": swap_body(imu.gyro), "accel_body": swap_body(imu.accel)},
            "position": swap_world(truth.position),
            "quaternion": to_mavlink_quaternion(truth.attitude),
            "velocity": swap_world(truth.velocity),
            "no_time_sync": 1,  # We set the pace.
        }
        # Its parser is no general one: it skips a fixed number of characters after each key.
        members = json.dumps(state, separators=(",", ":"))[1:]
        for _ in range(self._repeats):
            self._frames += 1
            line = f'\n{{"timestamp":{self._frames * self._period / self._repeats:.7f},{members}\n'
            with suppress(OSError):
                self._socket.sendto(line.encode(), self._peer)
            pulses = self._read(STALL_S)
            self.in_lockstep = bool(pulses)
            if not pulses:
                break
        low, high = PULSE_RANGE_US
        return [(pulse - low) / (high - low) for pulse in pulses]

    def _read(self, timeout: float) -> Sequence[int]:
        """The pulse widths of the next frame. A frame that it repeats while it waits for us is not the next."""
        deadline = time.monotonic() + timeout
        while select.select([self._socket], [], [], max(deadline - time.monotonic(), 0.0))[0]:
            data, sender = self._socket.recvfrom(1024)
            layout = _FRAMES.get(int.from_bytes(data[:2], "little"))
            if layout and len(data) == layout.size:
                _, _, count, *pulses = layout.unpack(data)
                if sender != self._peer or count < self._count:
                    self._frames = 0  # It has been started again.
                elif count == self._count and self.in_lockstep:
                    continue
                self._peer, self._count = sender, count
                return pulses
            if time.monotonic() > deadline:
                break
        return ()

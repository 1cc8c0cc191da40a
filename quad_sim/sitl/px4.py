"""PX4's interface to a simulator: HIL_SENSOR in, and HIL_ACTUATOR_CONTROLS out, over TCP."""

import select
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ics_common.frames import ZERO, add, unrotate
from ics_common.mavlink.frames import swap_body
from ics_common.mavlink.wire import Wire, mav
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle
from quad_sim.noise import normal_numbers, normal_vectors
from quad_sim.sitl.port import STALL_S, SimulatorPort

BOOT_WAIT_S = 0.001
"""PX4 needs samples to start, and answers none until its controllers run."""
FIELD_GAUSS = 0.0, 0.215, -0.43
"""East, north and up. Indoors the compass and the barometer only have to exist, and not be stuck."""
SEA_LEVEL_HPA, HPA_A_METRE, TEMPERATURE_C = 1013.25, 0.12, 20.0
SLOW_SENSOR_PERIOD = 0.02
_IMU_FIELDS, _COMPASS_AND_BAROMETER_FIELDS = 0x003F, 0x1BC0


class Px4Port(SimulatorPort):
    USUAL_PORT = 4560
    KIND = socket.SOCK_STREAM
    ANSWERS_IN_THREADS = True

    def __init__(self, vehicle: Vehicle, period: float, port: int = 0) -> None:
        super().__init__(vehicle, period, port)
        self._socket.listen(1)
        self.imu_lag = 0.5 * vehicle.period  # It sends the mean over that period.
        generator = np.random.default_rng(0)
        self._field_noise, self._pressure_noise = normal_vectors(generator, 0.002), normal_numbers(generator, 0.01)
        self._slow_steps = max(round(SLOW_SENSOR_PERIOD / period), 1)
        self._connection: socket.socket | None = None
        self._hang_up()

    def exchange(self, truth: Odometry, imu: Imu) -> Sequence[float]:
        if not (self._connection or self._accept()):
            return ()
        self._read(0.0)  # An answer that came late while it was starting must not pass for the next.
        self._steps += 1
        field, pressure, fields = ZERO, 0.0, _IMU_FIELDS
        if self._steps % self._slow_steps == 0:
            field = swap_body(add(unrotate(truth.attitude, FIELD_GAUSS), next(self._field_noise)))
            pressure = SEA_LEVEL_HPA - HPA_A_METRE * truth.position[2] + next(self._pressure_noise)
            fields |= _COMPASS_AND_BAROMETER_FIELDS
        readings = *swap_body(imu.accel), *swap_body(imu.gyro), *field, pressure, 0.0, truth.position[2], TEMPERATURE_C
        self._wire.out.hil_sensor_send(self._stamp(self._steps), *readings, fields)
        outputs = self._read(STALL_S if self.in_lockstep else BOOT_WAIT_S)
        self.in_lockstep = bool(outputs)
        return outputs

    def nudge(self) -> None:
        """A sample with no readings in it moves the clock on by half a period."""
        self._wire.out.hil_sensor_send(self._stamp(self._steps + 0.5), *[0.0] * 13, 0)

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _stamp(self, steps: float) -> int:
        return round(1e6 * steps * self._period)

    def _accept(self) -> bool:
        if select.select([self._socket], [], [], 0.0)[0]:
            with suppress(OSError):
                self._connection = self._socket.accept()[0]
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._connection.settimeout(STALL_S)
        return self._connection is not None

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection, self._steps, self.in_lockstep = None, 0, False
        self._wire = Wire(self._write, 1, mav.MAV_COMP_ID_PERIPHERAL)

    def _write(self, packet: bytes) -> None:
        try:
            if self._connection:
                self._connection.sendall(packet)
        except OSError:
            self._hang_up()

    def _read(self, timeout: float) -> Sequence[float]:
        """The newest outputs to come within the time. They are zeros while PX4 is disarmed."""
        deadline = time.monotonic() + timeout
        while self._connection and select.select([self._connection], [], [], max(deadline - time.monotonic(), 0.0))[0]:
            try:
                data = self._connection.recv(65536)
            except OSError:
                data = b""
            if not data:
                self._hang_up()
            for *_, message in reversed(self._wire.parse(data)):
                if message.get_msgId() == mav.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS:
                    return list(message.controls)
            if time.monotonic() > deadline:
                break
        return ()

"""Our stand-in for the Crazyflie's firmware. It speaks CRTP, and shares no code with the link."""

import struct
from collections import deque
from contextlib import suppress
from math import degrees, isfinite

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, conjugate, multiply, subtract
from ics_common.signals import Pose
from ics_common.stream import Transport
from ics_common.vehicle import Vehicle
from quad_sim.emulators.base import Emulator
from quad_sim.emulators.crazyflie.commander import Commander, yaw_pitch_roll_deg
from quad_sim.emulators.crazyflie.estimate import Estimate
from quad_sim.emulators.crazyflie.server import SCHEME, CrtpServer, free_uri
from quad_sim.emulators.crazyflie.tables import Log, Parameters
from quad_sim.onboard_loop import OnboardLoop
from quad_sim.simulator import Simulator

PACKETS_A_SECOND = 500
"""What the radio carries, each way. More must wait, and what finds the queue full is lost."""
QUEUE = 32
MAX_PACKET = 31
LOG_TIMEOUT_S = 1.0
"""The firmware forgets its log blocks when it has heard nothing for this long."""
KALMAN = 2
SUPERVISOR_PORT_PROTOCOL = 12
_PARAMETERS, _SETPOINT, _MEMORY, _LOG, _POSE, _GENERIC, _PLANNER, _SUPERVISOR, _PLATFORM, _LINK = *range(2, 10), 13, 15
HOLD_ALTITUDE = b"\x2f\0flightmode\0althold\0\x08\1"
AT_START = {
    "flightmode.althold": 0,
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "flightmode.yawMode": 2,
    "flightmode.stabModeRoll": 1,
    "flightmode.stabModePitch": 1,
    "flightmode.stabModeYaw": 0,
    "stabilizer.estimator": 1,
    "stabilizer.controller": 1,
    "stabilizer.stop": 0,
    "motorPowerSet.enable": 0,
}


class CrazyflieEnd(Emulator):
    """The address that the stand-in and the real firmware are served at."""

    _mode_switched = False

    @classmethod
    def loopback_uri(cls, uri: str) -> str:
        if uri and not uri.strip().lower().startswith(("radio://", f"{SCHEME}://")):
            raise InputError("this is not a Crazyflie's address.")
        return free_uri()

    @classmethod
    def serve(cls, uri: str) -> Transport:
        return CrtpServer(uri)

    def _act_out_pilot(self, now: float) -> None:
        """A Crazyflie has no transmitter. What stands for its mode switch is another program's write to a mode."""
        if not self._mode_switched and self._simulator.script.find("pilot_takeover"):
            self._mode_switched = True
            self.take(HOLD_ALTITUDE, now)


class CrazyflieEmulator(CrazyflieEnd):
    """A brushed Crazyflie with no deck, on the firmware of April 2024."""

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int) -> None:
        super().__init__(vehicle, simulator, seed)
        self._period, self._loop = vehicle.period, OnboardLoop(vehicle, simulator)
        self._budget = self._allowed = round(PACKETS_A_SECOND * vehicle.period)
        self._incoming: deque[bytes] = deque()
        self._outgoing: deque[bytes] = deque()
        self._heard = simulator.t
        self.protocol = 7
        self.parameters = Parameters(dict(AT_START))
        self.commander, self.estimate = Commander(self.parameters.values), Estimate(simulator.truth)
        self.log = Log(self._variables)
        self.packets_taken = self.packets_dropped = 0

    @property
    def motors_on(self) -> bool:
        return self.commander.thrust > 0

    def status(self) -> str:
        return "motors locked" if self.commander.locked else "motors on" if self.motors_on else "motors off"

    def take(self, data: bytes, now: float) -> None:
        if 0 < len(data) <= MAX_PACKET:
            self._heard = self._simulator.t
            self._enqueue(self._incoming, data)
            self._serve_requests()

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        simulator = self._simulator
        self._act_out_pilot(now)
        target = self.commander.step(self.estimate.state, self._period)
        if target and target.attitude:  # The loop knows the true attitude, so the estimate's error goes in here.
            target = target._replace(attitude=multiply(conjugate(self.estimate.error), target.attitude))
        poses = self._loop.step(target, simulator.command_delay).poses
        self.estimate.follow(simulator.truth)
        self._allowed = self._budget
        self._serve_requests()
        self._deliver(now)
        if simulator.t - self._heard > LOG_TIMEOUT_S:
            self.log.blocks.clear()
        for data in self.log.due(round(1e3 * simulator.t)):
            self._reply(_LOG, 2, data)
        for _ in range(min(self._budget, len(self._outgoing))):
            self._down.send(self._outgoing.popleft(), simulator.t)
        return self._down.arrivals(simulator.t), [self._markers.to_reported(pose) for pose in poses]

    def _enqueue(self, queue: deque[bytes], packet: bytes) -> None:
        if len(queue) < QUEUE:
            queue.append(packet)
        else:
            self.packets_dropped += 1

    def _reply(self, port: int, channel: int, data: bytes) -> None:
        self._enqueue(self._outgoing, bytes([port << 4 | 0x0C | channel]) + data)

    def _serve_requests(self) -> None:
        while self._incoming and self._allowed:
            self._allowed, self.packets_taken = self._allowed - 1, self.packets_taken + 1
            packet = self._incoming.popleft()
            port, channel = packet[0] >> 4, packet[0] & 3
            with suppress(struct.error):  # A packet of the wrong length.
                if (answer := self._answer(port, channel, packet[1:])) is not None:
                    self._reply(port, channel, answer)

    def _answer(self, port: int, channel: int, data: bytes) -> bytes | None:
        commander, request = self.commander, (port, channel, data[:1])
        has_port = self.protocol >= SUPERVISOR_PORT_PROTOCOL
        if port == _PARAMETERS:
            return self.parameters.answer(channel, data)
        if port == _LOG:
            return self.log.answer(channel, data)
        if port == _LINK:
            return {0: data, 1: b"Bitcraze Crazyflie".ljust(30, b"\0")}.get(channel)
        if request == (_PLATFORM, 1, b"\0"):
            return struct.pack("<BI", 0, self.protocol)
        if request == (_MEMORY, 0, b"\1"):
            return b"\1\0"
        if request == (_PLANNER, 0, b"\x08"):
            height, _, _, duration = struct.unpack("<ff?f", data[2:])
            return data[:3] + bytes([not commander.land(height, duration, self.estimate.state)])
        if request == ((_SUPERVISOR, 1, b"\1") if has_port else (_PLATFORM, 0, b"\1")):
            commander.armed = data[1:] == b"\1" or commander.arms_itself
        elif request == ((_SUPERVISOR, 1, b"\3") if has_port else (_POSE, 1, b"\3")):
            commander.locked = True
        elif request == (_PLANNER, 0, b"\3"):
            commander.stop_planner()
        elif port == _SETPOINT:
            commander.take_setpoint(data, self._simulator.t)
        elif request == (_GENERIC, 1, b"\0"):
            commander.give_way()
        elif (port, channel) == (_POSE, 0):
            self._take_pose(struct.unpack("<3f", data))
        elif request == (_POSE, 1, b"\x08"):
            self._take_pose(struct.unpack("<7f", data[1:]))
        return None

    def _take_pose(self, numbers: tuple[float, ...]) -> None:
        if self.parameters.values["stabilizer.estimator"] == KALMAN and isfinite(sum(numbers)):
            x, y, z, *attitude = numbers
            self.estimate.add_position((x, y, z))
            if any(attitude):
                x, y, z, w = attitude
                self.estimate.add_attitude((x, y, z, w), self.protocol)

    def _variables(self) -> dict[str, float]:
        simulator, state = self._simulator, self.estimate.state
        imu, (x, y, z) = simulator.readings.imu, simulator.imu.gyro_bias.tolist()
        roll, pitch, yaw = yaw_pitch_roll_deg(state.attitude)
        return {
            **{f"gyro.{axis}": degrees(rate) for axis, rate in zip("xyz", subtract(imu.gyro, (x, y, z)))},
            **{f"acc.{axis}": force / GRAVITY for axis, force in zip("xyz", imu.accel)},
            **{f"stateEstimate.{axis}": value for axis, value in zip("xyz", state.position)},
            **{f"stateEstimate.q{axis}": value for axis, value in zip("xyzw", state.attitude)},
            "stateEstimate.roll": roll,
            "stateEstimate.pitch": -pitch,
            "stateEstimate.yaw": yaw,
            "stabilizer.thrust": self.commander.thrust,
            "supervisor.info": self.commander.supervisor_bits,
            "pm.vbat": simulator.voltage,
        }

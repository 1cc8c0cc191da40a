"""Our world as the physics of the real firmware, built as a Linux program by CrazySim. It runs in real time only.

That firmware has one socket. Its IMU and its motors use a CRTP port of their own, and the rest is the radio's.
"""

import struct
from collections import deque
from contextlib import suppress
from math import degrees

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, clamp
from ics_common.signals import Imu, Pose
from ics_common.vehicle import Vehicle
from quad_sim.emulators.crazyflie.commander import FULL_THRUST
from quad_sim.emulators.crazyflie.server import bound_socket
from quad_sim.emulators.crazyflie.stand_in import PACKETS_A_SECOND, QUEUE, CrazyflieEnd
from quad_sim.simulator import Simulator

PORT = 19950
"""Where the firmware looks for its physics, unless its first argument says otherwise."""
RATE_HZ = 1000.0
"""The firmware takes a step for each IMU sample, and assumes this rate."""
HELLO = b"\xf3"
MOTOR_CORNERS = ((True, False), (False, False), (False, True), (True, True))
"""Whether each of M1 to M4 is in front, and on the left."""
_SIMULATION_PORT = 9
_COUNTS_A_G, _COUNTS_A_DEG_S = 65536 / 32, 65536 / 4000
_SAMPLE, _MOTORS = struct.Struct("<BB6h"), struct.Struct("<x4H")


def suits(vehicle: Vehicle) -> bool:
    return vehicle.onboard is not None and vehicle.onboard.firmware == "crazyflie"


class CrazyfliePhysics(CrazyflieEnd):
    """`simulator` runs at `RATE_HZ`, and each `step` is one of its own."""

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int, port: int = PORT) -> None:
        super().__init__(vehicle, simulator, seed)
        corners = [(rotor.position_m[0] > 0.0, rotor.position_m[1] > 0.0) for rotor in vehicle.rotors]
        if sorted(corners) != sorted(MOTOR_CORNERS):
            raise InputError(f"{vehicle.name}: the Crazyflie's firmware flies four rotors in an X. Correct rotors.")
        self._vehicle, self._motors = vehicle, [MOTOR_CORNERS.index(corner) for corner in corners]
        self.period = simulator.period
        self.imu_lag = vehicle.imu.delay_s  # Here it is real: the firmware filters the samples, and logs them.
        self._socket = bound_socket("127.0.0.1", port)
        self._firmware: tuple[str, int] | None = None
        self._waiting: deque[bytes] = deque()
        self._allowed = 1.0
        self._outputs = (0, 0, 0, 0)
        self.port: int = self._socket.getsockname()[1]

    @property
    def motors_on(self) -> bool:
        return any(self._outputs)

    def status(self) -> str:
        if not self._firmware:
            return f"waiting for the firmware on port {self.port}"
        return "motors on" if self.motors_on else "motors off"

    def take(self, data: bytes, now: float) -> None:
        if data and data[0] >> 4 != _SIMULATION_PORT and len(self._waiting) < QUEUE:
            self._waiting.append(data)

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        simulator = self._simulator
        self._hear_firmware()
        self._act_out_pilot(now)
        poses, _, imu = simulator.step(self._rotor_commands())
        self._send(_pack(imu))
        self._deliver(now)
        # At the radio's pace. The firmware queues five packets, IMU samples included, and drops the rest.
        self._allowed = min(self._allowed + PACKETS_A_SECOND / RATE_HZ, 1.0)
        if self._waiting and self._allowed == 1.0:
            self._allowed = 0.0
            self._send(self._waiting.popleft())
        return self._down.arrivals(simulator.t), [self._markers.to_reported(pose) for pose in poses]

    def close(self) -> None:
        self._socket.close()

    def _rotor_commands(self) -> tuple[float, ...]:
        """With the compensation for the battery that a vehicle's firmware has, and this build of it lacks."""
        vehicle = self._vehicle
        assert vehicle.onboard
        voltage = max(self._simulator.rotors.voltage, 0.5 * vehicle.battery.empty_v)
        hover = vehicle.mass_kg * GRAVITY / (4 * vehicle.motors.max_thrust_n) * (vehicle.battery.rated_v / voltage) ** 2
        return tuple(hover * vehicle.onboard.weights_at(self._outputs[motor] / FULL_THRUST) for motor in self._motors)

    def _hear_firmware(self) -> None:
        with suppress(OSError):
            while True:
                data, sender = self._socket.recvfrom(64)
                if data == HELLO:
                    self._firmware, self._outputs = sender, (0, 0, 0, 0)
                    self._send(HELLO)
                elif sender != self._firmware or not data:
                    continue
                elif data[0] >> 4 != _SIMULATION_PORT:
                    self._down.send(data, self._simulator.t)
                elif len(data) == _MOTORS.size:
                    self._outputs = _MOTORS.unpack(data)

    def _send(self, data: bytes) -> None:
        if self._firmware:
            with suppress(OSError):
                self._socket.sendto(data, self._firmware)


def _pack(imu: Imu) -> bytes:
    counts = [force / GRAVITY * _COUNTS_A_G for force in imu.accel] + [degrees(w) * _COUNTS_A_DEG_S for w in imu.gyro]
    return _SAMPLE.pack(_SIMULATION_PORT << 4, 0, *(round(clamp(count, -32767.0, 32767.0)) for count in counts))

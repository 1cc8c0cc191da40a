"""The model that runs on the vehicle, block by block as docs/qball2.md gives it."""

from math import inf

from ics_common.frames import clamp
from ics_common.packets import MAX_SKIP, WATCHDOG, AxisMap, Codec, MotorState, Telemetry
from ics_common.signals import TIME_TOLERANCE, Imu
from ics_common.vehicle import Vehicle


class OnBoardModel:
    """Times are on the vehicle's own clock."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._codec = Codec(vehicle)
        self._gyro, self._accel = AxisMap(vehicle.link.gyro_axes), AxisMap(vehicle.link.accel_axes)
        self._outputs = self._off = (0.0,) * len(vehicle.rotors)
        self._command_time = -inf
        self._counter = self._echo = self._accepted = 0
        self.state = MotorState.LOCKED

    def receive(self, data: bytes, t: float) -> bool:
        """Returns whether these bytes held a command that was accepted."""
        before = self._accepted
        for command in self._codec.unpack_commands(data):
            if not (self._starved(t) or 0 < command.counter - self._echo <= MAX_SKIP):
                continue
            self._echo, self._command_time, self._accepted = command.counter, t, self._accepted + 1
            self._outputs = tuple(clamp(output, 0.0, 1.0) for output in command.outputs)
            if not command.enable:
                self.state = MotorState.OFF
            elif self.state is MotorState.OFF:
                self.state = MotorState.ON
        return self._accepted > before

    def outputs(self, t: float) -> tuple[float, ...]:
        return self._outputs if not self._starved(t) and self.state is MotorState.ON else self._off

    def telemetry(self, imu: Imu, voltage: float, held: float) -> bytes:
        """`held` is the time since the newest command was accepted."""
        self._counter += 1
        gyro, accel = self._gyro.to_sensor(imu.gyro), self._accel.to_sensor(imu.accel)
        packet = Telemetry(self._counter, imu.t, gyro, accel, voltage, self.state, self._echo, held, self._accepted)
        return self._codec.pack_telemetry(packet)

    def _starved(self, t: float) -> bool:
        """The watchdog."""
        starved = t - self._command_time > WATCHDOG - TIME_TOLERANCE
        if starved and self.state is MotorState.ON:
            self.state = MotorState.LOCKED
        return starved

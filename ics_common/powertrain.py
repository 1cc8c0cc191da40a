"""Motors and battery: from commands to thrust and torque."""

from collections import deque
from math import exp, sqrt

from ics_common.filters import NoiseMeter
from ics_common.frames import ZERO, Vector
from ics_common.signals import TIME_TOLERANCE, Battery
from ics_common.vehicle import Vehicle


class Powertrain:
    """Rotor speeds, normalised to 0..1, that lag behind delayed commands on a sagging battery.

    The estimator and the attitude loop each run one from the vehicle file, because rotor speeds are not
    measured, and correct it with `observe`.
    """

    VOLTAGE_GAIN = 0.2
    """The share of a voltage reading's surprise that is believed, while the readings are steady."""
    VOLTAGE_NOISE = 0.001
    """Readings that scatter by more than this share of the voltage are believed less, in proportion."""

    def __init__(self, vehicle: Vehicle, charge_used: float = 0.0) -> None:
        self._battery = battery = vehicle.battery
        self._effects = vehicle.rotor_effects
        self._bandwidth = vehicle.motors.bandwidth_rad_s
        self._delay = vehicle.loop_delay
        self._volts_per_coulomb = (battery.full_v - battery.empty_v) / (battery.capacity_ah * 3600.0)
        self._amps_per_cube = battery.max_current_a / len(self._effects)
        self._pending: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=1000)
        self._readings: deque[Battery] = deque(maxlen=100)
        self._commands = (0.0,) * len(self._effects)
        self.speeds = list(self._commands)
        self._t: float | None = None
        self._readings_taken = 0
        self._last: tuple[float, float] | None = None
        self._scatter = NoiseMeter(memory=5.0)
        self.open_circuit = battery.full_v - charge_used * (battery.full_v - battery.empty_v)
        self.current = 0.0
        self.thrust = 0.0
        self.torque: Vector = ZERO

    @property
    def voltage(self) -> float:
        return self.open_circuit - self._battery.resistance_ohm * self.current

    def voltage_at(self, share: float) -> float:
        """The voltage once every rotor has settled at this share of full thrust."""
        battery = self._battery
        return self.open_circuit - battery.resistance_ohm * battery.max_current_a * share * sqrt(share)

    def observe(self, reading: Battery) -> None:
        """Queue a voltage reading. It corrects the battery model once the model has reached its stamp."""
        if 0.25 * self._battery.empty_v < reading.voltage < 2.0 * self._battery.full_v:
            self._readings.append(reading)

    def command(self, t: float, commands: tuple[float, ...]) -> None:
        """Queue a command. It acts from its stamp plus the vehicle's loop delay."""
        if len(commands) == len(self._effects):
            self._pending.append((t + self._delay, commands))

    def advance(self, t: float) -> None:
        now = t if self._t is None else self._t
        pending = self._pending
        while pending and pending[0][0] < t - TIME_TOLERANCE:
            due, commands = pending.popleft()
            if due > now + TIME_TOLERANCE:
                self._spin(due - now)
                now = due
            self._commands = commands
        if t > now:
            self._spin(t - now)
        self._t = t
        while self._readings and self._readings[0].t <= t + TIME_TOLERANCE:
            self._correct(self._readings.popleft())

    def _correct(self, reading: Battery) -> None:
        """Average the readings, over longer the noisier they are, since each error of 1% is 2% of the thrust."""
        surprise, steady = reading.voltage - self.voltage, self.VOLTAGE_NOISE * self._battery.rated_v
        if abs(surprise) > self._scatter.threshold(5.0 * steady):  # No noise, but a cell that has failed.
            self._readings_taken = min(self._readings_taken, round(1.0 / self.VOLTAGE_GAIN) - 1)
        elif self._last:
            last_time, last_surprise = self._last
            # Differences leave out the model's own error, which changes slowly.
            self._scatter.add((surprise - last_surprise) / sqrt(2.0), max(reading.t - last_time, TIME_TOLERANCE))
        self._readings_taken += 1
        gain = max(self.VOLTAGE_GAIN * steady / max(self._scatter.rms, steady), 1.0 / self._readings_taken)
        self.open_circuit += gain * surprise
        self._last = reading.t, (1.0 - gain) * surprise

    def _spin(self, dt: float) -> None:
        voltage, speeds, commands = self.voltage, self.speeds, self._commands
        decay = exp(-self._bandwidth * dt)
        gain = (1.0 - decay) * voltage / self._battery.rated_v if voltage > 0.0 else 0.0
        thrust = roll = pitch = yaw = cubes = 0.0
        for rotor, (f, tx, ty, tz) in enumerate(self._effects):
            u = commands[rotor]
            speeds[rotor] = speed = decay * speeds[rotor] + (gain * sqrt(u) if u > 0.0 else 0.0)
            square = speed * speed
            cubes += square * speed
            thrust += f * square
            roll += tx * square
            pitch += ty * square
            yaw += tz * square
        self.thrust, self.torque = thrust, (roll, pitch, yaw)
        self.current = self._amps_per_cube * cubes
        self.open_circuit -= self._volts_per_coulomb * self.current * dt

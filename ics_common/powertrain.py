"""Motors and battery: from commands to thrust and torque."""

from collections import deque
from math import exp, sqrt

from ics_common.frames import ZERO, Vector
from ics_common.signals import TIME_TOLERANCE, Battery
from ics_common.vehicle import Vehicle


class Powertrain:
    """Rotor speeds, normalised to 0..1, that lag behind delayed commands on a sagging battery.

    The estimator and the attitude loop each run one from the vehicle file, because rotor speeds are not
    measured, and correct it with `observe`.
    """

    VOLTAGE_GAIN = 0.2
    """The share of a voltage reading's surprise that is believed."""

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
        self._observed = False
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
            surprise = self._readings.popleft().voltage - self.voltage
            self.open_circuit += (self.VOLTAGE_GAIN if self._observed else 1.0) * surprise
            self._observed = True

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

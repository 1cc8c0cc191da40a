"""Our own loops between the level at which a law commands and the level that the vehicle takes."""

from ics_common.errors import InputError
from ics_common.frames import ZERO, Vector, subtract, to_body_rates, to_euler, to_euler_rates, wrap
from ics_common.signals import (
    AttitudeSetpoint,
    Battery,
    Command,
    CommandLevel,
    Disturbance,
    Inertia,
    Motors,
    Odometry,
    RateSetpoint,
    Terms,
)
from ics_common.vehicle import Vehicle
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.laws.limits import at_a_limit
from ics_controller.tuning import Tuning


class InnerLoop:
    """Leaves a command as it is, and only says what it asks for. The subclasses turn it into a later one."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._vehicle = vehicle
        self.attitude = AttitudeController(vehicle, tuning)
        self.law = self.attitude.law
        self.thrust = 0.0
        self._saturated = False

    @property
    def strained(self) -> bool:
        """Whether our attitude loop has a motor at its limit."""
        return self.attitude.saturated

    def add_battery(self, battery: Battery) -> None:
        self.attitude.add_battery(battery)

    def step(self, odometry: Odometry, command: Command, inertia: Inertia, disturbance: Disturbance) -> Command:
        if isinstance(command, Motors):
            self.follow(command)
        else:
            self.thrust = command.thrust
        return command

    def follow(self, motors: Motors) -> None:
        """Keep up with motor commands that another law gives."""
        spec, commands = self._vehicle.motors, motors.commands
        turning = max(commands, default=0.0) > spec.idle
        strength = spec.max_thrust_n * (self.attitude.voltage_for(self.thrust) / self._vehicle.battery.rated_v) ** 2
        self.thrust = strength * sum(commands) if turning else 0.0
        self._saturated = turning and at_a_limit(commands, spec.idle)
        self.attitude.follow(motors, self.thrust)

    def terms(self, t: float) -> Terms:
        return Terms(t, thrust=self.thrust, saturated=self._saturated)


class AttitudeToRates(InnerLoop):
    """Backstepping's first step: the virtual control α = η̇_d − k·e₁, as body rates.

    Where the vehicle file describes the on-board rate loop, k is the paper's k₁, and that loop is the second step.
    Otherwise the gains are those for our own. Then k is (1 + k₁k₂)/(k₁ + k₂), so that a rate loop of gain k₁ + k₂
    completes Eq. (8): their k₁ may be many times that, and too quick for a rate loop that does not know α̇.
    """

    def step(self, odometry: Odometry, command: Command, inertia: Inertia, disturbance: Disturbance) -> Command:
        assert isinstance(command, AttitudeSetpoint)
        self.thrust = command.thrust
        if command.thrust <= 0.0:
            return RateSetpoint(odometry.t, armed=command.armed)
        angles = to_euler(odometry.attitude)
        roll, pitch, yaw = subtract(angles, command.angles)
        self.law.error = e1 = roll, pitch, wrap(yaw)
        gains = (g.k1 if self._vehicle.onboard else (1.0 + g.k1 * g.k2) / g.kd for g in self.law.gains)
        x, y, z = (rate - k * e for rate, k, e in zip(command.rates, gains, e1))
        rates, accelerations = to_body_rates(angles, (x, y, z)), to_body_rates(angles, command.accelerations)
        return RateSetpoint(odometry.t, command.thrust, rates, accelerations, command.armed, command.airborne)


class AttitudeToMotors(InnerLoop):
    def step(self, odometry: Odometry, command: Command, inertia: Inertia, disturbance: Disturbance) -> Command:
        assert isinstance(command, AttitudeSetpoint)
        motors = self.attitude.step(odometry, command, inertia, disturbance)
        self.thrust = self.attitude.thrust
        return motors

    def terms(self, t: float) -> Terms:
        return self.attitude.terms(t)


class RatesToMotors(AttitudeToMotors):
    """The attitude law with e₁ = 0. That leaves a PI loop on the rates, with the gains k₁ + k₂ and γ."""

    def step(self, odometry: Odometry, command: Command, inertia: Inertia, disturbance: Disturbance) -> Command:
        assert isinstance(command, RateSetpoint)
        t, thrust, rates, accelerations, armed, airborne = command
        angles = to_euler(odometry.attitude)

        def turned(body: Vector) -> Vector:
            return to_euler_rates(angles, body) if thrust > 0.0 else ZERO

        setpoint = AttitudeSetpoint(t, thrust, angles, turned(rates), turned(accelerations), armed, airborne)
        motors = super().step(odometry, setpoint, inertia, disturbance)
        self.law.error = angles[0], angles[1], 0.0  # For the watch on oscillations, which e₁ = 0 would blind.
        return motors


_LOOPS = {
    (CommandLevel.ATTITUDE, CommandLevel.RATES): AttitudeToRates,
    (CommandLevel.ATTITUDE, CommandLevel.MOTORS): AttitudeToMotors,
    (CommandLevel.RATES, CommandLevel.MOTORS): RatesToMotors,
}


def check_levels(tuning: Tuning, taken: CommandLevel) -> None:
    """Raises `InputError` if the law's commands are of no use to a vehicle that takes this level."""
    if tuning.law and tuning.level > taken:
        raise InputError(
            f"{tuning.law.name} gives commands at the level {tuning.level.name}, but this vehicle takes "
            f"{taken.name}. Use a law that gives {' or '.join(level.name for level in CommandLevel if level <= taken)}."
        )


def inner_loop(vehicle: Vehicle, tuning: Tuning, given: CommandLevel, taken: CommandLevel) -> InnerLoop:
    return _LOOPS[given, taken](vehicle, tuning) if given < taken else InnerLoop(vehicle, tuning)

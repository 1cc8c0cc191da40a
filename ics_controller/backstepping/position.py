"""The outer loop, the translational half of Eq. (16): from position and velocity to thrust and attitude."""

from math import hypot

from ics_common.frames import GRAVITY, ZERO, Vector, add, aim_thrust, clamp, heading, subtract
from ics_common.options import POSITION, PositionOptions
from ics_common.signals import (
    FLYING,
    AttitudeSetpoint,
    Battery,
    Disturbance,
    FlightState,
    Inertia,
    Odometry,
    Phase,
    Reference,
    Terms,
)
from ics_common.vehicle import Vehicle
from ics_controller.additions.feedforward import acceleration_ahead
from ics_controller.additions.gentle import UPSET_RATE, Softening, slowed
from ics_controller.additions.lead import response_bandwidth, response_time
from ics_controller.additions.prediction import VelocityFilter
from ics_controller.additions.setpoint_motion import SetpointMotion
from ics_controller.additions.touchdown import FirmTouchdown
from ics_controller.backstepping.law import ControlLaw
from ics_controller.backstepping.uncertainty import position_uncertainty
from ics_controller.force_limits import BlindTrim, ForceLimits, steadied
from ics_controller.tuning import Tuning

SPOOL_TIME = 0.3
"""Thrust ramps up over this many seconds at take-off."""


class PositionController:
    """Eq. (6) with Eq. (16)'s f = −g·ẑ plus the observed force, ĝ = I/m̂, and U the thrust vector in the world frame.

    Eq. (17) then gives the thrust, and Eq. (18) the roll and the pitch that point it along U.
    """

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._vehicle = vehicle
        self._options: PositionOptions = tuning.position
        options = self._options
        self.law = ControlLaw(
            tuning.gains_of(POSITION), options.disturbance_limit, options.derivative_cutoff, options.robust_epsilon
        )
        self._period = vehicle.period
        self._lead = response_time(vehicle, tuning.attitude) if options.delay_compensation else 0.0
        self._tilt_lead = response_time(vehicle, tuning.attitude, tilt=True) if options.delay_compensation else 0.0
        self._limits = ForceLimits(vehicle)
        self._velocity_filter = None
        if options.velocity_filter:
            thrust_bandwidth = response_bandwidth(vehicle, tuning.attitude)
            self._velocity_filter = VelocityFilter(vehicle, options.velocity_filter, thrust_bandwidth)
        self._reset()

    def _reset(self) -> None:
        self.law.reset()
        self._t: float | None = None
        self._thrust = 0.0
        self._saturated = False
        self._feedforward = ZERO
        self._blind_trim: BlindTrim | None = None
        self._softening, self._touchdown = Softening(), FirmTouchdown()
        self._setpoint_motion = SetpointMotion(self._options, self._tilt_lead, self._vehicle.slow_period)
        if self._velocity_filter:
            self._velocity_filter.reset()

    def add_battery(self, battery: Battery) -> None:
        self._limits.add_battery(battery)

    def step(
        self, odometry: Odometry, reference: Reference, state: FlightState, inertia: Inertia, disturbance: Disturbance
    ) -> AttitudeSetpoint:
        t = odometry.t
        if state.phase not in FLYING:
            self._reset()
            return AttitudeSetpoint(t, armed=state.phase is Phase.ARMED)
        dt = self._period if self._t is None else clamp(t - self._t, 0.2 * self._period, 10.0 * self._period)
        mass, yaw = inertia.mass, heading(odometry.attitude)
        now = self._touchdown.lower(reference.at(t), state, disturbance, mass, dt)
        airborne = state.airborne and not self._touchdown.started
        if self._softening.update(state.gentle, self._setpoint_motion.turning if airborne else 0.0, yaw, dt):
            self._setpoint_motion.restart()
        speeds = self._softening.speeds(self.law.gains, self._touchdown.started, state.blind)

        e1, e1_dot = slowed(*self._errors(odometry, now, mass, state.blind), speeds)
        wanted = subtract(self._force(e1, e1_dot, now, mass, dt), disturbance.force)
        if state.blind:
            wanted = self._follow_wind_blind(wanted, odometry, mass, disturbance)
        force = self._limited(wanted, now, state, mass, dt)
        # Eqs. (17) and (18), at the measured heading, so that a heading error does not misdirect the thrust.
        thrust, angles = hypot(*force), aim_thrust(force, yaw)

        kd = speeds[0] * self.law.gains[0].kd, speeds[1] * self.law.gains[1].kd
        rates, accelerations = self._setpoint_motion.update(
            angles, reference, now, odometry.attitude, kd, self._saturated, dt
        )
        if self._velocity_filter:
            self._velocity_filter.command(thrust)
        self._t, self._thrust = t, thrust * min((t - state.takeoff_time) / SPOOL_TIME, 1.0)
        angles = angles[0], angles[1], now.yaw
        return AttitudeSetpoint(t, max(self._thrust, 1e-6), angles, rates, accelerations, True, airborne)

    @property
    def strained(self) -> bool:
        """Whether the force is at a limit, or the feedback is being softened because the tilt swings too fast."""
        return self._saturated or self._setpoint_motion.turning > UPSET_RATE

    def terms(self, t: float) -> Terms:
        p, i, d = ((x, y, z) for x, y, z in self.law.pid_terms())
        return Terms(t, p, i, d, self._feedforward, self._thrust, self._saturated)

    def _errors(self, odometry: Odometry, now: Reference, mass: float, blind: bool) -> tuple[Vector, Vector]:
        """e₁ and ė₁. Dead-reckoned position drifts too fast to be worth holding sideways."""
        velocity = self._velocity_filter.update(odometry, mass) if self._velocity_filter else odometry.velocity
        e1 = subtract(odometry.position, now.position)
        return (0.0, 0.0, e1[2]) if blind else e1, subtract(velocity, now.velocity)

    def _force(self, e1: Vector, e1_dot: Vector, now: Reference, mass: float, dt: float) -> Vector:
        """U of Eq. (6)."""
        self._feedforward = acceleration_ahead(now, self._lead)
        h = position_uncertainty(self._vehicle, self._options, self._thrust) if self._options.robust_epsilon else 0.0
        vx, vy, vz = self.law.acceleration(e1, e1_dot, self._feedforward, dt, h)
        return mass * vx, mass * vy, mass * (vz + GRAVITY)

    def _follow_wind_blind(self, force: Vector, odometry: Odometry, mass: float, disturbance: Disturbance) -> Vector:
        if self._blind_trim is None:
            self._setpoint_motion.restart()  # The setpoint steps as the feedback softens.
            dx, dy, dz = self.law.d_hat
            self._blind_trim = BlindTrim(odometry, add((-dx, -dy, -dz), disturbance.force, -1.0 / mass))
        self._blind_trim.follow_wind(odometry)
        return self._blind_trim.with_wind(force, mass)

    def _limited(self, wanted: Vector, now: Reference, state: FlightState, mass: float, dt: float) -> Vector:
        """The force that the vehicle may give. d̂ adapts, but never towards what is cut off."""
        force = wanted = steadied(wanted, mass, now.acceleration[2])
        if self._blind_trim:
            force = self._blind_trim.limit(force, mass)
        force = self._limits.apply(force, mass)
        self._saturated = force != wanted
        if state.airborne and not state.blind:
            self.law.adapt(dt, subtract(wanted, force) if self._saturated else None)
        return self._touchdown.level(force, mass, dt)

"""The outer loop, the translational half of Eq. (16): from position and velocity to thrust and attitude."""

from math import dist, hypot, radians, sqrt, tan

from ics_common.frames import GRAVITY, ZERO, Vector, aim_thrust, blend, clamp, heading, subtract, wrap
from ics_common.options import POSITION, PositionOptions
from ics_common.signals import (
    DESCENDING,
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
from ics_controller.additions.gentle import Softening
from ics_controller.additions.lead import response_bandwidth, response_time
from ics_controller.additions.prediction import VelocityFilter
from ics_controller.additions.setpoint_motion import SetpointMotion
from ics_controller.backstepping.law import ControlLaw
from ics_controller.backstepping.uncertainty import position_uncertainty
from ics_controller.tuning import Tuning

SPOOL_TIME = 0.3
"""Thrust ramps up over this many seconds at take-off."""
MIN_LIFT = 0.25
"""The least upward force, as a share of the weight. Without thrust there is no steering."""
LEVELLING = 0.5, 0.8
"""At touch-down the vehicle is level below the first share of its weight in thrust, and steers above the second."""
BLIND_TILT = radians(5.0)
"""Without motion capture, the most that feedback may tilt the vehicle beyond its trim against the wind."""
HEADING_JUMP = radians(10.0)
"""No vehicle turns this far in a step, so it is sensor fusion that has found the heading anew."""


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
        self._slow_period = vehicle.slow_period
        self._slope = tan(radians(vehicle.limits.tilt_deg))
        self._max_thrust = vehicle.max_thrust(vehicle.battery.rated_v)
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
        self._softening, self._yaw = Softening(), 0.0
        self._feedforward = ZERO
        self._setpoint_motion = SetpointMotion(self._options, self._tilt_lead, self._slow_period)
        if self._velocity_filter:
            self._velocity_filter.reset()

    def add_battery(self, battery: Battery) -> None:
        if battery.voltage > 0.0:
            self._max_thrust = self._vehicle.max_thrust(max(battery.voltage, 0.5 * self._vehicle.battery.empty_v))

    def step(
        self, odometry: Odometry, reference: Reference, state: FlightState, inertia: Inertia, disturbance: Disturbance
    ) -> AttitudeSetpoint:
        t = odometry.t
        if state.phase not in FLYING:
            self._reset()
            return AttitudeSetpoint(t, armed=state.phase is Phase.ARMED)
        dt = self._period if self._t is None else clamp(t - self._t, 0.2 * self._period, 10.0 * self._period)
        now, mass = reference.at(t), inertia.mass
        velocity = self._velocity_filter.update(odometry, mass) if self._velocity_filter else odometry.velocity
        e1 = subtract(odometry.position, now.position)
        if state.blind:
            e1 = (0.0, 0.0, e1[2])  # Dead-reckoned position drifts too fast to be worth holding.
        e1_dot, gains, yaw = subtract(velocity, now.velocity), self.law.gains, heading(odometry.attitude)
        if self._softening.update(state.gentle, dt) or abs(wrap(yaw - self._yaw)) > HEADING_JUMP:
            self._setpoint_motion.restart()
        if self._softening.share:
            e1, e1_dot, gains = self._softening.apply(e1, e1_dot, gains)
        self._yaw = yaw
        self._feedforward = acceleration_ahead(now, self._lead)
        wanted = subtract(self._force(e1, e1_dot, mass, dt), disturbance.force)
        if not state.airborne and state.phase in DESCENDING:
            wanted = _levelled(wanted, mass)
        force = self._limited(self._near_trim(wanted, mass, disturbance) if state.blind else wanted, mass)
        self._saturated = force != wanted
        if state.airborne and not state.blind:
            self.law.adapt(dt, subtract(wanted, force) if self._saturated else None)

        # Eqs. (17) and (18), at the measured heading, so that a heading error does not misdirect the thrust.
        thrust, angles = hypot(*force), aim_thrust(force, yaw)
        rates, accelerations = self._setpoint_motion.update(
            angles, reference, now, odometry.attitude, gains, self._saturated, dt
        )
        if self._velocity_filter:
            self._velocity_filter.command(thrust)
        self._t, self._thrust = t, thrust * min((t - state.takeoff_time) / SPOOL_TIME, 1.0)
        angles = angles[0], angles[1], now.yaw
        return AttitudeSetpoint(t, max(self._thrust, 1e-6), angles, rates, accelerations, True, state.airborne)

    def terms(self, t: float) -> Terms:
        p, i, d = ((x, y, z) for x, y, z in self.law.pid_terms())
        return Terms(t, p, i, d, self._feedforward, self._thrust, self._saturated)

    def _force(self, e1: Vector, e1_dot: Vector, mass: float, dt: float) -> Vector:
        """U of Eq. (6)."""
        h = position_uncertainty(self._vehicle, self._options, self._thrust) if self._options.robust_epsilon else 0.0
        vx, vy, vz = self.law.acceleration(e1, e1_dot, self._feedforward, dt, h)
        return mass * vx, mass * vy, mass * (vz + GRAVITY)

    def _near_trim(self, force: Vector, mass: float, disturbance: Disturbance) -> Vector:
        """The nearest force within `BLIND_TILT` of what the estimates, held while blind, set against the wind."""
        d_hat = self.law.d_hat
        trim = -disturbance.force[0] - mass * d_hat[0], -disturbance.force[1] - mass * d_hat[1], force[2]
        distance, room = dist(force, trim), tan(BLIND_TILT) * max(force[2], MIN_LIFT * mass * GRAVITY)
        return force if distance <= room else blend(trim, force, room / distance)

    def _limited(self, force: Vector, mass: float) -> Vector:
        """The nearest force within the thrust and tilt limits. Height comes first."""
        x, y, z = force
        most, slope = self._max_thrust, self._slope
        least, sideways = MIN_LIFT * mass * GRAVITY, hypot(x, y)
        if z >= least and sideways <= z * slope and hypot(sideways, z) <= most:
            return force
        z = min(max(z, least), most)
        room = min(z * slope, sqrt(most * most - z * z))
        return (x, y, z) if sideways <= room else (x * room / sideways, y * room / sideways, z)


def _levelled(force: Vector, mass: float) -> Vector:
    """As the floor takes the weight its friction takes the wind. A vehicle that still leant would tip over a foot."""
    (x, y, z), (level, free) = force, LEVELLING
    share = clamp((z / (mass * GRAVITY) - level) / (free - level), 0.0, 1.0)
    return share * x, share * y, z

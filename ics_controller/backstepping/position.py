"""The outer loop: from position and velocity to thrust, attitude and attitude rate."""

from math import hypot, radians, sqrt, tan

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, ZERO, Vector, add, aim_thrust, clamp, heading, scale, subtract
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
from ics_controller.analysis.linear_model import feedforward_lead
from ics_controller.backstepping.law import ControlLaw
from ics_controller.backstepping.uncertainty import position_uncertainty
from ics_controller.tuning import Tuning

SPOOL_TIME = 0.3
"""Thrust ramps up over this many seconds at take-off."""
MIN_LIFT = 0.25
"""The least upward force, as a share of the weight. Without thrust there is no steering."""
BLIND_TILT = radians(5.0)
_UP: Vector = (0.0, 0.0, GRAVITY)


class PositionController:
    """The law with f = −g·ẑ plus the observed force, ĝ = I/m̂ and U the thrust vector in the world frame."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._vehicle = vehicle
        self._options: PositionOptions = tuning.position
        options = self._options
        self.law = ControlLaw(
            tuning.gains_of(POSITION), options.disturbance_limit, options.derivative_cutoff, options.robust_epsilon
        )
        self._period = vehicle.period
        self._lead = feedforward_lead(vehicle, tuning.attitude) if options.delay_compensation else 0.0
        self._slow_period = vehicle.slow_period
        self._slope = tan(radians(vehicle.limits.tilt_deg))
        self._max_thrust = vehicle.max_thrust(vehicle.battery.rated_v)
        self._reset()

    def _reset(self) -> None:
        self.law.reset()
        self._t: float | None = None
        self._thrust = 0.0
        self._saturated = False
        self._feedforward = ZERO
        self._unplanned = 0.0, 0.0, 0.0, 0.0
        self._reference: Reference | None = None
        self._path_time = 0.0
        self._path_rates = self._path_accelerations = self._accelerations_ahead = ZERO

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
        now = reference.at(t)
        e1 = subtract(odometry.position, now.position)
        if state.blind:
            e1 = (0.0, 0.0, e1[2])  # Dead-reckoned position drifts too fast to be worth holding.
        # Sideways acceleration comes through the attitude loop, which takes its own feedforward ahead.
        vertical = now.acceleration[2] + self._lead * (now.jerk[2] + 0.5 * self._lead * now.snap[2])
        self._feedforward = now.acceleration[0], now.acceleration[1], vertical
        h = position_uncertainty(self._vehicle, self._options, self._thrust) if self._options.robust_epsilon else 0.0
        vx, vy, vz = self.law.acceleration(e1, subtract(odometry.velocity, now.velocity), self._feedforward, dt, h)
        mass, (dx, dy, dz) = inertia.mass, disturbance.force
        wanted = mass * vx - dx, mass * vy - dy, mass * (vz + GRAVITY) - dz
        force = self._limited(wanted, mass, tan(BLIND_TILT) if state.blind else self._slope)
        self._saturated = force != wanted
        if state.airborne:
            self.law.adapt(dt, subtract(wanted, force) if self._saturated else None)

        # The tilt is found at the measured heading, so a heading error does not misdirect the thrust.
        yaw = heading(odometry.attitude)
        roll, pitch, _ = angles = aim_thrust(force, yaw)
        rates, accelerations = self._setpoint_rates(angles, reference, now, dt)
        self._t, self._thrust = t, hypot(*force) * min((t - state.takeoff_time) / SPOOL_TIME, 1.0)
        thrust = max(self._thrust, 1e-6)
        return AttitudeSetpoint(t, thrust, (roll, pitch, now.yaw), rates, accelerations, True, state.airborne)

    def terms(self, t: float) -> Terms:
        p, i, d = ((x, y, z) for x, y, z in self.law.pid_terms())
        return Terms(t, p, i, d, self._feedforward, self._thrust, self._saturated)

    def _limited(self, force: Vector, mass: float, slope: float) -> Vector:
        """The nearest force within the thrust and tilt limits. Height comes first."""
        x, y, z = force
        most = self._max_thrust
        least, sideways = MIN_LIFT * mass * GRAVITY, hypot(x, y)
        if z >= least and sideways <= z * slope and hypot(sideways, z) <= most:
            return force
        z = min(max(z, least), most)
        room = min(z * slope, sqrt(most * most - z * z))
        return (x, y, z) if sideways <= room else (x * room / sideways, y * room / sideways, z)

    def _setpoint_rates(self, angles: Vector, reference: Reference, now: Reference, dt: float) -> tuple[Vector, Vector]:
        """The setpoint's rate and acceleration. Without the rate in ė₁, the paper's attitude gains diverge.

        The part that the path explains is known exactly. The rest is differenced, and only that derivative is
        filtered: filtering the setpoint would delay the whole outer loop.
        """
        planned = rates = accelerations = ZERO
        if self._options.jerk_feedforward:
            if reference is not self._reference:
                self._plan_turns(reference, now, angles[2])
            planned = aim_thrust(add(now.acceleration, _UP), angles[2])
            rates = add(self._path_rates, self._path_accelerations, now.t - self._path_time)
            accelerations = self._accelerations_ahead
        roll, pitch = angles[0] - planned[0], angles[1] - planned[1]
        last_roll, last_pitch, roll_rate, pitch_rate = self._unplanned
        if self._t is not None:
            share = low_pass_share(self._options.setpoint_rate_cutoff, dt)
            roll_rate += share * ((roll - last_roll) / dt - roll_rate)
            pitch_rate += share * ((pitch - last_pitch) / dt - pitch_rate)
        self._unplanned = roll, pitch, roll_rate, pitch_rate
        if self._saturated:
            accelerations = ZERO
        return (
            (rates[0] + roll_rate, rates[1] + pitch_rate, now.yaw_rate),
            (accelerations[0], accelerations[1], now.yaw_acceleration),
        )

    def _plan_turns(self, reference: Reference, now: Reference, yaw: float) -> None:
        """Once for each reference message."""
        before, span = self._path_accelerations, max(now.t - self._path_time, self._slow_period)
        self._reference, self._path_time = reference, now.t
        self._path_rates, self._path_accelerations = _path_turning(now, yaw)
        # The reference ends at the snap, so the way ahead is taken from the change since the last message.
        change = subtract(self._path_accelerations, before)
        self._accelerations_ahead = add(self._path_accelerations, change, self._lead / span)


def _path_turning(reference: Reference, yaw: float) -> tuple[Vector, Vector]:
    """The rate and the acceleration of the attitude that the path alone calls for, by central differences."""
    h = 0.01
    force, jerk, spin = add(reference.acceleration, _UP), reference.jerk, h * reference.yaw_rate
    curved = add(force, reference.snap, 0.5 * h * h)
    before, after = aim_thrust(add(curved, jerk, -h), yaw - spin), aim_thrust(add(curved, jerk, h), yaw + spin)
    bend = add(add(after, before), aim_thrust(force, yaw), -2.0)
    return scale(subtract(after, before), 0.5 / h), scale(bend, 1.0 / (h * h))

"""The force and torque that the model, with its present estimates, does not explain: the Δ of Eq. (2)."""

from math import hypot

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, Vector, add, blend, clamp, scale, subtract
from ics_common.options import EstimatorOptions
from ics_common.signals import Disturbance, Inertia
from ics_common.vehicle import Vehicle
from ics_estimator.changes import WIND_BANDWIDTH, WindChange
from ics_estimator.motion import Motion


def _limited(vector: Vector, limit: float) -> Vector:
    return clamp(vector[0], -limit, limit), clamp(vector[1], -limit, limit), clamp(vector[2], -limit, limit)


def _towards(old: Vector, new: Vector, sideways: float, vertical: float) -> Vector:
    (x, y, z), (new_x, new_y, new_z) = old, new
    return x + sideways * (new_x - x), y + sideways * (new_y - y), z + vertical * (new_z - z)


class DisturbanceObserver:
    """Filters the measured signals, not the residual, and forms the residual with the newest estimates.

    Whatever the RLS takes on therefore leaves the disturbance in the same step, and their sum does not move:
    the two cannot fight. The residual has no steady error, so the law's integrator is left with nothing to do.
    """

    def __init__(self, vehicle: Vehicle, options: EstimatorOptions) -> None:
        self._options = options
        weight = vehicle.mass_kg * GRAVITY
        self._max_force = 0.6 * weight
        self._max_torque = 0.25 * weight * max(hypot(*rotor.position_m) for rotor in vehicle.rotors)
        self._sideways_bandwidth = options.force_bandwidth
        slow = 0.0 < options.force_bandwidth < WIND_BANDWIDTH
        self._wind_change = WindChange() if options.quick_adaptation and slow else None
        self.restart(Motion())

    def restart(self, motion: Motion) -> None:
        """Forget all before this. Otherwise the observer would take back a sudden change of the estimates."""
        self._specific_force, self._thrust_vector = motion.specific_force, motion.thrust_vector
        self._velocity = motion.velocity
        self._alpha, self._torque, self._thrust = motion.angular_acceleration, motion.torque, motion.thrust

    def update(self, motion: Motion, dt: float, inertia: Inertia, drag: float = 0.0) -> Disturbance:
        """`drag` is the model's, in 1/s. Its force is left out of the result."""
        sideways = low_pass_share(self._sideways_bandwidth, dt)
        vertical = low_pass_share(self._options.vertical_bandwidth, dt)
        self._specific_force = _towards(self._specific_force, motion.specific_force, sideways, vertical)
        self._thrust_vector = _towards(self._thrust_vector, motion.thrust_vector, sideways, vertical)
        self._velocity = vx, vy, _ = blend(self._velocity, motion.velocity, sideways)
        force = subtract(scale(add(self._specific_force, (vx, vy, 0.0), drag), inertia.mass), self._thrust_vector)
        if self._wind_change:
            (fx, fy, _), (tx, ty, _), (vx, vy, _) = motion.specific_force, motion.thrust_vector, motion.velocity
            x, y = fx + drag * vx - (tx + force[0]) / inertia.mass, fy + drag * vy - (ty + force[1]) / inertia.mass
            rising = self._wind_change.update(inertia.t, x, y, dt)
            self._sideways_bandwidth = WIND_BANDWIDTH if rising else self._options.force_bandwidth

        share = low_pass_share(self._options.torque_bandwidth, dt)
        self._alpha = alpha = blend(self._alpha, motion.angular_acceleration, share)
        self._torque = given = blend(self._torque, motion.torque, share)
        self._thrust += share * (motion.thrust - self._thrust)
        (jx, jy, jz), (rx, ry, _) = inertia.moments, inertia.com
        torque = (
            jx * alpha[0] - given[0] + ry * self._thrust,
            jy * alpha[1] - given[1] - rx * self._thrust,
            jz * alpha[2] - given[2],
        )
        return Disturbance(inertia.t, _limited(force, self._max_force), _limited(torque, self._max_torque))

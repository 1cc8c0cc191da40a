"""Pair what the rotors did with how the vehicle moved, over short windows: the two sides of Eq. (15)."""

from typing import NamedTuple

from ics_common.frames import GRAVITY, ZERO, Vector, add, blend, rotate, scale, subtract
from ics_common.powertrain import Powertrain
from ics_common.signals import Odometry
from ics_common.vehicle import Vehicle


class Motion(NamedTuple):
    """Means over a window. Filtering them all alike keeps the equations of motion true."""

    thrust: float = 0.0
    lift: float = 0.0
    """The specific force along the body's z axis."""
    thrust_vector: Vector = ZERO
    """In the world frame."""
    specific_force: Vector = ZERO
    """In the world frame."""
    torque: Vector = ZERO
    angular_acceleration: Vector = ZERO
    rate_products: Vector = ZERO
    """q·r, r·p and p·q, for the gyroscopic torque."""
    velocity: Vector = ZERO
    """In the world frame."""

    def towards(self, other: "Motion", share: float) -> "Motion":
        """One step of a low-pass filter."""
        return Motion(
            self.thrust + share * (other.thrust - self.thrust),
            self.lift + share * (other.lift - self.lift),
            blend(self.thrust_vector, other.thrust_vector, share),
            blend(self.specific_force, other.specific_force, share),
            blend(self.torque, other.torque, share),
            blend(self.angular_acceleration, other.angular_acceleration, share),
            blend(self.rate_products, other.rate_products, share),
            blend(self.velocity, other.velocity, share),
        )


class MotionWindow:
    """Accelerations are differences of the fused velocity, so they carry no sensor bias."""

    def __init__(self, vehicle: Vehicle, odometry: Odometry, powertrain: Powertrain) -> None:
        self._powertrain = powertrain
        self._period = vehicle.period
        self._first = self._last = odometry
        self._thrust, self._torque = powertrain.thrust, powertrain.torque
        self._impulse, self._angular_impulse = 0.0, ZERO

    def add(self, odometry: Odometry) -> None:
        """Extend the window to a state. The powertrain must have been advanced to its time."""
        half = 0.5 * (odometry.t - self._last.t)
        thrust, torque = self._powertrain.thrust, self._powertrain.torque
        self._impulse += half * (self._thrust + thrust)
        self._angular_impulse = add(self._angular_impulse, add(self._torque, torque), half)
        self._last, self._thrust, self._torque = odometry, thrust, torque

    def close(self) -> tuple[Motion, float]:
        """The window's means and its length. The next window starts where this one ends."""
        first, last = self._first, self._last
        span = max(last.t - first.t, self._period)
        up = blend(rotate(first.attitude, (0.0, 0.0, 1.0)), rotate(last.attitude, (0.0, 0.0, 1.0)), 0.5)
        force = add((0.0, 0.0, GRAVITY), subtract(last.velocity, first.velocity), 1.0 / span)
        thrust = self._impulse / span
        p, q, r = blend(first.rates, last.rates, 0.5)
        motion = Motion(
            thrust,
            up[0] * force[0] + up[1] * force[1] + up[2] * force[2],
            scale(up, thrust),
            force,
            scale(self._angular_impulse, 1.0 / span),
            scale(subtract(last.rates, first.rates), 1.0 / span),
            (q * r, r * p, p * q),
            blend(first.velocity, last.velocity, 0.5),
        )
        self._first, self._impulse, self._angular_impulse = last, 0.0, ZERO
        return motion, span

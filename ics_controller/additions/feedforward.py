"""`jerk_feedforward` and `delay_compensation`: what the path alone asks of the attitude and the thrust."""

from ics_common.frames import GRAVITY, ZERO, Vector, add, aim_thrust, scale, subtract
from ics_common.signals import Reference

_UP: Vector = (0.0, 0.0, GRAVITY)


def acceleration_ahead(now: Reference, lead: float) -> Vector:
    """ẍ_d, with its vertical part read `lead` seconds ahead. The attitude loop takes the sideways part ahead."""
    x, y, z = now.acceleration
    return x, y, z + lead * (now.jerk[2] + 0.5 * lead * now.snap[2])


class PathAttitude:
    """The attitude that the path calls for, its rate, and its acceleration `lead` seconds ahead."""

    def __init__(self, lead: float, reference_period: float) -> None:
        self._lead, self._reference_period = lead, reference_period
        self._reference: Reference | None = None
        self._t = 0.0
        self._rates = self._accelerations = self._accelerations_ahead = ZERO

    def at(self, reference: Reference, now: Reference, yaw: float) -> tuple[Vector, Vector, Vector]:
        """`now` is the newest message, `reference`, carried forward to the present."""
        if reference is not self._reference:
            self._reference = reference
            self._plan(now, yaw)
        angles = aim_thrust(add(now.acceleration, _UP), yaw)
        return angles, add(self._rates, self._accelerations, now.t - self._t), self._accelerations_ahead

    def _plan(self, now: Reference, yaw: float) -> None:
        before, span = self._accelerations, max(now.t - self._t, self._reference_period)
        self._t = now.t
        self._rates, self._accelerations = _turning(now, yaw)
        # The reference ends at the snap, so the way ahead is taken from the change since the last message.
        change = subtract(self._accelerations, before)
        self._accelerations_ahead = add(self._accelerations, change, self._lead / span)


def _turning(reference: Reference, yaw: float) -> tuple[Vector, Vector]:
    """The attitude's rate and acceleration, by central differences."""
    h = 0.01
    force, jerk, spin = add(reference.acceleration, _UP), reference.jerk, h * reference.yaw_rate
    curved = add(force, reference.snap, 0.5 * h * h)
    before, after = aim_thrust(add(curved, jerk, -h), yaw - spin), aim_thrust(add(curved, jerk, h), yaw + spin)
    bend = add(add(after, before), aim_thrust(force, yaw), -2.0)
    return scale(subtract(after, before), 0.5 / h), scale(bend, 1.0 / (h * h))

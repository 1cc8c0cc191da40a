"""Softer position feedback, for an estimate that is late or has just been put right.

Gains that are stiff enough for millimetres turn such an estimate's noise and steps into saturated motors.
"""

from dataclasses import replace

from ics_common.frames import Vector
from ics_controller.backstepping.gains import AxisGains

GENTLE_KD = 3.5, 3.5, 5.0
"""The most kd on x, y and z."""
STIFFENING_TIME = 4.0
"""The feedback softens at once, and comes back over this many seconds."""

Gains = tuple[AxisGains, ...]


class Softening:
    def __init__(self) -> None:
        self.share = 0.0
        """1 is wholly soft."""

    def update(self, gentle: bool, dt: float) -> bool:
        """Returns whether the feedback has just stepped."""
        stepped = gentle and self.share < 1.0
        self.share = 1.0 if gentle else max(self.share - dt / STIFFENING_TIME, 0.0)
        return stepped

    def apply(self, e1: Vector, e1_dot: Vector, gains: Gains) -> tuple[Vector, Vector, Gains]:
        """The errors that make the law act as a slower one of the same damping, and the gains of that one."""
        x, y, z = speeds = [1.0 - self.share * max(1.0 - most / axis.kd, 0.0) for most, axis in zip(GENTLE_KD, gains)]
        slower = tuple(replace(axis, k1=speed * axis.k1, k2=speed * axis.k2) for speed, axis in zip(speeds, gains))
        return (x * x * e1[0], y * y * e1[1], z * z * e1[2]), (x * e1_dot[0], y * e1_dot[1], z * e1_dot[2]), slower

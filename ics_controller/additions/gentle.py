"""Softer position feedback, for an estimate that is late or has just been put right, and after an upset.

Gains that are stiff enough for millimetres turn a step in the estimate, or a hard gust, into saturated motors. Those
answer late, and the stiff loop then swings wider and wider. A softer one does not.
"""

from math import radians

from ics_common.frames import Vector, wrap
from ics_controller.backstepping.gains import AxisGains

GENTLE_KD = 3.5, 3.5, 5.0
"""The most kd on x, y and z."""
BLIND_KD = 1.5
"""The most kd on x and y without poses. Stiffer feedback on a shaken accelerometer can hold a rotor at the very speed
whose vibration aliases to 0 Hz, and the estimate then drifts ever faster."""
STIFFENING_TIME = 4.0
"""The feedback comes back over this many seconds."""
UPSET_RATE = 1.5
"""With `setpoint_prediction`, it softens while the vehicle or its setpoint tilts faster than this, in rad/s."""
SOFTENING_TIME = 0.1
"""At twice that rate it is wholly soft after this many seconds."""
HEADING_JUMP = radians(10.0)
"""No vehicle turns this far in a step, so it is sensor fusion that has found the heading anew."""


class Softening:
    def __init__(self) -> None:
        self.share = 0.0
        """In x and y. 1 is wholly soft."""
        self._vertical_share = self._yaw = 0.0

    def update(self, gentle: bool, turning: float, yaw: float, dt: float) -> bool:
        """Returns whether the setpoint is about to step. `turning` is compared with `UPSET_RATE`."""
        stepped = (gentle and self._vertical_share < 1.0) or abs(wrap(yaw - self._yaw)) > HEADING_JUMP
        self._yaw = yaw
        if gentle:
            self.share = self._vertical_share = 1.0
        elif turning > UPSET_RATE:
            self.share = min(self.share + (turning / UPSET_RATE - 1.0) * dt / SOFTENING_TIME, 1.0)
        elif self.share:
            self.share = max(self.share - dt / STIFFENING_TIME, 0.0)
            self._vertical_share = max(self._vertical_share - dt / STIFFENING_TIME, 0.0)
        return stepped

    def speeds(self, gains: tuple[AxisGains, ...], touching_down: bool, blind: bool) -> Vector:
        """How fast each axis now is, as a share of what its gains make it. A touch-down needs all of z's."""
        if not (self.share or blind):
            return 1.0, 1.0, 1.0
        shares = self.share, self.share, 0.0 if touching_down else self._vertical_share
        x, y, z = (1.0 - share * max(1.0 - most / axis.kd, 0.0) for share, most, axis in zip(shares, GENTLE_KD, gains))
        return (min(x, BLIND_KD / gains[0].kd), min(y, BLIND_KD / gains[1].kd), z) if blind else (x, y, z)


def slowed(e1: Vector, e1_dot: Vector, speeds: Vector) -> tuple[Vector, Vector]:
    """The errors that make the law act as a slower one of the same damping."""
    x, y, z = speeds
    return (x * x * e1[0], y * y * e1[1], z * z * e1[2]), (x * e1_dot[0], y * e1_dot[1], z * e1_dot[2])

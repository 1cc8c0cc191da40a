"""The rate of an attitude setpoint, which an attitude loop needs in order to follow it without lag."""

from ics_common.filters import low_pass_share
from ics_common.frames import ZERO, Vector, add, blend, scale, subtract, wrap


class SetpointRate:
    """The part that is known is passed on as it is. The rest is differenced, and filtered by cutoff/(s + cutoff)."""

    def __init__(self) -> None:
        self._angles: Vector | None = None
        self._rest = ZERO

    def of_turn(self, turn: Vector, known: Vector, cutoff: float, dt: float) -> Vector:
        """`turn` is how far the setpoint has turned since the last step."""
        self._rest = blend(self._rest, subtract(scale(turn, 1.0 / dt), known), low_pass_share(cutoff, dt))
        return add(known, self._rest)

    def of_angles(self, angles: Vector, known: Vector, cutoff: float, dt: float) -> Vector:
        roll, pitch, yaw = subtract(angles, self._angles or angles)
        self._angles = angles
        return self.of_turn((roll, pitch, wrap(yaw)), known, cutoff, dt)

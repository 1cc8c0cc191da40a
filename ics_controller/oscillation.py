"""Notice an oscillation that grows soon after a gain change."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

WATCH_TIME = 20.0
"""How long after a change an oscillation is blamed on it."""
SWINGS = 4
"""The half-cycles in a row that make an oscillation."""
GROWTH = 1.3
"""How much larger the last of them must be than the one a cycle before."""
SUSTAINED_SWINGS = 10
"""An oscillation that lasts this long without shrinking counts too: it has grown into a limit."""
SLOWEST_SWING = 4.0


class _Swings:
    """The peak-to-peak sizes of one signal's half-cycles. Turns smaller than `floor` are noise."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._direction = 1.0
        self._turn = self._extreme = self._turn_time = inf
        self.sizes: list[float] = []

    def update(self, t: float, value: float) -> bool:
        """Returns whether a half-cycle has just ended."""
        if self._extreme == inf or (value - self._extreme) * self._direction > 0.0:
            self._extreme = value
        if (self._extreme - value) * self._direction < self._floor:
            return False
        if self._turn == inf or t - self._turn_time > SLOWEST_SWING:
            self.sizes = []
        else:
            self.sizes = [*self.sizes[1 - SUSTAINED_SWINGS :], abs(self._extreme - self._turn)]
        self._turn, self._turn_time, self._extreme, self._direction = (self._extreme, t, value, -self._direction)
        return True

    def growing(self) -> bool:
        last = self.sizes[-SWINGS:]
        rising = len(last) == SWINGS and all(a < b for a, b in pairwise(last)) and last[-1] > GROWTH * last[-3]
        sustained = len(self.sizes) == SUSTAINED_SWINGS and min(self.sizes[-3:]) > max(
            0.9 * self.sizes[0], 3.0 * self._floor
        )
        return rising or sustained


class OscillationDetector:
    """Watches the errors of one loop's axes. `floor` is the smallest swing that is not noise."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._until = -inf
        self._axes: list[_Swings] = []

    def watch(self, t: float, axes: int) -> None:
        self._until = t + WATCH_TIME
        self._axes = [_Swings(self._floor) for _ in range(axes)]

    def watching(self, t: float) -> bool:
        return t < self._until

    def update(self, t: float, errors: Sequence[float]) -> int | None:
        """The index of an axis that oscillates, after which the watch ends."""
        for index, (swings, error) in enumerate(zip(self._axes, errors)):
            if swings.update(t, error) and swings.growing():
                self._until = -inf
                return index
        return None

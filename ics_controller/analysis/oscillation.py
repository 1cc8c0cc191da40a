"""Notice an oscillation that grows soon after a gain change."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from ics_common.filters import NoiseMeter, low_pass_share

WATCH_TIME = 20.0
"""How long after a change an oscillation is blamed on it."""
RHYTHM = 1.8
"""An unstable loop keeps time: its longest half-cycle is under this many times its shortest. Gusts do not."""
UNREST_FACTOR = 2.5
"""Turbulence and vibration rock a sound loop too, so the floor is at least this many times its RMS before a change."""
UNREST_CUTOFF, UNREST_MEMORY = 2.0, 5.0
"""That RMS leaves out errors slower than this many rad/s, and covers this many seconds."""


class Pattern(NamedTuple):
    swings: int
    """Half-cycles in a row."""
    growth: float
    """The least ratio of each to the one before."""
    size: float
    """The least size of the last, as a multiple of the noise floor."""
    slowest: float
    """The longest half-cycle, in seconds. Slower swings are the path's doing."""


PATTERNS = (
    Pattern(swings=3, growth=1.5, size=4.0, slowest=0.6),  # Violent: there is no time to wait for a fourth.
    Pattern(swings=4, growth=1.1, size=3.0, slowest=1.5),
    Pattern(swings=5, growth=0.5, size=12.0, slowest=1.0),  # Already grown into a limit of tilt or thrust.
    Pattern(swings=12, growth=0.85, size=3.0, slowest=0.6),
    Pattern(swings=1, growth=0.5, size=100.0, slowest=1.6),  # Thrown off before any rhythm showed.
)
QUICK_S = 0.45
FINE = 0.3
"""Swings down to this share of the floor are counted too, but only towards an `ONSET`."""
ONSET = Pattern(swings=4, growth=1.25, size=1.5 / FINE, slowest=0.35)
"""A fast oscillation tilts the vehicle hard while it hardly moves it, so it must be caught from its first swings."""


class _Swings:
    """The peak-to-peak sizes and the durations of one signal's half-cycles. Turns smaller than `floor` are noise."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._direction = 1.0
        self._turn = self._extreme = self._turn_time = inf
        self._swings: deque[tuple[float, float]] = deque(maxlen=max(pattern.swings for pattern in PATTERNS))

    def update(self, t: float, value: float) -> bool:
        """Returns whether a half-cycle has just ended."""
        if self._extreme == inf or (value - self._extreme) * self._direction > 0.0:
            self._extreme = value
        if (self._extreme - value) * self._direction < self._floor:
            return False
        if self._turn != inf:
            self._swings.append((abs(self._extreme - self._turn), t - self._turn_time))
        self._turn, self._turn_time, self._extreme, self._direction = self._extreme, t, value, -self._direction
        return True

    def match(self, pattern: Pattern) -> bool:
        if len(self._swings) < pattern.swings:
            return False
        sizes, times = zip(*list(self._swings)[-pattern.swings :])
        return (
            max(times) < min(RHYTHM * min(times), pattern.slowest)
            and sizes[-1] > max(pattern.size * self._floor, pattern.growth**2 * sizes[0])
            and all(after > pattern.growth * before for before, after in pairwise(sizes))
        )


class OscillationDetector:
    """Watches the errors of one loop's axes. `floor` is the smallest swing that is not noise.

    `quick_only` is for a signal that gusts swing too. Only half-cycles under `QUICK_S` then count, and no `ONSET`.
    """

    def __init__(self, floor: float, quick_only: bool = False) -> None:
        self._floor, self._onsets = floor, not quick_only
        self._patterns = [each._replace(slowest=QUICK_S) for each in PATTERNS] if quick_only else list(PATTERNS)
        self._until = -inf
        self._axes: list[tuple[_Swings, _Swings]] = []
        self._slow: Sequence[float] = ()
        self._unrest = NoiseMeter(UNREST_MEMORY)

    def listen(self, errors: Sequence[float], dt: float) -> None:
        """Take the errors of trusted gains in the air, to learn how large they usually are."""
        share = low_pass_share(UNREST_CUTOFF, dt)
        self._slow = [slow + share * (error - slow) for slow, error in zip(self._slow or errors, errors)]
        self._unrest.add(max(abs(error - slow) for slow, error in zip(self._slow, errors)), dt)

    def watch(self, t: float, axes: int) -> None:
        self._until = t + WATCH_TIME
        floor = max(self._floor, UNREST_FACTOR * self._unrest.rms)
        self._axes = [(_Swings(floor), _Swings(FINE * floor)) for _ in range(axes)]

    def stop(self) -> None:
        self._until = -inf

    def watching(self, t: float) -> bool:
        return t < self._until

    def update(self, t: float, errors: Sequence[float]) -> int | None:
        """The index of an axis that oscillates, after which the watch ends."""
        for index, ((coarse, fine), error) in enumerate(zip(self._axes, errors)):
            onset = self._onsets and fine.update(t, error) and fine.match(ONSET)
            if onset or (coarse.update(t, error) and any(map(coarse.match, self._patterns))):
                self.stop()
                return index
        return None


class StrainWatch:
    """Tells when a loop spends far more time at its limits than it did before a change.

    Saturation breaks up the rhythm of a violent oscillation, so that its swings may match no pattern until too late.
    """

    MEMORY_S = 0.4
    LEAST_SHARE, LEAST_DOUBTED_SHARE = 0.8, 0.3
    """Of the time. A test step strains sound gains too, so less is allowed only of those that the gate objects to."""

    def __init__(self) -> None:
        self._usual = self._recent = 0.0
        self._most = inf

    def listen(self, strained: bool, dt: float) -> None:
        self._usual += low_pass_share(1.0 / UNREST_MEMORY, dt) * (strained - self._usual)

    def watch(self, doubted: bool) -> None:
        self._recent = 0.0
        self._most = (self.LEAST_DOUBTED_SHARE if doubted else self.LEAST_SHARE) + UNREST_FACTOR * self._usual

    def update(self, strained: bool, dt: float) -> bool:
        self._recent += low_pass_share(1.0 / self.MEMORY_S, dt) * (strained - self._recent)
        return self._recent > self._most

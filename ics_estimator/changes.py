"""`quick_adaptation`: notice that a load has been dropped or picked up, or that a wind has set in.

A change must stand clear of the noise measured so far, which vibration and gusts raise. Each kind is acted on only
briefly and seldom, so that it cannot become a fast loop that the stability gate does not see.
"""

from math import hypot, inf, sqrt

from ics_common.filters import Held, NoiseMeter, low_pass_share
from ics_common.frames import GRAVITY

WIND_BANDWIDTH = 2.5
"""In rad/s: that of the force observer while a wind sets in."""


class SuddenChange:
    """A step in what the estimates leave unexplained.

    Args:
        least: the share of the weight that must go unexplained, however little the noise.
        duration: the seconds that the change lasts once it is seen.
        interval: it is seen no more often than this.
        memory: the noise is measured over this long, which must be far longer than the change takes.
    """

    def __init__(self, least: float, duration: float, interval: float, memory: float) -> None:
        self._least, self._duration, self._interval = least * GRAVITY, duration, interval
        self._noise = NoiseMeter(memory)
        self._surprise = Held(0.02)
        self._start = -inf

    def update(self, t: float, unexplained: float, dt: float) -> bool:
        """Whether a change is under way, given the size of the acceleration that the estimates do not explain."""
        threshold = self._noise.threshold(self._least)
        if self._surprise.update(t, unexplained > threshold) and t - self._start > self._interval:
            self._start = t
        self._noise.add(min(unexplained, threshold), dt)  # Or a change would raise its own threshold.
        return t - self._start < self._duration


def payload_change() -> SuddenChange:
    """It lasts while the change passes through the estimator's prefilter."""
    return SuddenChange(least=0.04, duration=0.07, interval=1.0, memory=2.0)


class WindChange:
    """Slower than a payload's change, so it is judged through a low-pass that vibration does not get through."""

    def __init__(self) -> None:
        self._change = SuddenChange(least=0.02, duration=1.5, interval=10.0, memory=10.0)
        self._x = self._y = 0.0

    def update(self, t: float, x: float, y: float, dt: float) -> bool:
        share = low_pass_share(2.0 * WIND_BANDWIDTH, dt)
        self._x += share * (x - self._x)
        self._y += share * (y - self._y)
        return self._change.update(t, hypot(self._x, self._y) / sqrt(2.0), dt)

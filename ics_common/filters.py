"""The small discrete-time pieces that several parts share."""

from math import inf, sqrt

from ics_common.signals import TIME_TOLERANCE


def low_pass_share(cutoff: float, dt: float) -> float:
    """The α of `y += α·(x − y)` whose pole, by the bilinear transform, lies exactly at `cutoff` rad/s."""
    angle = cutoff * dt
    return angle / (1.0 + 0.5 * angle) if angle < 2.0 else 1.0


class Every:
    """Picks one stamp in each period from a stream of stamps that come every `step` seconds.

    The first stamp is always picked. The second comes `stagger` steps early, which keeps jobs of the same period
    from all falling in one control step.
    """

    def __init__(self, period: float, step: float, stagger: int = 0) -> None:
        self._wait = period - 0.5 * step
        self._early = stagger * step
        self._next = -inf

    def due(self, t: float) -> bool:
        if t < self._next:
            return False
        self._next, self._early = t + self._wait - self._early, 0.0
        return True


class Held:
    """Tells when a condition has been true without a break for `duration` seconds."""

    def __init__(self, duration: float) -> None:
        self._duration = duration - TIME_TOLERANCE
        self._since = inf

    def update(self, t: float, condition: bool) -> bool:
        self._since = min(self._since, t) if condition else inf
        return t - self._since >= self._duration


class NoiseMeter:
    """The RMS of a signal over about the last `memory` seconds, for thresholds that must stand clear of it."""

    SIGMAS = 5.0
    """Gaussian noise passes this many times its RMS in one sample of two million."""
    SETTLING_S = 0.5

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._age = self._power = 0.0

    def add(self, value: float, dt: float) -> None:
        self._age = min(self._age + dt, max(self._memory, dt))
        self._power += dt / self._age * (value * value - self._power)

    @property
    def rms(self) -> float:
        return sqrt(self._power)

    @property
    def settled(self) -> bool:
        return self._age >= self.SETTLING_S

    def threshold(self, least: float) -> float:
        """A size that the noise does not reach, and at least `least`. It is infinite until the noise is known."""
        return max(least, self.SIGMAS * sqrt(self._power)) if self._age >= self.SETTLING_S else inf

"""Change a law's gains in flight with no step in its output. This is no part of the paper."""

from collections.abc import Sequence

FADE_TIME = 1.0
"""New gains take over from the old ones in this many seconds."""


class Fade:
    """A share that falls from 1 to 0. It starts and ends level, since the attitude loop differentiates its setpoint."""

    def __init__(self) -> None:
        self.share = self._left = 0.0
        self._duration = FADE_TIME

    def start(self, duration: float) -> None:
        self.share = self._left = 1.0
        self._duration = duration

    def advance(self, dt: float) -> None:
        self._left = u = max(self._left - dt / self._duration, 0.0)
        self.share = u * u * (3.0 - 2.0 * u)


class GainFade(Fade):
    """What the earlier gains had over the present ones, on each axis's error and on its rate."""

    def __init__(self, axes: int) -> None:
        super().__init__()
        self._surplus = [(0.0, 0.0)] * axes

    @property
    def surplus(self) -> list[tuple[float, float]]:
        """The part that still applies."""
        return [(self.share * on_error, self.share * on_rate) for on_error, on_rate in self._surplus]

    def add(self, surplus: Sequence[tuple[float, float]], duration: float) -> None:
        """Begin another change, even in the middle of one."""
        self._surplus = [(p + new_p, d + new_d) for (p, d), (new_p, new_d) in zip(self.surplus, surplus, strict=True)]
        self.start(duration)

    def apply(self, output: Sequence[float], errors: Sequence[float], rates: Sequence[float], dt: float) -> list[float]:
        """The present gains' output with what is left of the earlier ones."""
        faded = [v - p * error - d * rate for v, (p, d), error, rate in zip(output, self.surplus, errors, rates)]
        self.advance(dt)
        return faded

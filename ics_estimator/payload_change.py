"""`quick_adaptation`: notice that a load has been dropped or picked up."""

from math import inf

from ics_common.filters import Held, NoiseMeter
from ics_common.frames import GRAVITY

PAYLOAD_CHANGE = 0.04
"""The least share of the weight that must go unexplained."""
CHANGE_DURATION = 0.07
"""The past is then forgotten for this long, in seconds, while the change passes through the prefilter."""
CHANGE_INTERVAL = 1.0
"""It acts no more often than this, so that it cannot become a fast loop that the stability gate does not see."""


class PayloadChange:
    """A change must also stand clear of the noise measured so far, which vibration and gusts raise."""

    def __init__(self) -> None:
        self._noise = NoiseMeter(memory=2.0)
        self._surprise = Held(0.02)
        self._change_time = -inf

    def update(self, t: float, unexplained: float, dt: float) -> bool:
        """Whether a change is under way, given the lift that the mass estimate does not explain, in m/s²."""
        threshold = self._noise.threshold(PAYLOAD_CHANGE * GRAVITY)
        if self._surprise.update(t, abs(unexplained) > threshold) and t - self._change_time > CHANGE_INTERVAL:
            self._change_time = t
        self._noise.add(min(abs(unexplained), threshold), dt)  # Or a change would raise its own threshold.
        return t - self._change_time < CHANGE_DURATION

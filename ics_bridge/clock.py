"""Put another machine's stamps on our clock."""

from collections import deque
from math import inf

from ics_common.frames import clamp
from ics_common.stamps import ClockSteps

WINDOW = 2.0
SLEW = 0.02
"""The most by which mapped time runs fast or slow while the offset is being corrected."""
STEP = 0.05
"""An offset that proves too late by more than this many seconds, as the first may, is corrected at once."""
RESTART = 0.5
"""An offset that proves too early by this many seconds is corrected at once."""
STEADY_HOLD = 10.0
"""A steady clock's messages must be that late for this many seconds first, which outlasts a blind landing."""


class ClockMap:
    """Follows the quickest recent message, which is the one that waited in no queue.

    Jitter therefore never reaches the stamps, and drift between the clocks is followed. A clock that is set, in either
    direction, is mapped afresh from its first stamp.

    Args:
        steady: the clock never slips, as the cameras' does not. Messages that turn much later keep their true stamps.
    """

    def __init__(self, steady: bool = False) -> None:
        self._steps, self._steady = ClockSteps(), steady
        self._on_time = -inf
        self._quickest: deque[tuple[float, float]] = deque()
        self._newest = -inf
        self._offset = inf

    def map(self, remote: float, arrival: float, latency: float) -> float:
        """Our time for a remote stamp. `latency` is how long the quickest message takes."""
        remote = self._steps.continuous(remote, arrival)
        if self._steps.in_doubt:
            return remote + self._offset
        quickest, lag = self._quickest, arrival - remote
        while quickest and quickest[-1][1] >= lag:
            quickest.pop()
        quickest.append((arrival, lag))
        while quickest[0][0] < arrival - WINDOW:
            quickest.popleft()
        target = quickest[0][1] - latency
        # Messages that turn late are more likely delayed than on a clock that has slipped, and a jump in the
        # stamps would be integrated as flight.
        error = target - self._offset
        if error < RESTART:
            self._on_time = arrival
        if error < -STEP or arrival - self._on_time > self._steady * STEADY_HOLD:
            self._offset = target
        elif error < STEP or not self._steady:
            most = SLEW * max(remote - self._newest, 0.0)
            self._offset += clamp(error, -most, most)
        self._newest = max(self._newest, remote)
        return remote + self._offset

"""Put another machine's stamps on our clock."""

from collections import deque
from math import inf

from ics_common.frames import clamp

WINDOW = 2.0
SLEW = 0.02
"""The most by which mapped time runs fast or slow while the offset is being corrected."""
STEP = 0.05
"""An offset that proves too late by more than this many seconds, as the first may, is corrected at once."""
RESTART = 0.5
"""A clock that loses this many seconds has been started again."""


class ClockMap:
    """Follows the quickest recent message, which is the one that waited in no queue.

    Jitter therefore never reaches the stamps, and drift between the clocks is followed.
    """

    def __init__(self) -> None:
        self._quickest: deque[tuple[float, float]] = deque()
        self._newest = -inf
        self._offset = inf

    def map(self, remote: float, arrival: float, latency: float) -> float:
        """Our time for a remote stamp. `latency` is how long the quickest message takes."""
        quickest, lag = self._quickest, arrival - remote
        if remote < self._newest - RESTART:
            quickest.clear()
            self._newest = -inf
        while quickest and quickest[-1][1] >= lag:
            quickest.pop()
        quickest.append((arrival, lag))
        while quickest[0][0] < arrival - WINDOW:
            quickest.popleft()
        target = quickest[0][1] - latency
        # Messages that turn late are more likely delayed than on a clock that has slipped, and a jump in the
        # stamps would be integrated as flight.
        if not -STEP < target - self._offset < RESTART:
            self._offset = target
        else:
            most = SLEW * max(remote - self._newest, 0.0)
            self._offset += clamp(target - self._offset, -most, most)
        self._newest = max(self._newest, remote)
        return remote + self._offset

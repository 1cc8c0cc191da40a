"""Measure a MAVLink link: its round trip, its loss each way, and the rate of the IMU's samples."""

from collections import deque
from math import inf
from statistics import median
from typing import NamedTuple

PING_PERIOD = 0.04
MEMORY = 2.0
"""Loss and rate are those of this many seconds."""
RECENT_PINGS = 11
"""The round trip is their median, which a stall of a tenth of a second leaves alone."""
PING_TIMEOUT_S = 0.3
PING_MARGIN = 0.15
"""Two standard deviations of the share of pings that is answered. So few tell only of a heavy loss."""
LEAST_ROUND_TRIP_S = 1e-4


class _Tally(NamedTuple):
    stamp: float
    samples: int
    numbered: int
    received: int


class Quality:
    def __init__(self, period: float) -> None:
        self._period = period
        self._pings: dict[int, float] = {}
        self._outcomes: deque[bool] = deque(maxlen=round(MEMORY / PING_PERIOD))
        self._round_trips: deque[float] = deque(maxlen=round(MEMORY / PING_PERIOD))
        self._tallies: deque[_Tally] = deque()
        self._sequence: int | None = None
        self._samples = self._numbered = self._received = 0
        self.round_trip = self.quickest_round_trip = self._sample_rate = 0.0
        self.confirmed = -inf
        """When we sent the newest ping that has been answered: all that comes now is newer than this."""

    def ping(self, now: float) -> int:
        """The stamp for a new ping."""
        for stamp in [stamp for stamp, sent in self._pings.items() if now - sent > PING_TIMEOUT_S]:
            del self._pings[stamp]
            self._outcomes.append(False)
        self._pings[stamp := round(now * 1e9)] = now
        return stamp

    def add_answer(self, stamp: int, now: float) -> float:
        """The round trip of this ping, or 0 if it is none of ours."""
        if (sent := self._pings.pop(stamp, None)) is None:
            return 0.0
        if not self._round_trips:
            self._outcomes.clear()
        self._outcomes.append(True)
        self._round_trips.append(newest := max(now - sent, LEAST_ROUND_TRIP_S))
        self.confirmed = max(self.confirmed, sent)
        self.round_trip = median(list(self._round_trips)[-RECENT_PINGS:])
        self.quickest_round_trip = min(self._round_trips)
        return newest

    def add_packet(self, sequence: int) -> bool:
        """False for one that comes late or twice."""
        step = 1 if self._sequence is None else (sequence - self._sequence) % 256
        if in_order := 0 < step < 224:
            self._sequence, self._numbered, self._received = sequence, self._numbered + step, self._received + 1
        return in_order

    def add_sample(self, stamp: float) -> None:
        self._samples += 1
        tallies = self._tallies
        tallies.append(_Tally(stamp, self._samples, self._numbered, self._received))
        while tallies[0].stamp < stamp - MEMORY:
            tallies.popleft()

    def restart_rate(self) -> None:
        """Forget the samples so far, because another rate has been asked for."""
        self._tallies.clear()

    @property
    def loss(self) -> float:
        """In the worse direction."""
        outcomes, down = self._outcomes, self._downlink_loss()
        if outcomes and not any(outcomes):
            return 1.0
        answered = sum(outcomes) / len(outcomes) if len(outcomes) == outcomes.maxlen else 1.0
        return max(down, 1.0 - (answered + PING_MARGIN) / (1.0 - down))

    def sample_rate(self) -> float:
        """At which the autopilot sends samples, lost ones included. 0 until half a second of them has come."""
        span, samples, _, _ = self._recent()
        if span > 0.5:
            self._sample_rate = samples / span / (1.0 - self._downlink_loss())
        return self._sample_rate

    def _downlink_loss(self) -> float:
        # A router keeps packets for others from us, and an autopilot may send too few samples. Loss shows in both.
        span, samples, numbered, received = self._recent()
        if span < 0.2 or not received:
            return 0.0
        return max(1.0 - max(received / numbered, samples * self._period / span), 0.0)

    def _recent(self) -> list[float]:
        tallies = self._tallies
        return [new - old for new, old in zip(tallies[-1], tallies[0])] if tallies else [0.0] * 4

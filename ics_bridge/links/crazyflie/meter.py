"""The time stamps, the round trip and the loss of a Crazyflie's link."""

from collections import deque
from math import inf
from statistics import median

from ics_bridge.clock import ClockMap
from ics_bridge.links.crazyflie.messages import CLOCK_RANGE_MS

PING_PERIOD_S = 0.05
ECHO_TIMEOUT_S = 0.5
"""By then the firmware, if it hears nothing either, has levelled out."""
MEMORY_S = 2.0
RECENT_PINGS = 7


class LinkMeter:
    """For one connection. `least_latency` is how old a sample is when it comes, by the vehicle file."""

    def __init__(self, period: float, least_latency: float) -> None:
        self._period, self._least_latency = period, least_latency
        self._clock = ClockMap()
        self._newest_ms: int | None = None
        self._sample_times: deque[float] = deque(maxlen=round(MEMORY_S / period))
        self._answered: dict[float, bool] = {}
        self._round_trips: deque[float] = deque(maxlen=RECENT_PINGS)
        self._pinged_at, self._echoed_at = -inf, inf
        self.round_trip = 0.0

    def stamp(self, time_ms: int, now: float) -> float | None:
        """Our time for a sample, or `None` for one that comes late or twice."""
        if self._newest_ms is None:
            self._newest_ms = time_ms
        elif 0 < (step := (time_ms - self._newest_ms) % CLOCK_RANGE_MS) < CLOCK_RANGE_MS / 2:
            self._newest_ms += step
        else:
            return None
        self._sample_times.append(remote := self._newest_ms / 1e3)
        return self._clock.map(remote, now, max(self._least_latency, 0.5 * min(self._round_trips, default=0.0)))

    def ping_is_due(self, now: float) -> bool:
        """If so, the caller sends one that carries `now`."""
        if now - self._pinged_at < PING_PERIOD_S - 0.5 * self._period:
            return False
        self._pinged_at = now
        self._answered = {sent: answered for sent, answered in self._answered.items() if sent > now - MEMORY_S}
        self._answered[now] = False
        return True

    def add_echo(self, sent_at: float, now: float) -> None:
        if self._answered.get(sent_at) is False:
            self._answered[sent_at], self._echoed_at = True, now
            self._round_trips.append(max(now - sent_at, 1e-6))
            self.round_trip = median(self._round_trips)

    def unheard(self, now: float) -> bool:
        """Whether our packets have stopped reaching the vehicle."""
        return now - self._echoed_at > ECHO_TIMEOUT_S

    @property
    def sample_rate(self) -> float:
        times = self._sample_times
        return (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else 0.0

    def loss(self, now: float) -> float:
        """The share lost one way: of the samples, or what the echoes lose besides."""
        down = max(1.0 - self.sample_rate * self._period, 0.0) if self.sample_rate else 0.0
        settled = [answered for sent, answered in self._answered.items() if sent < now - ECHO_TIMEOUT_S]
        both_ways = settled.count(False) / max(len(settled), 1)
        return max(down, both_ways if both_ways == 1.0 else 0.5 * both_ways)

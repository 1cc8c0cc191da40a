"""The link's delay at this moment. Its status gives a steadier figure, which comes too late to steer by."""

from collections import deque
from math import inf

from ics_bridge.links.base import Reading
from ics_common.vehicle import Vehicle

RECENT = 3
"""A delay counts once this many readings in a row have had it."""
STEP_S = 0.015
"""A delay that grows by more than this has stepped."""


class Delay:
    def __init__(self, vehicle: Vehicle) -> None:
        self._least_uplink = vehicle.control.command_delay_s
        self._ages: deque[float] = deque(maxlen=RECENT)
        self._round_trips: deque[float] = deque(maxlen=RECENT)
        self.downlink, self.uplink = vehicle.imu.delay_s, self._least_uplink
        self._counting_s, self._guess_until = RECENT * vehicle.period, -inf
        self.stepped_at: float | None = None
        """When the uplink grew, if the newest reading shows that it has."""
        self.total = self.downlink + self.uplink
        """As measured, with no guess in it."""

    def add(self, reading: Reading, usual_round_trip: float, now: float) -> None:
        self._ages.append(now - reading.imu.t)
        if reading.round_trip:
            self._round_trips.append(reading.round_trip)
        downlink = max(min(self._ages), 0.0)
        uplink = max(min(self._round_trips, default=usual_round_trip) - downlink, self._least_uplink)
        self.total = downlink + uplink
        # A slower uplink shows only when its first command is answered. Until then it is taken to be like the downlink.
        if downlink - self.downlink > STEP_S:
            self._guess_until = now + downlink + self._counting_s + STEP_S
        guessed = now < self._guess_until and downlink > uplink
        uplink, unnoticed = (downlink, 0.0) if guessed else (uplink, uplink)
        self.stepped_at = reading.imu.t - unnoticed - self._counting_s if uplink - self.uplink > STEP_S else None
        self.downlink, self.uplink = downlink, uplink

"""The link's delay at this moment. Its status gives a steadier figure, which comes too late to steer by."""

from collections import deque

from ics_bridge.links.base import Reading
from ics_common.vehicle import Vehicle

RECENT = 3
"""A delay counts once this many readings in a row have had it."""


class Delay:
    def __init__(self, vehicle: Vehicle) -> None:
        self._least_uplink = vehicle.control.command_delay_s
        self._ages: deque[float] = deque(maxlen=RECENT)
        self._round_trips: deque[float] = deque(maxlen=RECENT)
        self.downlink, self.uplink = vehicle.imu.delay_s, self._least_uplink

    @property
    def total(self) -> float:
        return self.downlink + self.uplink

    def add(self, reading: Reading, usual_round_trip: float, now: float) -> None:
        self._ages.append(now - reading.imu.t)
        if reading.round_trip:
            self._round_trips.append(reading.round_trip)
        self.downlink = max(min(self._ages), 0.0)
        self.uplink = max(min(self._round_trips, default=usual_round_trip) - self.downlink, self._least_uplink)

"""Keep broken motion-capture poses away from the filter."""

from collections import deque
from math import inf

from ics_common.frames import add
from ics_common.signals import Pose
from ics_common.stamps import ClockSteps

MAX_LEAD = 0.5
"""A pose stamped further ahead of the IMU than this, in seconds, is on another clock."""
BURST_MEMORY = 2.0
"""For this many seconds after a burst, any pose may be the first of another."""


class PoseQueue:
    """Holds poses until the IMU has reached their time. Drops those that are malformed, frozen or out of order."""

    def __init__(self, rate: float, simulated: bool = False) -> None:
        self._simulated, self._clock = simulated, ClockSteps()
        self._burst, self._stall = 0.2 / rate, 1.5 / rate
        self._last: Pose | None = None
        self._accepted_time = self._burst_time = -inf
        self.waiting: deque[Pose] = deque(maxlen=500)
        self.punctual = False
        """The newest pose came in its turn, after no stall and no burst. No newer one is expected to replace it."""

    @property
    def lag(self) -> float:
        """How much older than the newest IMU sample a pose usually is when it comes."""
        return self._clock.lag or 0.0

    @property
    def bursting(self) -> bool:
        """Poses have lately come in a burst, which explains a silence between them."""
        return self._accepted_time <= self._burst_time + BURST_MEMORY

    def forget_clock(self) -> None:
        """The IMU's time has jumped, so the poses' stamps can no longer be held against it."""
        self._clock = ClockSteps()

    def offer(self, pose: Pose, now: float) -> bool:
        """Queue a pose if it is sound. `now` is the newest IMU stamp, or infinity before there is one."""
        t, position, attitude = pose
        if not (pose.sound or (self._simulated and pose._replace(position=add(position, (0.0, 0.0, 1.0))).sound)):
            return False
        last, self._last = self._last, pose
        # Real poses always differ by noise. Drivers repeat the last one while the body is hidden.
        repeated = last and position == last.position and last.attitude in (attitude, tuple(-part for part in attitude))
        if repeated and not self._simulated:
            return False
        if now < inf and (self._clock.lag is not None or abs(now - t) < MAX_LEAD):
            t = self._clock.continuous(t, now)
            if self._clock.in_doubt:
                return False
            pose = Pose(t, position, attitude)
        # One stamp from the future must not shut out the honest ones that follow it.
        while self.waiting and self.waiting[-1].t > t + self._burst and not self.waiting[-1].t <= now < inf:
            self.waiting.pop()
            self._accepted_time = self.waiting[-1].t if self.waiting else -inf
        if t > now + MAX_LEAD or t < self._accepted_time - self._burst:
            return False
        if t < self._accepted_time + self._burst:
            # A burst was stamped on arrival, so its newest pose is the one that fits the stamp.
            self._burst_time = t
            if self.waiting:
                self.waiting[-1] = pose
            return False
        self.punctual = self._burst_time + BURST_MEMORY < t < self._accepted_time + self._stall
        self._accepted_time = t
        self.waiting.append(pose)
        return True

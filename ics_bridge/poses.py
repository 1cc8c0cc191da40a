"""Which poses an autopilot is given, so that it can hold its place and land without us."""

from math import dist, hypot, radians

from ics_common.frames import add, rotation_between, turn
from ics_common.signals import Odometry, Pose

MAX_SHIFT_M = 0.15
MAX_TURN = radians(20.0)
ESTIMATE_TIMEOUT_S = 0.2
"""An estimate that is further than this from a pose in time cannot judge it."""


class PoseFilter:
    """Holds back frozen poses, and those that sensor fusion disagrees with. Without fusion the others all pass."""

    def __init__(self) -> None:
        self._estimate: Odometry | None = None
        self._previous: Pose | None = None

    def add_odometry(self, odometry: Odometry) -> None:
        self._estimate = odometry

    def passes(self, pose: Pose, judged: bool) -> bool:
        """`judged` is false unless we fly: our estimate may then be lost while the poses are good."""
        previous, self._previous = self._previous, pose
        if not pose.sound or (previous and previous[1:] == pose[1:]):
            return False
        estimate = self._estimate
        if not (judged and estimate and abs(ahead := pose.t - estimate.t) < ESTIMATE_TIMEOUT_S):
            return True
        shift = dist(pose.position, add(estimate.position, estimate.velocity, ahead))
        angle = hypot(*rotation_between(turn(estimate.attitude, estimate.rates, ahead), pose.attitude))
        return not (shift > MAX_SHIFT_M or angle > MAX_TURN)

"""Tell, from the newest poses of a moving vehicle, that their delay has stepped. Each answer is in seconds, or 0."""

from collections import deque
from collections.abc import Iterable
from math import dist, hypot, inf, radians

import numpy as np

from ics_common.frames import Vector, add, rotation_between
from ics_common.signals import Imu, Odometry, Pose
from ics_estimator.comparison import EXPLAINED, LATENESS_STEP, Comparison
from ics_estimator.kalman import HISTORY, KalmanFilter

TELLING_DISTANCE = 0.015
"""A step is looked for when a pose is this many metres from where its stamp puts it."""
NEARER = 0.3
"""It is believed if it brings the pose to within this share of that distance."""
LOOSEST_MATCH = 0.025
METRES_PER_RADIAN = 0.3
"""Weighs attitude against position."""
RISKY_STEP_S = 0.08
"""A smaller step that is missed does no harm before `Alignment` finds it."""
DOUBT_S = 1.5
"""For this long after a silence, it may yet turn out to have been a step."""
GLANCE_S = 0.1
LEAST_POSES = 4
TELLING_ANGLE = radians(0.7)
"""A step is also looked for when the poses of `GLANCE_S` turn this differently from the gyro, as an RMS."""


def delay_grown(kalman: KalmanFilter, pose: Pose, last: Pose, velocity: Vector, interval: float) -> float:
    """After a silence, the pose is the very one that was due when the silence began."""
    distance = dist(pose.position, kalman.position_at(pose.t))
    miss = dist(pose.position, add(last.position, velocity, interval))
    continues = distance > TELLING_DISTANCE and miss < min(NEARER * distance, LOOSEST_MATCH)
    return pose.t - last.t - interval if continues else 0.0


def delay_shrunk(kalman: KalmanFilter, pose: Pose) -> float:
    """The pose has skipped ahead, to a state that the IMU has already been through."""

    def distance(state: Odometry) -> float:
        turned = hypot(*rotation_between(state.attitude, pose.attitude))
        return hypot(dist(pose.position, state.position), METRES_PER_RADIAN * turned)

    if (at_stamp := distance(kalman.state_at(pose.t))) < TELLING_DISTANCE:
        return 0.0
    best = min(kalman.states, key=distance)
    return max(best.t - pose.t, 0.0) if distance(best) < 2.0 * NEARER * at_stamp else 0.0


class HiddenSteps:
    """In a hover, a step of the delay does not move the pose. It shows at the next turn, which the gyro times too.

    This cannot wait for a review: a filter that takes poses for later than they are counts every turn twice, and
    upsets the vehicle within half a second.
    """

    def __init__(self) -> None:
        self.poses: deque[Pose] = deque()
        """The newest few, with no silence between them."""
        self._silence, self._doubt_until, self._enough = 0.0, -inf, False

    def add(self, pose: Pose, interval: float) -> None:
        poses, count = self.poses, max(round(GLANCE_S / interval), LEAST_POSES)
        if poses and (silence := pose.t - poses[-1].t - interval) > RISKY_STEP_S:
            self._silence, self._doubt_until = silence, pose.t + DOUBT_S
            poses.clear()
        poses.append(pose)
        while len(poses) > count:
            poses.popleft()
        self._enough = len(poses) == count

    def find(self, samples: Iterable[Imu], lateness: float) -> float:
        """The step to add to `lateness`. The delay may have shrunk by any amount, or grown by a recent silence."""
        shrunk = round(lateness / LATENESS_STEP) if lateness > RISKY_STEP_S else 0
        grown = self._enough and self.poses[-1].t < self._doubt_until and lateness + self._silence < HISTORY
        if not (self._enough and (shrunk or grown)):
            return 0.0
        steps = np.r_[np.linspace(0.0, -lateness, shrunk + 1), [self._silence] * grown]
        recent = (imu for imu in samples if imu.t > self.poses[0].t - lateness - steps.max() - LATENESS_STEP)
        residuals = Comparison(recent, self.poses, LATENESS_STEP).angle_residuals(lateness + steps)
        if residuals[0] < TELLING_ANGLE or residuals.min() > EXPLAINED * residuals[0]:
            return 0.0
        # So few poses fit several delays about as well. The likeliest is that the extra delay is over.
        return float(steps[shrunk if residuals[shrunk] < 1.5 * residuals.min() else residuals.argmin()])

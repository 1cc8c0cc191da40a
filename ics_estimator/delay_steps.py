"""Tell, from one pose of a moving vehicle, that the poses' delay has stepped. Each answer is in seconds, or 0."""

from math import dist, hypot

from ics_common.frames import Vector, add, rotation_between
from ics_common.signals import Odometry, Pose
from ics_estimator.kalman import KalmanFilter

TELLING_DISTANCE = 0.015
"""A step is looked for when a pose is this many metres from where its stamp puts it."""
NEARER = 0.3
"""It is believed if it brings the pose to within this share of that distance."""
LOOSEST_MATCH = 0.025
METRES_PER_RADIAN = 0.3
"""Weighs attitude against position."""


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

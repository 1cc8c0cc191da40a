"""Decide, for a pose's position and for its attitude apart, whether it is the pose or the filter that is wrong."""

from math import dist, hypot, radians

from ics_common.frames import ZERO, Vector, rotation_between, scale, subtract
from ics_common.signals import Odometry, Pose
from ics_estimator.kalman import ATTITUDE, HISTORY, POSITION, UNKNOWN_SPEED, VELOCITY, KalmanFilter
from ics_estimator.noise import SensorNoise

GATE = 5.3
"""In standard deviations, over three axes: 4 good poses in a million lie beyond it."""
OUTLIERS_IN_A_ROW = 3
"""This many, none of them a jump, mean that the filter is what is wrong."""
COSTLY_GAP = 0.075
"""After this many seconds without a pose, even the first outlier is believed."""
LONG_GAP = 0.25
JUMP_DISTANCE = 0.05
JUMP_ANGLE = radians(10.0)
FLIP_ANGLE = radians(45.0)
"""No fault of a working gyro is this large."""
HEADING_QUARREL = 0.25
"""Positions cannot tell a wrong heading, so the poses' is taken after this many seconds."""


class PositionGate:
    """Tells a position that the vehicle cannot have reached from a knock that the accelerometer missed."""

    def __init__(self, start: Pose) -> None:
        self._outliers, self._drift = 0, ZERO
        self._jump: tuple[float, Vector] | None = None
        self.believed = start
        self.velocity = ZERO
        """The last pose whose position was believed, and the estimate of the velocity then."""

    def is_jump(self, pose: Pose, shift: Vector, anchor: Odometry) -> bool:
        gap = pose.t - self.believed.t
        if self._jump:
            t, before = self._jump
            # An offset that has grown steadily from nothing is a wrong velocity.
            steady_growth = scale(before, gap / max(t - self.believed.t, 1e-3))
            if dist(shift, steady_growth) < 0.5 * dist(shift, before) and dist(shift, before) > 0.2 * JUMP_DISTANCE:
                return False
            # The allowance below grows in a gap. A jump that stays must not be let in by that.
            if dist(shift, before) < 0.5 * JUMP_DISTANCE:
                return True
        # A wrong velocity soon moves the estimate a jump's distance away, but it does so pose by pose.
        if dist(shift, self._drift) < JUMP_DISTANCE + gap * (0.3 + gap):
            return False
        # A bounce stops the vehicle or turns it back, and so leaves it within its last speed's reach.
        reach = hypot(*anchor.velocity) * gap
        return gap > LONG_GAP or dist(pose.position, self.believed.position) > reach + 0.5 * JUMP_DISTANCE

    def believes(self, kalman: KalmanFilter, pose: Pose, shift: Vector, sigmas: float, flying: bool) -> bool:
        """Where it is the filter that is wrong, its covariance is opened to take the pose."""
        gap, distance = pose.t - self.believed.t, hypot(*shift)
        if (distance > JUMP_DISTANCE or self._jump) and self.is_jump(pose, shift, kalman.anchor):
            if flying or gap < COSTLY_GAP:
                self._jump = pose.t, shift
                return False
            kalman.widen(POSITION, 10.0 * distance)
            sigmas = 0.0
        self._jump = None
        if gap > LONG_GAP and (sigmas > GATE or distance > 0.6 * JUMP_DISTANCE):
            # The covariance did not foresee this, and would draw a wild velocity from it.
            kalman.widen(POSITION, distance)
            kalman.widen(VELOCITY, UNKNOWN_SPEED)
        elif sigmas > GATE and gap > COSTLY_GAP:
            kalman.allow_knock(distance / gap, gap)
        elif sigmas > GATE:
            self._outliers, self._drift = self._outliers + 1, shift
            if self._outliers < OUTLIERS_IN_A_ROW:
                return False
            # The poses that follow tell a step in the position from a wrong velocity.
            kalman.widen(POSITION, distance)
            kalman.widen(VELOCITY, distance / gap)
        self._outliers, self._drift, self.believed = 0, ZERO, pose
        self.velocity = kalman.anchor.velocity
        return True


class AttitudeGate:
    """A sudden turn that the gyro did not see is left to the positions to judge, since a wrong tilt spoils them."""

    def __init__(self, start: Pose) -> None:
        self._outliers, self._drift = 0, ZERO
        self._quarrel: Vector | None = None
        self.believed_time = start.t

    def believes(self, kalman: KalmanFilter, pose: Pose, rotation: Vector, sigmas: float) -> bool:
        gap, angle = pose.t - self.believed_time, hypot(*rotation)
        if self._quarrel and angle > 0.5 * JUMP_ANGLE and dist(rotation, self._quarrel) < 0.5 * JUMP_ANGLE:
            self._quarrel, level = rotation, hypot(*rotation[:2]) < 0.5 * JUMP_ANGLE
            if not (level and angle < FLIP_ANGLE and gap > HEADING_QUARREL):
                return False
            kalman.widen(ATTITUDE, angle)
        elif dist(rotation, self._drift) > JUMP_ANGLE * (1.0 + min(gap, 3.0)):
            if angle < FLIP_ANGLE and not self._quarrel:
                kalman.widen(ATTITUDE, hypot(*rotation[:2]))
            self._quarrel = rotation
            return False
        elif sigmas > GATE:
            self._outliers, self._drift = self._outliers + 1, rotation
            if self._outliers < OUTLIERS_IN_A_ROW and gap < COSTLY_GAP:
                return False
            kalman.widen(ATTITUDE, angle)
        self._outliers, self._drift, self._quarrel, self.believed_time = 0, ZERO, None, pose.t
        return True


class PoseGate:
    """Gives a filter those parts of each pose that can be believed, and learns the noises from them."""

    def __init__(self, kalman: KalmanFilter, noise: SensorNoise, start: Pose) -> None:
        self._kalman, self._noise = kalman, noise
        self._last_time = start.t
        self.position, self.attitude = PositionGate(start), AttitudeGate(start)

    def move(self, shift: Vector) -> None:
        """The IMU has been found to be this far from where the filter had it."""
        self._kalman.move(shift)
        self._kalman.widen(VELOCITY, hypot(*shift) * hypot(*self._kalman.anchor.rates))

    def fuse(self, pose: Pose, flying: bool) -> bool:
        """Apply a pose of the IMU. Returns whether all of it was believed."""
        kalman, noise = self._kalman, self._noise
        anchor = kalman.move_anchor(pose.t)
        shift, rotation = subtract(pose.position, anchor.position), rotation_between(anchor.attitude, pose.attitude)
        shift_sigmas, rotation_sigmas = kalman.normalised(shift, rotation)
        dt, self._last_time = min(max(pose.t - self._last_time, 1e-4), HISTORY), pose.t
        good_position = self.position.believes(kalman, pose, shift, hypot(*shift_sigmas), flying)
        good_attitude = self.attitude.believes(kalman, pose, rotation, hypot(*rotation_sigmas))
        if good_position or good_attitude:
            kalman.correct(shift if good_position else None, rotation if good_attitude else None)
        if good_position:
            x, y, z = _clipped(shift_sigmas)
            noise.sideways.learn((x, y, 0.0), dt)
            noise.vertical.learn((0.0, 0.0, z), dt)
        if good_attitude:
            noise.attitude.learn(_clipped(rotation_sigmas), dt)
        return good_position and good_attitude


def _clipped(sigmas: Vector) -> Vector:
    size = hypot(*sigmas)
    return sigmas if size < GATE else scale(sigmas, GATE / size)

"""The stand-in's estimate of its state: the truth, but for the errors that the real estimator is known for."""

from ics_common.frames import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    add,
    blend,
    heading,
    multiply,
    normalize,
    rotation_between,
    subtract,
    turn,
)
from ics_common.signals import Odometry

SOUND_POSE_PROTOCOL = 11
POSE_GAIN = 0.05
LEVELLING_RATE = 1.0
"""In 1/s. The tilt can be observed without an attitude from the cameras, and the heading cannot."""


class Estimate:
    """It starts at the origin with a heading of 0, wherever the vehicle stands."""

    def __init__(self, truth: Odometry) -> None:
        self._truth = truth
        self._offset = subtract(ZERO, truth.position)
        self.error = turn(IDENTITY, (0.0, 0.0, -heading(truth.attitude)))
        """From the true attitude to the estimated one, in the world frame."""

    @property
    def state(self) -> Odometry:
        truth = self._truth
        return truth._replace(position=add(truth.position, self._offset), attitude=multiply(self.error, truth.attitude))

    def follow(self, truth: Odometry) -> None:
        level = turn(IDENTITY, (0.0, 0.0, heading(self.error)))
        self.error = turn(self.error, rotation_between(self.error, level), LEVELLING_RATE * (truth.t - self._truth.t))
        self._truth = truth

    def add_position(self, position: Vector) -> None:
        self._offset = blend(self._offset, subtract(position, self._truth.position), 4.0 * POSE_GAIN)

    def add_attitude(self, attitude: Quaternion, protocol: int) -> None:
        estimated = self.state.attitude
        residual = rotation_between(estimated, attitude)
        if protocol < SOUND_POSE_PROTOCOL:  # It takes a residual in the body frame for one in the world's.
            corrected = multiply(turn(IDENTITY, residual, POSE_GAIN), estimated)
        else:
            corrected = turn(estimated, residual, POSE_GAIN)
        x, y, z, w = self._truth.attitude
        self.error = normalize(multiply(corrected, (-x, -y, -z, w)))

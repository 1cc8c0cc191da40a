"""What a stand-in believes of its place, and how it flies when nobody commands it."""

from math import inf, pi

from ics_common.frames import (
    GRAVITY,
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    add,
    aim_thrust,
    clamp,
    from_euler,
    heading,
    multiply,
    rotate,
    subtract,
    to_matrix,
    turn,
    wrap,
)
from ics_common.onboard import OnboardSpec
from ics_common.signals import Odometry
from quad_sim.onboard_loop import Target

NORTH = 0.5 * pi
POSE_SHARE = 0.1
"""Of a pose's heading error that is believed."""
BLIND_DRIFT_M_S2 = 0.06
"""The error in acceleration without poses, which takes it 2 m in 8 s."""
POSE_TIMEOUT_S = 0.2
SPEED_GAIN, CLIMB_GAIN = 1.8, 4.0
MAX_ACCELERATION = 4.0


class Estimate:
    """The truth, turned and shifted to agree with the poses that it is given. It starts at 0, facing north."""

    def __init__(self, truth: Odometry) -> None:
        self._truth, self._anchor, self._place = truth, truth.position, ZERO
        self._heading_error = wrap(NORTH - heading(truth.attitude))
        self.pose_time = -inf

    def update(self, truth: Odometry) -> None:
        self._truth = truth

    def add_pose(self, position: Vector, attitude: Quaternion) -> None:
        truth = self._truth
        share = POSE_SHARE if self.has_poses else 1.0
        self._heading_error += share * wrap(heading(attitude) - heading(truth.attitude) - self._heading_error)
        self._anchor, self._place, self.pose_time = truth.position, position, truth.t

    @property
    def has_poses(self) -> bool:
        return self._truth.t - self.pose_time < POSE_TIMEOUT_S

    @property
    def attitude(self) -> Quaternion:
        return multiply(self._turn(1.0), self._truth.attitude)

    @property
    def position(self) -> Vector:
        return add(self._place, rotate(self._turn(1.0), subtract(self._truth.position, self._anchor)))

    @property
    def velocity(self) -> Vector:
        blind_for = clamp(self._truth.t - self.pose_time - POSE_TIMEOUT_S, 0.0, 10.0)
        return add(rotate(self._turn(1.0), self._truth.velocity), (BLIND_DRIFT_M_S2, 0.0, 0.0), blind_for)

    def truly(self, attitude: Quaternion) -> Quaternion:
        """The attitude that the vehicle has when the estimate says this one."""
        return multiply(self._turn(-1.0), attitude)

    def _turn(self, sign: float) -> Quaternion:
        return turn(IDENTITY, (0.0, 0.0, sign * self._heading_error))


class OwnFlight:
    """A PI loop on the velocity, in place of an autopilot's position controller."""

    def __init__(self, spec: OnboardSpec, estimate: Estimate, period: float) -> None:
        self._spec, self._estimate, self._period = spec, estimate, period
        self.rest()

    def rest(self) -> None:
        """Someone else flies."""
        self._trim = ZERO
        self._heading: float | None = None

    def fly(self, climb: float, brake: bool = True) -> Target:
        """Climb at this speed, and either stop, or stay level and go with the wind."""
        estimate = self._estimate
        self._heading = yaw = heading(estimate.attitude) if self._heading is None else self._heading
        vx, vy, vz = estimate.velocity
        wish = -SPEED_GAIN * brake * vx, -SPEED_GAIN * brake * vy, CLIMB_GAIN * (climb - vz)
        x, y, z = (clamp(each, -MAX_ACCELERATION, MAX_ACCELERATION) for each in add(self._trim, wish, self._period))
        self._trim = x, y, z
        x, y, z = (clamp(each, -MAX_ACCELERATION, MAX_ACCELERATION) for each in add(self._trim, wish))
        weights = (1.0 + z / GRAVITY) / max(to_matrix(estimate.attitude)[2][2], 0.7)
        attitude = from_euler(aim_thrust((x, y, GRAVITY + z), yaw))
        return Target(self._spec.command_for(weights), attitude=attitude)

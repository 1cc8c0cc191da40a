"""Sensor fusion: which measurements to believe, and when to start again."""

from math import atan2, hypot, inf, isfinite

from ics_common.filters import Every
from ics_common.frames import GRAVITY, ZERO, Vector, blend, normalize, rotate, subtract
from ics_common.signals import TIME_TOLERANCE, FusionStatus, Imu, Odometry, Pose
from ics_common.topics import FUSION_STATUS_PERIOD
from ics_common.vehicle import Vehicle
from ics_estimator.kalman import KalmanFilter
from ics_estimator.pose_guard import JumpDetector, PoseQueue

GATE = 35.0
"""Of the χ² distribution with six degrees of freedom: 4 good poses in a million lie beyond it."""
REOPEN_AFTER = 3
"""This many outliers in a row, none of them a jump, mean that the filter is what is wrong."""
RESTART_AFTER = 0.5
"""With the motors off, the vehicle may be carried about, so a jump that lasts this long is believed."""
LONG_GAP = 0.25
SURPRISE = 0.03
"""After a long gap, a pose this many metres from the estimate opens the covariance before it is applied."""
MAX_IMU_GAP = 0.5
MAX_GYRO = 70.0
MAX_ACCEL = 2000.0
STATUS_PERIOD = FUSION_STATUS_PERIOD


class SensorFusion:
    """Turns IMU samples and poses into one state estimate for each IMU sample."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._queue = PoseQueue(vehicle.mocap.rate_hz)
        self._jumps = JumpDetector()
        self._status_clock = Every(STATUS_PERIOD, vehicle.period)
        self._imu: Imu | None = None
        self._newest_pose: Pose | None = None
        self._pose_time = self._start_time = -inf
        self._outliers, self._drift = 0, ZERO
        self._long_gap = max(LONG_GAP, 2.5 / vehicle.mocap.rate_hz)
        self._up: Vector = (0.0, 0.0, GRAVITY)
        self.filter: KalmanFilter | None = None
        self.rejected = 0
        self.flying = False
        """Set while the motors turn. Then no jump is ever believed."""

    def add_pose(self, pose: Pose) -> None:
        if not self._queue.offer(pose, self._imu.t if self._imu else inf):
            self.rejected += 1
        elif self.filter and self._queue.punctual:
            self._apply_poses(self.filter)  # Now, so that the next IMU sample does not wait for it.

    def add_imu(self, imu: Imu) -> Odometry | None:
        """The estimate at the sample's time; `None` for a bad sample, or while there is no pose to start from."""
        last = self._imu
        if not (isfinite(imu.t) and hypot(*imu.gyro) < MAX_GYRO and hypot(*imu.accel) < MAX_ACCEL):
            return None
        if last and -MAX_IMU_GAP < imu.t - last.t < TIME_TOLERANCE:
            return None
        self._imu = imu
        if last is None or abs(imu.t - last.t) > MAX_IMU_GAP:
            self.filter = None
        if last and imu.t < last.t:
            self._queue = PoseQueue(self._vehicle.mocap.rate_hz)
            self._status_clock = Every(STATUS_PERIOD, self._vehicle.period)
        if self.filter is None:
            return self._start(imu)
        # Most poses are older than the previous sample; applying them first leaves less to run again.
        if self._queue.waiting:
            self._apply_poses(self.filter)
        self.filter.predict(imu)
        if self._queue.waiting:
            self._apply_poses(self.filter)
        newest = self._newest_pose
        if not self.flying and newest and newest.t - self._pose_time > RESTART_AFTER:
            self._queue.waiting.append(newest)
            return self._start(imu) or self.filter.state
        return self.filter.state

    def due_status(self) -> FusionStatus | None:
        """The filter's health, if it is time to report it."""
        imu, kalman, pose = self._imu, self.filter, self._newest_pose
        if not (imu and kalman and pose and self._status_clock.due(imu.t)):
            return None
        self._up = x, y, z = blend(self._up, rotate(normalize(pose.attitude), imu.accel), 0.15)
        return FusionStatus(
            imu.t,
            imu.t - self._pose_time,
            imu.t - self._start_time,
            atan2(hypot(x, y), z),
            self.rejected,
            kalman.gyro_bias,
            kalman.accel_bias,
            hypot(x, y, z),
        )

    def _start(self, imu: Imu) -> Odometry | None:
        waiting = self._queue.waiting
        fresh = [pose for pose in waiting if abs(imu.t - pose.t) < MAX_IMU_GAP]
        waiting.clear()
        if not fresh:
            return None
        self._newest_pose = pose = max(fresh)
        self.filter = KalmanFilter(self._vehicle, imu, pose._replace(attitude=normalize(pose.attitude)))
        self._jumps, self._outliers, self._drift = JumpDetector(), 0, ZERO
        self._pose_time, self._start_time = pose.t, imu.t
        return self.filter.state

    def _apply_poses(self, kalman: KalmanFilter) -> None:
        waiting = self._queue.waiting
        while waiting and waiting[0].t <= kalman.state.t + TIME_TOLERANCE:
            pose = waiting.popleft()
            if pose.t < kalman.anchor.t - TIME_TOLERANCE:
                continue
            self._newest_pose = pose
            if self._fuse(kalman, pose):
                self._pose_time, self._outliers, self._drift = pose.t, 0, ZERO
            else:
                self.rejected += 1

    def _fuse(self, kalman: KalmanFilter, pose: Pose) -> bool:
        shift, rotation = kalman.innovation(pose)
        gap = pose.t - self._pose_time
        # A wrong velocity soon moves the estimate a jump's distance away, but it does so pose by pose.
        if self._jumps.is_jump(subtract(shift, self._drift), rotation, gap):
            return False
        if gap > self._long_gap and hypot(*shift) > SURPRISE:
            # The covariance did not foresee this, and would draw a wild velocity from it.
            kalman.reopen(hypot(*shift), hypot(*rotation))
        if kalman.correct(shift, rotation, GATE):
            return True
        self._outliers, self._drift = self._outliers + 1, shift
        if self._outliers < REOPEN_AFTER:
            return False
        kalman.reopen(hypot(*shift), hypot(*rotation))
        return kalman.correct(shift, rotation, inf)

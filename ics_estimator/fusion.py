"""Sensor fusion: which measurements to believe, and when to start again."""

from math import atan2, hypot, inf, isfinite, sqrt

from ics_common.filters import Every
from ics_common.frames import GRAVITY, ZERO, Vector, blend, normalize, rotate
from ics_common.signals import TIME_TOLERANCE, FusionStatus, Imu, Odometry, Pose
from ics_common.topics import FUSION_STATUS_PERIOD
from ics_common.vehicle import Vehicle
from ics_estimator.kalman import KalmanFilter
from ics_estimator.noise import SensorNoise
from ics_estimator.pose_gate import PoseGate
from ics_estimator.pose_guard import PoseQueue

RESTART_AFTER = 0.5
"""With the motors off, the vehicle may be carried about, so a jump that lasts this long is believed."""
MAX_IMU_GAP = 0.5
MAX_GYRO = 70.0
MAX_ACCEL = 2000.0
STATUS_PERIOD = FUSION_STATUS_PERIOD


class SensorFusion:
    """Turns IMU samples and poses into one state estimate for each IMU sample.

    Args:
        simulated: poses may be exact, so one that repeats, or lies at the origin, is no sign of a hidden body.
    """

    def __init__(self, vehicle: Vehicle, simulated: bool = False) -> None:
        self._vehicle, self._simulated = vehicle, simulated
        self._queue = PoseQueue(vehicle.mocap.rate_hz, simulated)
        self.noise = SensorNoise(vehicle)
        self._status_clock = Every(STATUS_PERIOD, vehicle.period)
        self._imu: Imu | None = None
        self._newest_pose: Pose | None = None
        self._pose_time = self._start_time = -inf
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
        self.noise.vibration.add(imu)
        if last is None or abs(imu.t - last.t) > MAX_IMU_GAP:
            self.filter = None
        if last and imu.t < last.t:
            self._queue = PoseQueue(self._vehicle.mocap.rate_hz, self._simulated)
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
        noise = self.noise
        return FusionStatus(
            imu.t,
            imu.t - self._pose_time,
            imu.t - self._start_time,
            atan2(hypot(x, y), z),
            self.rejected,
            kalman.gyro_bias,
            kalman.accel_bias,
            hypot(x, y, z),
            sqrt(max(noise.vibration.gyro_variance, noise.attitude.imu_variance)),
            sqrt(max(noise.vibration.accel_variance, noise.position.imu_variance)),
            noise.jitter.sigma,
        )

    def _start(self, imu: Imu) -> Odometry | None:
        waiting = self._queue.waiting
        fresh = [pose for pose in waiting if abs(imu.t - pose.t) < MAX_IMU_GAP]
        waiting.clear()
        if not fresh:
            return None
        self._newest_pose = pose = max(fresh)
        state = Odometry(imu.t, pose.position, ZERO, normalize(pose.attitude), imu.gyro)
        self.filter = KalmanFilter(self._vehicle, self.noise, imu, state)
        self._gate = PoseGate(self.filter, self.noise, pose)
        self._pose_time, self._start_time = pose.t, imu.t
        return self.filter.state

    def _apply_poses(self, kalman: KalmanFilter) -> None:
        waiting = self._queue.waiting
        while waiting and waiting[0].t <= kalman.state.t + TIME_TOLERANCE:
            pose = waiting.popleft()
            if pose.t < kalman.anchor.t - TIME_TOLERANCE:
                continue
            self._newest_pose = pose
            self.noise.jitter.add(pose.t)
            if self._gate.fuse(pose):
                self._pose_time = pose.t
            else:
                self.rejected += 1

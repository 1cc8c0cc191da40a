"""Sensor fusion: from the sensors as they come to the state of the vehicle, and when to start again."""

from collections import deque
from math import atan2, hypot, inf, isfinite, radians, sqrt

from ics_common.filters import Every
from ics_common.frames import GRAVITY, ZERO, Vector, add, blend, cross, from_euler, normalize, rotate, scale, subtract
from ics_common.signals import FLYING, POWERED, TIME_TOLERANCE, FlightState, FusionStatus, Imu, Odometry, Pose
from ics_common.vehicle import Vehicle
from ics_estimator.alignment import Alignment
from ics_estimator.delay_steps import delay_grown, delay_shrunk
from ics_estimator.kalman import VELOCITY, KalmanFilter
from ics_estimator.noise import SensorNoise
from ics_estimator.pose_gate import PoseGate
from ics_estimator.pose_guard import PoseQueue
from ics_estimator.sideways import SidewaysSmoother

RESTART_AFTER = 0.5
"""With the motors off, the vehicle may be carried about, so an attitude that stays this long is believed."""
MAX_IMU_GAP = 0.5
MAX_GYRO = 70.0
MAX_ACCEL = 2000.0
STATUS_PERIOD = 0.05
COASTING = 0.1
"""When the last good pose is older than this, in seconds, the estimate rests on the IMU."""
RERUN = 0.25
"""The poses of this many seconds are enough to find the velocity again."""


class SensorFusion:
    """Turns IMU samples and poses into one state estimate for each IMU sample.

    Args:
        simulated: poses may be exact, so one that repeats, or lies at the origin, is no sign of a hidden body.
    """

    def __init__(self, vehicle: Vehicle, simulated: bool = False) -> None:
        self._vehicle, self._simulated = vehicle, simulated
        self.noise = SensorNoise(vehicle)
        self._smoother = SidewaysSmoother(vehicle.period)
        self._start_afresh()
        roll, pitch, yaw = map(radians, vehicle.imu.rotation_deg)
        self._skew = from_euler((roll, pitch, yaw)) if roll or pitch or yaw else None
        self._imu: Imu | None = None
        self._newest_pose: Pose | None = None
        self._pose_time = self._start_time = -inf
        self._up: Vector = (0.0, 0.0, GRAVITY)
        self._resting_biases = ZERO, ZERO
        self._airborne = False
        self.filter: KalmanFilter | None = None
        self.rejected = 0
        self.flying = False
        """Set while the motors turn. Then no jump is ever believed."""

    def add_state(self, state: FlightState) -> None:
        if self.filter and state.phase not in FLYING:
            self._resting_biases = self.filter.gyro_bias, self.filter.accel_bias
            self.alignment.resting_position = self._of_vehicle(self.filter.state).position
            self.alignment.resting_bias = self.filter.accel_bias
        self.flying, self._airborne = state.phase in POWERED, state.airborne

    def add_pose(self, pose: Pose) -> None:
        if not self._queue.offer(pose, self._imu.t if self._imu else inf):
            self.rejected += 1
        elif self.filter and self._queue.punctual:
            self._apply_poses()  # Now, so that the next IMU sample does not wait for it.

    def add_imu(self, imu: Imu) -> Odometry | None:
        """The estimate at the sample's time; `None` for a bad sample, or while there is no pose to start from."""
        last = self._imu
        if skew := self._skew:
            imu = Imu(imu.t, rotate(skew, imu.gyro), rotate(skew, imu.accel))
        if not (isfinite(imu.t) and hypot(*imu.gyro) < MAX_GYRO and hypot(*imu.accel) < MAX_ACCEL):
            return None
        if last and -MAX_IMU_GAP < imu.t - last.t < TIME_TOLERANCE:
            return None
        self._imu = imu
        if last and abs(imu.t - last.t) > MAX_IMU_GAP:
            self.filter = None
            self._queue.forget_clock()
            if imu.t < last.t:
                self._start_afresh()
        self.noise.vibration.add(imu)
        self.alignment.samples.append(imu)
        if self.filter is None:
            return self._start(imu)
        # Most poses are older than the previous sample; applying them first leaves less to run again.
        if self._queue.waiting:
            self._apply_poses()
        self.filter.predict(self._smoothed(imu))
        if self._queue.waiting:
            self._apply_poses()
        newest = self._newest_pose
        state = self.filter.state
        if not self.flying and newest and newest.t - self._pose_time > RESTART_AFTER:
            # Of two attitudes, the accelerometer tells which cannot be.
            by_pose, by_filter = (rotate(each.attitude, imu.accel)[2] for each in (newest, state))
            if by_pose > 0.99 * by_filter:
                return self._start_from(imu, newest, state.velocity if self._gate.position.believed is newest else ZERO)
        return self._of_vehicle(state)

    def expected_position(self, stamp: float) -> Vector | None:
        """What a pose with this stamp should say."""
        if self.filter is None:
            return None
        lever = rotate(self.filter.state.attitude, self.alignment.lever)
        return add(self.filter.position_at(stamp - self.alignment.lateness), lever)

    def variances(self) -> tuple[float, ...]:
        """As `Estimate` has them, at the time of the last pose. The rates' are those of the gyro."""
        assert self.filter
        motion = self.filter.covariance.diagonal()[: VELOCITY.stop].tolist()
        return *motion, *[self.noise.attitude.imu_variance] * 3

    def due_status(self) -> FusionStatus | None:
        """The filter's health, if it is time to report it."""
        imu, kalman, pose = self._imu, self.filter, self._newest_pose
        if not (imu and kalman and pose and self._status_clock.due(imu.t)):
            return None
        noise, alignment, spec = self.noise, self.alignment, self._vehicle.imu
        self._up = x, y, z = blend(self._up, rotate(pose.attitude, imu.accel), 0.15)
        return FusionStatus(
            imu.t,
            pose_age=imu.t - self._pose_time,
            locked_for=imu.t - self._start_time,
            up_error=atan2(hypot(x, y), z),
            rejected=self.rejected,
            gyro_bias=kalman.gyro_bias,
            accel_bias=kalman.accel_bias,
            gravity=hypot(x, y, z),
            gyro_noise=sqrt(max(noise.vibration.gyro_variance, noise.attitude.imu_variance)),
            accel_noise=sqrt(max(noise.vibration.accel_variance, noise.accel_variance)),
            stamp_jitter=noise.jitter.sigma,
            attitude_gap=self._gate.position.believed.t - self._pose_time,
            pose_delay=self._queue.lag + alignment.lateness + spec.delay_s + self._vehicle.period,
            marker_offset=add(alignment.lever, spec.offset_m),
            marker_height=alignment.height,
            marker_yaw=alignment.yaw,
            mismatch=alignment.mismatch,
        )

    def _smoothed(self, imu: Imu) -> Imu:
        if self._vehicle.onboard:  # Its own loop keeps the motors quiet, and smoothing would delay the news of a gust.
            return imu
        vibration = self.noise.vibration.accel_variance if self._airborne else 0.0
        place = subtract((0.0, 0.0, self.alignment.height), self.alignment.lever)
        return self._smoother.smooth(imu, vibration, imu.t - self._pose_time > COASTING, place)

    def _start_afresh(self) -> None:
        vehicle = self._vehicle
        self._queue = PoseQueue(vehicle.mocap.rate_hz, self._simulated)
        self._status_clock = Every(STATUS_PERIOD, vehicle.period)
        self.alignment = Alignment(vehicle, self.noise)

    def _start(self, imu: Imu) -> Odometry | None:
        waiting = self._queue.waiting
        fresh = [pose for pose in waiting if abs(imu.t - pose.t) < MAX_IMU_GAP]
        waiting.clear()
        if not fresh:
            return None
        self.alignment.restart()
        pose = self.alignment.add_pose(max(fresh))
        return self._start_from(imu, self._of_imu(pose), ZERO)

    def _start_from(self, imu: Imu, pose: Pose, velocity: Vector) -> Odometry:
        state = Odometry(imu.t, add(pose.position, velocity, imu.t - pose.t), velocity, pose.attitude, imu.gyro)
        self.filter = KalmanFilter(self._vehicle, self.noise, imu, state)
        self._gate = PoseGate(self.filter, self.noise, pose)
        self._newest_pose, self._pose_time, self._start_time = pose, pose.t, imu.t
        return self._of_vehicle(state)

    def _of_imu(self, pose: Pose) -> Pose:
        """Where the IMU was, and when."""
        alignment, attitude = self.alignment, normalize(pose.attitude)
        position = (
            pose.position if alignment.lever == ZERO else subtract(pose.position, rotate(attitude, alignment.lever))
        )
        return Pose(pose.t - alignment.lateness, position, attitude)

    def _of_vehicle(self, state: Odometry) -> Odometry:
        """The state of the tracked point, less the swing that it has from its height above the centre of mass.

        The height itself stays in, since the floor and the reference were taken with it.
        """
        lever, height = self.alignment.lever, self.alignment.height
        if lever == ZERO and not height:
            return state
        t, position, velocity, attitude, rates = state
        to_centre = subtract(lever, (0.0, 0.0, height))
        position = add(add(position, rotate(attitude, to_centre)), (0.0, 0.0, height))
        return Odometry(t, position, add(velocity, rotate(attitude, cross(rates, to_centre))), attitude, rates)

    def _apply_poses(self) -> None:
        waiting, alignment = self._queue.waiting, self.alignment
        while (
            waiting and (kalman := self.filter) and waiting[0].t - alignment.lateness <= kalman.state.t + TIME_TOLERANCE
        ):
            self.noise.jitter.add(waiting[0].t)
            seen = alignment.add_pose(waiting.popleft())
            pose = self._of_imu(seen)
            if change := self._change_of_delay(kalman, pose):
                alignment.lateness += change
                alignment.restart()
                pose = self._of_imu(seen)
            believed = self._fuse(kalman, pose)
            self.rejected += not believed
            lever = alignment.lever
            if alignment.review(self._queue.lag, self.flying, self._airborne, quarrelling=not believed):
                self._fuse_again()
                self._status_clock = Every(STATUS_PERIOD, self._vehicle.period)  # The flight manager is told at once.
            elif alignment.lever is not lever:
                self._gate.move(rotate(kalman.anchor.attitude, subtract(lever, alignment.lever)))

    def _fuse(self, kalman: KalmanFilter, pose: Pose) -> bool:
        self._newest_pose = pose
        if not kalman.anchor.t - TIME_TOLERANCE <= pose.t <= kalman.state.t + TIME_TOLERANCE:
            return False
        if believed := self._gate.fuse(pose, self.flying):
            self._pose_time = pose.t
        return believed

    def _fuse_again(self) -> None:
        """The poses' time or axes were wrong, and so is all that the filter drew from them. Run the last ones again."""
        alignment, start_time = self.alignment, self._start_time
        count = max(round(RERUN / self.noise.jitter.interval), 4)
        first, *poses = (self._of_imu(pose) for pose in list(alignment.poses)[-count:])
        samples = [imu for imu in alignment.samples if imu.t >= first.t]
        if not (poses and samples and poses[0].t > first.t):
            return
        self._start_from(
            samples[0], first, scale(subtract(poses[0].position, first.position), 1.0 / (poses[0].t - first.t))
        )
        assert self.filter is not None
        kalman, self._start_time, waiting = self.filter, start_time, deque(poses)
        kalman.take_biases(*self._resting_biases)
        for imu in samples[1:]:
            kalman.predict(imu)
            while waiting and waiting[0].t <= imu.t:
                self._fuse(kalman, waiting.popleft())

    def _change_of_delay(self, kalman: KalmanFilter, pose: Pose) -> float:
        """When the delay steps, a moving vehicle's poses seem to jump. That cannot wait for the next review."""
        interval, last = self.noise.jitter.interval, self._gate.position
        if pose.t - last.believed.t > 2.5 * interval and last.believed is self._newest_pose:
            return 0.0 if self._queue.bursting else delay_grown(kalman, pose, last.believed, last.velocity, interval)
        if self.alignment.lateness > 2.5 * interval:
            return -min(delay_shrunk(kalman, pose), self.alignment.lateness)
        return 0.0

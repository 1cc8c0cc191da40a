"""Find, in flight, how the poses are related to the IMU where the vehicle file has it wrong."""

from collections import deque
from collections.abc import Iterable
from math import inf, pi, radians

from ics_common.filters import Held
from ics_common.frames import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    add,
    blend,
    clamp,
    conjugate,
    multiply,
    rotate,
    scale,
    subtract,
    turn,
    wrap,
)
from ics_common.signals import Imu, Mismatch, Pose
from ics_common.vehicle import Vehicle
from ics_estimator.comparison import EXPLAINED, Comparison, root_mean_square, spread
from ics_estimator.delay_steps import HiddenSteps
from ics_estimator.noise import SensorNoise

REVIEW_PERIOD = 0.1
CALM_REST = 0.25
PROVING_TIME = 3.0
"""After the second many seconds in the air, a review that finds all calm is followed by a rest of the first."""
WINDOW = 1.2
LEAST_POSES = 20
"""The poses of this many seconds, or else this many poses, are compared with the IMU."""
SPAN = 0.08
MAX_LATENESS = 0.8
MAX_LEVER = 0.5

SUSPECT_GYRO_NOISE = 0.08
SUSPECT_ACCEL_NOISE = 0.6
"""While the filter finds less noise than this, the sensors agree, and no time is spent on comparing them."""
LEAST_TURN_RESIDUAL = 0.2
LEAST_ACCELERATION_RESIDUAL = 0.8
"""In rad/s and m/s². Smaller disagreements do no harm, and vibration can mimic them."""
CLOSE_FIT = 0.05
REFINING_SHARE = 0.2
"""An offset that has been found moves this share of the way to each fit whose residual is that of so many metres."""
SAME_LATENESS = 0.015
LATENESS_SLEW = 0.002
LEAST_DURATION = 0.3
"""A disagreement that is over sooner than this, in seconds, is a knock and no offset."""
LEAST_YAW = radians(15.0)
LEAST_SWING = 3.0
"""The RMS angular acceleration, in rad/s², from which offsets are measured."""
LEAST_BOBBING = 0.8
"""The vertical acceleration, in m/s², from which the delay is measured by the accelerometer."""
LEAST_ROCKING_FREQUENCY = 8.0
LEAST_SLIDE = 0.025
CLIMBED = 0.15
"""The up axis is in doubt once the vehicle has moved the first many metres along y, until it has climbed the second."""
CLIMB_WINDOW = 0.32
MAX_TURN_RESIDUAL = 0.7
MAX_ACCELERATION_RESIDUAL = 10.0
DISAGREEMENT_TIME = 0.8
"""Sensors that disagree by more than those, for this much longer than the window, cannot be flown on."""

_Y_UP: Quaternion = turn(IDENTITY, (0.5 * pi, 0.0, 0.0))


class Alignment:
    """Each of these faults soon makes the vehicle rock, and that rocking is what measures it.

    Nothing is changed without a large disagreement that one cause explains, so a sound flight is left alone.
    """

    def __init__(self, vehicle: Vehicle, noise: SensorNoise) -> None:
        self._noise = noise
        self._window = max(WINDOW, LEAST_POSES / vehicle.mocap.rate_hz)
        self.samples: deque[Imu] = deque(maxlen=round((self._window + MAX_LATENESS + 0.2) * vehicle.control.rate_hz))
        self.poses: deque[Pose] = deque()
        """The recent ones, in the axes that have been found."""
        self._review_time = self._rest_until = self._up_axis_time = self._airborne_since = -inf
        self._glimpses: deque[tuple[float, complex, float]] = deque(maxlen=3)
        self._steps = HiddenSteps()
        self._rocked = self._bobbed = -inf
        self._room, self._body, self._pivot = IDENTITY, IDENTITY, ZERO
        self._up_axis_known = self._lever_found = False
        self._suspected_lateness = inf
        self._disagreeing = Held(self._window + DISAGREEMENT_TIME)
        self.lateness = 0.0
        """By how many seconds the poses' stamps are late."""
        self.lever = scale(vehicle.imu.offset_m, -1.0)
        """From the IMU to the tracked point, in the body frame."""
        self.height = 0.0
        """Of the tracked point above the centre of mass."""
        self.yaw = 0.0
        """By which the tracked body is turned from the IMU."""
        self.mismatch = Mismatch.NONE
        self.resting_position: Vector | None = None
        self.resting_bias = ZERO
        """The tracked point, and the accelerometer's bias, before the take-off."""

    def add_pose(self, pose: Pose) -> Pose:
        """The pose in the axes that have been found. Its stamp stays as it came."""
        if self.mismatch:
            pose = _turned(pose, self._room, self._body, self._pivot)
        self._steps.add(pose, self._noise.jitter.interval)
        poses = self.poses
        poses.append(pose)
        while poses[0].t < pose.t - self._window:
            poses.popleft()
        return pose

    def restart(self) -> None:
        """Forget the poses so far, which no longer fit those to come."""
        self.poses.clear()
        self._steps = HiddenSteps()
        self._glimpses.clear()
        self._review_time = self._rocked = self._bobbed = -inf

    def review(self, lag: float, flying: bool, airborne: bool, quarrelling: bool) -> bool:
        """Call after each pose. Returns whether the poses' time or axes have changed.

        Args:
            lag: the usual time from a pose's stamp to its arrival.
            quarrelling: the filter rejects the poses.
        """
        if not self.poses:
            return False
        if flying and not self._up_axis_known and self._review_up_axis():
            return True
        if self._review_step():
            return True
        t = self.poses[-1].t
        if t < self._review_time:
            return False
        self._review_time = t + 0.95 * REVIEW_PERIOD
        if not airborne:
            self._airborne_since = t
        turns_differ = quarrelling or self._noise.attitude.imu_variance > SUSPECT_GYRO_NOISE**2
        forces_differ = quarrelling or self._noise.accel_variance > SUSPECT_ACCEL_NOISE**2
        rocking, bobbing = self._motion()
        if t < self._rest_until or not (turns_differ or rocking or (forces_differ and bobbing)):
            self._disagreeing.update(t, False)
            return False
        comparison = Comparison(self.samples, self.poses, SPAN)
        if not comparison.usable:
            return False
        by_poses, by_gyro = comparison.rates(self.lateness)
        turn_residual, turning = spread(by_poses - by_gyro), spread(by_poses)
        unexplained = comparison.unexplained_acceleration(self.lateness, self.lever)
        force_residual, suspected, self._suspected_lateness = spread(unexplained), self._suspected_lateness, inf
        # A cause must explain the motion too. Otherwise a delay would pass that merely skips a fault of the gyro.
        if turn_residual > LEAST_TURN_RESIDUAL and self._review_turns(comparison, min(turn_residual, turning), lag):
            return True
        if self.lateness and turn_residual < EXPLAINED * turning and turning > LEAST_TURN_RESIDUAL:
            self._refine_lateness(comparison, turn_residual)
        if bobbing and force_residual > LEAST_BOBBING and self._suspected_lateness == inf:
            self._review_climb(comparison, min(force_residual, comparison.climb()), lag)
        # A true delay is the same at the next review.
        if abs(self._suspected_lateness - suspected) < SAME_LATENESS:
            self.lateness, self._suspected_lateness = self._suspected_lateness, inf
            return True
        swinging = comparison.swing()[2] > LEAST_SWING
        if swinging:
            if turn_residual < EXPLAINED * turning and comparison.duration_of(unexplained) > LEAST_DURATION:
                self._review_lever(comparison, force_residual)
            if t - self._airborne_since > 0.5 * WINDOW:
                self._review_height()
        calm = not (swinging or quarrelling) and turn_residual < LEAST_TURN_RESIDUAL and self._suspected_lateness == inf
        if calm and t - self._airborne_since > PROVING_TIME:
            self._rest_until = t + CALM_REST
        hopeless = turn_residual > MAX_TURN_RESIDUAL or force_residual > MAX_ACCELERATION_RESIDUAL
        if self._disagreeing.update(t, flying and hopeless) and not self.mismatch:
            self.mismatch = Mismatch.UNEXPLAINED
        return False

    def _motion(self) -> tuple[bool, bool]:
        """Whether the vehicle rocks, and whether it bobs: a quick look that spares a calm flight the fits."""
        t, position, attitude = self.poses[-1]
        self._glimpses.append((t, complex(*rotate(attitude, (0.0, 0.0, 1.0))[:2]), position[2]))
        if len(self._glimpses) == 3:
            (t0, lean0, z0), (t1, lean1, z1), (t2, lean2, z2) = self._glimpses

            def bend(first: complex, second: complex, third: complex) -> float:
                return 2.0 * abs((third - second) / (t2 - t1) - (second - first) / (t1 - t0)) / (t2 - t0)

            self._rocked = t if bend(lean0, lean1, lean2) > LEAST_SWING else self._rocked
            self._bobbed = t if bend(z0, z1, z2) > LEAST_BOBBING else self._bobbed
        return t - self._rocked < 2.5 * REVIEW_PERIOD, t - self._bobbed < 2.5 * REVIEW_PERIOD

    def _review_step(self) -> bool:
        if step := self._steps.find(self.samples, self.lateness):
            self.lateness, since_step = self.lateness + step, self._steps.poses
            self.restart()
            self.poses.extend(since_step)
        return bool(step)

    def _review_climb(self, comparison: Comparison, residual: float, lag: float) -> None:
        lateness, left = comparison.fit_lateness_by_climb(min(-lag, 0.0), MAX_LATENESS, self.lateness, self.lever)
        gyro_agrees = comparison.turn_residual(lateness) < 1.1 * comparison.turn_residual(self.lateness)
        if left < EXPLAINED * residual and gyro_agrees:
            self._suspected_lateness = lateness

    def _refine_lateness(self, comparison: Comparison, residual: float) -> None:
        """Changes this small need no new start of the filter."""
        lateness, left = comparison.fit_lateness(
            self.lateness - 2.0 * SAME_LATENESS, self.lateness + 2.0 * SAME_LATENESS
        )
        if left < 0.95 * residual:
            self.lateness += clamp(lateness - self.lateness, -LATENESS_SLEW, LATENESS_SLEW)

    def _review_turns(self, comparison: Comparison, residual: float, lag: float) -> bool:
        """Returns whether the tracked body has been found turned."""
        late, turned = comparison.fit_lateness(min(-lag, 0.0), MAX_LATENESS), comparison.fit_yaw(self.lateness)
        if min(late.residual, turned.residual) > EXPLAINED * residual:
            return False
        if late.residual < turned.residual:
            self._suspected_lateness = late.value
            return False
        if abs(turned.value) < LEAST_YAW or self.samples[-1].t - self.samples[0].t < WINDOW:
            return False
        self.yaw, self.mismatch = wrap(self.yaw + turned.value), Mismatch.BODY_TURNED
        self._turn_axes(IDENTITY, turn(IDENTITY, (0.0, 0.0, -turned.value)))
        return True

    def _review_up_axis(self) -> bool:
        """Poses with the wrong up axis pass for a level vehicle at rest, and show its climb as a move along y."""
        t, position, _ = self.poses[-1]
        _, sideways, up = subtract(position, self.resting_position or position)
        self._up_axis_known = up > max(CLIMBED, abs(sideways))
        # A vehicle slides a little as it lifts off, and aliased vibration may then pass for a climb.
        if abs(sideways) < max(LEAST_SLIDE, 2.0 * abs(up)) or t < self._up_axis_time:
            return False
        self._up_axis_time, room = t + 0.25 * SPAN, _Y_UP if sideways > 0.0 else conjugate(_Y_UP)
        recent = list(self.poses)[-max(round(CLIMB_WINDOW / self._noise.jitter.interval), LEAST_POSES // 2) :]
        samples = [imu for imu in self.samples if imu.t > recent[0].t - self.lateness - SPAN]

        def residual(poses: Iterable[Pose]) -> float:
            """Of the newest poses only, since this fault runs away within tenths of a second."""
            comparison = Comparison(samples, poses, SPAN)
            if not comparison.usable:
                return 0.0
            return root_mean_square(comparison.unexplained_acceleration(self.lateness, ZERO, self.resting_bias)[-3:])

        present = residual(recent)
        if present < LEAST_ACCELERATION_RESIDUAL:
            return False
        if residual(_turned(pose, room, conjugate(room), ZERO) for pose in recent) > EXPLAINED * present:
            return False
        # The axes are turned about the place of take-off, so that the floor stays where the flight manager has it.
        self._pivot, self.mismatch = self.resting_position or ZERO, Mismatch.UP_AXIS
        self._turn_axes(room, conjugate(room))
        return True

    def _turn_axes(self, room: Quaternion, body: Quaternion) -> None:
        self._room, self._body = multiply(room, self._room), multiply(self._body, body)
        self.poses = deque(_turned(pose, room, body, self._pivot) for pose in self.poses)
        self._glimpses.clear()
        self._steps = HiddenSteps()

    def _review_lever(self, comparison: Comparison, residual: float) -> None:
        lever, left = comparison.fit_lever(self.lateness, self.lever, 0.3 * LEAST_SWING)
        if max(map(abs, lever)) > MAX_LEVER:
            return
        if left < 0.6 * residual:
            self.lever, self._lever_found = lever, True
        elif self._lever_found and left < CLOSE_FIT * comparison.swing()[2]:
            self.lever = blend(self.lever, lever, REFINING_SHARE)

    def _review_height(self) -> None:
        """Only poses from the air count: on the floor a vehicle rocks about its feet."""
        comparison = Comparison(self.samples, (p for p in self.poses if p.t > self._airborne_since), SPAN)
        if not comparison.usable:
            return
        height, left = comparison.fit_height(LEAST_ROCKING_FREQUENCY)
        change, swing = clamp(height, -MAX_LEVER, MAX_LEVER) - self.height, comparison.swing()[2]
        if left < 0.7 * abs(change) * swing:
            self.height += change
        elif self.height and left < CLOSE_FIT * swing:
            self.height += REFINING_SHARE * change


def _turned(pose: Pose, room: Quaternion, body: Quaternion, pivot: Vector) -> Pose:
    t, position, attitude = pose
    return Pose(t, add(pivot, rotate(room, subtract(position, pivot))), multiply(room, multiply(attitude, body)))

"""An error-state Kalman filter on the IMU, corrected by poses at the time they were taken."""

from math import radians

import numpy as np
from numpy.typing import NDArray

from ics_common.frames import ZERO, Vector, add, blend, normalize, rotation_between, scale, subtract, to_matrix, turn
from ics_common.signals import TIME_TOLERANCE, Imu, Odometry, Pose
from ics_common.strapdown import propagate
from ics_common.vehicle import Vehicle
from ics_estimator.matrices import invert, mirrored

# The error state. The two measured parts come first, so that H = [I 0]. Attitude errors are in the body frame.
POSITION, ATTITUDE, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))

HISTORY = 0.3
"""A pose can be applied up to this many seconds late."""
COVARIANCE_STEP = 0.02
"""The longest time over which the covariance is carried in one step."""
GYRO_BIAS_WALK = 1e-4
"""rad/s per √s."""
ACCEL_BIAS_WALK = 2e-3
"""m/s² per √s."""
UNKNOWN_SPEED = 0.5
"""The standard deviation, in m/s, of a velocity that has yet to be learnt."""
JOLT_ACCELERATION = 2.0
JOLT_RATE = 0.4
"""What an IMU may miss in a bump or a burst of vibration, as standard deviations in m/s² and rad/s."""

_INDEX = np.arange(225).reshape(15, 15)
# The places in the flattened matrix F of the values that `_carry_covariance` lists.
_F_PLACES = np.concatenate(
    [
        _INDEX[POSITION, VELOCITY].diagonal(),
        _INDEX[ATTITUDE, GYRO_BIAS].diagonal(),
        _INDEX[ATTITUDE, ATTITUDE].ravel(),
        *(np.r_[row[ATTITUDE], row[ACCEL_BIAS]] for row in _INDEX[VELOCITY]),
    ]
)
_MIRRORED = mirrored(15)


class KalmanFilter:
    """The covariance belongs to the oldest state in the history, the time of the last pose.

    A new pose moves the covariance up to its own time and corrects the state there. The newer IMU samples are
    then run again, so the present state is what an undelayed filter would have given.
    """

    def __init__(self, vehicle: Vehicle, imu: Imu, pose: Pose) -> None:
        spec, mocap = vehicle.imu, vehicle.mocap
        # Sensors are never perfect, and a filter told that they are stops listening to poses.
        gyro_density = max(spec.gyro_noise_rad_s, 1e-4) ** 2 * vehicle.period
        accel_density = max(spec.accel_noise_m_s2, 1e-2) ** 2 * vehicle.period
        self._q = np.diag(np.repeat([0.0, gyro_density, accel_density, GYRO_BIAS_WALK**2, ACCEL_BIAS_WALK**2], 3))
        pose_sigma = [mocap.position_noise_m, radians(mocap.attitude_noise_deg)]
        self._r = np.diag(np.repeat(pose_sigma, 3) ** 2)
        sigma = [*pose_sigma, UNKNOWN_SPEED, spec.gyro_bias_rad_s, spec.accel_bias_m_s2]
        self.covariance = np.diag(np.repeat(sigma, 3) ** 2)
        self.gyro_bias: Vector = ZERO
        self.accel_bias: Vector = ZERO
        self._f = np.eye(15)
        self._jitter, self._corrected = mocap.jitter_s, imu.t
        self._samples = [imu]
        self._states = [Odometry(imu.t, pose.position, ZERO, pose.attitude, imu.gyro)]

    @property
    def state(self) -> Odometry:
        return self._states[-1]

    @property
    def anchor(self) -> Odometry:
        """The state that the covariance describes. Older poses cannot be applied."""
        return self._states[0]

    def predict(self, imu: Imu) -> None:
        self._states.append(propagate(self._states[-1], self._samples[-1], imu, self.gyro_bias, self.accel_bias))
        self._samples.append(imu)
        if imu.t - self._states[0].t > HISTORY + COVARIANCE_STEP:
            self._move_anchor(imu.t - HISTORY)

    def innovation(self, pose: Pose) -> tuple[Vector, Vector]:
        """Move the anchor to the pose's time, and give the pose's offset from it in position and attitude."""
        self._move_anchor(pose.t)
        anchor = self._states[0]
        return subtract(pose.position, anchor.position), rotation_between(anchor.attitude, pose.attitude)

    def correct(self, shift: Vector, rotation: Vector, gate: float) -> bool:
        """Apply an innovation, unless its squared Mahalanobis distance exceeds `gate`.

        A real IMU's errors have long tails, so one that fails is judged again as if the vehicle had been jolted.
        """
        p, r = self.covariance, self._r
        if self._jitter:
            # A wrong stamp moves a pose along the vehicle's motion.
            moved = self._jitter * np.array(self._states[0].velocity + self._states[0].rates)
            r = r + np.outer(moved, moved)
        innovation = np.array(shift + rotation)
        inverse = invert(p[:6, :6] + r)
        if innovation.dot(inverse).dot(innovation) > gate:
            p = p + _jolt(self._states[0].t - self._corrected)
            inverse = invert(p[:6, :6] + r)
            if innovation.dot(inverse).dot(innovation) > gate:
                return False
        self._corrected = self._states[0].t
        hp = p[:6]
        gain = inverse.dot(hp).T
        self.covariance = (p - gain.dot(hp)).take(_MIRRORED)
        self._inject(gain.dot(innovation).tolist())
        return True

    def reopen(self, distance: float, angle: float) -> None:
        """Admit that the state may be off by this much. The biases are still trusted."""
        self.covariance = self.covariance + np.diag(np.repeat([distance, angle, UNKNOWN_SPEED, 0.0, 0.0], 3) ** 2)

    def _inject(self, error: list[float]) -> None:
        x, y, z, rx, ry, rz, vx, vy, vz, gx, gy, gz, ax, ay, az = error
        self.gyro_bias = gyro_bias = add(self.gyro_bias, (gx, gy, gz))
        self.accel_bias = accel_bias = add(self.accel_bias, (ax, ay, az))
        t, position, velocity, attitude, _ = self._states[0]
        samples = self._samples
        state = Odometry(
            t,
            add(position, (x, y, z)),
            add(velocity, (vx, vy, vz)),
            normalize(turn(attitude, (rx, ry, rz))),
            subtract(samples[0].gyro, gyro_bias),
        )
        states = self._states
        states[0] = state
        for index in range(1, len(states)):
            states[index] = state = propagate(state, samples[index - 1], samples[index], gyro_bias, accel_bias)

    def _move_anchor(self, t: float) -> None:
        samples, states = self._samples, self._states
        last = 0
        while last + 1 < len(samples) and samples[last].t < t - TIME_TOLERANCE:
            last += 1
        if last and samples[last].t > t + TIME_TOLERANCE:
            a, b = samples[last - 1], samples[last]
            share = (t - a.t) / (b.t - a.t)
            between = Imu(t, blend(a.gyro, b.gyro, share), blend(a.accel, b.accel, share))
            samples.insert(last, between)
            states.insert(last, propagate(states[last - 1], a, between, self.gyro_bias, self.accel_bias))
        first = 0
        for index in range(1, last + 1):
            dt = samples[index].t - samples[first].t
            if index == last or dt >= COVARIANCE_STEP - TIME_TOLERANCE:
                middle = (first + index) // 2
                self._carry_covariance(states[middle], samples[middle], dt)
                first = index
        del samples[:last], states[:last]

    def _carry_covariance(self, state: Odometry, imu: Imu, dt: float) -> None:
        """P ← F·P·Fᵀ + Q·dt with F = I + A·dt, for the error dynamics

        δp' = δv,   δθ' = −ω × δθ − δb_gyro,   δv' = −R·(f × δθ) − R·δb_accel.
        """
        p, q, r = scale(state.rates, dt)
        fx, fy, fz = scale(subtract(imu.accel, self.accel_bias), dt)
        values = [dt, dt, dt, -dt, -dt, -dt, 1.0, r, -q, -r, 1.0, p, q, -p, 1.0]
        for a, b, c in to_matrix(state.attitude):
            values += c * fy - b * fz, a * fz - c * fx, b * fx - a * fy, -a * dt, -b * dt, -c * dt
        f = self._f
        f.put(_F_PLACES, values)
        self.covariance = f.dot(self.covariance).dot(f.T) + self._q * dt


def _jolt(span: float) -> NDArray[np.float64]:
    """The covariance that a jolt, at any time in `span` seconds without a pose, adds. Over 10 ms it is slight."""
    span = min(span, HISTORY)
    speed, one = JOLT_ACCELERATION * span, np.eye(3)
    added = np.zeros((15, 15))
    added[POSITION, POSITION] = (speed * span) ** 2 / 3.0 * one
    added[POSITION, VELOCITY] = added[VELOCITY, POSITION] = speed**2 * span / 2.0 * one
    added[VELOCITY, VELOCITY] = speed**2 * one
    added[ATTITUDE, ATTITUDE] = (JOLT_RATE * span) ** 2 * one
    return added

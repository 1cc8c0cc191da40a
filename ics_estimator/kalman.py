"""An error-state Kalman filter on the IMU, corrected by poses at the time they were taken.

Its errors grow as

    δp' = δv,    δθ' = −ω × δθ − δb_gyro,    δv' = −R·(f × δθ) − R·δb_accel,

with ω the body rates, f the specific force and R the attitude. Attitude errors are in the body frame.
"""

from bisect import bisect_left
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from ics_common.frames import (
    ZERO,
    Matrix,
    Vector,
    add,
    blend,
    cross,
    normalize,
    scale,
    subtract,
    to_matrix,
    turn,
)
from ics_common.signals import TIME_TOLERANCE, Imu, Odometry
from ics_common.strapdown import propagate
from ics_common.vehicle import Vehicle
from ics_estimator.noise import SensorNoise

# The error state. The two measured parts come first, so that H = [I 0].
POSITION, ATTITUDE, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))

HISTORY = 0.45
"""A pose can be applied up to this many seconds late."""
COVARIANCE_STEP = 0.02
"""The longest time over which the covariance is carried in one step."""
GYRO_BIAS_WALK = 1e-4
"""rad/s per √s."""
ACCEL_BIAS_WALK = 2e-3
"""m/s² per √s."""
BIAS_BANDWIDTH = 0.1
"""Errors of the IMU beyond the vehicle file's are put down to its biases when slower than this, in rad/s."""
UNKNOWN_SPEED = 0.5
"""The standard deviation, in m/s, of a velocity that has yet to be learnt."""
MOUNTING_BIAS = 0.3
"""In m/s². An IMU mounted 2° askew reads this much of gravity sideways, which must not be taken for a tilt."""
IGNORED = 1e6
"""The variance given to the part of a pose that is not believed."""

Block = tuple[float, ...]
"""Three by three, row by row."""

_EYE = np.eye(3)
_PLACES = np.arange(15 * 15).reshape(15, 15)
_UPPER_TRIANGLE = np.minimum(_PLACES, _PLACES.T)
"""Taking these places of a covariance keeps rounding from skewing it."""


def position_from_velocity(dt: float) -> Block:
    """δp' = δv."""
    return dt, 0.0, 0.0, 0.0, dt, 0.0, 0.0, 0.0, dt


def attitude_from_attitude(rates: Vector, dt: float) -> Block:
    """δθ' = −ω × δθ."""
    p, q, r = scale(rates, dt)
    return 1.0, r, -q, -r, 1.0, p, q, -p, 1.0


def attitude_from_gyro_bias(dt: float) -> Block:
    """δθ' = −δb_gyro."""
    return -dt, 0.0, 0.0, 0.0, -dt, 0.0, 0.0, 0.0, -dt


def velocity_from_attitude(rotation: Matrix, force: Vector, dt: float) -> Block:
    """δv' = −R·(f × δθ)."""
    impulse = scale(force, dt)
    return cross(impulse, rotation[0]) + cross(impulse, rotation[1]) + cross(impulse, rotation[2])


def velocity_from_accel_bias(rotation: Matrix, dt: float) -> Block:
    """δv' = −R·δb_accel."""
    return scale(rotation[0], -dt) + scale(rotation[1], -dt) + scale(rotation[2], -dt)


def _places_of(*blocks: tuple[slice, slice]) -> NDArray[np.intp]:
    """For writing several blocks of F in one call."""
    return np.concatenate([_PLACES[block].ravel() for block in blocks])


_STEP_BLOCKS = _places_of((POSITION, VELOCITY), (ATTITUDE, GYRO_BIAS))
_STATE_BLOCKS = _places_of((ATTITUDE, ATTITUDE), (VELOCITY, ATTITUDE), (VELOCITY, ACCEL_BIAS))


class KalmanFilter:
    """The covariance belongs to the oldest state in the history, the time of the last pose.

    A new pose moves the covariance up to its own time and corrects the state there. The newer IMU samples are
    then run again, so the present state is what an undelayed filter would have given. Positions are the IMU's.
    """

    def __init__(self, vehicle: Vehicle, noise: SensorNoise, imu: Imu, state: Odometry) -> None:
        self._noise, self._period = noise, vehicle.period
        variances = [
            max(noise.sideways.pose_variance, noise.vertical.pose_variance),
            noise.attitude.pose_variance,
            UNKNOWN_SPEED**2,
            vehicle.imu.gyro_bias_rad_s**2,
            vehicle.imu.accel_bias_m_s2**2 + MOUNTING_BIAS**2,
        ]
        self.covariance = np.diag(np.repeat(variances, 3))
        self.gyro_bias: Vector = ZERO
        self.accel_bias: Vector = ZERO
        self._f, self._f_step = np.eye(15), 0.0
        self._q, self._r = np.zeros((15, 15)), np.zeros((6, 6))
        self._q_of = self._r_of = ZERO
        self._samples = [imu]
        self.states = [state]
        """From the anchor to the present."""

    @property
    def state(self) -> Odometry:
        return self.states[-1]

    @property
    def anchor(self) -> Odometry:
        """The state that the covariance describes. Older poses cannot be applied."""
        return self.states[0]

    def predict(self, imu: Imu) -> None:
        self.states.append(propagate(self.states[-1], self._samples[-1], imu, self.gyro_bias, self.accel_bias))
        self._samples.append(imu)
        if imu.t - self.states[0].t > HISTORY + COVARIANCE_STEP:
            self.move_anchor(imu.t - HISTORY)

    def move_anchor(self, t: float) -> Odometry:
        """Carry the covariance forward to `t`, and give the state then."""
        samples, states = self._samples, self.states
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
        return states[0]

    def normalised(self, shift: Vector, rotation: Vector) -> tuple[Vector, Vector]:
        """A pose's offsets from the anchor, each in units of the standard deviation that is expected of it."""
        px, py, pz, ax, ay, az = self.covariance.diagonal()[:6].tolist()
        noise, (x, y, z), (roll, pitch, yaw) = self._noise, shift, rotation
        p, h, a = noise.sideways.pose_variance, noise.vertical.pose_variance, noise.attitude.pose_variance
        vx, vy, vz, wx, wy, wz = self._jitter_error()
        return (
            (x / sqrt(px + p + vx * vx), y / sqrt(py + p + vy * vy), z / sqrt(pz + h + vz * vz)),
            (roll / sqrt(ax + a + wx * wx), pitch / sqrt(ay + a + wy * wy), yaw / sqrt(az + a + wz * wz)),
        )

    def correct(self, shift: Vector | None, rotation: Vector | None) -> None:
        """Apply a pose's offsets from the anchor. Either may be left out."""
        noise, p = self._noise, self.covariance
        r = self._pose_covariance(
            noise.sideways.pose_variance if shift else IGNORED,
            noise.vertical.pose_variance if shift else IGNORED,
            noise.attitude.pose_variance if rotation else IGNORED,
        )
        if noise.jitter.sigma > TIME_TOLERANCE:
            moved = np.array(self._jitter_error())
            r = r + moved[:, None].dot(moved[None])
        hp = p[:6]
        gain = np.linalg.inv(hp[:, :6] + r).dot(hp).T
        self.covariance = (p - gain.dot(hp)).take(_UPPER_TRIANGLE)
        self._inject(gain.dot((shift or ZERO) + (rotation or ZERO)).tolist())

    def take_biases(self, gyro: Vector, accel: Vector) -> None:
        self._inject([*ZERO, *ZERO, *ZERO, *subtract(gyro, self.gyro_bias), *subtract(accel, self.accel_bias)])

    def widen(self, part: slice, sigma: float) -> None:
        """Admit that a part of the state may be off by this much more."""
        self.covariance[part, part] += sigma**2 * _EYE

    def allow_knock(self, speed: float, span: float) -> None:
        """Admit that the IMU may have missed a change of speed of this size, at any time in the last `span` seconds."""
        self.widen(POSITION, speed * span / sqrt(3.0))
        self.widen(VELOCITY, speed)
        self.covariance[POSITION, VELOCITY] += 0.5 * speed**2 * span * _EYE
        self.covariance[VELOCITY, POSITION] += 0.5 * speed**2 * span * _EYE

    def move(self, shift: Vector) -> None:
        """Move every position in the history."""
        self.states[:] = [state._replace(position=add(state.position, shift)) for state in self.states]

    def state_at(self, t: float) -> Odometry:
        """The first in the history that is not older than `t`, or else the newest."""
        return self.states[min(bisect_left(self.states, (t,)), len(self.states) - 1)]

    def position_at(self, t: float) -> Vector:
        state = self.state_at(t)
        return add(state.position, state.velocity, t - state.t)

    def _jitter_error(self) -> tuple[float, ...]:
        """A wrong stamp moves a pose along the vehicle's motion."""
        jitter, (_, _, (x, y, z), _, (p, q, r)) = self._noise.jitter.sigma, self.states[0]
        return jitter * x, jitter * y, jitter * z, jitter * p, jitter * q, jitter * r

    def _inject(self, error: list[float]) -> None:
        x, y, z, rx, ry, rz, vx, vy, vz, gx, gy, gz, ax, ay, az = error
        self.gyro_bias = gyro_bias = add(self.gyro_bias, (gx, gy, gz))
        self.accel_bias = accel_bias = add(self.accel_bias, (ax, ay, az))
        samples, states = self._samples, self.states
        t, position, velocity, attitude, _ = states[0]
        states[0] = state = Odometry(
            t,
            add(position, (x, y, z)),
            add(velocity, (vx, vy, vz)),
            normalize(turn(attitude, (rx, ry, rz))),
            subtract(samples[0].gyro, gyro_bias),
        )
        for index in range(1, len(states)):
            states[index] = state = propagate(state, samples[index - 1], samples[index], gyro_bias, accel_bias)

    def _carry_covariance(self, state: Odometry, imu: Imu, dt: float) -> None:
        """P ← F·P·Fᵀ + Q·dt."""
        f, rotation = self._f, to_matrix(state.attitude)
        if abs(dt - self._f_step) > TIME_TOLERANCE:
            self._f_step = dt
            f.put(_STEP_BLOCKS, position_from_velocity(dt) + attitude_from_gyro_bias(dt))
        f.put(
            _STATE_BLOCKS,
            attitude_from_attitude(state.rates, dt)
            + velocity_from_attitude(rotation, subtract(imu.accel, self.accel_bias), dt)
            + velocity_from_accel_bias(rotation, dt),
        )
        self.covariance = f.dot(self.covariance).dot(f.T) + self._process_noise() * dt

    def _process_noise(self) -> NDArray[np.float64]:
        """Q, a density."""
        channels = gyro, sideways, vertical = self._noise.attitude, self._noise.sideways, self._noise.vertical
        if (variances := (gyro.imu_variance, sideways.imu_variance, vertical.imu_variance)) != self._q_of:
            self._q_of, period = variances, self._period
            turn, side, up = (period * variance for variance in variances)
            turn_walk, side_walk, up_walk = (
                least**2 + BIAS_BANDWIDTH**2 * period * (channel.imu_variance - channel.least_imu_variance)
                for least, channel in zip((GYRO_BIAS_WALK, ACCEL_BIAS_WALK, ACCEL_BIAS_WALK), channels)
            )
            _set_diagonal(
                self._q, [*ZERO, *[turn] * 3, side, side, up, *[turn_walk] * 3, side_walk, side_walk, up_walk]
            )
        return self._q

    def _pose_covariance(self, sideways: float, vertical: float, attitude: float) -> NDArray[np.float64]:
        """R."""
        if (sideways, vertical, attitude) != self._r_of:
            self._r_of = sideways, vertical, attitude
            _set_diagonal(self._r, [sideways, sideways, vertical, *[attitude] * 3])
        return self._r


def _set_diagonal(matrix: NDArray[np.float64], values: list[float]) -> None:
    matrix.flat[:: len(matrix) + 1] = values

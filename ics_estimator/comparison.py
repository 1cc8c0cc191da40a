"""Hold a stretch of IMU samples against the poses of the same time, and fit what would make them agree.

Nothing here depends on the Kalman filter, so a filter that has been misled cannot mislead the fits. The flight, the
bench test and the replay all use them.
"""

from collections.abc import Iterable
from functools import cached_property
from math import atan2, inf, radians, sqrt
from statistics import median  # NumPy's imports a module when it is first called, which would stall a flight.
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_common.frames import GRAVITY, ZERO, Vector, conjugate, multiply, to_matrix
from ics_common.quaternion_series import without_sign_flips
from ics_common.signals import Imu, Pose

Array = NDArray[np.float64]

LATENESS_STEP = 0.01
GLITCH = radians(15.0)
"""Poses that turn this much further in a span than the gyro does in any are wrong, and left out."""
LEAST_ROWS = 4
EXPLAINED = 0.45
"""A cause is believed if it leaves no more than this share of the disagreement."""


class Fit(NamedTuple):
    value: Any
    residual: float
    """The RMS size of what is left unexplained, in rad/s or m/s²."""


class Comparison:
    """Rates and accelerations are means over `span` seconds, which leaves little of the noise and the vibration.

    Args:
        samples: they should reach back before the poses by as much as those may be late.
    """

    def __init__(self, samples: Iterable[Imu], poses: Iterable[Pose], span: float) -> None:
        imu = np.array([(t, *gyro, *accel) for t, gyro, accel in samples]).reshape(-1, 7)
        seen = np.array([(t, *position, *attitude) for t, position, attitude in poses]).reshape(-1, 8)
        seen = seen[seen[:, 0] > np.maximum.accumulate(np.r_[-inf, seen[:, 0]])[:-1]]
        start = imu[0, 0] if len(imu) else 0.0
        self._imu_t, self._gyro, self._accel = imu[:, 0] - start, imu[:, 1:4], imu[:, 4:]
        self._t, self._positions = seen[:, 0] - start, seen[:, 1:4]
        self._attitudes: Array = _unit(without_sign_flips(seen[:, 4:]))
        interval = median(np.diff(self._t).tolist()) if len(seen) > 1 else span
        self._stride = stride = max(round(span / interval), 1)
        self.span = stride * interval
        lengths = self._t[stride:] - self._t[:-stride]
        unbroken = (lengths > 0.5 * self.span) & (lengths < 1.6 * self.span)
        self._spans = np.flatnonzero(unbroken)
        self._double_spans = np.flatnonzero(unbroken[stride:] & unbroken[:-stride])
        self.usable = len(imu) > 1 and len(self._double_spans) > stride + LEAST_ROWS
        """False if there are too few poses for any fit."""

    def rates(self, lateness: float) -> tuple[Array, Array]:
        """The body rates by the poses and by the gyro, with a row for each span."""
        return self._pose_rates[1], self._gyro_rates(np.array([lateness]))[0]

    def turn_residual(self, lateness: float) -> float:
        by_poses, by_gyro = self.rates(lateness)
        return spread(by_poses - by_gyro)

    def fit_lateness(self, least: float, most: float) -> Fit:
        """By how many seconds the poses' stamps are late, by the gyro."""
        candidates = np.arange(least, most + LATENESS_STEP, LATENESS_STEP)
        lateness = _least_costly(
            candidates, (self._pose_rates[1] - self._gyro_rates(candidates)).var(axis=1).sum(axis=1)
        )
        return Fit(lateness, self.turn_residual(lateness))

    def angle_residuals(self, latenesses: Array) -> Array:
        """For each, the RMS angle between the poses' turning and the gyro's. It needs few poses, and no `usable`."""
        seen = 2.0 * np.array(multiply(conjugate(self._attitudes[0]), self._attitudes.T))[:3].T  # type: ignore[arg-type]
        felt = _interpolated(self._t - latenesses[:, None], self._imu_t, self._gyro_angle)
        return np.asarray(np.sqrt((seen - felt).var(axis=1).sum(axis=1)))

    def fit_lateness_by_climb(self, least: float, most: float, guess: float, lever: Vector) -> Fit:
        """The same by the accelerometer, for a vehicle that bobs up and down without turning."""
        candidates = np.arange(least, most + LATENESS_STEP, LATENESS_STEP)
        felt = np.interp(self._t[:, None] - candidates, self._imu_t, self._dead_reckoning(guess, ZERO)[:, 2])
        lateness = _least_costly(candidates, self._second_derivative(self._positions[:, 2:] - felt).var(axis=0))
        return Fit(lateness, spread(self.unexplained_acceleration(lateness, lever)))

    def fit_yaw(self, lateness: float) -> Fit:
        """The angle about z by which the tracked body is turned from the IMU."""
        by_poses, by_gyro = (rates - rates.mean(axis=0) for rates in self.rates(lateness))
        seen, felt = (rates[:, 0] + 1j * rates[:, 1] for rates in (by_poses, by_gyro))
        product = complex(np.vdot(seen, felt))
        yaw = atan2(product.imag, product.real)
        left = np.abs(seen * np.exp(1j * yaw) - felt) ** 2 + (by_poses[:, 2] - by_gyro[:, 2]) ** 2
        return Fit(yaw, sqrt(left.mean()))

    def unexplained_acceleration(self, lateness: float, lever: Vector, bias: Vector = ZERO) -> Array:
        """What the poses show and the accelerometer does not, if the tracked point is at `lever` from the IMU."""
        felt = _interpolated(self._t - lateness, self._imu_t, self._dead_reckoning(lateness, bias))
        unexplained = self._second_derivative(self._positions - felt)
        return np.asarray(unexplained - self._swing.dot(lever))[self._covered(lateness)]

    def fit_lever(self, lateness: float, guess: Vector, least_swing: float) -> Fit:
        """Where the tracked point is from the IMU, in the body frame.

        Along an axis whose swing is well under `least_swing`, an RMS in rad/s², the answer stays near `guess`.
        """
        unexplained, swing = self.unexplained_acceleration(lateness, guess), self._swing[self._covered(lateness)]
        if len(swing) < LEAST_ROWS:
            return Fit(guess, inf)
        rows, wanted = (swing - swing.mean(axis=0)).reshape(-1, 3), (unexplained - unexplained.mean(axis=0)).ravel()
        change = np.linalg.solve(rows.T.dot(rows) + len(swing) * least_swing**2 * np.eye(3), rows.T.dot(wanted))
        return Fit(tuple((guess + change).tolist()), spread(unexplained - swing.dot(change)))

    def swing(self) -> Vector:
        """The RMS acceleration of a point one metre along each body axis, which is what shows a lever along it."""
        x, y, z = np.sqrt(self._swing.var(axis=0).sum(axis=0)).tolist()
        return x, y, z

    def climb(self) -> float:
        """The RMS vertical acceleration."""
        return spread(self._second_derivative(self._positions[:, 2:]))

    def duration_of(self, rows: Array) -> float:
        """For how many seconds rows that come with each pose are about as large as at their largest."""
        power = np.square(rows - rows.mean(axis=0)).sum(axis=1) if len(rows) else np.zeros(1)
        return float(power.sum() ** 2 / max(power.dot(power), 1e-12)) * self.span / self._stride

    def fit_height(self, least_frequency: float) -> Fit:
        """How far the tracked point is above the centre of mass of a vehicle that flies. It takes no IMU.

        The centre accelerates along the thrust, and a point above it swings as well. Drag and gusts hide that in
        slow motion, so the residual is infinite unless the vehicle rocks faster than `least_frequency`, in rad/s.
        """
        up = self._matrices[:, :, 2]
        lean = _integral(self._t, _integral(self._t, up[:, :2] / np.maximum(up[:, 2:], 0.5)))
        acceleration = self._second_derivative(self._positions)
        sideways = acceleration[:, :2] - (acceleration[:, 2:] + GRAVITY) * self._second_derivative(lean)
        swing, stride = self._swing[:, :2, 2], self._stride
        swing_change, sideways_change = swing[stride:] - swing[:-stride], sideways[stride:] - sideways[:-stride]
        if not spread(swing_change) > 2.0 * np.sin(0.5 * least_frequency * self.span) * spread(swing):
            return Fit(0.0, inf)
        height = float(np.vdot(swing_change, sideways_change) / np.vdot(swing_change, swing_change))
        return Fit(height, spread(sideways_change - height * swing_change) * spread(swing) / spread(swing_change))

    @cached_property
    def _matrices(self) -> Array:
        return np.moveaxis(np.array(to_matrix(self._attitudes.T)), 2, 0)  # type: ignore[arg-type]

    @cached_property
    def _swing(self) -> Array:
        """R'', which turns a lever into the acceleration of its end."""
        return self._second_derivative(self._matrices.reshape(-1, 9)).reshape(-1, 3, 3)

    @cached_property
    def _pose_rates(self) -> tuple[NDArray[np.intp], Array]:
        """The first pose of each span, and the rates over it."""
        first, last = self._spans, self._spans + self._stride
        turn: Array = np.array(multiply(conjugate(self._attitudes[first].T), self._attitudes[last].T))  # type: ignore[arg-type]
        sine = np.maximum(np.linalg.norm(turn[:3], axis=0), 1e-12)
        angle = 2.0 * np.arctan2(sine, turn[3])
        gyro_turns = _interpolated(self._imu_t + 1.6 * self.span, self._imu_t, self._gyro_angle) - self._gyro_angle
        possible = angle < np.linalg.norm(gyro_turns, axis=1).max() + GLITCH
        kept = possible if possible.sum() >= LEAST_ROWS else np.full(len(first), True)
        return first[kept], (turn[:3] * angle / sine / (self._t[last] - self._t[first])).T[kept]

    @cached_property
    def _gyro_angle(self) -> Array:
        return _integral(self._imu_t, self._gyro)

    def _gyro_rates(self, latenesses: Array) -> Array:
        """By lateness, span and axis."""
        first = self._pose_rates[0]
        last = first + self._stride
        angles = _interpolated(self._t - latenesses[:, None], self._imu_t, self._gyro_angle)
        return np.asarray((angles[:, last] - angles[:, first]) / (self._t[last] - self._t[first])[:, None])

    def _dead_reckoning(self, lateness: float, bias: Vector) -> Array:
        """The IMU's path by the accelerometer, in the poses' attitudes, but for its start and its first velocity."""
        attitudes = _unit(_interpolated(self._imu_t, self._t - lateness, self._attitudes))
        forces = np.einsum("ijn,nj->ni", np.array(to_matrix(attitudes.T)), self._accel - bias)
        return _integral(self._imu_t, _integral(self._imu_t, forces - (0.0, 0.0, GRAVITY)))

    def _covered(self, lateness: float) -> NDArray[np.bool_]:
        """The rows of a second derivative that the IMU's samples cover."""
        first, last = self._t[self._double_spans], self._t[self._double_spans + 2 * self._stride]
        return np.asarray((first - lateness >= 0.0) & (last - lateness <= self._imu_t[-1]))

    def _second_derivative(self, values: Array) -> Array:
        """Of values that have a row for each pose."""
        a, b, c = (self._double_spans + steps * self._stride for steps in range(3))
        t = self._t[:, None]
        later, earlier = (values[c] - values[b]) / (t[c] - t[b]), (values[b] - values[a]) / (t[b] - t[a])
        return np.asarray(2.0 * (later - earlier) / (t[c] - t[a]))


def root_mean_square(rows: Array) -> float:
    """Of the rows' lengths; 0 for no rows."""
    return sqrt(np.square(rows).sum() / max(len(rows), 1))


def spread(rows: Array) -> float:
    """The same about the mean, which a bias does not change."""
    return sqrt(rows.var(axis=0).sum()) if len(rows) else 0.0


def _least_costly(latenesses: Array, costs: Array) -> float:
    """At the foot of the parabola through the best three."""
    best = int(costs.argmin())
    if 0 < best < len(costs) - 1 and (bend := costs[best - 1] - 2.0 * costs[best] + costs[best + 1]) > 0.0:
        return float(latenesses[best] + 0.5 * LATENESS_STEP * (costs[best - 1] - costs[best + 1]) / bend)
    return float(latenesses[best])


def _integral(t: Array, values: Array) -> Array:
    areas = 0.5 * (values[1:] + values[:-1]) * np.diff(t)[:, None]
    return np.concatenate([np.zeros_like(values[:1]), areas.cumsum(axis=0)])


def _interpolated(at: Array, t: Array, values: Array) -> Array:
    return np.stack([np.interp(at, t, column) for column in values.T], axis=-1)


def _unit(rows: Array) -> Any:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)

"""Noisy, biased and late measurements of the true state."""

from collections import deque
from collections.abc import Iterator
from itertools import chain
from math import radians

import numpy as np

from ics_common.frames import Vector, add, blend, rotation_between, turn
from ics_common.signals import TIME_TOLERANCE, Imu, Odometry, Pose
from ics_common.vehicle import Vehicle


def _noise(generator: np.random.Generator, sigma: float, mean: np.ndarray | float = 0.0) -> Iterator[Vector]:
    def batch() -> Iterator[Vector]:
        return zip(*(mean + sigma * generator.standard_normal((512, 3))).T.tolist())

    return chain.from_iterable(iter(batch, None))


class ImuSensor:
    def __init__(self, vehicle: Vehicle, generator: np.random.Generator) -> None:
        spec = vehicle.imu
        self.gyro_bias = spec.gyro_bias_rad_s * generator.standard_normal(3)
        self.accel_bias = spec.accel_bias_m_s2 * generator.standard_normal(3)
        self._gyro_error = _noise(generator, spec.gyro_noise_rad_s, self.gyro_bias)
        self._accel_error = _noise(generator, spec.accel_noise_m_s2, self.accel_bias)

    def measure(self, t: float, rates: Vector, specific_force: Vector) -> Imu:
        return Imu(t, add(rates, next(self._gyro_error)), add(specific_force, next(self._accel_error)))


class MocapSensor:
    """Takes poses at its own rate, and hands each over with the first IMU sample that arrives after it."""

    def __init__(self, vehicle: Vehicle, generator: np.random.Generator, truth: Odometry) -> None:
        spec = vehicle.mocap
        self._position_error = _noise(generator, spec.position_noise_m)
        self._attitude_error = _noise(generator, radians(spec.attitude_noise_deg))
        self._rate = spec.rate_hz
        self._lag = max(spec.delay_s - vehicle.imu.delay_s, 0.0)
        self._previous = truth
        self._start = truth.t
        self._count = 0
        # The cameras were on before the simulation began, so that the first IMU sample has a pose.
        self._under_way = deque([self._noisy(truth._replace(t=truth.t - self._lag - 1.0 / self._rate))])

    def measure(self, truth: Odometry) -> list[Pose]:
        before = self._previous
        while (t := self._start + self._count / self._rate) <= truth.t + TIME_TOLERANCE:
            self._count += 1
            state = truth
            if t < truth.t - TIME_TOLERANCE:
                share = (t - before.t) / (truth.t - before.t)
                attitude = turn(before.attitude, rotation_between(before.attitude, truth.attitude), share)
                state = truth._replace(t=t, position=blend(before.position, truth.position, share), attitude=attitude)
            self._under_way.append(self._noisy(state))
        self._previous = truth
        arrived = []
        while self._under_way and self._under_way[0].t + self._lag <= truth.t + TIME_TOLERANCE:
            arrived.append(self._under_way.popleft())
        return arrived

    def _noisy(self, state: Odometry) -> Pose:
        position = add(state.position, next(self._position_error))
        return Pose(state.t, position, turn(state.attitude, next(self._attitude_error)))

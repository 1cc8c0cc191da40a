"""Noisy, biased and late measurements of the true state."""

from collections import deque
from math import radians, sin, sqrt, tau

import numpy as np

from ics_common.frames import Vector, add, blend, rotation_between, turn
from ics_common.markers import Markers
from ics_common.signals import TIME_TOLERANCE, Imu, Odometry, Pose
from ics_common.vehicle import MocapSpec, Vehicle
from quad_sim import roughness
from quad_sim.noise import normal_numbers, normal_vectors
from quad_sim.rotors import Rotors
from quad_sim.scenario import Scenario


class Vibration:
    """Each rotor shakes the IMU at a tone that follows its speed, and at twice that. Nothing filters it."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario, generator: np.random.Generator) -> None:
        count = len(vehicle.rotors)
        weights = generator.standard_normal((count, 2, 3))
        gyro, accel = vehicle.imu.vibration_rad_s, vehicle.imu.vibration_m_s2
        gyro = roughness.VIBRATION_GYRO_RAD_S if gyro is None else gyro
        accel = roughness.VIBRATION_ACCEL_M_S2 if accel is None else accel
        rms = scenario.scale("vibration") * np.array([[gyro], [accel]])
        self._weights = (sqrt(2.0) * rms * weights / np.linalg.norm(weights, axis=0)).tolist()
        self._phases: list[float] = generator.uniform(0.0, tau, count).tolist()
        self._harmonic_phases: list[float] = generator.uniform(0.0, tau, count).tolist()
        self._hover_step = tau * scenario.effects.vibration_hz * vehicle.period

    def shake(self, rotors: Rotors, gyro: Vector, accel: Vector) -> tuple[Vector, Vector]:
        """These readings with the vibration, one period after the last call."""
        first, second = roughness.VIBRATION_HARMONICS
        for index, (gyro_weight, accel_weight) in enumerate(self._weights):
            ratio = rotors.speeds[index] / rotors.hover_speed
            self._phases[index] = phase = self._phases[index] + self._hover_step * ratio
            wave = ratio * ratio * (first * sin(phase) + second * sin(2.0 * phase + self._harmonic_phases[index]))
            gyro, accel = add(gyro, gyro_weight, wave), add(accel, accel_weight, wave)
        return gyro, accel


class Voltmeter:
    def __init__(self, size: float, generator: np.random.Generator) -> None:
        mean = 1.0 + size * roughness.VOLTAGE_ERROR_SHARE
        self._gains = normal_numbers(generator, size * roughness.VOLTAGE_NOISE_SHARE, mean)

    def measure(self, voltage: float) -> float:
        return voltage * next(self._gains)


class ImuSensor:
    def __init__(self, vehicle: Vehicle, generator: np.random.Generator) -> None:
        spec = vehicle.imu
        self.gyro_bias = spec.gyro_bias_rad_s * generator.standard_normal(3)
        self.accel_bias = spec.accel_bias_m_s2 * generator.standard_normal(3)
        self._gyro_error = normal_vectors(generator, spec.gyro_noise_rad_s, self.gyro_bias)
        self._accel_error = normal_vectors(generator, spec.accel_noise_m_s2, self.accel_bias)

    def measure(self, t: float, rates: Vector, specific_force: Vector) -> Imu:
        return Imu(t, add(rates, next(self._gyro_error)), add(specific_force, next(self._accel_error)))


class MocapSensor:
    """Takes poses at its own rate, and hands each over with the first IMU sample that arrives after it."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario, seed: np.random.SeedSequence, truth: Odometry) -> None:
        generator = np.random.default_rng(seed)
        spec, error = vehicle.mocap, scenario.model_error
        mounting = MocapSpec(
            up_axis=error.up_axis, marker_offset_m=error.marker_offset_m, marker_rotation_deg=error.marker_rotation_deg
        )
        self._markers = None if mounting == MocapSpec() else Markers(mounting)
        self._stamp_error = error.pose_delay_s
        sigma = scenario.scale("pose_stamps") * roughness.POSE_STAMP_SIGMA_S
        self._jitter = normal_numbers(np.random.default_rng(seed.spawn(1)[0]), sigma)
        self._position_error = normal_vectors(generator, spec.position_noise_m)
        self._attitude_error = normal_vectors(generator, radians(spec.attitude_noise_deg))
        self._rate = spec.rate_hz
        self._lag = max(spec.delay_s - vehicle.imu.delay_s, 0.0) + error.pose_delay_s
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
            t, position, attitude = self._under_way.popleft()
            arrived.append(Pose(t + self._stamp_error + abs(next(self._jitter)), position, attitude))
        return arrived

    def _noisy(self, state: Odometry) -> Pose:
        position = add(state.position, next(self._position_error))
        pose = Pose(state.t, position, turn(state.attitude, next(self._attitude_error)))
        return self._markers.to_reported(pose) if self._markers else pose

"""What the sensors' noise does to the motors of a vehicle that vibrates, by the linear model.

The errors are sized so that the step noise is the rough world's, with its vibration at the worst frequency. They grow
with any noise that the vehicle file declares.
"""

from math import hypot, pi, sqrt
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY
from ics_common.options import AXES, POSITION
from ics_common.vehicle import MocapSpec, Vehicle
from ics_controller.analysis.linear_model import LinearModel, Loop

GYRO_NOISE, ACCEL_NOISE = 0.07, 2.0
"""RMS, in rad/s and m/s², spread evenly over all frequencies."""
VELOCITY_NOISE, POSITION_NOISE = 0.027, 0.00058
"""Of the fused estimate: RMS, in m/s and m, both mostly below `FUSION_BANDWIDTH`."""
FUSION_BANDWIDTH = 70.0
SIDEWAYS_SHARE = 0.75
"""Of those, in x and y, where sensor fusion smooths the accelerometer."""

_CHANNEL = {"z": 0, "roll": 1, "y": 1, "pitch": 2, "x": 2, "yaw": 3}


class MotorNoise(NamedTuple):
    """Each is an RMS over the rotors, as a share of full thrust. Loops add as squares."""

    step: float
    """The change of a command from one step to the next."""
    ripple: float
    """A command's distance from its mean, which is what drives a motor to its limit."""


class NoiseModel:
    def __init__(self, vehicle: Vehicle) -> None:
        self._omega = omega = np.geomspace(0.3, pi / vehicle.period, 100)
        self._step_gain = (2.0 * np.sin(0.5 * omega * vehicle.period)) ** 2
        # The estimator differences over one slow period, so its derivative levels off.
        self._difference = 1j * omega / (1.0 + 0.5j * omega * vehicle.slow_period)
        self._sideways_share = 1.0 if vehicle.onboard else SIDEWAYS_SHARE
        widths = np.gradient(omega)
        self._gyro = widths * hypot(GYRO_NOISE, vehicle.imu.gyro_noise_rad_s) ** 2 * vehicle.period / pi
        # A steady Kalman filter's errors go as these powers of its two sensors' noises.
        accel = hypot(1.0, vehicle.imu.accel_noise_m_s2 / ACCEL_NOISE)
        pose = max(vehicle.mocap.position_noise_m / MocapSpec.position_noise_m, 1.0)
        fused = widths * 2.0 * FUSION_BANDWIDTH / (pi * (omega**2 + FUSION_BANDWIDTH**2))
        self._position = fused * (POSITION_NOISE * accel**0.25 * pose**0.75) ** 2
        self._velocity = fused * (VELOCITY_NOISE * accel**0.75 * pose**0.25) ** 2
        per_effort = np.mean(np.linalg.pinv(np.array(vehicle.rotor_effects)) ** 2, axis=1)
        self._per_acceleration = per_effort * np.square((vehicle.mass_kg, *vehicle.inertia_kg_m2))

    def of(self, model: LinearModel, loop: Loop, as_axes: tuple[str, ...] = ()) -> MotorNoise:
        """What one loop's sensors cause. `as_axes` counts the same loop once on each of those axes."""
        omega, axis = self._omega, loop.axis
        s, missed, estimate = 1j * omega, model.filter_error(axis), model.estimate(axis)
        # Each of these leads from a sensor's error to the acceleration that the law asks for.
        whole, by_rate = model.feedback(axis).response(omega), model.rate_feedback(axis).response(omega)
        passed = by_rate * (1.0 - s * s * missed.response(omega)) if missed else by_rate
        observed = self._difference * estimate.response(omega) if estimate else 0.0 * s
        if axis not in AXES[POSITION]:
            demand = np.abs((whole - by_rate + passed) / s + observed) ** 2 * self._gyro
        else:  # The velocity filter listens to the position alone.
            from_position = whole - by_rate + passed if missed else whole - by_rate
            from_velocity = observed if missed else observed + passed / s
            demand = np.abs(from_position) ** 2 * self._position + np.abs(from_velocity) ** 2 * self._velocity
            demand *= 1.0 if axis == "z" else self._sideways_share**2

        given = s * s * loop.tracking.response(omega) / whole
        if loop.through:
            given *= s * s / GRAVITY  # The angular acceleration that tilts the vehicle to give it.
        power = demand * np.abs(given / model.rotors.response(omega)) ** 2
        power *= sum(self._per_acceleration[_CHANNEL[each]] for each in as_axes or (axis,))
        return MotorNoise(sqrt(power.dot(self._step_gain)), sqrt(power.sum()))

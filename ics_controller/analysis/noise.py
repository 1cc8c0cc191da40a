"""What vibration does to the motors and gusts to the position, by the linear model: the two sides of a tuning.

The sensors' errors are sized so that the step noise is the rough world's, with its vibration at the worst frequency.
"""

from math import pi, sqrt

import numpy as np
from numpy.typing import NDArray

from ics_common.frames import GRAVITY
from ics_common.options import AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.linear_model import LinearModel

GYRO_NOISE = 0.07
"""RMS, in rad/s, spread evenly over all frequencies."""
VELOCITY_NOISE, POSITION_NOISE = 0.027, 0.00058
"""RMS, in m/s and m, both mostly below `FUSION_BANDWIDTH`."""
FUSION_BANDWIDTH = 70.0
GUSTS, GUST_BANDWIDTH = {"x": 0.35, "y": 0.35, "z": 0.17}, 2.0
"""The RMS acceleration, in m/s², that a fan's turbulence gives, and its bandwidth in rad/s."""

_CARRIER = {"x": "pitch", "y": "roll"}
_CHANNEL = {"z": 0, "roll": 1, "y": 1, "pitch": 2, "x": 2, "yaw": 3}

Spectrum = NDArray[np.float64]


def step_noise(vehicle: Vehicle, model: LinearModel, axis: str) -> float:
    """The RMS change of a motor command in one step that an axis's sensors cause. Axes add as squares."""
    omega = _frequencies(vehicle)
    step = 2.0 * np.sin(0.5 * omega * vehicle.period)
    return _rms(omega, step**2 * _command_spectrum(vehicle, model, axis, omega))


def command_noise(vehicle: Vehicle, model: LinearModel, axis: str) -> float:
    """The RMS of the command itself, which is what drives a motor to its limit."""
    omega = _frequencies(vehicle)
    return _rms(omega, _command_spectrum(vehicle, model, axis, omega))


def gust_error(vehicle: Vehicle, model: LinearModel, axis: str) -> float:
    """The RMS error in x, y or z, in metres, that turbulence causes."""
    omega = _frequencies(vehicle)
    open_loop = model.loop(axis, _CARRIER.get(axis, "")).at_plant.response(omega)
    return _rms(omega, _first_order(omega, GUSTS[axis], GUST_BANDWIDTH) / np.abs(omega**2 * (1.0 + open_loop)) ** 2)


def _command_spectrum(vehicle: Vehicle, model: LinearModel, axis: str, omega: Spectrum) -> Spectrum:
    """Of a motor command, in the mean over the rotors."""
    s, through = 1j * omega, _CARRIER.get(axis, "")
    missed, estimate = model.filter_error(axis), model.estimate(axis)
    # Each of these leads from a sensor's error to the acceleration that the law asks for.
    whole, by_rate = model.feedback(axis).response(omega), model.rate_feedback(axis).response(omega)
    passed = by_rate * (1.0 - s * s * missed.response(omega)) if missed else by_rate
    observed = s * estimate.response(omega) if estimate else 0.0 * s
    if axis not in AXES[POSITION]:
        demand = np.abs(passed / s + observed) ** 2 * GYRO_NOISE**2 * vehicle.period / pi
    else:  # The velocity filter listens to the position alone.
        from_position = whole - by_rate + passed if missed else whole - by_rate
        from_velocity = observed if missed else observed + passed / s
        demand = np.abs(from_position) ** 2 * _first_order(omega, POSITION_NOISE, FUSION_BANDWIDTH)
        demand += np.abs(from_velocity) ** 2 * _first_order(omega, VELOCITY_NOISE, FUSION_BANDWIDTH)

    actuator = model.attitude_tracking(through, axis) if through else model.actuator(axis)
    given = actuator.response(omega) / (1.0 + model.loop(axis, through).at_law.response(omega))
    if through:
        given *= s * s / GRAVITY  # The angular acceleration that tilts the vehicle to give it.
    inertia = (vehicle.mass_kg, *vehicle.inertia_kg_m2)[_CHANNEL[axis]]
    per_effort = np.linalg.pinv(np.array(vehicle.rotor_effects))[_CHANNEL[axis]]
    return np.asarray(demand * np.abs(inertia * given / model.rotors.response(omega)) ** 2 * np.mean(per_effort**2))


def _frequencies(vehicle: Vehicle) -> Spectrum:
    return np.geomspace(0.03, pi / vehicle.period, 160)


def _first_order(omega: Spectrum, rms: float, bandwidth: float) -> Spectrum:
    return rms**2 * 2.0 * bandwidth / (pi * (omega**2 + bandwidth**2))


def _rms(omega: Spectrum, spectrum: Spectrum) -> float:
    return sqrt(float(spectrum.dot(np.gradient(omega))))

"""The loops as they are implemented, linearised about hover.

Sampled filters enter through the bilinear transform, the hold as half a period of delay, and delays as Padé
approximants. The Kalman filter adds no lag, since the IMU drives it. Each loop is broken in two places:
at the plant, where the RLS and the observer count against its margin because they see the acceleration, and at
the law's output, where they cannot hide a law that is poorly damped.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY
from ics_common.options import ESTIMATOR_PREFILTER, AttitudeOptions, LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.analysis.transfer import Transfer, polynomial_sum
from ics_controller.backstepping.gains import AxisGains
from ics_controller.backstepping.law import robust_gain
from ics_controller.backstepping.uncertainty import attitude_uncertainty, position_uncertainty
from ics_controller.tuning import Tuning

_ONE = Transfer.of([1.0])
_DOUBLE_INTEGRATOR = Transfer.of([1.0], [0.0, 0.0, 1.0])


def lead_pole(vehicle: Vehicle, options: AttitudeOptions) -> float:
    """The pole of the lead filter, in rad/s. Its zero lies near the motors' pole."""
    return options.lead_ratio * vehicle.motors.bandwidth_rad_s


def feedforward_lead(vehicle: Vehicle, options: AttitudeOptions) -> float:
    """How long after it is asked for a slowly changing thrust or torque acts, in seconds."""
    lag = 1.0 / (lead_pole(vehicle, options) if options.lag_compensation else vehicle.motors.bandwidth_rad_s)
    return lag + vehicle.loop_delay + 0.5 * vehicle.period


@dataclass(frozen=True)
class Loop:
    axis: str
    through: str
    """For x and y, the attitude axis that carries them. Either may, depending on the heading."""
    at_plant: Transfer
    at_law: Transfer
    """The same object as `at_plant` where nothing estimates this axis's disturbance."""

    @cached_property
    def tracking(self) -> Transfer:
        """From the setpoint to the output, with the loop closed and no acceleration feedforward."""
        return self.at_law.closed()


class LinearModel:
    """The paper's law. `LawModel` puts another law's feedback in its place."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._vehicle, self._tuning = vehicle, tuning
        self._period = vehicle.period
        motor = Transfer.of([1.0], [1.0, 1.0 / vehicle.motors.bandwidth_rad_s])
        self.actuator = motor * _delay(vehicle.loop_delay + 0.5 * vehicle.period)
        if tuning.attitude.lag_compensation:
            ratio = tuning.attitude.lead_ratio
            slow = _low_pass(lead_pole(vehicle, tuning.attitude), vehicle.period)
            self.actuator *= Transfer.of([ratio]) + Transfer.of([1.0 - ratio]) * slow

    def loop(self, axis: str, through: str = "") -> Loop:
        actuator = self._attitude_tracking(through) if through else self.actuator
        feedback = self.feedback(axis) * _DOUBLE_INTEGRATOR
        plain = actuator * feedback
        observer = self.estimate(axis)
        if observer is None:
            return Loop(axis, through, plain, plain)
        # L = A·(C/s² + Q)/(1 − Q·A), with the factors that cancel left out.
        a, q = actuator, observer
        mismatch = polynomial_sum(np.convolve(q.denominator, a.denominator), -np.convolve(q.numerator, a.numerator))
        open_loop = Transfer(
            np.convolve(a.numerator, (feedback + q).numerator), np.convolve(feedback.denominator, mismatch)
        )
        return Loop(axis, through, open_loop, plain)

    def feedback(self, axis: str, rate_filter: Transfer = _ONE) -> Transfer:
        """From an axis's error to the acceleration that opposes it. `rate_filter` acts on the error's rate."""
        tuning, vehicle = self._tuning, self._vehicle
        weight = vehicle.mass_kg * GRAVITY
        options: LoopOptions
        if axis in ("x", "y", "z"):
            options, h = tuning.position, position_uncertainty(vehicle, tuning.position, weight)
        else:
            options, h = tuning.attitude, attitude_uncertainty(vehicle, tuning.attitude, weight, 0.0)
        derivative = _low_pass(options.derivative_cutoff, self._period) if options.derivative_cutoff else _ONE
        return _law(tuning.gains[axis], robust_gain(h, options.robust_epsilon), derivative * rate_filter)

    def setpoint_feedback(self, axis: str) -> Transfer:
        """From the setpoint of roll or pitch to the acceleration. The setpoint's rate is filtered."""
        # A backward difference lags by half a period, which cancels the lead in the low-pass's numerator.
        low_pass = _low_pass(self._tuning.position.setpoint_rate_cutoff, self._period)
        return self.feedback(axis, Transfer(_ONE.numerator, low_pass.denominator))

    def _attitude_tracking(self, axis: str) -> Transfer:
        """From the attitude setpoint to the attitude."""
        feedback, from_setpoint = self.feedback(axis), self.setpoint_feedback(axis)
        closed = (self.actuator * feedback * _DOUBLE_INTEGRATOR).closed()
        # The two paths share the law's own poles, which cancel.
        lag = Transfer(feedback.denominator, from_setpoint.denominator).reduced()
        return Transfer(np.convolve(self.actuator.numerator, from_setpoint.numerator), closed.denominator) * lag

    def estimate(self, axis: str) -> Transfer | None:
        """Q, from an unexplained acceleration to its estimate. The RLS is a slow observer of its own."""
        options = self._tuning.estimator
        bandwidth = 0.0
        if options.rls and axis in ("z", "roll", "pitch"):
            bandwidth = 1.0 / (options.mass_memory if axis == "z" else options.com_memory)
        window = self._vehicle.slow_period
        estimate = _low_pass(bandwidth, window) if bandwidth else None
        observed = options.force_bandwidth if axis in ("x", "y", "z") else options.torque_bandwidth
        if options.disturbance_observer and observed:
            # The observer takes back whatever the RLS adds, so it alone remains.
            estimate = _low_pass(observed, window)
        if estimate is None:
            return None
        # The window's mean and the hold each lag by half a window.
        lag = window + 0.5 * self._period
        return estimate * _low_pass(ESTIMATOR_PREFILTER, window) * Transfer.of([1.0, -lag / 2], [1.0, lag / 2])


def _law(gains: AxisGains, robust: float, derivative_filter: Transfer) -> Transfer:
    """From e₁ to −v: 1 + k₁k₂ + γk₁/s + (kd·s + γ)·F(s), where the robust gain adds to k₂."""
    k1, k2, gamma = gains.k1, gains.k2 + robust, gains.gamma
    unfiltered = Transfer.of([gamma * k1, 1.0 + k1 * k2], [0.0, 1.0]) if gamma else Transfer.of([1.0 + k1 * k2])
    return unfiltered + Transfer.of([gamma, k1 + k2]) * derivative_filter


def _low_pass(cutoff: float, dt: float) -> Transfer:
    return Transfer.of([1.0, 0.5 * dt], [1.0, dt / low_pass_share(cutoff, dt) - 0.5 * dt])


def _delay(t: float) -> Transfer:
    return Transfer.of([1.0, -t / 2.0, t * t / 12.0], [1.0, t / 2.0, t * t / 12.0])

"""The loops as they are implemented, linearised about hover.

Sampled filters enter through the bilinear transform, the hold as half a period of delay, and delays as Padé
approximants. The Kalman filter adds no lag, since the IMU drives it. Each loop is broken in two places:
at the plant, where the RLS, the observer and the predicting filters count against its margin because they compare
the motion with a model, and at the law's output, where they cannot hide a law that is poorly damped.

Rotor drag is left out, and so are the term that cancels it and the smoothing of the accelerometer's x and y, which
read nothing else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY
from ics_common.options import AXES, ESTIMATOR_PREFILTER, POSITION, LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import lead_ratio
from ics_controller.additions.prediction import rate_poles, velocity_poles
from ics_controller.analysis.transfer import Transfer, polynomial_sum
from ics_controller.backstepping.law import robust_gain
from ics_controller.backstepping.uncertainty import attitude_uncertainty, position_uncertainty
from ics_controller.tuning import Tuning

_ONE = Transfer.of([1.0])
_DOUBLE_INTEGRATOR = Transfer.of([1.0], [0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Loop:
    axis: str
    through: str
    """For x and y, the attitude axis that carries them. Either may, depending on the heading."""
    at_plant: Transfer
    at_law: Transfer
    """The same object as `at_plant` where nothing estimates or predicts on this axis."""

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
        self.rotors = motor * _delay(vehicle.loop_delay + 0.5 * vehicle.period)
        """From the motor commands to the thrust or the torque."""

    def actuator(self, axis: str) -> Transfer:
        """From the law's output to the thrust or the torque: the lead filter, and the rotors."""
        ratio = lead_ratio(self._tuning.attitude, tilt=axis in ("roll", "pitch"))
        if ratio == 1.0:
            return self.rotors
        return self.rotors * lead_transfer(self._vehicle, ratio)

    def loop(self, axis: str, through: str = "") -> Loop:
        actuator = self.attitude_tracking(through, axis) if through else self.actuator(axis)
        feedback = self.feedback(axis) * _DOUBLE_INTEGRATOR
        plain = actuator * feedback
        observer = self.estimate(axis)
        if (missed := self.filter_error(axis)) is not None:
            # What the filter misses of a disturbance goes unopposed, as if an observer gave it with the wrong sign.
            unopposed = -self.rate_feedback(axis) * missed
            observer = unopposed if observer is None else observer + unopposed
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
        on_error, on_rate = self._law(axis)
        return on_error + on_rate * rate_filter

    def rate_feedback(self, axis: str) -> Transfer:
        """The part of `feedback` that acts through the measured rate or velocity."""
        return self._law(axis)[1]

    def _law(self, axis: str) -> tuple[Transfer, Transfer]:
        """Eq. (9), from e₁ to −v, as 1 + k₁k₂ + γk₁/s and (kd·s + γ)·F(s). The robust gain adds to k₂."""
        tuning, vehicle = self._tuning, self._vehicle
        weight = vehicle.mass_kg * GRAVITY
        options: LoopOptions
        if axis in AXES[POSITION]:
            options, h = tuning.position, position_uncertainty(vehicle, tuning.position, weight)
        else:
            options, h = tuning.attitude, attitude_uncertainty(vehicle, tuning.attitude, weight, 0.0)
        gains = tuning.gains[axis]
        k1, k2, gamma = gains.k1, gains.k2 + robust_gain(h, options.robust_epsilon), gains.gamma
        derivative = _low_pass(options.derivative_cutoff, self._period) if options.derivative_cutoff else _ONE
        on_error = Transfer.of([gamma * k1, 1.0 + k1 * k2], [0.0, 1.0]).reduced()
        return on_error, Transfer.of([gamma, k1 + k2]) * derivative

    def filter_error(self, axis: str) -> Transfer | None:
        """From an unexplained acceleration to the integral of what the predicting filter's rate then lacks.

        It is (1 − G)/s², where G is the filter's transfer from noise in the measured rate. None without a filter.
        """
        tuning, h = self._tuning, self._period
        if axis in AXES[POSITION]:
            a, b, c = velocity_poles(tuning.position.velocity_filter, h, vertical=axis == "z")
            return Transfer.of([a + c * h * h / 4.0, 1.0], [c, b, a, 1.0]) if a else None
        a, b = rate_poles(tuning.attitude.rate_filter, h, yaw=axis == "yaw")
        return Transfer.of([1.0 + b * h * h / 4.0], [b, a, 1.0]) if a else None

    def setpoint_feedback(self, axis: str) -> Transfer:
        """From the setpoint of roll or pitch to the acceleration. The setpoint's rate is filtered."""
        # A backward difference lags by half a period, which cancels the lead in the low-pass's numerator.
        low_pass = _low_pass(self._tuning.position.setpoint_cutoff, self._period)
        return self.feedback(axis, Transfer(_ONE.numerator, low_pass.denominator))

    def tilt_feedback(self, axis: str) -> Transfer:
        """`feedback` of roll or pitch, as the loop of x or y meets it."""
        return self.feedback(axis)

    def attitude_tracking(self, axis: str, carried: str) -> Transfer:
        """From the setpoint of roll or pitch to that angle, while it carries the loop of x or y."""
        actuator, feedback, from_setpoint = self.actuator(axis), self.tilt_feedback(axis), self.setpoint_feedback(axis)
        closed = (actuator * feedback * _DOUBLE_INTEGRATOR).closed()
        # The two paths share the law's own poles, which cancel.
        lag = Transfer(feedback.denominator, from_setpoint.denominator).reduced()
        tracking = Transfer(np.convolve(actuator.numerator, from_setpoint.numerator), closed.denominator) * lag
        if not self._tuning.position.setpoint_prediction:
            return tracking
        # The angle comes back as a setpoint rate of −kd·(1 − F), with F that rate's filter. The law takes a rate
        # through (feedback − from_setpoint)/(s·(1 − F)), and that difference has s as a factor.
        difference = polynomial_sum(
            np.convolve(feedback.numerator, lag.denominator), -np.convolve(from_setpoint.numerator, lag.numerator)
        )
        returned = self._tuning.gains[carried].kd * np.convolve(actuator.numerator, difference[1:])
        return Transfer(tracking.numerator, polynomial_sum(tracking.denominator, returned))

    def estimate(self, axis: str) -> Transfer | None:
        """Q, from an unexplained acceleration to its estimate. The RLS is a slow observer of its own."""
        options = self._tuning.estimator
        bandwidth = 0.0
        if options.rls and axis in ("z", "roll", "pitch"):
            bandwidth = 1.0 / (options.mass_memory if axis == "z" else options.com_memory)
        window = self._vehicle.slow_period
        estimate = _low_pass(bandwidth, window) if bandwidth else None
        forces = {"x": options.force_bandwidth, "y": options.force_bandwidth, "z": options.vertical_bandwidth}
        observed = forces.get(axis, options.torque_bandwidth)
        if options.disturbance_observer and observed:
            # The observer takes back whatever the RLS adds, so it alone remains.
            estimate = _low_pass(observed, window)
        if estimate is None:
            return None
        # The window's mean and the hold each lag by half a window.
        lag = window + 0.5 * self._period
        return estimate * _low_pass(ESTIMATOR_PREFILTER, window) * Transfer.of([1.0, -lag / 2], [1.0, lag / 2])


def lead_transfer(vehicle: Vehicle, ratio: float) -> Transfer:
    """That of `LeadFilter`."""
    return ratio + (1.0 - ratio) * _low_pass(ratio * vehicle.motors.bandwidth_rad_s, vehicle.period)


def _low_pass(cutoff: float, dt: float) -> Transfer:
    return Transfer.of([1.0, 0.5 * dt], [1.0, dt / low_pass_share(cutoff, dt) - 0.5 * dt])


def _delay(t: float) -> Transfer:
    return Transfer.of([1.0, -t / 2.0, t * t / 12.0], [1.0, t / 2.0, t * t / 12.0])

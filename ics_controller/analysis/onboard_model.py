"""The loops with an autopilot's own in place of our inner ones. `quad_sim/onboard_loop.py` flies the same.

Each has the firmware's PID, its stock low-passes and its mixer's scale, but no notch filters, and knows its attitude
exactly. ArduPilot integrates a commanded rate into an angle and holds that, as the Crazyflie does in yaw, so our
attitude gain must be lower there.
"""

from dataclasses import replace
from functools import lru_cache
from math import sqrt, tau
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY
from ics_common.options import ATTITUDE, AXES
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.analysis.linear_model import LinearModel, Loop, _delay, _low_pass
from ics_controller.analysis.transfer import Polynomial, Transfer, is_hurwitz, polynomial_sum, s
from ics_controller.tuning import Tuning


class OnboardAxis(NamedTuple):
    """From a command's arrival on board."""

    rate: Transfer
    """From the commanded rate to the rate."""
    angle: Transfer
    """From the commanded angle to the angle."""


@lru_cache(maxsize=12)
def onboard_axis(vehicle: Vehicle, axis: int) -> OnboardAxis:
    """`axis` is 0, 1 or 2, for roll, pitch or yaw."""
    assert vehicle.onboard
    loop, rate = vehicle.onboard.loop, _rate_loop(vehicle, axis)
    gain = loop.angle_p[axis]
    following = Transfer(
        np.convolve(rate.numerator, [gain, 1.0] if loop.feeds_rate_forward else [gain]),
        polynomial_sum(np.convolve(s.numerator, rate.denominator), gain * rate.numerator),
    )
    return OnboardAxis(following if loop.holds_angle[axis] else rate, following / Transfer.of(_lag(loop.shaping_s)))


def _rate_loop(vehicle: Vehicle, axis: int) -> Transfer:
    """From the PID's setpoint to the rate."""
    onboard = vehicle.onboard
    assert onboard
    loop = onboard.loop
    # A rotor's thrust rises by this share of its greatest for each unit of its command, about hover.
    hover_share = vehicle.mass_kg * GRAVITY / (len(vehicle.rotors) * vehicle.motors.max_thrust_n)
    slope = onboard.exponent * hover_share / onboard.hover_command
    authority = loop.gain_unit * slope * vehicle.torques_for(loop.mix)[axis] / vehicle.inertia_kg_m2[axis]
    hold = 0.25 / loop.loop_hz
    plant = Transfer.of([authority, -authority * hold], [1.0, hold]) / (s + s * s / vehicle.motors.bandwidth_rad_s)

    smoothing, on_error, on_setpoint = (
        _lag(1.0 / (tau * hz) if hz else 0.0)
        for hz in (loop.derivative_cutoff_hz, loop.error_cutoff_hz[axis], loop.setpoint_cutoff_hz)
    )
    cutoff = tau * loop.gyro_cutoff_hz
    on_gyro = np.array([1.0, sqrt(2.0) / cutoff, cutoff**-2])
    # The PI and the whole PID, each over s·smoothing.
    pi = np.convolve([loop.rate_i[axis], loop.rate_p[axis]], smoothing)
    pid = polynomial_sum(pi, np.array([0.0, 0.0, loop.rate_d[axis]]))
    poles = _product(plant.denominator, s.numerator, smoothing, on_error, on_gyro)
    return Transfer(
        _product(plant.numerator, pid if loop.derivative_on_error else pi, on_gyro),
        _product(on_setpoint, polynomial_sum(poles, _product(plant.numerator, pid))),
    ).reduced()


def unstable_on_board(vehicle: Vehicle) -> list[str]:
    """The axes whose on-board loop is unstable by itself, as the vehicle file describes it."""
    if not vehicle.onboard:
        return []
    used = "angle" if vehicle.level is CommandLevel.ATTITUDE else "rate"
    closed = {name: getattr(onboard_axis(vehicle, axis), used) for axis, name in enumerate(AXES[ATTITUDE])}
    return [name for name, transfer in closed.items() if not is_hurwitz(transfer.denominator)]


class OnboardModel(LinearModel):
    """An attitude loop is broken at the commanded rate, so its margins are those that our gain and the link decide."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        super().__init__(vehicle, replace(tuning, attitude=replace(tuning.attitude, lag_compensation=False)))
        self._link = _delay(vehicle.loop_delay + 0.5 * vehicle.period)

    def loop(self, axis: str, through: str = "") -> Loop:
        if axis not in AXES[ATTITUDE]:
            return super().loop(axis, through)
        if self._vehicle.level is CommandLevel.ATTITUDE:  # Nothing of ours is in it, so `margins` leaves it out.
            angle = self._on_board(axis).angle
            opened = Transfer(angle.numerator, polynomial_sum(angle.denominator, -angle.numerator))
        else:
            opened = self._turning(axis) * self._rate_law(axis)[0]
        return Loop(axis, through, opened, opened)

    def attitude_tracking(self, axis: str, carried: str) -> Transfer:
        if self._vehicle.level is CommandLevel.ATTITUDE:
            return self._link * self._on_board(axis).angle
        turning, (feedback, from_setpoint) = self._turning(axis), self._rate_law(axis, carried)
        closed = (turning * feedback).closed()
        tracking = Transfer(np.convolve(turning.numerator, from_setpoint.numerator), closed.denominator)
        if np.array_equal(feedback.denominator, from_setpoint.denominator):
            return tracking
        return tracking * Transfer(feedback.denominator, from_setpoint.denominator).reduced()

    def _on_board(self, axis: str) -> OnboardAxis:
        return onboard_axis(self._vehicle, AXES[ATTITUDE].index(axis))

    def _turning(self, axis: str) -> Transfer:
        """From our commanded rate to the angle."""
        return self._link * self._on_board(axis).rate / s

    def _rate_law(self, axis: str, carried: str = "") -> tuple[Transfer, Transfer]:
        """The commanded rate is the second times the setpoint, less the first times the angle: α = η̇_d − k₁e₁."""
        tuning = self._tuning
        if (guest := tuning.guest) and axis in guest.model:
            on_error, on_rate, setpoint, via_setpoint, *_ = guest.model[axis]
            return (on_error + on_rate * s + (via_setpoint if carried else 0.0)).reduced(), setpoint
        k1, lag = tuning.gains[axis].k1, _low_pass(tuning.position.setpoint_cutoff, self._period).denominator
        from_setpoint = Transfer(polynomial_sum(k1 * lag, s.numerator), lag)
        if not carried:
            return Transfer.of([k1]), from_setpoint
        # With prediction, the angle also comes back as a setpoint rate of −kd·(1 − F), with F that rate's filter.
        kd = tuning.gains[carried].kd if tuning.position.setpoint_prediction else 0.0
        return Transfer(k1 * lag + kd * lag * [0.0, 1.0], lag), from_setpoint


def _lag(time_constant: float) -> Polynomial:
    return np.array([1.0, time_constant] if time_constant else [1.0])


def _product(first: Polynomial, *others: Polynomial) -> Polynomial:
    return np.convolve(first, _product(*others)) if others else first

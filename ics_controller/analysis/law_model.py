"""The loops with another law in place of ours, joined to whichever of our inner loops it leaves in use."""

from dataclasses import replace

from ics_common.frames import GRAVITY
from ics_common.options import ATTITUDE, AXES, POSITION
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.analysis.linear_model import LinearModel, _low_pass
from ics_controller.analysis.onboard_model import OnboardModel
from ics_controller.analysis.transfer import Transfer, s
from ics_controller.backstepping.law import robust_gain
from ics_controller.backstepping.uncertainty import attitude_uncertainty
from ics_controller.tuning import Tuning

_ONE = Transfer.of([1.0])


class LawModel(LinearModel):
    """For a tuning whose law has a model."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        assert tuning.law and tuning.law.model
        self._models, self._level = tuning.law.model, tuning.level
        if self._level is CommandLevel.MOTORS:  # Nothing of ours stands between this law and the motors.
            tuning = replace(tuning, attitude=replace(tuning.attitude, lag_compensation=False))
        super().__init__(vehicle, replace(tuning, position=replace(tuning.position, setpoint_prediction=0.0)))

    def feedback(self, axis: str, rate_filter: Transfer = _ONE) -> Transfer:
        if axis not in self._models:
            return super().feedback(axis, rate_filter)
        own = self._models[axis].on_error + self._models[axis].on_rate * s
        return (self._rate_loop(axis) * (own + s) if self._gives_rate(axis) else own).reduced()

    def rate_feedback(self, axis: str) -> Transfer:
        if axis not in self._models:
            return super().rate_feedback(axis)
        return ((self._rate_loop(axis) if self._gives_rate(axis) else self._models[axis].on_rate) * s).reduced()

    def tilt_feedback(self, axis: str) -> Transfer:
        if axis not in self._models or not self._models[axis].via_setpoint.numerator.any():
            return self.feedback(axis)
        return (self.feedback(axis) + self._through_rate_loop(axis, self._models[axis].via_setpoint)).reduced()

    def setpoint_feedback(self, axis: str) -> Transfer:
        if axis not in self._models:
            return super().setpoint_feedback(axis)
        return self._through_rate_loop(axis, self._models[axis].setpoint)

    def estimate(self, axis: str) -> Transfer | None:
        if axis not in self._models or self._gives_rate(axis):
            return super().estimate(axis)
        model, options = self._models[axis], self._tuning.estimator
        used = replace(
            options,
            rls=options.rls and model.uses_inertia,
            disturbance_observer=options.disturbance_observer and model.uses_disturbance,
        )
        return LinearModel(self._vehicle, replace(self._tuning, estimator=used)).estimate(axis)

    def _gives_rate(self, axis: str) -> bool:
        return self._level is CommandLevel.RATES and axis in AXES[ATTITUDE]

    def _through_rate_loop(self, axis: str, path: Transfer) -> Transfer:
        return (self._rate_loop(axis) * path).reduced() if self._gives_rate(axis) else path

    def _rate_loop(self, axis: str) -> Transfer:
        """From the error in a rate to the acceleration: our attitude law with e₁ = 0."""
        vehicle, gains, options = self._vehicle, self._tuning.gains[axis], self._tuning.attitude
        h = attitude_uncertainty(vehicle, options, vehicle.mass_kg * GRAVITY, 0.0)
        loop = gains.kd + robust_gain(h, options.robust_epsilon) + gains.gamma / s
        return loop * _low_pass(options.derivative_cutoff, vehicle.period) if options.derivative_cutoff else loop


class OnboardLawModel(OnboardModel, LawModel):
    """Another law's feedback, around an autopilot's own loops."""


def model_of(vehicle: Vehicle, tuning: Tuning) -> LinearModel:
    """The model of the law that flies. It holds for `modelled_axes` alone."""
    ours, guests = (OnboardModel, OnboardLawModel) if vehicle.onboard else (LinearModel, LawModel)
    return (guests if tuning.guest and tuning.guest.model else ours)(vehicle, tuning)


def modelled_axes(vehicle: Vehicle, tuning: Tuning) -> tuple[str, ...]:
    """Under a law with no model, only our own attitude loops can be judged, and only if they fly."""
    inner = () if vehicle.level is CommandLevel.ATTITUDE else AXES[ATTITUDE]
    if tuning.guest is None or tuning.guest.model:
        return inner + AXES[POSITION]
    return inner if tuning.level is CommandLevel.ATTITUDE else ()

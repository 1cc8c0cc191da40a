"""The parts `position_controller` and `attitude_controller`."""

from functools import partial
from typing import Any

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.frames import ZERO
from ics_common.options import ATTITUDE, AXES, OPTIONS, POSITION
from ics_common.part import Context, Parameter, Status, Use
from ics_common.signals import AttitudeSetpoint, Disturbance, FlightState, Level, Odometry, Reference
from ics_common.topics import Topic
from ics_common.tuned_part import TunedPart, option_parameters
from ics_controller.analysis.margins import check_stability
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.backstepping.gains import LIMITS
from ics_controller.backstepping.position import PositionController
from ics_controller.tuner import Tuner
from ics_controller.tuning import Tuning, load_tuning

_DESCRIPTIONS = {
    "k1": "Backstepping gain on the error. Setting it holds k2 and gamma.",
    "k2": "Backstepping gain on the virtual control's error. Setting it holds k1 and gamma.",
    "gamma": "Adaptation gain. Setting it holds k1 and k2.",
    "kp": "Proportional gain, 1 + k1·k2 + gamma. Setting it holds kd and gamma.",
    "ki": "Integral gain, gamma·k1. Setting it holds kp and kd.",
    "kd": "Derivative gain, k1 + k2. Setting it holds kp and gamma.",
}


class ControllerPart(TunedPart):
    """What the two share: the estimates, gains as parameters, both gates, and the gains in force as a topic."""

    def __init__(
        self, context: Context, kind: type[PositionController | AttitudeController], terms: Topic[Any]
    ) -> None:
        super().__init__(context)
        self._warning = ""
        tuning = context.load(Tuning, self._read_tuning)
        self.controller: Any = kind(self.vehicle, tuning)
        self.tuner = Tuner(self.NAME, self.vehicle, tuning, self.controller.law)
        self._inertia, self._disturbance = self.vehicle.unladen, Disturbance()
        self._terms_clock = self.vehicle.slow_clock()
        self._publish_gains = self.output(topics.GAINS[self.NAME])
        self._publish_terms = self.output(terms)
        self._keep_newest(topics.INERTIA, "_inertia")
        self._keep_newest(topics.DISTURBANCE, "_disturbance")
        self.input(topics.BATTERY, self.controller.add_battery, Use.THIS_STEP, required=context.lockstep)
        if context.linked:
            self.input(topics.LINK, self.tuner.set_link)
        for peer in (node for node in OPTIONS if node != self.NAME):
            self.input(topics.GAINS[peer], partial(self.tuner.set_peer, peer))

    def start(self) -> None:
        self._publish_gains(self.tuner.settings)
        self._warn(self._warning)

    def tuning_parameters(self) -> list[Parameter]:
        tuning = self.tuner.tuning
        gains = [
            Parameter(f"gains.{axis}.{gain}", value, _DESCRIPTIONS[gain], (0.0, LIMITS[gain]), live=True)
            for axis in AXES[self.NAME]
            for gain, value in tuning.gains[axis].as_dict().items()
        ]
        return gains + option_parameters(tuning.options_of(self.NAME))

    def change(self, values: dict[str, Any]) -> str:
        try:
            tuning, warning = self.tuner.judge(values)
        except RefusedError as error:
            self.log(Level.WARN, f"Refused: {error}")
            raise
        self.tuner.apply(tuning)
        self._show_tuning()
        self._warn(warning)
        return warning

    def status(self) -> Status:
        return (Level.WARN, self._warning, {}) if self._warning else super().status()

    def _read_tuning(self) -> Tuning:
        tuning = load_tuning(self.setting("gain_set"), self.vehicle).with_layer({self.NAME: self.start_up_tuning()})
        self._warning = check_stability(self.vehicle, tuning, self.NAME)
        return tuning

    def _keep_newest(self, topic: Topic[Any], attribute: str) -> None:
        """Declare a slow input that every step needs."""
        self.input(topic, partial(setattr, self, attribute), Use.NEXT_STEP, self.vehicle.slow_period, required=True)

    def _after_step(self, t: float, airborne: bool) -> None:
        if self.tuner.step(t, airborne):
            self._warning = self.tuner.objection()
            self._show_tuning()
        if self._terms_clock.due(t) and self._publish_terms.receivers:
            self._publish_terms(self.controller.terms(t))

    def _show_tuning(self) -> None:
        self._publish_gains(self.tuner.settings)  # First: the other controller judges its own changes by these.
        self.on_tuning_changed()
        self.announce(self.tuner.events)

    def _warn(self, warning: str) -> None:
        self._warning = warning
        if warning:
            self.log(Level.WARN, warning)


class PositionPart(ControllerPart):
    NAME = POSITION

    def __init__(self, context: Context) -> None:
        super().__init__(context, PositionController, topics.POSITION_TERMS)
        self._reference, self._state = Reference(0.0, ZERO), FlightState()
        self._publish_setpoint = self.output(topics.ATTITUDE_SETPOINT)
        self._keep_newest(topics.REFERENCE, "_reference")
        self._keep_newest(topics.FLIGHT_STATE, "_state")
        self.step_on(self._step, topics.ODOM)

    def _step(self, odometry: Odometry) -> None:
        state = self._state
        self._publish_setpoint(self.controller.step(odometry, self._reference, state, self._inertia, self._disturbance))
        self._after_step(odometry.t, state.airborne)


class AttitudePart(ControllerPart):
    NAME = ATTITUDE

    def __init__(self, context: Context) -> None:
        super().__init__(context, AttitudeController, topics.ATTITUDE_TERMS)
        self._publish_motors = self.output(topics.MOTORS)
        self.step_on(self._step, topics.ODOM, topics.ATTITUDE_SETPOINT)

    def _step(self, odometry: Odometry, setpoint: AttitudeSetpoint) -> None:
        self._publish_motors(self.controller.step(odometry, setpoint, self._inertia, self._disturbance))
        self._after_step(odometry.t, setpoint.airborne)

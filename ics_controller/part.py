"""The parts `position_controller`, where the chosen law runs, and `attitude_controller`, which does the rest."""

from functools import partial
from typing import Any

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY, ZERO, rotate
from ics_common.options import ATTITUDE, AXES, LAW_PREFIX, OPTIONS, POSITION
from ics_common.part import Context, Parameter, Status, Use
from ics_common.signals import Command, Disturbance, FlightState, Level, Motors, Odometry, Reference
from ics_common.topics import Topic
from ics_common.tuned_part import GAIN_SET, TunedPart, option_parameters
from ics_controller.analysis.margins import check_stability, unchecked
from ics_controller.backstepping.gains import LIMITS
from ics_controller.backstepping.position import PositionController
from ics_controller.laws.guest import GuestController
from ics_controller.laws.inner_loops import InnerLoop, check_levels, inner_loop
from ics_controller.laws.source import OURS
from ics_controller.tuner import Tuner
from ics_controller.tuning import Tuning, load_tuning

_DESCRIPTIONS = {
    "k1": "Backstepping gain on the error. Setting it holds k2 and gamma.",
    "k2": "Backstepping gain on the virtual control's error. Setting it holds k1 and gamma.",
    "gamma": "Adaptation gain. Setting it holds k1 and k2.",
    "kp": "Proportional gain, 1 + k1·k2 + gamma. Setting it holds kd, and gamma or ki: see hold.",
    "ki": "Integral gain, gamma·k1. Setting it holds kp and kd.",
    "kd": "Derivative gain, k1 + k2. Setting it holds kp, and gamma or ki: see hold.",
}


class ControllerPart(TunedPart):
    """What the two share: the estimates, gains as parameters, both gates, and the gains in force as a topic."""

    PARAMETERS = (GAIN_SET, Parameter("controller", OURS, "The law: ics, pid, se3 or a Python file."))

    def __init__(self, context: Context, terms: Topic[Any]) -> None:
        super().__init__(context)
        self._warning = ""
        tuning = context.load(Tuning, self._read_tuning)
        check_levels(tuning, context.level)
        self.controller = self._build(tuning)
        guest = self.controller if isinstance(self.controller, GuestController) else None
        self.tuner = Tuner(self.NAME, self.vehicle, tuning, self.controller.law, guest)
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

    def _build(self, tuning: Tuning) -> Any:
        raise NotImplementedError

    def _read_tuning(self) -> Tuning:
        tuning = load_tuning(self.setting("gain_set"), self.vehicle, self.setting("controller"))
        tuning = tuning.with_settings(self.context.overrides.tuning).with_layer({self.NAME: self.start_up_tuning()})
        self._warning = check_stability(self.vehicle, tuning, self.NAME)
        return tuning

    def _keep_newest(self, topic: Topic[Any], attribute: str) -> None:
        """Declare a slow input that every step needs."""
        self.input(topic, partial(setattr, self, attribute), Use.NEXT_STEP, self.vehicle.slow_period, required=True)

    def _after_step(self, t: float, airborne: bool, lean: tuple[float, float] = (0.0, 0.0)) -> None:
        if self.tuner.step(t, airborne, lean, self.controller.strained):
            self._warning = self.tuner.objection() or unchecked(self.tuner.tuning)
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
    """It commands at the chosen law's level, even after our own law has taken over."""

    NAME = POSITION

    def __init__(self, context: Context) -> None:
        super().__init__(context, topics.POSITION_TERMS)
        self._reference, self._state = Reference(0.0, ZERO), FlightState()
        self._publish_command = self.output(topics.COMMANDS[self.tuner.tuning.level])
        self._keep_newest(topics.REFERENCE, "_reference")
        self._keep_newest(topics.FLIGHT_STATE, "_state")
        self.step_on(self._step, topics.ODOM)

    def tuning_parameters(self) -> list[Parameter]:
        parameters, law = super().tuning_parameters(), self.tuner.tuning.law
        if law and law.source:
            for name, (attribute, declared) in law.source.declared.items():
                value = law.values[LAW_PREFIX + name]
                description = declared.description or f"{attribute} of {law.name}."
                parameters.append(Parameter(LAW_PREFIX + name, value, description, declared.limits, live=True))
        return parameters

    def _build(self, tuning: Tuning) -> PositionController | GuestController:
        return (GuestController if tuning.law else PositionController)(self.vehicle, tuning)

    def _step(self, odometry: Odometry) -> None:
        state = self._state
        self._publish_command(self.controller.step(odometry, self._reference, state, self._inertia, self._disturbance))
        (x, y, _), (ax, ay, _) = rotate(odometry.attitude, (0.0, 0.0, 1.0)), self._reference.acceleration
        self._after_step(odometry.t, state.airborne, (x - ax / GRAVITY, y - ay / GRAVITY))


class AttitudePart(ControllerPart):
    """Our own loops from the law's level to the vehicle's. Where those are the same, it only publishes the terms."""

    NAME = ATTITUDE

    def __init__(self, context: Context) -> None:
        super().__init__(context, topics.ATTITUDE_TERMS)
        given = self.tuner.tuning.level
        self._publish_command = self.output(topics.COMMANDS[context.level]) if given < context.level else None
        self.step_on(self._step, topics.ODOM, topics.COMMANDS[given])

    def _build(self, tuning: Tuning) -> InnerLoop:
        return inner_loop(self.vehicle, tuning, tuning.level, self.context.level)

    def _step(self, odometry: Odometry, given: Command) -> None:
        command = self.controller.step(odometry, given, self._inertia, self._disturbance)
        if self._publish_command:
            self._publish_command(command)
        self._after_step(odometry.t, not isinstance(given, Motors) and given.airborne)

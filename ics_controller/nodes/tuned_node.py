"""What the two controller nodes share: gains as parameters, both gates, and the gains in force as a topic."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.task import Future

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.files.gain_file import GAIN_SET_HELP, is_wiring
from ics_common.options import AXES, OPTIONS
from ics_common.ros.node import FlightNode
from ics_common.signals import Level
from ics_controller.analysis.margins import check_stability
from ics_controller.backstepping.gains import LIMITS
from ics_controller.backstepping.law import ControlLaw
from ics_controller.tuner import Tuner
from ics_controller.tuning import load_tuning

_DESCRIPTIONS = {
    "k1": "Backstepping gain on the error. Setting it holds k2 and gamma.",
    "k2": "Backstepping gain on the virtual control's error. Setting it holds k1 and gamma.",
    "gamma": "Adaptation gain. Setting it holds k1 and k2.",
    "kp": "Proportional gain, 1 + k1·k2 + gamma. Setting it holds kd and gamma.",
    "ki": "Integral gain, gamma·k1. Setting it holds kp and kd.",
    "kd": "Derivative gain, k1 + k2. Setting it holds kp and gamma.",
}


class TunedNode(FlightNode):
    """A subclass builds its controller from `start_tuning`, calls `tune`, and ends each step with `after_step`."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._role = name
        tuning = load_tuning(self.setting("gain_set", "", GAIN_SET_HELP), self.vehicle)
        self.start_tuning = tuning.with_layer({name: self.start_up_tuning(name)})
        self._warning = ""
        self._warn(check_stability(self.vehicle, self.start_tuning, name))
        for axis in AXES[name]:
            for gain, value in self.start_tuning.gains[axis].as_dict().items():
                self.declare(f"gains.{axis}.{gain}", value, _DESCRIPTIONS[gain], (0.0, LIMITS[gain]), read_only=False)
        self.declare_options(self.start_tuning.options_of(name))
        self._terms_clock = self.vehicle.slow_clock()
        self._publish_gains = self.publisher(topics.GAINS[name])
        self._step_time = 0.0
        self._requests: deque[Iterator[None]] = deque()
        """Changes being checked. The first gets one piece done after each step, when the next is furthest off."""
        self.create_timer(0.25, self._catch_up)
        self.enable_events()

    def tune(self, law: ControlLaw) -> None:
        self._tuner = Tuner(self._role, self.vehicle, self.start_tuning, law)
        self._publish_gains(self._tuner.settings)
        if not self.lockstep:
            self.subscribe(topics.LINK, self._tuner.set_link)
        for peer in OPTIONS.keys() - {self._role}:
            self.subscribe(topics.GAINS[peer], partial(self._tuner.set_peer, peer))

    def after_step(self, t: float, airborne: bool) -> bool:
        """Returns whether it is time to publish the terms."""
        self._step_time = time.monotonic()
        if self._tuner.events:
            self.announce(self._tuner.events)
        elif self._requests:
            next(self._requests[0], None)
        if self._tuner.step(t, airborne):
            self._warning = self._tuner.objection()
            self._show_tuning()
        return self._terms_clock.due(t)

    def change(self, values: dict[str, Any]) -> str:
        if wiring := {name: value for name, value in values.items() if is_wiring(name)}:
            return super().change(wiring)
        try:
            tuning, warning = self._tuner.judge(values)
        except RefusedError as error:
            self.get_logger().warning(f"Refused: {error}")
            raise
        self._tuner.apply(tuning)
        self._show_tuning()
        self._warn(warning)
        return warning

    def status(self) -> tuple[Level, str, dict[str, str]]:
        return (Level.WARN, self._warning, {}) if self._warning else super().status()

    async def in_turn(self, values: dict[str, Any], serve: Callable[[], Any]) -> Any:
        if not (self._stepping() or self._requests):
            return serve()
        turn = Future()

        def prepare() -> Iterator[None]:
            yield from self._tuner.prepare(values)
            turn.set_result(None)

        self._requests.append(prepare())
        await turn
        try:
            return serve()
        finally:
            self._requests.popleft()  # Only now, since the next change builds on this one.
            self._catch_up()

    def _stepping(self) -> bool:
        return time.monotonic() - self._step_time < 4.0 * self.vehicle.period

    def _catch_up(self) -> None:
        """Without control steps there are no gaps to wait for."""
        if not self._stepping():
            self.announce(self._tuner.events)
            for _ in self._requests[0] if self._requests else ():
                pass

    def _show_tuning(self) -> None:
        self._publish_gains(self._tuner.settings)  # First: the other controller judges its own changes by these.
        self.store(self._tuner.tuning.parameters(self._role))
        if not self._stepping():
            self.announce(self._tuner.events)

    def _warn(self, warning: str) -> None:
        self._warning = warning
        if warning:
            self.get_logger().warning(warning)

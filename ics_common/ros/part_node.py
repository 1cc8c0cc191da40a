"""The runners that use ROS: a node for each part, in a process of its own or several to a process."""

import threading
import time
import traceback
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from ics_common import topics
from ics_common.errors import InputError, RefusedError, suggest
from ics_common.filters import Every
from ics_common.link_mark import mark_link
from ics_common.part import Context, Part, Status
from ics_common.priority import ask_for_real_time
from ics_common.ros.exchange import Exchange
from ics_common.ros.node import DISCOVERY_POLL_S, FlightNode
from ics_common.ros.run import run
from ics_common.signals import CommandLevel, Event, Level

AUDIENCE_TIMEOUT_S = 30.0
"""A recorder that has died must not hold up the flight for ever."""


class PartNode(FlightNode):
    """`others` are the parameters of the process's other nodes, which get the same start-up values."""

    def __init__(self, kind: type[Part], others: Collection[str] = ()) -> None:
        super().__init__(kind.NAME)
        values = {name: value for name, value in self.given.items() if name not in others}
        values |= {p.name: self.setting(p.name, p.value, p.description, p.limits) for p in kind.PARAMETERS}
        self.part = part = kind(
            Context(
                self.vehicle,
                self.now,
                self.linked,
                self.lockstep,
                self._read_level(),
                self.real_time_factor,
                values,
                on_ros=True,
                overrides=self.overrides,
            )
        )
        for parameter in part.tuning_parameters():
            self.declare(parameter)
        part.log = self._log
        part.on_tuning_changed = lambda: self.store({p.name: p.value for p in part.tuning_parameters()})
        self._closing = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def join(self, exchange: Exchange) -> None:
        part, self._call = self.part, exchange.call
        for output in part.outputs:
            if output.topic is topics.EVENTS:
                output.add_listener(self._show_event)
            if output.topic is topics.LINK:
                self._link_mark = mark_link(self.resolve_topic_name(topics.LINK.name))
        for name, service in part.services.items():
            self.create_service(Trigger, name, partial(self._serve, service))

    def start(self) -> None:
        if self.part.audience and self.part.audience[1]:
            self._start_by = time.monotonic() + AUDIENCE_TIMEOUT_S
            self._start_timer = self.every(DISCOVERY_POLL_S, self._start_when_heard)
        else:
            self._start_part()

    def is_tuning(self, name: str) -> bool:
        return self.part.is_tuning(name)

    def change(self, values: dict[str, Any]) -> str:
        if others := {name: value for name, value in values.items() if not self.is_tuning(name)}:
            return super().change(others)
        return self._call(self.part.change, values)

    def status(self) -> Status:
        return self._call(self.part.status)

    def interrupt(self) -> None:
        self._call(self.part.interrupt)

    def may_exit(self) -> bool:
        return self.part.may_exit() and super().may_exit()

    def stop_threads(self) -> None:
        self._closing.set()
        if self._listener.is_alive():
            self._listener.join()

    def close(self) -> None:
        self.part.close()

    def _read_level(self) -> CommandLevel:
        levels = {level.name.lower(): level for level in CommandLevel}
        word = self.setting("command_level", "motors", "What the vehicle takes: attitude, rates or motors.")
        if word not in levels:
            raise InputError(f"command_level cannot be '{word}'. {suggest(word, levels)}")
        return levels[word]

    def _start_when_heard(self) -> None:
        assert self.part.audience is not None
        topic, names = self.part.audience
        listeners = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic.name))
        missing = names - {info.node_name for info in listeners}
        if self._start_timer.is_canceled() or (missing and time.monotonic() < self._start_by):
            return
        if missing:
            self._log(Level.WARN, f"Starting without {' and '.join(sorted(missing))}, which never came to listen.")
        self._start_timer.cancel()
        self._start_part()

    def _start_part(self) -> None:
        part = self.part
        self._call(part.start)
        if part.tick_period:
            self.every(part.tick_period, partial(self._call, part.tick))
        if part.listen:
            self._listener.start()

    def _listen(self) -> None:
        part = self.part
        assert part.listen is not None
        collection = Every(self.vehicle.slow_period, self.vehicle.period)
        try:
            while not self._closing.is_set():
                self._call(part.hear, part.listen())
                if collection.due(self.now()):
                    self.collect()
        except Exception:
            traceback.print_exc()
            self.exit_status = 1

    def _serve(self, service: Callable[[], str], _request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, self._call(service)
        except RefusedError as error:
            response.success, response.message = False, str(error)
        return response

    def _show_event(self, event: Event) -> None:
        self.diagnose(event.t, event.name, event.level, event.message, {})
        self._log(event.level, event.message if event.level is Level.OK else f"{event.name}: {event.message}")

    def _log(self, level: Level, text: str) -> None:
        # rclpy ties a severity to each line that logs, so these cannot be one call.
        if level is Level.OK:
            self.get_logger().info(text)
        else:
            self.get_logger().warning(text)


def make_nodes(kinds: Sequence[type[Part]]) -> list[PartNode]:
    names = {parameter.name for kind in kinds for parameter in kind.PARAMETERS}
    nodes = [PartNode(kind, names) for kind in kinds]
    exchange = Exchange([(node.part, node) for node in nodes])
    for node in nodes:
        node.join(exchange)
    if nodes[0].linked:
        ask_for_real_time(max(kind.PRIORITY for kind in kinds))  # The launch has said so if it is not allowed.
    return nodes


def run_parts(*kinds: type[Part]) -> None:
    """Run these parts, in this order of steps, as the nodes of this process."""
    run(lambda: make_nodes(kinds))

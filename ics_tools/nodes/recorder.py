"""The `recorder` node: it writes a bag where there is no `ros2 bag record`."""

import json
import re
import time
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ics_common import topics
from ics_common.errors import InputError
from ics_common.ros.node import FlightNode, take_waiting
from ics_common.ros.run import run
from ics_common.ros.wire import message_class
from ics_common.signals import Level
from ics_tools.bags.writer import BagWriter, qos_profile
from ics_tools.launching.recording import BACKLOG, INBOX

COLLECT_PERIOD = 0.25
DISCOVERY_PERIOD = 1.0
LAST_WORDS = 0.5
"""Seconds to keep listening after the flight has ended, for what the other nodes say as they leave."""
_ONE_A_NODE: list[Any] = [
    topics.IMU,
    topics.ODOM,
    topics.INERTIA,
    topics.ATTITUDE_SETPOINT,
    topics.MOTORS,
    topics.REFERENCE,
]


class RecorderNode(FlightNode):
    """Messages wait in their subscriptions, undecoded, and are collected a few times a second.

    Waking Python for each one would cost the flight far more CPU, so the subscriptions belong to a second node
    that no executor spins.
    """

    def __init__(self) -> None:
        super().__init__("recorder")
        folder = self.setting("bag", "", "The bag's folder, which must not exist yet.")
        pattern = self.setting("topics", "", "A regular expression for the other topics to record. Empty takes all.")
        custom_data = self.setting("custom_data", "{}", "A JSON object of texts, for the bag's metadata.")
        if not folder or Path(folder).exists():
            raise InputError(f"bag:={folder} must name a new folder. An earlier recording is never overwritten.")
        self._wanted = re.compile(pattern)
        self._writer = BagWriter(Path(folder), json.loads(custom_data), self.get_logger().error)
        self._inbox = Node(INBOX, enable_rosout=False, start_parameter_services=False)
        self._inputs: dict[str, tuple[str, Any]] = {}
        self._unknown: set[str] = set()
        self._needed_until = 0.0
        self._listen(self.resolve_topic_name(topics.CLOCK.name), topics.CLOCK.type, QoSProfile(depth=BACKLOG))
        self._truth = self.resolve_topic_name(topics.GROUND_TRUTH.name)
        for topic in topics.ALL:
            if topic is not topics.GROUND_TRUTH:
                self._listen(self.resolve_topic_name(topic.name), topic.type, self.qos(topic, BACKLOG))
        self._start_timer = self.every(0.05, self._let_simulator_start)
        self.every(COLLECT_PERIOD, self._collect)
        self.every(DISCOVERY_PERIOD, self._discover)
        self.get_logger().info(f"Recording to {folder}")

    def status(self) -> tuple[Level, str, dict[str, str]]:
        values = {"messages": str(sum(channel.count for channel in self._writer.channels.values()))}
        return (Level.ERROR, self._writer.failure, values) if self._writer.failure else (Level.OK, "recording", values)

    def interrupt(self) -> None:
        self._needed_until = time.monotonic() + LAST_WORDS

    def may_exit(self) -> bool:
        if not super().may_exit():
            self._needed_until = time.monotonic() + LAST_WORDS
        return time.monotonic() > self._needed_until

    def close(self) -> None:
        self._collect()
        self._writer.close()
        self._inbox.destroy_node()

    def _listen(self, name: str, type_name: str, qos: Any) -> None:
        subscription = self._inbox.create_subscription(message_class(type_name), name, lambda _: None, qos, raw=True)
        self._inputs[name] = type_name, subscription

    def _let_simulator_start(self) -> None:
        """It waits for us to listen to ground_truth. In lockstep, every node that flies must be found first."""
        if not self.lockstep or all(self.count_publishers(self.resolve_topic_name(t.name)) for t in _ONE_A_NODE):
            self._start_timer.cancel()
            if self._truth not in self._inputs:
                self._listen(self._truth, topics.GROUND_TRUTH.type, self.qos(topics.GROUND_TRUTH, BACKLOG))

    def _discover(self) -> None:
        for name, types in self.get_topic_names_and_types():
            if name in self._inputs or name in self._unknown or "/_" in name or not self._wanted.search(name):
                continue
            if name == self._truth or not (offers := self._offers(name)):
                continue
            reliable, latched = all(map(_reliable, offers)), all(map(_latched, offers))
            qos = QoSProfile(
                depth=BACKLOG,
                reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
            )
            try:
                self._listen(name, types[0], qos)
            except (ImportError, AttributeError, ValueError):
                self._unknown.add(name)
                self.get_logger().warning(f"Not recording {name}: its type, {types[0]}, is not installed here.")

    def _offers(self, name: str) -> list[Any]:
        return [publisher.qos_profile for publisher in self.get_publishers_info_by_topic(name)]

    def _collect(self) -> None:
        batch = []
        for name, (type_name, subscription) in self._inputs.items():
            for data, info in take_waiting(subscription):
                received = info["received_timestamp"] or time.time_ns()
                batch.append((received, info["source_timestamp"] or received, name, data))
            if batch and batch[-1][2] == name and name not in self._writer.channels:
                self._add_topic(name, type_name, subscription)
        for received, sent, name, data in sorted(batch):
            self._writer.write(name, data, received, sent)
        self._writer.flush()

    def _add_topic(self, name: str, type_name: str, subscription: Any) -> None:
        offers = [qos_profile(_reliable(offer), _latched(offer), offer.depth) for offer in self._offers(name)]
        # A publisher that has already left offered at least what was asked of it.
        asked = subscription.qos_profile
        self._writer.add_topic(name, type_name, offers or [qos_profile(_reliable(asked), _latched(asked), 0)])


def _reliable(qos: Any) -> bool:
    return bool(qos.reliability == ReliabilityPolicy.RELIABLE)


def _latched(qos: Any) -> bool:
    return bool(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL)


def main() -> None:
    run(lambda: [RecorderNode()])


if __name__ == "__main__":
    main()

"""What every node of this package has: typed topics, diagnostics and an orderly end."""

import sys
import time
from collections.abc import Callable, Iterator
from math import inf
from typing import Any, TypeVar

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ics_common import topics
from ics_common.errors import InputError
from ics_common.files.settings import launch_settings, sort_settings
from ics_common.messages import body_frame, encode_status
from ics_common.part import Status
from ics_common.ros.discovery import as_published, check_foreign_name
from ics_common.ros.parameters import ParameterNode
from ics_common.ros.wire import message_class, new_message, reader, writer
from ics_common.signals import Level, LinkStatus
from ics_common.topics import Topic
from ics_common.vehicle import load_vehicle

T = TypeVar("T")

HISTORY = 200
"""Messages that a publisher keeps for a subscriber that joins late or has fallen behind."""
FOREIGN_HISTORY = 20
DISCOVERY_POLL_S = 0.05
MOTORS_SETTLED_S = 1.2
"""This many seconds after the last word that the motors turn, they have stopped and the vehicle is down."""


def take_waiting(subscription: Any) -> Iterator[tuple[bytes, dict[str, Any]]]:
    """The bytes of each message in a subscription's queue, and what the middleware knows of it."""
    with subscription.handle:
        # The bound keeps a topic that is faster than its reader from holding up the rest.
        for _ in range(subscription.qos_profile.depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                return
            yield taken


class FlightNode(ParameterNode):
    """In lockstep every topic of ours is latched, so that nodes may start in any order and miss nothing."""

    def __init__(self, name: str) -> None:
        self._collected: dict[Any, Callable[[bytes], None]] = {}
        super().__init__(name)
        settings = self.setting("settings", "", "Changes to the files, as NAME=VALUE with semicolons between.")
        self.overrides = sort_settings(launch_settings(settings))
        vehicle = self.setting("vehicle", "qball2", "A shipped vehicle's name, or a vehicle file.")
        self.vehicle = load_vehicle(vehicle, self.overrides.vehicle)
        self.lockstep = self.setting(
            "lockstep", False, "Wait for every input of a step, as the simulator needs. Off on hardware."
        )
        simulated = self.lockstep or bool(self.get_parameter("use_sim_time").value)
        self.linked = self.setting(
            "linked", not simulated, "The vehicle is behind a link. Off where a simulator publishes the sensors."
        )
        self.real_time_factor = self.setting(
            "real_time_factor",
            1.0,
            "Simulated seconds a second. In lockstep 0 is as fast as it goes; otherwise it slows this node's clock.",
            (0, 1000) if self.lockstep else (0.01, 1),
        )
        self._clock_rate = 1.0 if self.lockstep else self.real_time_factor
        self._epoch = time.time() - time.monotonic()
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.exit_status: int | None = None
        """Set this to end the process."""
        self._motors_heard = 0.0
        self._body_frame = body_frame(self.get_namespace())
        self._diagnostics = self.create_publisher(message_class(topics.EVENTS.type), "/diagnostics", 10)
        self.every(1.0, lambda: self.diagnose(self.now(), "status", *self.status()))

    def now(self) -> float:
        """The time on the clock that stamps the sensors on hardware. Setting the system's clock does not move it."""
        return (self._epoch + time.monotonic()) * self._clock_rate

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer in real time. With `use_sim_time`, an ordinary one would stop when `/clock` does."""
        # rclpy reads the callback's signature, and gives an argument to one that could take it.
        return self.create_timer(period, lambda: callback(), clock=self._steady_clock)

    def qos(self, topic: Topic[Any], depth: int = HISTORY) -> Any:
        if topic.foreign_qos:
            reliability = ReliabilityPolicy[topic.foreign_qos.upper()]
            return QoSProfile(depth=1 if topic.bulky else FOREIGN_HISTORY, reliability=reliability)
        latched = topic.latched or self.lockstep
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=durability)

    def publisher(self, topic: Topic[T]) -> Callable[[T], None]:
        qos, write = self.qos(topic), writer(topic, self._body_frame)
        publisher = self.create_publisher(message_class(topic.type), topic.name, qos)
        kept_for_later = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
        subscribers, counted = 0, -inf

        def publish(signal: T) -> None:
            nonlocal subscribers, counted
            if not kept_for_later and (now := time.monotonic()) - counted > DISCOVERY_POLL_S:
                subscribers, counted = publisher.get_subscription_count(), now
            if kept_for_later or subscribers:
                publisher.publish(write(signal))

        return publish

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], object], depth: int | None = None, wake: bool = True
    ) -> None:
        """Give `depth` where no message may be missed, as for a log.

        Without `wake`, messages wait for `collect`. Waking the process for one costs far more than reading it.
        """
        if topic.for_type:
            self._subscribe_when_published(topic, callback)
            return
        qos = self.qos(topic, depth or HISTORY)
        if depth is None and not (self.lockstep or topic.latched or topic.foreign_qos):
            # A real vehicle does not wait. A lost message must not hold up those behind it until it is sent again,
            # and a node that was held up must answer the newest state, not catch up.
            newest_only = topic in (topics.ODOM, topics.ATTITUDE_SETPOINT, topics.RATE_SETPOINT)
            qos = QoSProfile(depth=1 if newest_only else HISTORY, reliability=ReliabilityPolicy.BEST_EFFORT)
        read = reader(topic, self._body_frame)

        def receive(data: bytes) -> None:
            try:
                signal = read(data)
            except (LookupError, OverflowError, ValueError):
                self.get_logger().warning(f"Ignoring a malformed message on {topic.name}.", throttle_duration_sec=5.0)
                return
            if signal is not None:
                callback(signal)

        subscription = self.create_subscription(message_class(topic.type), topic.name, receive, qos, raw=True)
        if not wake:
            self._collected[subscription] = receive

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor waits on."""
        return (subscription for subscription in super().subscriptions if subscription not in self._collected)

    def collect(self) -> None:
        """Hand over the messages that wait, one topic after another."""
        for subscription, receive in self._collected.items():
            for data, _ in take_waiting(subscription):
                receive(data)

    def _subscribe_when_published(self, topic: Topic[T], callback: Callable[[T], object]) -> None:
        def look() -> None:
            try:
                if not timer.is_canceled() and (typed := as_published(self, topic)):
                    timer.cancel()
                    self.subscribe(typed, callback)
            except InputError as error:
                timer.cancel()
                print(f"error: {error}", file=sys.stderr)
                self.exit_status = 2

        check_foreign_name(self, topic.name)
        timer = self.every(DISCOVERY_POLL_S, look)

    def stop_listening(self) -> None:
        for subscription in list(super().subscriptions):
            self.destroy_subscription(subscription)

    def is_heard(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self.publishers)

    def diagnose(self, t: float, name: str, level: Level, text: str, values: dict[str, str]) -> None:
        if not self._diagnostics.get_subscription_count():
            return
        source = self.get_fully_qualified_name()
        message = encode_status(new_message, t, f"{source}: {name}", level, text, values)
        message.status[0].hardware_id = self.vehicle.name
        self._diagnostics.publish(message)

    def start(self) -> None:
        """Called once, just before the node is spun."""
        if self.linked:
            self.subscribe(topics.LINK, self.note_link)

    def status(self) -> Status:
        """What to say on `/diagnostics` once a second."""
        return Level.OK, "running", {}

    def interrupt(self) -> None:
        """Called once, on Ctrl-C. The node keeps running until `may_exit`."""

    def may_exit(self) -> bool:
        """On hardware, no node leaves while the motors turn."""
        return self.now() - self._motors_heard > MOTORS_SETTLED_S

    def stop_threads(self) -> None:
        """Called before `close`."""

    def close(self) -> None:
        """Called last, however the node ends."""

    def note_link(self, link: LinkStatus) -> None:
        if link.motors_on:
            self._motors_heard = self.now()

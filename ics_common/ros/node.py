"""What every node of this package has: typed topics, diagnostics and an orderly end."""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ics_common import topics
from ics_common.messages import encode_status
from ics_common.ros.parameters import ParameterNode
from ics_common.ros.wire import message_class, new_message, reader, writer
from ics_common.signals import Event, Level, LinkStatus
from ics_common.topics import Topic
from ics_common.vehicle import load_vehicle

T = TypeVar("T")

HISTORY = 200
"""Messages that a publisher keeps for a subscriber that joins late or has fallen behind."""
RIGHT_OF_WAY = 0.4
"""The share of a control period for which slow work waits."""
MOTORS_SETTLED_S = 1.2
"""This many seconds after the last word that the motors turn, they have stopped and the vehicle is down."""


class FlightNode(ParameterNode):
    """In lockstep every topic is latched, so that nodes may start in any order and miss nothing."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.vehicle = load_vehicle(self.setting("vehicle", "qball2", "A shipped vehicle's name, or a vehicle file."))
        self.lockstep = self.setting(
            "lockstep", False, "Wait for every input of a step, as the simulator needs. Off on hardware."
        )
        factor = self.setting(
            "real_time_factor",
            1.0,
            "Simulated seconds a second. In lockstep 0 is as fast as it goes; otherwise it slows this node's clock.",
            (0, 1000) if self.lockstep else (0.01, 1),
        )
        self.clock_rate = 1.0 if self.lockstep else factor
        self.wall_period = self.vehicle.period / factor if factor else 0.0
        """The real seconds between two control steps; 0 where they follow each other at once."""
        self._epoch = time.time() - time.monotonic()
        self.exit_status: int | None = None
        """Set this to end the process."""
        self._motors_heard = 0.0
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._events: Callable[[Event], None] | None = None
        self._diagnostics = self.create_publisher(message_class(topics.EVENTS.type), "/diagnostics", 10)
        self.create_timer(1.0, self._publish_status)
        if not self.lockstep:
            self.subscribe(topics.LINK, self._note_link)

    def now(self) -> float:
        """The time on the clock that stamps the sensors on hardware. Setting the system's clock does not move it."""
        return (self._epoch + time.monotonic()) * self.clock_rate

    def give_way(self) -> None:
        """Pause before routine work that no one needs until the next step.

        Every node gets a state at the same moment. With few cores, the slow ones would hold up the motor command.
        """
        if self.wall_period:
            time.sleep(RIGHT_OF_WAY * min(self.wall_period, self.vehicle.period))

    def repeat(self, work: Callable[[], None]) -> None:
        """Call `work`, which must block only briefly, again and again in a thread. An exception ends the node."""

        def loop() -> None:
            try:
                while not self._closing.is_set():
                    work()
            except Exception:
                traceback.print_exc()
                self.exit_status = 1

        self._threads.append(threading.Thread(target=loop, daemon=True))

    def start_threads(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop_threads(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def qos(self, topic: Topic[Any], depth: int = HISTORY) -> Any:
        latched = topic.latched or self.lockstep
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=durability)

    def publisher(self, topic: Topic[T]) -> Callable[[T], None]:
        publish = self.create_publisher(message_class(topic.type), topic.name, self.qos(topic)).publish
        write = writer(topic)
        return lambda signal: publish(write(signal))

    def subscribe(self, topic: Topic[T], callback: Callable[[T], object], depth: int | None = None) -> None:
        """Give `depth` where no message may be missed, as for a log."""
        qos = self.qos(topic, depth or HISTORY)
        if depth is None and not (self.lockstep or topic.latched):
            # A real vehicle does not wait. A lost message must not hold up those behind it until it is sent again,
            # and a node that was held up must answer the newest state, not catch up.
            newest_only = topic in (topics.ODOM, topics.ATTITUDE_SETPOINT)
            qos = QoSProfile(depth=1 if newest_only else HISTORY, reliability=ReliabilityPolicy.BEST_EFFORT)
        read = reader(topic)

        def receive(data: bytes) -> None:
            try:
                signal = read(data)
            except (LookupError, OverflowError, ValueError):
                self.get_logger().warning(f"Ignoring a malformed message on {topic.name}.", throttle_duration_sec=5.0)
                return
            callback(signal)

        self.create_subscription(message_class(topic.type), topic.name, receive, qos, raw=True)

    def enable_events(self) -> None:
        """Call once, at start-up, in a node that will `announce`."""
        self._events = self.publisher(topics.EVENTS)

    def announce(self, events: list[Event]) -> None:
        """Empty a list of events onto `events`, `/diagnostics` and the log."""
        assert self._events is not None
        while events:
            event = events.pop(0)
            self._events(event)
            self._diagnose(event.t, event.name, event.level, event.message, {})
            if event.level is Level.OK:
                self.get_logger().info(event.message)
            else:
                self.get_logger().warning(f"{event.name}: {event.message}")

    def status(self) -> tuple[Level, str, dict[str, str]]:
        """What to say on `/diagnostics` once a second."""
        return Level.OK, "running", {}

    def interrupt(self) -> None:
        """Called once, on Ctrl-C. The node keeps running until `may_exit`."""

    def may_exit(self) -> bool:
        """On hardware, no node leaves while the motors turn."""
        return self.now() - self._motors_heard > MOTORS_SETTLED_S

    def close(self) -> None:
        """Called last, however the node ends."""

    def _note_link(self, link: LinkStatus) -> None:
        if link.motors_on:
            self._motors_heard = self.now()

    def _publish_status(self) -> None:
        self._diagnose(self.now(), "status", *self.status())

    def _diagnose(self, t: float, name: str, level: Level, text: str, values: dict[str, str]) -> None:
        source = self.get_fully_qualified_name()
        message = encode_status(new_message, t, f"{source}: {name}", level, text, values)
        message.status[0].hardware_id = self.vehicle.name
        self._diagnostics.publish(message)

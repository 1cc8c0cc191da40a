"""The cockpit as a ROS client: it finds the vehicles, listens to their topics and calls their services."""

import asyncio
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_srvs.srv import Trigger

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.messages import body_frame
from ics_common.options import ATTITUDE, POSITION
from ics_common.ros.run import make_executor
from ics_common.ros.wire import message_class, reader, writer
from ics_common.step_request import TEST_STEP, StepRequest
from ics_tools.bags.streams import namespace_of
from ics_tools.cockpit.station import SERVICES
from ics_tools.cockpit.telemetry import MAX_EVENTS, Telemetry

DISCOVERY_PERIOD_S = 0.5
ANSWER_TIMEOUT_S = 10.0
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""No publisher ever waits for a best-effort subscriber, or sends it anything twice."""
_LATCHED = QoSProfile(depth=MAX_EVENTS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class VehicleConnection:
    """Its clients are made at once, so that `stop` does not wait for discovery."""

    def __init__(self, node: Any, namespace: str) -> None:
        self.telemetry = Telemetry()
        prefix = namespace.rstrip("/")
        self._clients = {name: node.create_client(Trigger, f"{prefix}/{name}") for name in SERVICES} | {
            name: node.create_client(SetParametersAtomically, f"{prefix}/{name}/set_parameters_atomically")
            for name in (POSITION, ATTITUDE)
        }
        self._steps = node.create_publisher(message_class(TEST_STEP.type), f"{prefix}/{TEST_STEP.name}", 1)
        for topic in Telemetry.TOPICS:
            receive = partial(self._receive, topic, reader(topic, body_frame(namespace)))
            qos = _LATCHED if topic.latched else _NEWEST
            name = f"{prefix}/{topic.name}"
            node.create_subscription(message_class(topic.type), name, _one_argument(receive), qos, raw=True)

    async def trigger(self, service: str) -> str:
        response = await self._call(service, Trigger.Request())
        if not response.success:
            raise RefusedError(response.message)
        return str(response.message)

    async def set_parameters(self, node: str, values: Mapping[str, Any]) -> str:
        if not all(isinstance(value, str | bool | int | float) for value in values.values()):
            raise InputError("A parameter is a number, a truth or a word.")
        # A browser writes 4.0 as 4.
        typed = {name: float(str(value)) if type(value) is int else value for name, value in values.items()}
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in typed.items()]
        result = (await self._call(node, SetParametersAtomically.Request(parameters=parameters))).result
        if not result.successful:
            raise RefusedError(result.reason)
        return str(result.reason)

    def request_step(self, step: StepRequest) -> None:
        if not self._steps.get_subscription_count():
            raise RefusedError("flight_manager is not listening. Check that it runs.")
        self._steps.publish(writer(TEST_STEP)(step))

    async def _call(self, name: str, request: Any) -> Any:
        client, loop = self._clients[name], asyncio.get_running_loop()
        if not client.service_is_ready():
            raise RefusedError(f"Nothing offers {client.srv_name}. Check that the nodes run.")
        answered, call = asyncio.Event(), client.call_async(request)
        call.add_done_callback(lambda _: loop.call_soon_threadsafe(answered.set))
        try:
            await asyncio.wait_for(answered.wait(), ANSWER_TIMEOUT_S)
        except asyncio.TimeoutError:
            client.remove_pending_request(call)
            raise RefusedError(f"{client.srv_name} did not answer. The request may still take effect.") from None
        return call.result()

    def _receive(self, topic: topics.Topic[Any], read: Any, data: bytes) -> None:
        with suppress(LookupError, OverflowError, ValueError):  # A malformed message.
            self.telemetry.take(topic, read(data))


def _one_argument(callback: Any) -> Any:
    """rclpy reads a callback's signature to choose what to give it."""
    return lambda message: callback(message)


class Fleet:
    """`connections` gains each namespace that has a flight state, or `only` that one."""

    def __init__(self, node: Any, only: str | None) -> None:
        self._node, self._only = node, only
        self.connections: dict[str, VehicleConnection] = {}
        node.create_timer(DISCOVERY_PERIOD_S, self._discover)
        best_effort = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(message_class(topics.EVENTS.type), "/diagnostics", self._take_diagnostics, best_effort)

    def _discover(self) -> None:
        for name, types in self._node.get_topic_names_and_types():
            namespace = namespace_of(name, topics.FLIGHT_STATE)
            if namespace is not None and topics.FLIGHT_STATE.type in types:
                namespace = namespace or "/"
                if namespace not in self.connections and self._only in (None, namespace):
                    self.connections[namespace] = VehicleConnection(self._node, namespace)

    def _take_diagnostics(self, message: Any) -> None:
        for status in message.status:
            namespace, found, _ = status.name.partition("/flight_manager: status")
            if found and (connection := self.connections.get(namespace or "/")):
                values = {pair.key: pair.value for pair in status.values}
                connection.telemetry.arming_refused = values.get("arming_refused", "")


@contextmanager
def watch_fleet(only: str | None) -> Iterator[tuple[Fleet, threading.Thread]]:
    """ROS runs in the thread that is given with the fleet."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"cockpit_{os.getpid()}", start_parameter_services=False, enable_rosout=False)
    executor, done, closing = make_executor(), Future(), threading.Event()
    node.create_timer(0.2, lambda: done.set_result(None) if closing.is_set() and not done.done() else None)
    fleet = Fleet(node, only)
    executor.add_node(node)

    def spin() -> None:
        while not done.done():
            executor.spin_until_future_complete(done, 60.0)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield fleet, thread
    finally:
        closing.set()
        thread.join()
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()

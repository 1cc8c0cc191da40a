"""Call the services of running nodes.

A node that has not yet discovered a new client carries out its request, but the middleware drops the answer. So a
request that may be repeated is sent until it is answered, and any other waits until the node is known to answer.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.exceptions import InvalidServiceNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ics_common.errors import InputError, RefusedError
from ics_common.files.gain_file import describe_missing

ASK_AGAIN_S = 0.5


class Client:
    def __init__(self, node: Any, executor: Any, timeout: float) -> None:
        self.node, self.executor, self._timeout = node, executor, timeout
        self._clients: dict[str, Any] = {}
        self._answering: set[str] = set()

    def trigger(self, service: str) -> tuple[bool, str]:
        namespace, _, command = service.rpartition("/")
        if command == "stop":
            response = self._ask(Trigger, service, Trigger.Request())
        else:
            response = self.call(Trigger, service, Trigger.Request(), f"{namespace}/flight_manager")
        return response.success, response.message

    def get_parameters(self, node: str, names: list[str]) -> dict[str, Any]:
        """The named parameters, or all of them."""
        known = sorted(self._ask(ListParameters, f"{node}/list_parameters", ListParameters.Request()).result.names)
        for name in names:
            if name not in known:
                raise InputError(describe_missing(node, name, known))
        values = self._ask(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names or known)).values
        return {name: parameter_value_to_python(value) for name, value in zip(names or known, values)}

    def set_parameters(self, node: str, pairs: list[tuple[str, str]]) -> str:
        """One atomic change. Returns the node's warning or "", and raises `RefusedError` with its reason."""
        present = self.get_parameters(node, [name for name, _ in pairs])
        parameters = [Parameter(name, value=_like(present[name], text)).to_parameter_msg() for name, text in pairs]
        request = SetParametersAtomically.Request(parameters=parameters)
        result = self.call(SetParametersAtomically, f"{node}/set_parameters_atomically", request).result
        if not result.successful:
            raise RefusedError(result.reason)
        return str(result.reason)

    def call(self, kind: Any, name: str, request: Any, node: str = "") -> Any:
        """Send a request once. `node` offers the service; by default, the service is named after it."""
        name = _absolute(name)
        client = self._ready_client(kind, name)
        if name not in self._answering:
            self._wait_until_known(node or name.rpartition("/")[0])
            self._answering.add(name)
        return self._answer(client, request, inf)

    def _ask(self, kind: Any, name: str, request: Any) -> Any:
        """Send a request that may be carried out any number of times."""
        return self._answer(self._ready_client(kind, _absolute(name)), request, ASK_AGAIN_S)

    def _wait_until_known(self, node: str) -> None:
        """Clients are discovered in the order of their making. A node that answers a new one knows the older ones."""
        name = _absolute(f"{node}/list_parameters")
        if name not in dict(self.node.get_service_names_and_types()):
            return  # The node has been renamed.
        if older := self._clients.pop(name, None):
            self.node.destroy_client(older)
        self._ask(ListParameters, name, ListParameters.Request())

    def _ready_client(self, kind: Any, name: str) -> Any:
        if name not in self._clients:
            try:
                self._clients[name] = self.node.create_client(kind, name)
            except InvalidServiceNameException:
                raise InputError(f"'{name}' is not a ROS name. Use letters, digits, _ and /.") from None
        if not self._wait(self._clients[name].service_is_ready, self._timeout):
            raise RefusedError(f"Nothing offers {name}. Check the name, that the nodes run, and ROS_DOMAIN_ID.")
        return self._clients[name]

    def _answer(self, client: Any, request: Any, repeat_s: float) -> Any:
        deadline, calls = time.monotonic() + self._timeout, []
        while (left := deadline - time.monotonic()) > 0.0:
            calls.append(client.call_async(request))
            if self._wait(lambda: any(call.done() for call in calls), min(repeat_s, left)):
                return next(call.result() for call in calls if call.done())
        reads = client.srv_type in (GetParameters, ListParameters)
        outlook = "Check that the node still runs." if reads else "The request may still take effect."
        raise RefusedError(f"{client.srv_name} did not answer in {self._timeout:g} s. {outlook}")

    def _wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.01)
        return condition()


@contextmanager
def connect(timeout: float) -> Iterator[Client]:
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(
        f"_ics_{os.getpid()}", context=context, start_parameter_services=False, enable_rosout=False
    )
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Client(node, executor, timeout)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()


def _absolute(name: str) -> str:
    return "/" + "/".join(filter(None, name.split("/")))


def _like(present: Any, text: str) -> Any:
    """The text as a value of the parameter's type. If it is none, the node gets the text and says why."""
    if isinstance(present, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return type(present)(text) if isinstance(present, int | float) else text
    except ValueError:
        return text

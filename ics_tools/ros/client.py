"""Call the services of running nodes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


class Client:
    def __init__(self, node: Any, executor: Any, timeout: float) -> None:
        self.node, self.executor, self._timeout = node, executor, timeout
        self._clients: dict[str, Any] = {}

    def trigger(self, service: str) -> tuple[bool, str]:
        response = self.call(Trigger, service, Trigger.Request())
        return response.success, response.message

    def get_parameters(self, node: str, names: list[str]) -> dict[str, Any]:
        """The named parameters, or all of them."""
        known = sorted(self.call(ListParameters, f"{node}/list_parameters", ListParameters.Request()).result.names)
        for name in names:
            if name not in known:
                raise InputError(describe_missing(node, name, known))
        values = self.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names or known)).values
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

    def call(self, kind: Any, name: str, request: Any) -> Any:
        name = "/" + "/".join(filter(None, name.split("/")))
        if name not in self._clients:
            try:
                self._clients[name] = self.node.create_client(kind, name)
            except InvalidServiceNameException:
                raise InputError(f"'{name}' is not a ROS name. Use letters, digits, _ and /.") from None
        client = self._clients[name]
        if not self._wait(client.service_is_ready):
            raise RefusedError(f"Nothing offers {name}. Check the name, that the nodes run, and ROS_DOMAIN_ID.")
        future = client.call_async(request)
        if not self._wait(future.done):
            raise RefusedError(f"{name} did not answer in {self._timeout:g} s. The request may still take effect.")
        return future.result()

    def _wait(self, condition: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + self._timeout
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


def _like(present: Any, text: str) -> Any:
    """The text as a value of the parameter's type. If it is none, the node gets the text and says why."""
    if isinstance(present, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return type(present)(text) if isinstance(present, int | float) else text
    except ValueError:
        return text

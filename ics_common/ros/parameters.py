"""A node whose parameters are all described, and are judged as a group when they arrive as one."""

import dataclasses
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter

from ics_common.errors import InputError, RefusedError, suggest
from ics_common.files.document import Entry
from ics_common.files.gain_file import check_name, is_wiring
from ics_common.files.schema import convert
from ics_common.options import GATE_OPTIONS, nodes_with

T = TypeVar("T", bool, int, float, str)


def _services_may_wait() -> bool:
    """The EventsExecutor of rclpy 7.1 dies of a service that is a coroutine. That of 9.1.2 is known to run one."""
    try:
        return [int(part) for part in version("rclpy").split(".")[:3]] >= [9, 1, 2]
    except (PackageNotFoundError, ValueError):
        return False


class ParameterNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        # `ros2 param load` sends one request, but rclpy applies its values one at a time. The gains would pass
        # through mixtures of the old and the new, which may be refused or, worse, flown.
        for service in self.services:
            if service.srv_name.endswith("/set_parameters"):
                service.callback = self._set_together
            if "/set_parameters" in service.srv_name and _services_may_wait():
                service.callback = self._between_steps(service.callback)
                service.callback_group = ReentrantCallbackGroup()  # So that steps run while a request waits.
                service.callback_group.add_entity(service)

    def setting(self, name: str, default: T, description: str, limits: tuple[float, float] | None = None) -> T:
        """Declare a parameter that is fixed at start-up, and give its value."""
        value = default
        if name in (given := self._start_up_values()):
            value = convert(type(default), given[name], name, limits)
        self.declare(name, value, description, limits, read_only=True)
        return value

    def declare(
        self, name: str, value: Any, description: str, limits: tuple[float, float] | None, read_only: bool
    ) -> None:
        descriptor = ParameterDescriptor(description=description, read_only=read_only)
        if limits and isinstance(value, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(limits[0]), to_value=float(limits[1]))
            ]
        elif limits and type(value) is int:
            descriptor.integer_range = [IntegerRange(from_value=int(limits[0]), to_value=int(limits[1]))]
        self.declare_parameter(name, value, descriptor, ignore_override=True)

    def declare_options(self, options: Any) -> None:
        for field in dataclasses.fields(options):
            description, limits = field.metadata["description"], field.metadata["range"]
            self.declare(field.name, getattr(options, field.name), description, limits, field.name not in GATE_OPTIONS)

    def start_up_tuning(self, node: str) -> dict[str, Entry]:
        """The gains and options given with `-p` or `--params-file`. A misspelt name raises `InputError`."""
        given = {name: entry for name, entry in self._start_up_values().items() if self._concerns(node, name)}
        for name, entry in given.items():
            check_name(node, name, entry)
        return given

    def change(self, values: dict[str, Any]) -> str:
        """Put new values in force and give a warning or "", or raise `RefusedError`."""
        name = next(iter(values))
        known = self.get_parameters_by_prefix("")
        if name in known:
            raise RefusedError(f"{name} is fixed at start-up. Launch again to change it.")
        raise RefusedError(f"There is no parameter '{name}'. {suggest(name, known)}")

    def store(self, values: dict[str, Any]) -> None:
        """Make the parameters read back as these values, which are already in force."""
        if changed := [Parameter(name, value=value) for name, value in values.items() if not self._holds(name, value)]:
            super().set_parameters_atomically(changed)

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        """Every parameter service ends here. A refusal changes nothing."""
        values = {parameter.name: parameter.value for parameter in parameter_list}
        if any(values[parameter.name] is not parameter.value for parameter in parameter_list):
            return SetParametersResult(successful=False, reason="A parameter is given twice. Keep one.")
        if all(self._holds(name, value) for name, value in values.items()):
            return SetParametersResult(successful=True)
        try:
            return SetParametersResult(successful=True, reason=self.change(values))
        except (RefusedError, InputError) as error:
            return SetParametersResult(successful=False, reason=str(error))

    async def in_turn(self, values: dict[str, Any], serve: Callable[[], Any]) -> Any:
        """Call `serve`, which makes this change, when it would hold up no control step."""
        return serve()

    def _between_steps(self, serve: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        async def wait_and_serve(request: Any, response: Any) -> Any:
            values = {parameter.name: parameter.value for parameter in self._split(request)[1]}
            return await self.in_turn(values, lambda: serve(request, response))

        return wait_and_serve

    def _set_together(self, request: Any, response: Any) -> Any:
        parameters, group = self._split(request)
        verdict = self.set_parameters_atomically(group)
        response.results = [verdict if p in group else self.set_parameters_atomically([p]) for p in parameters]
        return response

    def _split(self, request: Any) -> tuple[list[Any], list[Any]]:
        """A request's parameters, and those of them that are this node's tuning."""
        parameters = [Parameter.from_parameter_msg(message) for message in request.parameters]
        return parameters, [parameter for parameter in parameters if self._concerns(self.get_name(), parameter.name)]

    def _holds(self, name: str, value: Any) -> bool:
        if not self.has_parameter(name):
            return False
        present = self.get_parameter(name).value
        return bool(isinstance(present, bool) == isinstance(value, bool) and present == value)

    def _start_up_values(self) -> dict[str, Entry]:
        place = f"the start-up parameters of {self.get_name()}"
        return {name: Entry(str(parameter.value), place) for name, parameter in self._parameter_overrides.items()}

    @staticmethod
    def _concerns(node: str, name: str) -> bool:
        """False for wiring, and for another node's tuning, which a file's `/**` section gives to every node."""
        if is_wiring(name):
            return False
        owners = nodes_with(name)
        return not owners or node in owners

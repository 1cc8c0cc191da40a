"""A node whose parameters are all described, and are judged as a group when they arrive as one."""

from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from ics_common.errors import InputError, RefusedError, suggest
from ics_common.files.document import Entry
from ics_common.files.gain_file import is_ros_own
from ics_common.files.schema import convert
from ics_common.part import Parameter

T = TypeVar("T", bool, int, float, str)


class ParameterNode(Node):
    def __init__(self, name: str) -> None:
        # Declaring the start-up values is how rclpy shows them. Each is declared again once it has been checked.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        declared = self.get_parameters_by_prefix("")
        self.given = {name: parameter.value for name, parameter in declared.items() if not is_ros_own(name)}
        """The start-up values, by name."""
        for given in self.given:
            self.undeclare_parameter(given)

    def create_service(self, srv_type: Any, srv_name: str, callback: Callable[..., Any], **options: Any) -> Any:
        # `ros2 param load` sends one request, but rclpy applies its values one at a time. The gains would pass
        # through mixtures of the old and the new, which may be refused or, worse, flown.
        serve = self._set_together if srv_type is SetParameters else callback
        return super().create_service(srv_type, srv_name, serve, **options)

    def setting(self, name: str, default: T, description: str, limits: tuple[float, float] | None = None) -> T:
        """Declare a parameter that is fixed at start-up, and give its value."""
        value = default
        if name in self.given:
            entry = Entry(self.given[name], f"the start-up parameters of {self.get_name()}")
            value = convert(type(default), entry, name, limits)
        self.declare(Parameter(name, value, description, limits))
        return value

    def declare(self, parameter: Parameter) -> None:
        name, value, description, limits, live = parameter
        descriptor = ParameterDescriptor(description=description, read_only=not live)
        if limits and isinstance(value, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(limits[0]), to_value=float(limits[1]))
            ]
        elif limits and type(value) is int:
            descriptor.integer_range = [IntegerRange(from_value=int(limits[0]), to_value=int(limits[1]))]
        self.declare_parameter(name, value, descriptor, ignore_override=True)

    def is_tuning(self, name: str) -> bool:
        """Whether a request's value for this name is judged together with its other such values."""
        return False

    def change(self, values: dict[str, Any]) -> str:
        """Put new values in force and give a warning or "", or raise `RefusedError`."""
        name = next(iter(values))
        known = self.get_parameters_by_prefix("")
        if name in known:
            raise RefusedError(f"{name} is fixed at start-up. Launch again to change it.")
        raise RefusedError(f"There is no parameter '{name}'. {suggest(name, known)}")

    def store(self, values: dict[str, Any]) -> None:
        """Make the parameters read back as these values, which are already in force."""
        changed = [RosParameter(name, value=value) for name, value in values.items() if not self._holds(name, value)]
        if changed:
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

    def _set_together(self, request: Any, response: Any) -> Any:
        parameters = [RosParameter.from_parameter_msg(message) for message in request.parameters]
        group = [parameter for parameter in parameters if self.is_tuning(parameter.name)]
        verdict = self.set_parameters_atomically(group)
        response.results = [verdict if p in group else self.set_parameters_atomically([p]) for p in parameters]
        return response

    def _holds(self, name: str, value: Any) -> bool:
        if not self.has_parameter(name):
            return False
        present = self.get_parameter(name).value
        return bool(isinstance(present, bool) == isinstance(value, bool) and present == value)

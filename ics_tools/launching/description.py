"""What a launch is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ics_common.errors import InputError, suggest
from ics_common.files.document import Entry
from ics_common.files.schema import convert

LOG_NODE = "flight_log"
"""The one node that may end by itself: its exit status is the flight's."""


class Argument(NamedTuple):
    name: str
    default: str
    description: str


class Values:
    """A launch's arguments, with defaults for those not given."""

    def __init__(self, arguments: Sequence[Argument], given: Mapping[str, str]) -> None:
        defaults = {argument.name: argument.default for argument in arguments}
        for name in given.keys() - defaults.keys():
            raise InputError(f"This launch has no argument '{name}'. {suggest(name, defaults)}")
        self._entries = {name: Entry(text, f"{name}:={text}") for name, text in (defaults | dict(given)).items()}

    def get(self, name: str, kind: type = str, limits: tuple[float, float] | None = None) -> Any:
        return convert(kind, self._entries[name], name, limits)

    def error(self, name: str, message: str) -> InputError:
        return self._entries[name].error(message)


@dataclass(frozen=True)
class NodePlan:
    package: str
    """The Python package whose `nodes` folder holds it."""
    name: str
    parameters: dict[str, Any]
    hosted: tuple[str, ...] = ()
    """For the executable `composed`, the nodes that it runs."""


@dataclass(frozen=True)
class Program:
    """Someone else's program, such as RViz. It is interrupted with the nodes, and its own end stops nothing."""

    name: str
    command: list[str]


@dataclass(frozen=True)
class Plan:
    namespace: str
    nodes: list[NodePlan]
    programs: list[Program]
    exit_timeout_s: float
    """Seconds that the nodes get to end after Ctrl-C, before they are killed."""
    lockstep: bool
    simulated: bool
    """Such a launch may arm itself."""
    confined: bool
    """It must stay on this computer, whatever the user's environment says."""


def is_humble(environment: Mapping[str, str]) -> bool:
    return environment.get("ROS_DISTRO") == "humble"


def verdict(name: str, status: int) -> tuple[int, str]:
    """The launch's exit status and last words, when a node is the first to end."""
    if name == LOG_NODE and status in (0, 1):
        return status, "The flight failed." if status else ""
    return 1, f"{name} {ending(status)}, which ends the launch."


def ending(status: int) -> str:
    return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"

"""The launch arguments, for `ros2 launch` and `ics launch` alike."""

from collections.abc import Mapping
from typing import NamedTuple

from ics_common.document import Entry
from ics_common.errors import InputError, suggest


class Argument(NamedTuple):
    name: str
    default: str
    description: str


_COMMON = (
    Argument("gains", "", "a shipped gain set or a gain file; by default the vehicle's own"),
    Argument("vehicle", "qball2", "a shipped vehicle or a vehicle file"),
    Argument("trajectory", "", "a trajectory file to fly in place of the scenario's path"),
    Argument("timescale", "0", "take this many times as long over that file; 0 keeps the scenario's"),
    Argument("vehicle_id", "", "which vehicle's rows to take from that file"),
    Argument("columns", "", "names for that file's unnamed columns, such as t,x,y,z"),
    Argument("seed", "0", "seeds the simulated sensors"),
    Argument("namespace", "", "a namespace for every node, for a second vehicle"),
    Argument("stability_check", "", "false lets gains pass the stability gate, with a warning"),
    Argument("out", "", "a folder for summary.json"),
)

ARGUMENTS = {
    "sim": (
        Argument(
            "scenario",
            "",
            "a shipped scenario or a file; by default figure_eight, or hover with a trajectory",
        ),
        Argument("auto", "true", "fly the scenario, then exit; false waits for the services"),
        Argument("real_time_factor", "1", "simulated seconds a second; 0 is as fast as it goes"),
        *_COMMON,
    ),
}


def complete(kind: str, values: Mapping[str, str]) -> dict[str, Entry]:
    """Every argument of a launch, with defaults for those not given."""
    defaults = {argument.name: argument.default for argument in ARGUMENTS[kind]}
    for name in values.keys() - defaults.keys():
        raise InputError(f"The {kind} launch has no argument '{name}'. {suggest(name, defaults)}")
    return {name: Entry(value, f"{name}:={value}") for name, value in (defaults | dict(values)).items()}

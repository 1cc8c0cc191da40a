"""The launch arguments, for `ros2 launch` and `ics launch` alike."""

from ics_tools.launching.description import Argument
from ics_tools.launching.observers import OBSERVER_ARGUMENTS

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
    *OBSERVER_ARGUMENTS,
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

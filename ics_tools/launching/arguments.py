"""The launch arguments, for `ros2 launch` and `ics launch` alike."""

from ics_tools.launching.description import Argument
from ics_tools.launching.observers import OBSERVER_ARGUMENTS

_COMMON = (
    Argument("gains", "", "a shipped gain set or a gain file; by default the vehicle's own"),
    Argument("controller", "ics", "the law: ics, pid, se3 or a Python file"),
    Argument("vehicle", "qball2", "a shipped vehicle or a vehicle file"),
    Argument("set", "", "changes as --set takes them, with semicolons between: gains.x.kd=4;vehicle.mass_kg=1.8"),
    Argument("trajectory", "", "a trajectory file to fly in place of the scenario's path"),
    Argument("timescale", "0", "take this many times as long over the path; 0 keeps the scenario's"),
    Argument("vehicle_id", "", "which vehicle's rows to take from that file"),
    Argument("columns", "", "names for every column of that file, such as t,x,y,z,_"),
    Argument("seed", "0", "seeds the simulated sensors"),
    Argument("namespace", "", "a namespace for every node, for a second vehicle"),
    Argument("stability_check", "", "false lets gains pass the stability gate, with a warning"),
    Argument("compose", "false", "run the nodes in one process, which takes less time and CPU"),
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
        Argument(
            "world",
            "builtin",
            "the simulated physics: builtin, mujoco, rotorpy, a Python file, or external for your own node",
        ),
        *_COMMON,
    ),
    "flight": (
        Argument("vehicle_uri", "", "the vehicle's address, such as udp://HOST:PORT or mavlink+udp://HOST:PORT"),
        Argument("mocap_topic", "", "a motion-capture driver's topic"),
        Argument("mocap_body", "", "the body's name, or its frame in /tf, where that topic holds several"),
        Argument("natnet_uri", "", "natnet://HOST/BODY, to take poses from Motive in place of mocap_topic"),
        Argument("emulate", "false", "rehearse against an emulator on this machine; no address above is used"),
        Argument("confine", "true", "false lets other computers see a rehearsal, which arms itself"),
        Argument("scenario", "hover", "a shipped scenario or a file; a real flight takes only its mission"),
        Argument("auto", "false", "once armed, fly the scenario, then exit; only an emulator is armed unasked"),
        Argument("real_time_factor", "1", "with emulate, below 1 slows everything for a busy machine"),
        Argument("world", "", "the emulator's physics; without emulate, that of a firmware's SITL at vehicle_uri"),
        Argument(
            "physics_port", "0", "where that SITL looks for its physics; 0 is its usual port, 4560, 9002 or 19950"
        ),
        *_COMMON,
    ),
}

"""The part of a launch that only watches the flight."""

import json
import shutil
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, NamedTuple

from ics_common import topics
from ics_common.files.resources import share_directory
from ics_tools.bags.info import describe, names
from ics_tools.bags.writer import bag_folder
from ics_tools.flight.setup import FlightSetup
from ics_tools.launching.description import LOG_NODE, Argument, NodePlan, Program, Values
from ics_tools.launching.recording import plan_recorder, recorder_node_name
from ics_tools.launching.supervisor import node_command
from ics_tools.output import need, user_path, warn

OBSERVER_ARGUMENTS = (
    Argument("record", "false", "record every topic as a bag in out/bag"),
    Argument("out", "", "a folder for summary.json and the bag; with record, by default flight_<date>_<time>"),
    Argument("cockpit", "false", "serve a page to watch, fly and tune from, and print its address"),
    Argument("rviz", "false", "show the vehicle and its paths in RViz"),
)


class Observers(NamedTuple):
    nodes: list[NodePlan]
    programs: list[Program]
    listeners: list[str]
    """The nodes that must listen to `ground_truth` before a simulation starts."""


def plan_observers(
    values: Values, setup: FlightSetup, namespace: str, shared: dict[str, Any], truth: bool
) -> Observers:
    """`shared` holds the parameters that every node gets. `truth` says whether `ground_truth` is published."""
    record, rviz, auto = (values.get(name, bool) for name in ("record", "rviz", "auto"))
    out = values.get("out") or (time.strftime("flight_%Y%m%d_%H%M%S") if record else "")
    # Also without `record`: the summary beside an earlier bag belongs to that bag.
    bag = bag_folder(user_path(out).absolute()) if out else None
    info = describe(setup, (topics.GROUND_TRUTH if truth else topics.ODOM).name)
    log = {
        "flight_info": json.dumps(info, ensure_ascii=False),
        "out": str(bag.parent) if bag else "",
        "auto": auto,
        "ground_truth": truth,
    }
    observers = Observers(
        [NodePlan("ics_tools", LOG_NODE, shared | log)], _viewers(namespace, shared, rviz), [LOG_NODE]
    )
    if values.get("cockpit", bool):
        observers.programs.append(_cockpit(namespace, shared["linked"]))
    if bag and record:
        raw_poses = []
        with suppress(KeyError):  # Only the flight launch has this argument.
            raw_poses = [values.get("mocap_topic")]
        observers.programs.append(plan_recorder(bag, namespace, names(info), shared, list(filter(None, raw_poses))))
        observers.listeners.append(recorder_node_name())
    return observers


def _cockpit(namespace: str, linked: bool) -> Program:
    for library in ("aiohttp", "plotly"):
        need(library)
    command = [sys.executable, "-m", "ics_tools.cli", "cockpit", "--namespace", f"/{namespace}"]
    return Program("cockpit", [*command, "--until-landed"] if linked else command)


def _viewers(namespace: str, shared: dict[str, Any], rviz: bool) -> list[Program]:
    programs = []
    if rviz or find_spec("tf2_ros"):
        programs.append(Program("visualizer", node_command(NodePlan("ics_tools", "visualizer", shared), namespace)))
    config = share_directory() / "config" / "viewers" / "flight.rviz"
    if rviz and shutil.which("rviz2"):
        programs.append(Program("rviz2", ["rviz2", "-d", str(config), "--ros-args", "-r", f"__ns:=/{namespace}"]))
    elif rviz:
        warn(f"rviz2 is not installed. Its topics are published all the same, for an RViz elsewhere with {config}.")
    return programs

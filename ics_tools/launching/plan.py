"""Which processes a launch starts, and with what. Every input is checked here, before any of them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ics_common.mission import MAX_TIMESCALE
from ics_common.options import ATTITUDE, ESTIMATOR, POSITION
from ics_common.schema import convert
from ics_controller.margins import check_stability
from ics_tools.flight_setup import load_setup
from ics_tools.launching.arguments import complete
from ics_tools.summary import make_folder

LOG_NODE = "flight_log"
"""The one node that may end by itself: its exit status is the flight's."""


@dataclass(frozen=True)
class NodePlan:
    package: str
    """The Python package whose `nodes` folder holds it."""
    name: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Plan:
    namespace: str
    nodes: list[NodePlan]
    patience: float
    """Seconds that the nodes get to end after Ctrl-C, before they are killed."""
    environment: dict[str, str] = field(default_factory=dict)
    """Variables to set where the user has not."""


def make_plan(kind: str, values: Mapping[str, str]) -> Plan:
    """Raises `InputError` or `RefusedError`."""
    given = complete(kind, values)

    def get(name: str, value_type: type = str, limits: tuple[float, float] | None = None) -> Any:
        return convert(value_type, given[name], name, limits)

    namespace = get("namespace").strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise given["namespace"].error("not a ROS namespace. Use letters, digits and _, and no digit first.")
    scenario = get("scenario") or ("hover" if get("trajectory") else "figure_eight")
    gate = {"stability_check": get("stability_check", bool)} if get("stability_check") else {}
    seed, auto = get("seed", int, (0, 2**31 - 1)), get("auto", bool)
    trajectory = {
        "trajectory": get("trajectory"),
        "timescale": get("timescale", float, (0, MAX_TIMESCALE)),
        "vehicle_id": get("vehicle_id"),
        "columns": get("columns"),
    }
    setup = load_setup(scenario, get("gains"), get("vehicle"), [f"{k}={v}" for k, v in gate.items()], seed)
    setup = setup.with_trajectory(*trajectory.values())
    setup.load_path()
    check_stability(setup.vehicle, setup.tuning)
    out = str(make_folder(Path(get("out")).expanduser())) if get("out") else ""

    shared = {"vehicle": get("vehicle"), "lockstep": True}
    gains = {"gain_set": get("gains")}
    simulator = {
        "scenario": scenario,
        "seed": seed,
        "real_time_factor": get("real_time_factor", float, (0, 1000)),
        "wait_for": LOG_NODE,
    }
    log = {"scenario": setup.scenario.name, "gain_set": setup.gain_set, "out": out, "auto": auto}
    nodes = [
        NodePlan("quad_sim", "quad_sim", shared | simulator),
        NodePlan("ics_estimator", "sensor_fusion", shared),
        NodePlan("ics_estimator", ESTIMATOR, shared | gains),
        NodePlan("ics_controller", POSITION, shared | gains | gate),
        NodePlan("ics_controller", ATTITUDE, shared | gains | gate),
        NodePlan(
            "ics_controller",
            "flight_manager",
            shared | trajectory | {"scenario": scenario, "auto": auto, "auto_arm": auto},
        ),
        NodePlan("ics_tools", LOG_NODE, shared | log),
    ]
    return Plan(namespace, nodes, 10.0, {"OPENBLAS_NUM_THREADS": "1"})


def verdict(name: str, status: int) -> tuple[int, str]:
    """The launch's exit status and last words, when a process is the first to end."""
    if name == LOG_NODE and status in (0, 1):
        return status, "The flight failed." if status else ""
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return 1, f"{name} {how}, which ends the launch."

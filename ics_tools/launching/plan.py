"""Which processes a launch starts, and with what. Every input is checked here, before any of them."""

import re
from collections.abc import Mapping

from ics_common.mission import MAX_TIMESCALE
from ics_common.options import ATTITUDE, ESTIMATOR, POSITION
from ics_controller.margins import check_stability
from ics_tools.flight_setup import load_setup
from ics_tools.launching.arguments import ARGUMENTS
from ics_tools.launching.description import NodePlan, Plan, Values
from ics_tools.launching.observers import plan_observers


def make_plan(kind: str, values: Mapping[str, str]) -> Plan:
    """Raises `InputError` or `RefusedError`."""
    given = Values(ARGUMENTS[kind], values)
    get = given.get
    namespace = get("namespace").strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise given.error("namespace", "not a ROS namespace. Use letters, digits and _, and no digit first.")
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

    shared = {"vehicle": get("vehicle"), "lockstep": True}
    observers = plan_observers(given, setup, namespace, shared, truth=True)
    gains = {"gain_set": get("gains")}
    simulator = {
        "scenario": scenario,
        "seed": seed,
        "real_time_factor": get("real_time_factor", float, (0, 1000)),
        "wait_for": ",".join(observers.listeners),
    }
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
        *observers.nodes,
    ]
    return Plan(namespace, nodes, observers.programs, 10.0, {"OPENBLAS_NUM_THREADS": "1"})

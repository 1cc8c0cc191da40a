"""The part of a launch that only watches the flight."""

from pathlib import Path
from typing import Any, NamedTuple

from ics_tools.flight_setup import FlightSetup
from ics_tools.launching.description import LOG_NODE, Argument, NodePlan, Program, Values
from ics_tools.output import make_folder

OBSERVER_ARGUMENTS = (Argument("out", "", "a folder for summary.json"),)


class Observers(NamedTuple):
    nodes: list[NodePlan]
    programs: list[Program]
    listeners: list[str]
    """The nodes that must listen to `ground_truth` before a simulation starts."""


def plan_observers(
    values: Values, setup: FlightSetup, namespace: str, shared: dict[str, Any], truth: bool
) -> Observers:
    """`shared` holds the parameters that every node gets. `truth` says whether `ground_truth` is published."""
    out = str(make_folder(Path(values.get("out")).expanduser())) if values.get("out") else ""
    log = {
        "scenario": setup.scenario.name,
        "gain_set": setup.gain_set,
        "out": out,
        "auto": values.get("auto", bool),
        "ground_truth": truth,
    }
    return Observers([NodePlan("ics_tools", LOG_NODE, shared | log)], [], [LOG_NODE])

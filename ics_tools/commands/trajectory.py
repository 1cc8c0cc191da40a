"""`ics trajectory`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ics_common.errors import InputError
from ics_controller.trajectories.load import Verdict
from ics_controller.trajectories.route import Route
from ics_tools.commands.common import add_json_argument, add_trajectory_arguments, add_vehicle_arguments
from ics_tools.flight.setup import load_setup
from ics_tools.output import user_path, warn
from ics_tools.pages.path_page import describe, write_path_page


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="polynomial pieces, waypoints, samples or TUM poses")
    add_trajectory_arguments(parser)
    parser.add_argument(
        "--scenario", metavar="S", default="hover", help="gives the hover point and the payload (default: hover)"
    )
    add_vehicle_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=user_path, help="write NAME_path.html here (default: this folder)")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    if not arguments.file:
        raise InputError("FILE is empty. Name a trajectory file.")
    setup = load_setup(arguments.scenario, None, arguments.vehicle, arguments.set)
    setup = setup.with_trajectory(arguments.file, arguments.timescale, arguments.vehicle_id, arguments.columns)
    verdict, file = setup.judge_path(), Path(arguments.file)
    page = None
    try:
        page = str(
            write_path_page(verdict, setup.vehicle, file.name, Path(arguments.out or "", f"{file.stem}_path.html"))
        )
    except InputError as error:
        if arguments.out:
            raise
        warn(f"no plot. {error}")  # The verdict is worth having without it.
    if arguments.json:
        print(json.dumps(_as_dict(verdict) | {"page": page}))
    else:
        print(describe(verdict, setup.vehicle))
        for demand in verdict.demands:
            print(f"  {demand.name:<22}{demand.peak + 0.0:7.2f} of {demand.limit:6.2f} {demand.unit}")
        print(f"plot: {page or 'none'}", flush=True)
    verdict.require()
    return 0


def _as_dict(verdict: Verdict) -> dict[str, Any]:
    path = verdict.path
    low, high = ([round(a + b, 6) + 0.0 for a, b in zip(corner, verdict.origin)] for corner in path.bounds)
    return {
        "flyable": not verdict.problems,
        "problems": verdict.problems,
        "timescale": verdict.timescale,
        "kind": path.kind,
        "relative": path.relative_position,
        "duration_s": round(path.duration, 6),
        "stray_m": round(path.stray, 6) if isinstance(path, Route) else 0.0,
        "min_m": low,
        "max_m": high,
        "demands": {
            d.name.replace(" ", "_"): {"peak": round(d.peak, 6) + 0.0, "limit": round(d.limit, 6), "unit": d.unit}
            for d in verdict.demands
        },
    }

"""`ics tune`."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ics_common.files.document import Entry
from ics_common.files.schema import convert
from ics_common.options import GATE_OPTIONS, LoopOptions
from ics_controller.analysis.margins import margins
from ics_tools.commands.common import (
    add_json_argument,
    add_setup_arguments,
    add_trajectory_file_argument,
    add_world_argument,
    trajectory_options,
)
from ics_tools.flight.setup import load_setup
from ics_tools.output import require_new, user_path, writing
from ics_tools.progress import progress_bar
from ics_tools.tuning.autotune import tune
from ics_tools.tuning.margin_table import format_margins, law_as_json, margins_as_json
from ics_tools.tuning.search import Goal

_GATE = {name: getattr(LoopOptions, name) for name in GATE_OPTIONS}
_RANGES = {"margin": (15, 70), "bandwidth": (0.1, 200), "settling_time": (0.05, 60), "motor_noise": (0.001, 0.2)}


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "The switches of --gains are kept, and its gains replaced. Another law's parameters are found too."
    add_setup_arguments(parser)
    add_world_argument(parser)
    add_trajectory_file_argument(parser, "try the gains on this path, in place of a small figure eight")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--bandwidth", metavar="RAD_S", help="the position loops' −3 dB bandwidth")
    speed.add_argument("--settling-time", metavar="S", help="their time to settle within 5%% after a step")
    parser.add_argument("--margin", metavar="DEG", default="30", help="the least phase margin (default: 30)")
    parser.add_argument(
        "--motor-noise",
        metavar="SHARE",
        default=str(Goal.step_noise),
        help="the most RMS change of a motor command in one step, under vibration (default: %(default)s)",
    )
    parser.add_argument(
        "--out", metavar="FILE", type=user_path, help="the gain file to write (default: VEHICLE_gains.yaml)"
    )
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    wanted = {
        name: convert(float, Entry(text, f"--{name.replace('_', '-')}"), "the value", limits)
        for name, limits in _RANGES.items()
        if (text := getattr(arguments, name)) is not None
    }
    goal = Goal(wanted["margin"], wanted.get("bandwidth", 0.0), wanted.get("settling_time", 0.0), wanted["motor_noise"])
    setup = load_setup(
        "hover", arguments.gains, arguments.vehicle, arguments.set, 0, arguments.world, arguments.controller
    )
    setup = setup.with_trajectory(*trajectory_options(arguments))
    setup.load_path()
    vehicle, start = setup.vehicle, setup.tuning.with_settings(_GATE)
    law = f"_{Path(start.law.name).stem}" if start.law else ""
    out = arguments.out or Path(f"{Path(arguments.vehicle).stem}{law}_gains.yaml")
    require_new(out)

    with progress_bar(100, "%") as progress:
        tuning, trials, remarks = tune(replace(setup, tuning=start), goal, lambda share: progress(100 * share))
    with writing(out) as file:
        file.write(f"# Found by `ics tune`.\n{tuning.to_yaml()}")

    results = margins(vehicle, tuning)
    if arguments.json:
        flights = [
            trial.summary.as_dict() | {"trial": name, "step_noise": trial.step_noise, "at_limit": trial.limited_share}
            for name, trial in trials.items()
        ]
        found = {"file": str(out), "loops": margins_as_json(tuning, results), "flights": flights, "remarks": remarks}
        print(json.dumps(found | law_as_json(tuning)))
        return 0
    print(format_margins(vehicle, tuning, results), "Flown with a payload and a gust:", sep="\n")
    for name, trial in trials.items():
        errors = ", ".join(f"{100 * error:.2f}" for error in trial.summary.mae_m)
        print(f"  {name}: landed, mean error ({errors}) cm, motor noise {trial.step_noise:.4f}")
    print(*remarks, f"Wrote {out}", sep="\n")
    return 0

"""`ics sim`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ics_tools.commands.common import add_json_argument, add_setup_arguments, add_trajectory_arguments
from ics_tools.flight import Flight
from ics_tools.flight_setup import load_setup
from ics_tools.output import make_folder
from ics_tools.progress import progress_bar
from ics_tools.summary import format_summary, write_summary


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", default="", help="a shipped scenario or a file (default: figure_eight)")
    add_setup_arguments(parser)
    parser.add_argument("--trajectory", metavar="FILE", default="", help="fly this path in place of the scenario's")
    add_trajectory_arguments(parser)
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seeds the sensors' noise (default: 0)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write summary.json and a bag here")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    scenario = arguments.scenario or ("hover" if arguments.trajectory else "figure_eight")
    setup = load_setup(scenario, arguments.gains, arguments.vehicle, arguments.set, arguments.seed)
    setup = setup.with_trajectory(arguments.trajectory, arguments.timescale, arguments.vehicle_id, arguments.columns)
    flight = Flight(setup)
    if flight.warning:
        print(f"warning: {flight.warning}", file=sys.stderr)
    if arguments.out:
        make_folder(arguments.out)
    with progress_bar(flight.planned_duration, "s") as progress:
        summary = flight.run(progress)
    if arguments.out:
        write_summary(summary, arguments.out)
    if arguments.json:
        print(json.dumps(summary.as_dict()))
    else:
        print(format_summary(summary, setup.scenario.name, setup.gain_set, setup.vehicle.name))
    return int(summary.outcome != "landed")

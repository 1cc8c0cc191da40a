"""`ics sim`."""

import atexit
import gc
import json
import os
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from ics_common.errors import InputError
from ics_common.topics import GROUND_TRUTH
from ics_tools.commands.common import (
    add_json_argument,
    add_setup_arguments,
    add_trajectory_file_argument,
    add_world_argument,
    trajectory_options,
)
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.flight.summary import format_summary, write_summary
from ics_tools.output import user_path, warn
from ics_tools.progress import progress_bar

if TYPE_CHECKING:
    from ics_tools.bags.writer import FlightRecorder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", default="", help="a shipped scenario or a file (default: figure_eight)")
    add_setup_arguments(parser)
    add_world_argument(parser)
    add_trajectory_file_argument(parser, "fly this path in place of the scenario's")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seeds the sensors' noise (default: 0)")
    parser.add_argument("--out", metavar="DIR", type=user_path, help="write summary.json and a bag here")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    if ":=" in arguments.scenario and not os.path.exists(arguments.scenario):
        raise InputError(f"{arguments.scenario}: name:=value is for a launch. Here, write --name value.")
    scenario = arguments.scenario or ("hover" if arguments.trajectory else "figure_eight")
    setup = load_setup(
        scenario,
        arguments.gains,
        arguments.vehicle,
        arguments.set,
        arguments.seed,
        arguments.world,
        arguments.controller,
    )
    setup = setup.with_trajectory(*trajectory_options(arguments))
    atexit.register(gc.freeze)  # Spares the search for garbage in a process that is ending.
    out = arguments.out
    with ExitStack() as stack:
        flight = Flight(setup, stack.enter_context(closing(_recorder(setup, out))) if out else None)
        if flight.warning:
            warn(flight.warning)
        with progress_bar(flight.planned_duration, "s") as progress:
            summary = flight.run(progress)
    if arguments.json:
        print(json.dumps(summary.as_dict()))
    else:
        print(format_summary(summary, setup.scenario.name, setup.flown_with, setup.vehicle.name))
    if out:
        write_summary(summary, out)
    return int(summary.outcome != "landed")


def _recorder(setup: FlightSetup, out: Path) -> "FlightRecorder":
    # Imported here, so that a flight that records nothing starts sooner.
    from ics_tools.bags.info import describe
    from ics_tools.bags.writer import FlightRecorder, bag_folder

    return FlightRecorder(bag_folder(out), describe(setup, GROUND_TRUTH.name), warn)

"""`ics replay`."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from ics_common.errors import InputError
from ics_common.files.gain_file import read_estimator_options
from ics_common.options import ESTIMATOR
from ics_common.vehicle import Vehicle, load_vehicle
from ics_controller.tuning import Tuning
from ics_tools.bags.info import rebuild
from ics_tools.commands.common import add_json_argument
from ics_tools.commands.log_arguments import add_log_arguments, read_logs
from ics_tools.logs.recording import Recording
from ics_tools.output import make_folder, user_path, warn
from ics_tools.ownership import ResultFolder
from ics_tools.pages.page import graph_objects
from ics_tools.progress import progress_bar
from ics_tools.replay.document import describe, write_files
from ics_tools.replay.gaps import hold_filled_samples
from ics_tools.replay.log import Log
from ics_tools.replay.run import replay
from ics_tools.replay.scores import summarise
from ics_tools.replay.sensors import check_log

POSE_RATES = (1.0, 10_000.0)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=user_path, help="a bag, a CSV log, or an autopilot's log")
    parser.add_argument("--pose-rate", metavar="HZ", type=float, help="give poses at this rate, and score the others")
    parser.add_argument("--vehicle", metavar="V", help="a shipped vehicle or a file (default: the one in the bag)")
    parser.add_argument("--gains", metavar="G", help="take the RLS's options from this gain set (default: the bag's)")
    parser.add_argument("--out", metavar="DIR", type=user_path, help="write replay.html and CSV files here")
    add_json_argument(parser)
    add_log_arguments(parser)


def run(arguments: Namespace) -> int:
    rate = arguments.pose_rate
    if rate is not None and not POSE_RATES[0] <= rate <= POSE_RATES[1]:
        raise InputError(f"--pose-rate is {rate:g}. Give a rate from {POSE_RATES[0]:g} to {POSE_RATES[1]:g} Hz.")
    if arguments.out:
        graph_objects()  # A missing library is better named before a long replay than after it.
    vehicle = load_vehicle(arguments.vehicle) if arguments.vehicle else None
    (recording,) = read_logs([arguments.log], arguments, needs_poses=True)
    try:
        vehicle = vehicle or rebuild(Vehicle, recording.info, "vehicle_file")
    except InputError as error:
        raise InputError(f"{recording.path}: {error} Or name the vehicle with --vehicle.") from None
    if vehicle:
        recording.drop_foreign_voltages(vehicle)
    log = Log.of(recording)
    hold_filled_samples(log)
    check_log(log)
    log.warnings += _what_is_lacking(recording, vehicle, bool(arguments.vehicle))
    options = Tuning().with_published(ESTIMATOR, log.estimator_settings).estimator
    if arguments.gains:
        options = read_estimator_options(arguments.gains, (vehicle or load_vehicle()).gains)
    with progress_bar(log.imu[-1].t - log.imu[0].t, "s") as progress:
        result = replay(log, vehicle, options, rate or 0.0, progress)
    if result.rejected > len(result.given) / 10:
        log.warnings.append(
            f"{result.rejected} of {len(result.given)} poses were rejected. They may be repeated or jumping, "
            "or the sensors may be noisier than the vehicle file says."
        )
    summary = summarise(log, result, vehicle)
    for warning in log.warnings:
        warn(warning)
    page = None
    if arguments.out:
        with ResultFolder(make_folder(arguments.out), "replay.html").drafted() as draft:
            page = arguments.out / write_files(log, result, summary, draft).name
    if arguments.json:
        print(json.dumps(summary | {"page": page and str(page)}))
    else:
        print("\n".join(describe(log, summary) + ([f"page: {page}"] if page else [])))
    return 0


def _what_is_lacking(recording: Recording, vehicle: Vehicle | None, vehicle_named: bool) -> Iterator[str]:
    if recording.pose_source == "estimate":
        yield "The log has no motion capture, so the autopilot's own estimate stands in for it."
    if not recording.motors:
        if vehicle_named:
            yield "The log has no motor commands, so the mass and inertia are not estimated."
    elif recording.motor_unit != "share":
        if vehicle_named:
            yield "The mass and inertia are not estimated from an autopilot's motor commands. Use `ics identify`."
    elif not vehicle:
        yield "The log has motor commands. Give --vehicle to estimate the mass and inertia from them."
    elif not recording.voltage:
        yield "The log has no battery voltage, so the mass estimate takes the battery to start full."

"""`ics identify`."""

import json
import os
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ics_common.errors import InputError, RefusedError
from ics_common.files.resources import find_config
from ics_common.vehicle import load_vehicle
from ics_controller.tuning import Tuning, load_tuning
from ics_tools.commands.common import add_json_argument
from ics_tools.commands.log_arguments import add_log_arguments, read_logs
from ics_tools.identify.document import as_json, as_text, file_remarks, write_page
from ics_tools.identify.identification import identify
from ics_tools.identify.vehicle_text import remarks_in, vehicle_text
from ics_tools.output import require_new, user_path, warn, writing
from ics_tools.ownership import require_replaceable
from ics_tools.pages.page import graph_objects
from ics_tools.progress import progress_bar

_HEADING = "Written by `ics identify`. ± is one standard deviation. Run `ics tune` on it next."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", metavar="LOG", nargs="+", type=user_path, help="bags, CSV logs or an autopilot's logs")
    parser.add_argument("--vehicle", metavar="V", required=True, help="its mass and its rotors' places must be right")
    parser.add_argument("--out", metavar="FILE", type=user_path, required=True, help="the page goes beside it")
    parser.add_argument("--gains", metavar="G", help="show the margins of this gain set (default: the vehicle's own)")
    add_json_argument(parser)
    add_log_arguments(parser)


def run(arguments: Namespace) -> int:
    out = require_new(arguments.out)
    page = out.with_name(f"{out.name.removesuffix('.yaml')}.html")
    require_replaceable(page)
    graph_objects()  # A missing library is better named before a long fit than after it.
    vehicle = load_vehicle(arguments.vehicle)
    tuning: Tuning | None = None
    try:
        tuning = load_tuning(arguments.gains, vehicle)
    except (InputError, RefusedError) as error:
        if arguments.gains:
            raise
        warn(f"No margins are shown. {error}")
    recordings = read_logs(arguments.logs, arguments, needs_poses=False)
    for recording in recordings:
        recording.drop_foreign_voltages(vehicle)
    with progress_bar(100, "%") as progress:
        result = identify(recordings, vehicle, lambda share: progress(100 * share))
    result.warnings[:0] = [warning for recording in recordings for warning in recording.warnings]
    for warning in result.warnings:
        warn(warning)

    gains = os.path.relpath(vehicle.gains, out.parent) if os.path.isfile(vehicle.gains) else vehicle.gains
    remarks = remarks_in(find_config("vehicles", arguments.vehicle)) | file_remarks(result)
    with writing(out) as file:
        file.write(vehicle_text(replace(result.new, gains=gains), _HEADING, remarks))
    write_page(result, tuning, page)
    if arguments.json:
        print(json.dumps(as_json(result) | {"file": str(out), "page": str(page), "warnings": result.warnings}))
    else:
        print(as_text(result), f"Wrote {out} and {page}", sep="\n")
    return 0

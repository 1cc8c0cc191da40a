"""`ics margins`."""

import json
from argparse import ArgumentParser, Namespace

from ics_common.errors import RefusedError
from ics_controller.analysis.margins import check_stability, margins, unchecked
from ics_tools.commands.common import add_json_argument, add_setup_arguments
from ics_tools.flight.setup import load_setup
from ics_tools.output import user_path
from ics_tools.tuning.margin_page import write_margin_page
from ics_tools.tuning.margin_table import format_margins, gates_passed, law_as_json, margins_as_json


def add_arguments(parser: ArgumentParser) -> None:
    add_setup_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=user_path, help="draw margins.html here")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    try:
        setup = load_setup("hover", arguments.gains, arguments.vehicle, arguments.set, controller=arguments.controller)
    except RefusedError as error:
        if not arguments.json:
            raise
        print(json.dumps({"accepted": False, "reason": str(error), "loops": {}, "page": None}))
        return 1
    vehicle, tuning = setup.vehicle, setup.tuning
    try:
        accepted, reason = True, check_stability(vehicle, tuning)
    except RefusedError as error:
        accepted, reason = False, str(error)
    results, title, page = margins(vehicle, tuning), f"{setup.flown_with} on {vehicle.name}", None
    if arguments.out:
        page = str(write_margin_page(arguments.out / "margins.html", f"Margins of {title}", vehicle, tuning, reason))
    if arguments.json:
        loops, law = margins_as_json(tuning, results), law_as_json(tuning) | {"checked": not unchecked(tuning)}
        print(json.dumps({"accepted": accepted, "reason": reason, "loops": loops, "page": page} | law))
    else:
        verdict = f"Refused. {reason}" if not accepted else reason or f"Accepted by {gates_passed(tuning)}."
        lines = [title, format_margins(vehicle, tuning, results), verdict, setup.remark, page and f"Drew {page}"]
        print("\n".join(filter(None, lines)))
    return int(not accepted)

"""`ics vehicle`."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ics_common.errors import InputError
from ics_common.files.document import Entry
from ics_common.files.schema import convert
from ics_common.onboard import FIRMWARES
from ics_common.plausibility import unit_slips
from ics_controller.analysis.margins import check_stability
from ics_tools.commands.common import add_json_argument
from ics_tools.identify.guesses import GUESSED, LAYOUTS, Description, gentle_tuning, guess_vehicle
from ics_tools.identify.vehicle_text import keys_of, vehicle_text
from ics_tools.output import require_new, user_path, writing

_FIGURES = {
    "mass": (float, "mass_kg", (0.005, 200.0)),
    "arm": (float, "arm_m", (0.01, 3.0)),
    "thrust": (float, "thrust_n", (0.01, 2000.0)),
    "cells": (int, "cells", (1, 28)),
}
_HEADING = "Written by `ics vehicle`. Fly the scenario identify, and `ics identify` replaces the guesses."
_TO_CHECK = {
    "rotors": "check the order and the spins against your vehicle",
    "battery.full_v": "LiPo cells",
    "limits.geofence_min_m": "set these two to your room",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--mass", metavar="KG", required=True, help="ready to fly, with its battery and markers")
    parser.add_argument("--arm", metavar="M", required=True, help="from the centre to a rotor's axis")
    parser.add_argument("--thrust", metavar="N", required=True, help="of one rotor at full command; 100 g is 0.98 N")
    parser.add_argument("--cells", metavar="N", required=True, help="the battery's LiPo cells in series")
    parser.add_argument("--layout", choices=LAYOUTS, default="x", help="(default: x)")
    parser.add_argument("--autopilot", choices=FIRMWARES, help="(default: none, so that we command the motors)")
    parser.add_argument("--out", metavar="FILE", type=user_path, required=True, help="the gains go beside it")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    figures = [
        convert(kind, Entry(getattr(arguments, option), f"--{option}"), name, limits)
        for option, (kind, name, limits) in _FIGURES.items()
    ]
    out = require_new(arguments.out)
    gain_file = require_new(out.with_name(f"{out.stem}_gentle.yaml"))
    given = " ".join(f"--{option} {figure:g}" for option, figure in zip(_FIGURES, figures))
    mass, arm, thrust, cells = figures
    try:
        vehicle = guess_vehicle(Description(out.stem, mass, arm, thrust, cells, arguments.layout, arguments.autopilot))
    except ValueError as error:
        raise InputError(f"{given}: {error}") from None
    for slip in unit_slips(vehicle):
        raise InputError(f"{given}: {slip.message}")
    vehicle, tuning = replace(vehicle, gains=gain_file.name), gentle_tuning(vehicle)
    check_stability(vehicle, tuning)

    guesses = [key for key in keys_of(vehicle) if key.startswith(GUESSED)]
    with writing(gain_file) as file:
        file.write(f"# Gentle gains from `ics vehicle`, for a file of guesses.\n{tuning.to_yaml()}")
    with writing(out) as file:
        file.write(vehicle_text(vehicle, _HEADING, dict.fromkeys(guesses, "guess") | _TO_CHECK))
    if arguments.json:
        print(json.dumps({"file": str(out), "gains": str(gain_file), "guesses": guesses}))
    else:
        print(f"Wrote {out} and {gain_file}. In the first, check the rotors' order and spins, and set the geofence.")
        print("Then fly the scenario identify with record:=true, and give the bag to `ics identify`.")
    return 0

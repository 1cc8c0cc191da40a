"""`ics gains`."""

import json
from argparse import ArgumentParser, Namespace
from math import isfinite

from ics_common.errors import InputError, RefusedError
from ics_common.options import GAIN_NAMES
from ics_controller.backstepping.gains import resolve
from ics_tools.commands.common import add_json_argument

_FORMS = ({"k1", "k2", "gamma"}, {"kp", "kd", "gamma"}, {"kp", "kd", "ki"})
_USAGE = "Give --k1 --k2 --gamma, or --kp --kd with one of --gamma and --ki."


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = _USAGE
    for name in GAIN_NAMES:
        parser.add_argument(f"--{name}", type=float, metavar="X")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    given = {name: value for name in GAIN_NAMES if (value := getattr(arguments, name)) is not None}
    if set(given) not in _FORMS:
        raise InputError(_USAGE)
    for name, value in given.items():
        if not isfinite(value):
            raise InputError(f"--{name} is {value}. Give a finite number.")
    try:
        values, reason = resolve(given).as_dict(), ""
    except RefusedError as error:
        values, reason = given, str(error)
    if arguments.json:
        print(json.dumps({"feasible": not reason, "reason": reason} | {name: values.get(name) for name in GAIN_NAMES}))
    elif reason:
        print(f"Not feasible: {reason}.")
        print("These gains have no backstepping equivalent. That alone does not make them unstable.")
    else:
        for label, names in (("backstepping", GAIN_NAMES[:3]), ("PID", GAIN_NAMES[3:])):
            print(f"{label:<14}" + "   ".join(f"{name} {values[name]:.4g}" for name in names))
        print("Feasible. `ics margins` says whether they are stable on a vehicle.")
    return int(bool(reason))

"""`ics param get|set|dump`."""

from argparse import REMAINDER, ArgumentParser, Namespace

import yaml

from ics_common.errors import InputError
from ics_common.options import GAIN_NAMES
from ics_tools.commands.common import add_timeout_argument
from ics_tools.ros.availability import require_ros


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Several NAME VALUE pairs are one atomic change. `get` with no name lists every parameter. "
        "`dump` prints them as a file for --gains and gains:=."
    )
    add_timeout_argument(parser)
    parser.add_argument("action", choices=["get", "set", "dump"])
    parser.add_argument("node", help="such as /position_controller")
    parser.add_argument("words", metavar="NAME [VALUE]", nargs=REMAINDER)


def run(arguments: Namespace) -> int:
    words = arguments.words
    if arguments.action == "set" and (not words or len(words) % 2):
        raise InputError("Give NAME VALUE pairs, such as: ics param set /position_controller gains.x.kd 4")
    require_ros()
    from ics_tools.ros.client import connect

    with connect(arguments.timeout) as client:
        if arguments.action == "get":
            for name, value in client.get_parameters(arguments.node, words).items():
                text = str(value).lower() if isinstance(value, bool) else value
                print(text if len(words) == 1 else f"{name}: {text}")
        elif arguments.action == "dump":
            section = {"ros__parameters": client.get_parameters(arguments.node, words)}
            print(yaml.safe_dump({"/" + arguments.node.strip("/"): section}), end="")
        else:
            warning = client.set_parameters(arguments.node, list(zip(words[::2], words[1::2])))
            print(f"Set, with a warning: {warning}" if warning else "Set.")
            for axis in dict.fromkeys(name.split(".")[1] for name in words[::2] if name.startswith("gains.")):
                gains = client.get_parameters(arguments.node, [f"gains.{axis}.{name}" for name in GAIN_NAMES])
                print(f"{axis}: " + ", ".join(f"{name} {value:.4g}" for name, value in zip(GAIN_NAMES, gains.values())))
    return 0

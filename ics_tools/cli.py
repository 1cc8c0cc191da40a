"""The `ics` command. Only the chosen command's module is imported, so that each starts quickly."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from ics_common.environment import use_active_environment
from ics_common.errors import InputError, RefusedError
from ics_common.files.resources import VERSION

COMMANDS = {
    "sim": ("sim", "fly a scenario in one process, without ROS"),
    "launch": ("launch", "start the ROS nodes, in simulation or for flight"),
    "cockpit": ("cockpit", "serve a page to watch, fly and tune from"),
    "param": ("param", "read or change a running node's parameters"),
    "arm": ("service", "start the motors at idle"),
    "takeoff": ("service", "climb to the hover point"),
    "start": ("service", "fly the path"),
    "land": ("service", "land, or disarm on the floor"),
    "stop": ("service", "cut the motors, even in the air"),
    "vehicle": ("vehicle", "write a vehicle file and gentle gains from four figures"),
    "identify": ("identify", "fit a vehicle file to flight logs"),
    "check": ("check", "guided bench test of a vehicle, with the propellers off"),
    "gains": ("gains", "convert between backstepping and PID gains"),
    "margins": ("margins", "stability margins of a gain set on a vehicle"),
    "tune": ("tune", "find gains for a vehicle"),
    "sweep": ("sweep", "fly many cases"),
    "trajectory": ("trajectory", "check and plot a trajectory file"),
    "report": ("report", "turn bags into a page that says what to tune"),
    "replay": ("replay", "run the estimators over a log"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 success; 1 the flight failed or the request was refused; 2 bad input."""
    # Our matrices are tiny. BLAS threads would only spin, and take cores from the other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and flights make a great many objects and no garbage cycles, so looking every 700 objects is wasted.
    gc.set_threshold(100_000)
    use_active_environment()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # A plain ASCII locale cannot print a degree sign.
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="ics", description="Fly a quadrotor with adaptive backstepping, and tune it like a PID."
    )
    parser.add_argument("--version", action="version", version=f"ics_quadrotor {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module_name, text) in COMMANDS.items():
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"ics_tools.commands.{module_name}")
            module.add_arguments(command)
    arguments, strays = parser.parse_known_args(words)
    if strays:
        cure = "A launch takes name:=value." if arguments.command == "launch" else f"See `ics {arguments.command} -h`."
        parser.error(f"unrecognized arguments: {' '.join(strays)}. {cure}")
    try:
        return int(module.run(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except RefusedError as error:
        print(f"refused: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:  # Such as a name that is too long, or a working folder that has been removed.
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}. Check the paths, and the disk.", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())

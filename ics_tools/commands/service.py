"""`ics arm`, `takeoff`, `start`, `land` and `stop`."""

from argparse import ArgumentParser, Namespace

from ics_common.errors import RefusedError
from ics_tools.commands.common import add_timeout_argument
from ics_tools.ros.availability import require_ros


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--namespace", metavar="NS", default="", help="the vehicle's namespace")
    add_timeout_argument(parser)


def run(arguments: Namespace) -> int:
    require_ros()
    from ics_tools.ros.client import connect

    with connect(arguments.timeout) as client:
        accepted, message = client.trigger(f"{arguments.namespace}/{arguments.command}")
    if not accepted:
        raise RefusedError(message)
    print(message)
    return 0

"""`ics check`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing

from ics_bridge.mocap.optitrack import OptiTrack, parse_natnet
from ics_common.errors import RefusedError
from ics_common.signals import Pose
from ics_common.stream import parse_address
from ics_tools.check.rig import Rig
from ics_tools.check.steps import Bench
from ics_tools.commands.common import add_setup_arguments, add_timeout_argument
from ics_tools.flight.setup import load_setup
from ics_tools.ros.availability import require_ros

STEPS = ("link", "motors", "sensors")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("uri", metavar="VEHICLE_URI", help="the on-board model: udp://HOST:PORT or tcpip://HOST:PORT")
    poses = parser.add_mutually_exclusive_group()
    poses.add_argument("--mocap-topic", metavar="TOPIC", help="a motion-capture driver's topic")
    poses.add_argument("--natnet-uri", metavar="URI", help="natnet://HOST/BODY, to take poses from Motive")
    parser.add_argument("--mocap-body", metavar="NAME", default="", help="the body, where that topic holds several")
    parser.add_argument("--only", choices=STEPS, help="run the link's step and this one")
    add_timeout_argument(parser)
    add_setup_arguments(parser)


def run(arguments: Namespace) -> int:
    address = parse_address(arguments.uri)
    setup = load_setup("hover", arguments.gains, arguments.vehicle, arguments.set, controller=arguments.controller)
    failures = 0
    with ExitStack() as stack:
        rig = stack.enter_context(closing(Rig(setup.vehicle, address, _pose_source(arguments, stack))))
        bench = Bench(setup.vehicle, setup.tuning, rig, _ask)
        steps = {
            "link": lambda: bench.check_link(arguments.timeout),
            "motors": bench.check_motors,
            "sensors": bench.check_sensors,
        }
        for name in STEPS:
            for finding in steps[name]() if name == "link" or arguments.only in (None, name) else ():
                print(finding, flush=True)
                failures += not finding.passed
    if not rig.has_mocap and arguments.only in (None, "sensors"):
        print("Motion capture was not checked: give --mocap-topic or --natnet-uri.")
    print(f"{failures} to put right before flying." if failures else "All that was checked is in order.")
    return int(failures > 0)


def _pose_source(arguments: Namespace, stack: ExitStack) -> Callable[[], list[Pose]] | None:
    if arguments.natnet_uri:
        return stack.enter_context(closing(OptiTrack(parse_natnet(arguments.natnet_uri)))).poll
    if arguments.mocap_topic:
        require_ros()
        from ics_tools.ros.pose_listener import listen_to_poses

        return stack.enter_context(listen_to_poses(arguments.mocap_topic, arguments.mocap_body))
    return None


def _ask(prompt: str) -> str:
    try:
        return input(prompt)
    except EOFError:
        raise RefusedError("This step needs answers, and the input has ended. Run it in a terminal.") from None

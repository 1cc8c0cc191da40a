"""`ics check`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing

from ics_bridge.links.qball2 import QBall2Link
from ics_bridge.links.schemes import link_for
from ics_bridge.mocap.optitrack import OptiTrack, parse_natnet
from ics_common.errors import InputError, RefusedError
from ics_common.signals import Pose
from ics_common.stream import parse_address
from ics_tools.check.autopilot import AutopilotBench, LinkRig
from ics_tools.check.finding import Finding
from ics_tools.check.qball2 import QBall2Bench, QBall2Rig
from ics_tools.commands.common import add_setup_arguments, add_timeout_argument
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.ros.availability import require_ros

STEPS = ("link", "motors", "parameters", "arming", "sensors")
Steps = dict[str, Callable[[], list[Finding]]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("uri", metavar="VEHICLE_URI", help="the vehicle's address, as for vehicle_uri")
    poses = parser.add_mutually_exclusive_group()
    poses.add_argument("--mocap-topic", metavar="TOPIC", help="a motion-capture driver's topic")
    poses.add_argument("--natnet-uri", metavar="URI", help="natnet://HOST/BODY, to take poses from Motive")
    parser.add_argument("--mocap-body", metavar="NAME", default="", help="the body, where that topic holds several")
    parser.add_argument("--only", choices=STEPS, help="run the link's step and this one")
    parser.add_argument(
        "--write-parameters", action="store_true", help="set the autopilot's parameters that it would print"
    )
    add_timeout_argument(parser)
    add_setup_arguments(parser)


def run(arguments: Namespace) -> int:
    kind = link_for(arguments.uri)
    setup = load_setup("hover", arguments.gains, arguments.vehicle, arguments.set, controller=arguments.controller)
    kind.level_for(setup.vehicle)
    has_mocap, only, failures = bool(arguments.natnet_uri or arguments.mocap_topic), arguments.only, 0
    with ExitStack() as stack:
        steps = (_qball2_steps if kind is QBall2Link else _autopilot_steps)(arguments, setup, stack)
        for name, step in steps.items():
            for finding in step() if name == "link" or only in (None, name) else ():
                print(finding, flush=True)
                failures += not finding.passed
    if not has_mocap and only in (None, "sensors"):
        print("Motion capture was not checked: give --mocap-topic or --natnet-uri.")
    print(f"{failures} to put right before flying." if failures else "All that was checked is in order.")
    return int(failures > 0)


def _qball2_steps(arguments: Namespace, setup: FlightSetup, stack: ExitStack) -> Steps:
    if arguments.write_parameters or arguments.only in ("parameters", "arming"):
        raise InputError(f"{arguments.uri} has no autopilot, and so no parameters. Its steps are motors and sensors.")
    address, poses = parse_address(arguments.uri), _pose_source(arguments, stack)
    rig = stack.enter_context(closing(QBall2Rig(setup.vehicle, address, poses)))
    bench = QBall2Bench(setup.vehicle, setup.tuning, rig, _ask)
    return {
        "link": lambda: bench.check_link(arguments.timeout),
        "motors": bench.check_motors,
        "sensors": bench.check_sensors,
    }


def _autopilot_steps(arguments: Namespace, setup: FlightSetup, stack: ExitStack) -> Steps:
    if arguments.only == "motors":
        raise InputError("An autopilot drives its own motors. Test their order and spin in its ground station.")
    if arguments.write_parameters and arguments.only not in (None, "parameters"):
        raise InputError(f"--only {arguments.only} leaves out the parameters. Remove it, or --write-parameters.")
    poses = _pose_source(arguments, stack)
    if arguments.only == "arming" and not poses:
        raise InputError("The step arming needs poses. Give --mocap-topic or --natnet-uri.")
    link = link_for(arguments.uri).open(arguments.uri, setup.vehicle)
    rig = stack.enter_context(closing(LinkRig(setup.vehicle, link, poses)))
    bench = AutopilotBench(setup.vehicle, setup.tuning, rig, _ask)
    return {
        "link": lambda: bench.check_link(arguments.timeout),
        "parameters": lambda: bench.check_parameters(arguments.write_parameters),
        **({"arming": bench.check_arming} if poses else {}),
        "sensors": bench.check_sensors,
    }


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

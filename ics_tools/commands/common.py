"""Arguments that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace


def add_setup_arguments(parser: ArgumentParser) -> None:
    """The options that `load_setup` takes."""
    parser.add_argument("--gains", metavar="G", help="a shipped gain set or a gain file (default: the vehicle's own)")
    parser.add_argument(
        "--controller", metavar="LAW", default="ics", help="ics, pid, se3 or a Python file (default: ics)"
    )
    add_vehicle_arguments(parser)


def add_vehicle_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--vehicle", metavar="V", default="qball2", help="a shipped vehicle or a file (default: qball2)"
    )
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="change one value, such as gains.x.kd=4, vehicle.mass_kg=1.8 or scenario.wind.speed_m_s=8",
    )


def add_world_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--world", metavar="W", default="builtin", help="the physics: builtin (default), mujoco, rotorpy or a .py file"
    )


def add_trajectory_file_argument(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument("--trajectory", metavar="FILE", default="", help=purpose)
    add_trajectory_arguments(parser)


def trajectory_options(arguments: Namespace) -> tuple[str, float, str, str]:
    """What `FlightSetup.with_trajectory` takes."""
    return arguments.trajectory, arguments.timescale, arguments.vehicle_id, arguments.columns


def add_trajectory_arguments(parser: ArgumentParser) -> None:
    """The options that say how to read a trajectory file."""
    parser.add_argument(
        "--timescale", metavar="K", type=_positive, default=0.0, help="take K times as long over the path"
    )
    parser.add_argument("--vehicle-id", metavar="ID", default="", help="the vehicle to take from a file with several")
    parser.add_argument("--columns", metavar="NAMES", default="", help="name every column, such as t,x,y,z,_")


def add_timeout_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--timeout", metavar="S", type=_positive, default=10.0, help="seconds to wait (default: 10)")


def _positive(text: str) -> float:
    try:
        if (value := float(text)) > 0.0:
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"'{text}' is not a number above 0. Write it like 1.5.")


def add_json_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")

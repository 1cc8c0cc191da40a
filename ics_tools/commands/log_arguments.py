"""The options that say how to read a log, which `ics replay` and `ics identify` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from ics_tools.logs.formats import ReadOptions, kind_of, read_log
from ics_tools.logs.layout import ROLES
from ics_tools.logs.recording import Recording


def add_log_arguments(parser: ArgumentParser) -> None:
    table = parser.add_argument_group("for a CSV log", f"A ROLE is one of: {', '.join(ROLES)}.")
    table.add_argument("--layout", metavar="L", help="a shipped layout or a file, which gives columns and units")
    table.add_argument("--column", metavar="ROLE=NAMES", action="append", default=[], help="such as gyro=p,q,r")
    table.add_argument("--unit", metavar="ROLE=UNIT", action="append", default=[], help="such as accel=g")
    table.add_argument("--columns", metavar="NAMES", default="", help="names for all the columns of a headerless log")
    bag = parser.add_argument_group("for a bag")
    bag.add_argument("--namespace", metavar="NS", help="the vehicle to take from a bag with several")
    bag.add_argument("--imu-topic", metavar="TOPIC", default="", help="the Imu topic, where there are several")
    bag.add_argument(
        "--pose-topic", metavar="TOPIC", default="", help="the poses, unless they are the only PoseStamped"
    )
    bag.add_argument("--mocap-body", metavar="FRAME", default="", help="the vehicle's frame, if that topic is /tf")


def read_logs(paths: Sequence[Path], arguments: Namespace, needs_poses: bool) -> list[Recording]:
    options = ReadOptions(**{option.name: getattr(arguments, option.name) for option in fields(ReadOptions)})
    options.require_fit({kind_of(path) for path in paths})
    return [read_log(path, options, needs_poses) for path in paths]

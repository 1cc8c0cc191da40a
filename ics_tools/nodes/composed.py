"""Several nodes in one process, for `compose:=true`. Their names come first on the command line."""

import sys

from rclpy.utilities import remove_ros_args

from ics_common.ros.part_node import run_parts
from ics_tools.launching.plan import COMPOSABLE


def main() -> None:
    names = remove_ros_args(sys.argv)[1:]
    known = [kind.NAME for kind in COMPOSABLE]
    if not names or not set(names) <= set(known):
        print(f"error: name the nodes to run, from {', '.join(known)}. compose:=true does that.", file=sys.stderr)
        sys.exit(2)
    run_parts(*(kind for kind in COMPOSABLE if kind.NAME in names))


if __name__ == "__main__":
    main()

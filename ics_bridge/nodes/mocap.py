"""The `mocap` node."""

from ics_bridge.mocap.part import MocapPart
from ics_common.ros.part_node import run_parts


def main() -> None:
    run_parts(MocapPart)


if __name__ == "__main__":
    main()

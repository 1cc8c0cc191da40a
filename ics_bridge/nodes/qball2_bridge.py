"""The `qball2_bridge` node."""

from ics_bridge.part import BridgePart
from ics_common.ros.part_node import run_parts


def main() -> None:
    run_parts(BridgePart)


if __name__ == "__main__":
    main()

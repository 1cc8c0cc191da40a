"""The `position_controller` node."""

from ics_common.ros.part_node import run_parts
from ics_controller.part import PositionPart


def main() -> None:
    run_parts(PositionPart)


if __name__ == "__main__":
    main()

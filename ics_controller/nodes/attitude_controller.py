"""The `attitude_controller` node."""

from ics_common.ros.part_node import run_parts
from ics_controller.part import AttitudePart


def main() -> None:
    run_parts(AttitudePart)


if __name__ == "__main__":
    main()

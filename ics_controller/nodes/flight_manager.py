"""The `flight_manager` node."""

from ics_common.ros.part_node import run_parts
from ics_controller.mission.part import ManagerPart


def main() -> None:
    run_parts(ManagerPart)


if __name__ == "__main__":
    main()

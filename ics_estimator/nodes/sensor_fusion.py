"""The `sensor_fusion` node."""

from ics_common.ros.part_node import run_parts
from ics_estimator.part import FusionPart


def main() -> None:
    run_parts(FusionPart)


if __name__ == "__main__":
    main()

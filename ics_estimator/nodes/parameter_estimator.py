"""The `parameter_estimator` node."""

from ics_common.ros.part_node import run_parts
from ics_estimator.part import EstimatorPart


def main() -> None:
    run_parts(EstimatorPart)


if __name__ == "__main__":
    main()

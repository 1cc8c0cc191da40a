"""The `quad_sim` node."""

from ics_common.ros.part_node import run_parts
from quad_sim.part import SimulatorPart


def main() -> None:
    run_parts(SimulatorPart)


if __name__ == "__main__":
    main()

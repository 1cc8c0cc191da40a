"""The `qball2_emulator` node."""

from ics_common.ros.part_node import run_parts
from quad_sim.emulators.part import EmulatorPart


def main() -> None:
    run_parts(EmulatorPart)


if __name__ == "__main__":
    main()

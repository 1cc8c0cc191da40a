"""The firmware's parameters that decide what our setpoints do. Each is lost when the vehicle is switched off."""

from typing import NamedTuple

from ics_common.signals import CommandLevel


class Need(NamedTuple):
    name: str
    value: int
    otherwise: str

    def complaint(self, found: float) -> str:
        return f"{self.name} is {found:g} and must be {self.value}, or {self.otherwise}"


REQUIRED = (
    Need("flightmode.althold", 0, "thrust means a climb rate"),
    Need("flightmode.poshold", 0, "roll and pitch mean velocities"),
    Need("flightmode.posSet", 0, "setpoints mean positions"),
    Need("flightmode.yawMode", 2, "roll and pitch are about other axes"),
    Need("stabilizer.controller", 1, "another controller than the PID flies"),
    Need("stabilizer.stop", 0, "the motors stay locked"),
    Need("motorPowerSet.enable", 0, "the motors ignore the controller"),
)
"""They are so after a start, unless someone chose otherwise. A flight never writes them."""
ESTIMATOR = Need("stabilizer.estimator", 2, "the vehicle ignores our poses. A flight sets this by itself")


def borrowed_for(level: CommandLevel) -> tuple[Need, ...]:
    """What a flight sets for itself, and puts back afterwards. A mode of 0 is a rate, and 1 an angle."""
    mode = int(level is CommandLevel.ATTITUDE)
    mistaken = "an angle is taken for a rate" if mode else "a rate is taken for an angle"
    return ESTIMATOR, *(Need(f"flightmode.stabMode{axis}", mode, mistaken) for axis in ("Roll", "Pitch", "Yaw"))


WATCHED = tuple(need.name for need in (*REQUIRED, *borrowed_for(CommandLevel.RATES)))

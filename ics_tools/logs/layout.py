"""Which columns of a CSV log hold what, and in which units."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ics_common.errors import InputError, suggest
from ics_common.files.document import Entry, read_document
from ics_common.files.resources import find_config
from ics_common.files.schema import FORMAT
from ics_common.files.units import UNITS, Quantity, plain_unit


class Role(NamedTuple):
    quantity: Quantity | None
    size: int
    """The number of columns; 0 is any."""
    usual: tuple[str, ...] = ()
    """Patterns of the names that are found without being told, where * is x, y, z (and w). `_rs_` is EuRoC's."""
    required: bool = False


ROLES = {
    "time": Role("time", 1, ("t", "time", "timestamp", "stamp"), required=True),
    "position": Role("length", 3, ("*", "p*", "p_*", "pos_*", "position_*", "p_rs_r_*"), required=True),
    "quaternion": Role(None, 4, ("q*", "q_*", "quat_*", "orientation_*", "q_rs_*"), required=True),
    "gyro": Role("rate", 3, ("g*", "gyro_*", "imu_gyro_*", "angular_velocity_*", "w_rs_s_*"), required=True),
    "accel": Role(
        "acceleration", 3, ("a*", "acc_*", "accel_*", "imu_acc_*", "linear_acceleration_*", "a_rs_s_*"), required=True
    ),
    "motors": Role(None, 0),
    "voltage": Role("voltage", 1, ("voltage", "vbat")),
    "velocity": Role("speed", 3),
    "onboard_velocity": Role("speed", 3),
}


@dataclass
class Layout:
    columns: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """For columns whose header names none."""
    full_command: float = 1.0
    """The number in the motors' columns that means full thrust."""

    def set_columns(self, role: str, entry: Entry) -> None:
        size = _role(role, entry).size
        parts = (
            [item.text(role) for item in entry.value] if isinstance(entry.value, list) else entry.text(role).split(",")
        )
        names = [part.strip() for part in parts if part.strip()]
        if len(names) != (size or len(names)) or not names or len(set(names)) < len(names):
            raise entry.error(
                f"{role} needs {size or 'one or more'} different columns. Put commas between their names."
            )
        self.columns[role] = names

    def set_unit(self, role: str, entry: Entry) -> None:
        quantity = _role(role, entry).quantity
        if role == "motors":
            self.full_command = entry.number("the motors' unit, which is the command for full thrust")
            if self.full_command <= 0.0:
                raise entry.error("the motors' unit is the command for full thrust. Give a number above 0.")
        elif quantity is None:
            raise entry.error(f"{role} has no unit. Remove it.")
        elif (unit := plain_unit(entry.text(role))) not in UNITS[quantity]:
            raise entry.error(f"'{entry.value}' is no unit of {quantity}. Use one of: {', '.join(UNITS[quantity])}.")
        else:
            self.units[role] = unit


def load_layout(file: str | Path | None, columns: Iterable[str] = (), units: Iterable[str] = ()) -> Layout:
    """Read a shipped layout by name or a layout file by path, then apply the `ROLE=...` options."""
    layout = Layout()
    setters = {"columns": layout.set_columns, "units": layout.set_unit}
    sections = read_document(find_config("logs", file)).mapping("the file") if file else {}
    for key, section in sections.items():
        if key == "format":
            if section.number(key) != FORMAT:
                raise section.error(f"format {section.value} is unknown; this release reads {FORMAT}. Upgrade it.")
        elif key not in setters:
            raise section.error(f"unknown key '{key}'. {suggest(key, setters)}")
        else:
            for role, entry in section.mapping(key).items():
                setters[key](role, entry)
    for option, settings in (("column", columns), ("unit", units)):
        for setting in settings:
            role, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"--{option} {setting}: no value. Write it like --column time=t or --unit accel=g.")
            setters[f"{option}s"](role.strip().lower(), Entry(value, f"--{option} {setting}"))
    return layout


def _role(name: str, entry: Entry) -> Role:
    if name not in ROLES:
        raise entry.error(f"a log has no '{name}'. {suggest(name, ROLES)}")
    return ROLES[name]

"""Read a CSV log. Sensors may share rows, or each leave its cells empty in the others' rows."""

from pathlib import Path

import numpy as np

from ics_common.errors import InputError
from ics_common.files.table import Table, read_table
from ics_tools.logs.layout import ROLES, Layout
from ics_tools.logs.recording import Array, Recording, Series

_POSES = "position", "quaternion"


def read_table_log(path: Path, layout: Layout, header: str, needs_poses: bool) -> Recording:
    """`header` names the columns of a file that does not."""
    table = read_table(path, header)
    if not table.named:
        raise InputError(f"{path}: has no header. Add one, or name every column in order with --columns.")
    values: dict[str, Array] = {}
    taken: dict[int, str] = {}
    for name, role in ROLES.items():
        if indices := _find(table, layout, name, role.required and (needs_poses or name not in _POSES)):
            for index in indices if role.required else ():
                if index in taken:
                    raise InputError(
                        f"{path}: the column '{table.columns[index].title}' is taken for {taken[index]}, and again for "
                        f"{name}. Name other columns with --column."
                    )
                taken[index] = name
            values[name] = table.numbers(indices, role.quantity, layout.units.get(name, ""), gaps=name != "time")
    t = values["time"][:, 0]
    if len(back := np.flatnonzero(np.diff(t) < 0.0)):
        raise table.error(int(back[0]) + 1, "the time goes back. Sort the rows by time, or split the log here.")
    if "motors" in values:
        values["motors"] = values["motors"] / layout.full_command
        if len(wrong := np.flatnonzero(((values["motors"] < 0.0) | (values["motors"] > 1.0)).any(axis=1))):
            raise table.error(
                int(wrong[0]),
                f"a motor command is outside 0 to {layout.full_command:g}. "
                "Give the command for full thrust, such as --unit motors=65535.",
            )

    def series(*names: str) -> Series | None:
        return Series.of(t, *(values[name] for name in names)) if values.keys() >= set(names) else None

    return Recording(
        path,
        series("gyro", "accel"),
        series("position", "quaternion"),
        series("motors"),
        series("voltage"),
        true_velocity=series("velocity"),
        velocity_from_poses=True,
        onboard_velocity=series("onboard_velocity"),
        warnings=[f"{path}: no row has all the values of {name}." for name in values if not series(name)],
    )


def _find(table: Table, layout: Layout, name: str, required: bool) -> list[int]:
    if name in layout.columns:
        return [table.require(title) for title in layout.columns[name]]
    role = ROLES[name]
    guesses = ([table.find(pattern.replace("*", axis)) for axis in "xyzw"[: role.size]] for pattern in role.usual)
    found = [[index for index in guess if index is not None] for guess in guesses if None not in guess]
    titles = [",".join(table.columns[index].title for index in each) for each in found]
    if len(found) > 1:
        raise InputError(
            f"{table.path}: {name} could be {' or '.join(titles)}. Choose with --column {name}={titles[0]}."
        )
    if not found and required:
        example = ",".join(role.usual[0].replace("*", axis) for axis in "xyzw"[: role.size])
        raise InputError(
            f"{table.path}: no columns for {name}, such as {example}. Name them with --column {name}=..., or in a "
            f"--layout file. The log has: {', '.join(column.title for column in table.columns[:80])}."
        )
    return found[0] if found else []

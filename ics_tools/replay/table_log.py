"""Read a CSV log. Sensors may share rows, or each leave its cells empty in the others' rows."""

from pathlib import Path
from typing import Any

import numpy as np

from ics_common.errors import InputError
from ics_common.files.table import Table, read_table
from ics_common.signals import Battery, Imu, Motors, Pose
from ics_tools.bags.streams import Array
from ics_tools.replay.layout import ROLES, Layout
from ics_tools.replay.log import Log, Velocities


def read_table_log(path: Path, layout: Layout, header: str = "") -> Log:
    """`header` names the columns of a file that does not."""
    table = read_table(path, header)
    if not table.named:
        raise InputError(f"{path}: has no header. Add one, or name every column in order with --columns.")
    values: dict[str, Array] = {}
    for name, role in ROLES.items():
        if indices := _find(table, layout, name):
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

    def filled(*names: str) -> Any:
        return np.isfinite(np.hstack([values[name] for name in names])).all(axis=1)

    def rows(*names: str) -> Any:
        if not values.keys() >= set(names):
            return []
        kept = filled(*names)
        return zip(t[kept].tolist(), *(map(tuple, values[name][kept].tolist()) for name in names))

    def velocities(name: str) -> Velocities | None:
        return Velocities(t[kept], values[name][kept]) if name in values and (kept := filled(name)).any() else None

    return Log(
        path,
        [Imu(*row) for row in rows("gyro", "accel")],
        [Pose(*row) for row in rows("position", "quaternion")],
        [Motors(*row) for row in rows("motors")],
        [Battery(when, volts) for when, (volts,) in rows("voltage")],
        true_velocity=velocities("velocity"),
        velocity_from_poses=True,
        onboard_velocity=velocities("onboard_velocity"),
        warnings=[f"{path}: no row has all the values of {name}." for name in values if not filled(name).any()],
    )


def _find(table: Table, layout: Layout, name: str) -> list[int]:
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
    if not found and role.required:
        example = ",".join(role.usual[0].replace("*", axis) for axis in "xyzw"[: role.size])
        raise InputError(
            f"{table.path}: no columns for {name}, such as {example}. Name them with --column {name}=..., or in a "
            f"--layout file. The log has: {', '.join(column.title for column in table.columns[:80])}."
        )
    return found[0] if found else []

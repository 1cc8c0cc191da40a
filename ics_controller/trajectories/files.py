"""Read a trajectory file: polynomial pieces, waypoints, samples or TUM poses."""

import re
from dataclasses import replace
from math import tau
from pathlib import Path

import numpy as np

from ics_common.errors import InputError
from ics_common.files.table import Table, read_table
from ics_common.files.units import UNITS, Quantity, parse_title
from ics_common.frames import heading
from ics_common.mission import PathSpec
from ics_common.vehicle import Vehicle
from ics_controller.trajectories.fitting import fit
from ics_controller.trajectories.route import JUMP, MAX_DISTANCE, Points, Route, Source, describe_step, is_flat, lengths
from ics_controller.trajectories.spline import TERMS, Array, Spline

MAX_BYTES = 2**28
SPEED_JUMP = 0.2
"""A change of velocity between two pieces, in m/s, that is more than rounding."""
UPRIGHT = 0.6
"""A mean tilt, in radians."""

_AXES = ("x", "y", "z", "yaw")
_SPELLINGS = "p{0} t{0} p_{0} pos_{0} position_{0} {0}_pos {0}_position {0}_ref {0}_d {0}_des pose_position_{0}"
_SPELLINGS += " p_rs_r_{0}"  # EuRoC's
_NAMES = {
    "t": ("time", "timestamp", "time_stamp", "stamp", "time_from_start"),
    "yaw": ("heading", "psi", "yaw_ref", "yaw_d", "yaw_des"),
    "id": ("vehicle_id", "vehicle", "drone_id", "drone", "robot_id", "robot", "cf_id", "agent", "uav"),
    **{axis: tuple(_SPELLINGS.format(axis).split()) for axis in "xyz"},
    **{f"q{part}": (f"q_{part}", f"orientation_{part}", f"pose_orientation_{part}", f"q_rs_{part}") for part in "xyzw"},
}
# Columns that cannot be ignored when the thing they seem to give is otherwise missing.
_LOOKALIKES: dict[str, tuple[Quantity, re.Pattern[str]]] = {
    "t": ("time", re.compile(r"time|stamp|duration|^(t|dt|secs?|seconds)(_|$)")),
    "yaw": ("angle", re.compile(r"(yaw|heading|psi)(?!_?(rate|dot|vel|acc))|^(theta|angle|q_?[0-3xyzw])$")),
}
_UNNAMED = {
    3: "x y z",
    8: "t x y z qx qy qz qw",
    1 + 4 * TERMS: " ".join(["duration", *(f"{axis}^{power}" for axis in _AXES for power in range(TERMS))]),
}


def read_route(spec: PathSpec, vehicle: Vehicle) -> Route:
    """The file's path as written. Raises `InputError` if it cannot be understood."""
    table = read_table(Path(spec.file), spec.columns, MAX_BYTES)
    known = table.find("x^0") is not None or any(_find(table, axis) is not None for axis in "xyz")
    if not table.named or (table.commented and not known):
        _name_by_width(table)
    table = _one_vehicle(table, spec.vehicle_id)
    source = Source(str(table.path), table.lines)
    if table.find("x^0") is not None:
        return _read_polynomials(table, source)
    points = _read_points(table, source, strict=not spec.columns)
    route = fit(points, vehicle, straight=spec.legs == "straight")
    column = _find(table, "t")
    if column is not None and not table.columns[column].unit and route.duration > 600.0:
        travel = lengths(np.diff(points.position, axis=0)).sum()
        if 0.0 < travel < 0.005 * route.duration:
            raise InputError(
                f"{table.path}: in seconds, the path would take {route.duration:g} s over {travel:.2g} m. "
                "Name the time's unit, as t[ms] or t[s], in the header or with --columns."
            )
    return replace(route, kind=route.kind + " with headings" * points.has_heading)


def _find(table: Table, name: str) -> int | None:
    index = table.find(name)
    return table.find(name, *_NAMES[name]) if index is None else index


def _name_by_width(table: Table) -> None:
    width = len(table.columns)
    poses = width == 8 and np.abs(np.linalg.norm(table.numbers(range(4, 8)), axis=1) - 1.0).max() < 0.02
    if width not in _UNNAMED or (width == 8 and not poses):
        examples = {4: "t,x,y,z or x,y,z,t or x,y,z,yaw", 5: "t,x,y,z,yaw or id,x,y,z,t"}
        example = examples.get(width, "t,x,y,z,yaw, with _ for each column to leave out")
        problem = f"{width} unnamed columns are ambiguous. Add a header, or name"
        if table.named:
            titles = ", ".join(column.title for column in table.columns[:20])
            problem = f"none of the columns ({titles}) is known as x, y or z. Rename them, or name"
        raise InputError(f"{table.path}: {problem} them with --columns, such as {example}.")
    if poses:
        _reject_w_first(table)
    table.columns = [parse_title(name) for name in _UNNAMED[width].split()]


def _reject_w_first(table: Table) -> None:
    """A path's poses are near upright, which tells the two orders of a quaternion apart."""
    squares = table.numbers(range(4, 8)) ** 2
    w_last, w_first = (np.arccos(np.clip(1.0 - 2.0 * squares[:, i : i + 2].sum(axis=1), -1, 1)).mean() for i in (0, 1))
    if w_first < UPRIGHT and w_last > w_first + 0.5 * UPRIGHT:
        raise InputError(
            f"{table.path}: with w last, as in TUM files, its poses would be tilted by {np.degrees(w_last):.0f}°, so w "
            "seems to come first. Say which, with --columns t,x,y,z,qw,qx,qy,qz or t,x,y,z,qx,qy,qz,qw."
        )


def _one_vehicle(table: Table, wanted: str) -> Table:
    def plain(name: str) -> str:
        return re.sub(r"^(\d+)[.,]0+$", r"\1", name.strip().lower())

    column = _find(table, "id")
    if column is None:
        if wanted:
            raise InputError(f"{table.path}: has no column named id. Leave out --vehicle-id.")
        return table
    ids = [plain(text) for text in table.texts(column)]
    numbered = 2 * sum(name.isdigit() for name in ids) > len(ids)
    for row, name in enumerate(ids):
        # Such a row would otherwise drop out of its vehicle's path unnoticed.
        if not name or (numbered and not name.isdigit()):
            raise table.error(row, f"the id is '{name}', unlike the others. Correct it.")
    distinct = list(dict.fromkeys(ids))
    listed = ", ".join(distinct[:10]) + ", ..." * (len(distinct) > 10)
    if not wanted and len(distinct) > 1:
        clock = _find(table, "t")
        if len(distinct) == len(ids) and clock is not None and np.all(np.diff(table.numbers([clock])[:, 0]) > 0.0):
            return table  # One after another in time, each with a new id: the ids number the rows.
        cure = " If that column only numbers the rows, rename it, or give it the name _ with --columns."
        raise InputError(
            f"{table.path}: holds {len(distinct)} vehicles ({listed}). Choose one, as in --vehicle-id {distinct[0]}."
            + cure * (len(distinct) == len(ids))
        )
    rows = [row for row, name in enumerate(ids) if name == plain(wanted or distinct[0])]
    if not rows:
        raise InputError(f"{table.path}: has no vehicle '{wanted}'. Give --vehicle-id one of: {listed}.")
    return table.select(rows)


def _read_points(table: Table, source: Source, strict: bool) -> Points:
    found = {name: index for name in _NAMES if (index := _find(table, name)) is not None}
    for axis in "xyz":
        if axis not in found:
            raise InputError(
                f"{table.path}: no column is named {axis}. Name x, y and z in the header, or every column with "
                "--columns, such as t,x,y,z."
            )
    quaternion = [found[f"q{part}"] for part in "xyzw" if f"q{part}" in found]
    yaw = None
    if len(quaternion) == 4:
        yaw = _headings(table, table.numbers(quaternion))
    elif "yaw" in found:
        yaw = _angles(table, found["yaw"])
    times = table.numbers([found["t"]], "time")[:, 0] if "t" in found else None
    for name, values in (("t", times), ("yaw", yaw)):
        if strict and values is None:
            _reject_lookalikes(table, name)
    position = table.numbers([found[axis] for axis in "xyz"], "length")
    units = {table.columns[found[axis]].unit for axis in "xyz"}
    if "" in units and units - {"", "m"}:
        raise InputError(f"{table.path}: only some of x, y and z have a unit. Give each its own, as in z[mm].")
    heading_column = np.zeros(len(table)) if yaw is None else yaw
    return Points(source, np.column_stack([position, heading_column]), yaw is not None, times)


def _reject_lookalikes(table: Table, name: str) -> None:
    quantity, pattern = _LOOKALIKES[name]
    units = UNITS[quantity]
    for column in table.columns:
        if pattern.search(column.name) or (column.unit in units and not re.search("roll|pitch|tilt", column.name)):
            raise InputError(
                f"{table.path}: the column '{column.title}' might be meant as {name}. In the header or with "
                f"--columns, name it {name} to use it, or _ to leave it out."
            )


def _headings(table: Table, quaternions: Array) -> Array:
    norms = np.linalg.norm(quaternions, axis=1)
    for row in np.flatnonzero(np.abs(norms - 1.0) > 0.1)[:1]:
        raise table.error(row, f"the quaternion's length is {norms[row]:.3g}. Correct it to 1, or remove the row.")
    return np.array([heading(q) for q in (quaternions / norms[:, None]).tolist()])


def _angles(table: Table, column: int) -> Array:
    angles = table.numbers([column], "angle")[:, 0]
    if not table.columns[column].unit:
        for row in np.flatnonzero(np.abs(angles) > tau + 0.02)[:1]:
            raise table.error(
                row,
                f"a heading of {angles[row]:g} could be in degrees or in radians. "
                "Name the column yaw_deg or yaw_rad, in the header or with --columns.",
            )
    return angles


def _read_polynomials(table: Table, source: Source) -> Route:
    """Crazyswarm's form: a row for each piece, with its duration and the coefficients in rising powers."""
    durations = table.numbers([table.require("duration")], "time")[:, 0]
    coefficients = np.zeros((len(table), TERMS, 4))
    powers = [int(match[1]) for c in table.columns if (match := re.fullmatch(r"(?:[xyz]|yaw)_(\d{1,3})", c.name))]
    if max(powers) >= TERMS:
        raise InputError(f"{table.path}: has powers up to {max(powers)}. Give pieces of order {TERMS - 1} at most.")
    has_heading = any(column.name.startswith("yaw_") for column in table.columns)
    for axis, name in enumerate(_AXES[: 3 + has_heading]):
        columns = [table.require(f"{name}^{power}") for power in range(max(powers) + 1)]
        unit = table.columns[columns[0]].unit
        coefficients[:, : len(columns), axis] = table.numbers(columns, "angle" if axis == 3 else "length", unit)
    for row in np.flatnonzero(durations < 1e-6)[:1]:
        raise table.error(row, f"the duration is {durations[row]:g} s. Make it positive, or remove the row.")
    for row in np.flatnonzero(np.abs(coefficients).max(axis=(1, 2)) > MAX_DISTANCE**3)[:1]:
        raise table.error(row, f"a coefficient is beyond {MAX_DISTANCE**3:g}. Correct it.")
    source.require_duration(float(durations.sum()))

    spline = Spline(durations, coefficients)
    gaps, kicks = (ends[1:, 0] - ends[:-1, 1] for ends in (spline.at_shares(np.array([0.0, 1.0]), n) for n in (0, 1)))
    turns = np.outer(tau * np.round(gaps[:, 3] / tau), [0.0, 0.0, 0.0, 1.0])
    spline = spline.shifted(-np.cumsum(np.vstack([np.zeros(4), turns]), axis=0))
    jumps = _describe_jumps(source, gaps - turns, kicks)
    flat = is_flat(coefficients[:, :, 2])
    return Route(spline, "polynomial pieces", source, spline.starts, flat, not has_heading, tuple(jumps))


def _describe_jumps(source: Source, gaps: Array, kicks: Array) -> list[str]:
    broken, jerked = lengths(gaps) > JUMP, lengths(kicks) > SPEED_JUMP

    def what(row: int) -> str:
        if broken[row]:
            return f"path jumps by {describe_step(gaps[row])}"
        return f"velocity jumps by {lengths(kicks[row]):.2f} m/s"

    return [
        f"{source.place(row + 1)}: the {what(row)} where this piece begins. "
        "Make it start as the one before ends, or give the path as waypoints."
        for row in np.flatnonzero(broken | jerked)[:100]
    ]

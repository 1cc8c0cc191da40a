"""The Crazyflie's uSD deck: a header that lists each event's variables, then events, then a checksum."""

import struct
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import GRAVITY
from ics_tools.logs.recording import Recording, Series

USD_MAGICS = b"\xbc\x01\x00", b"\xbc\x02\x00"
_STAMPS = {1: ("<u4", 1e-3), 2: ("<u8", 1e-6)}
"""By version: the stamp's type, and its unit in seconds."""
_PLACES = ((1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0), (1.0, 1.0))
_FULL_PWM = 65535.0
_CHECKSUM = 4


def read_usd(path: Path) -> Recording:
    data = path.read_bytes()
    stamp_type, tick = _STAMPS[data[1]]
    try:
        layouts, start = _read_header(data, stamp_type)
    except (ValueError, TypeError, struct.error, IndexError):
        raise InputError(f"{path}: is a Crazyflie log whose header is damaged or cut short. Copy it again.") from None
    whole = zlib.crc32(data[:-_CHECKSUM]).to_bytes(_CHECKSUM, "little") == data[-_CHECKSUM:]
    events = _read_events(data, start, layouts)

    def series(*names: str, unit: Any = 1.0) -> Series | None:
        holding = [rows for rows in events if set(names) <= set(rows.dtype.names)]
        rows = max(holding, key=len, default=None)
        found = Series.of(tick * rows["t"], *(rows[name] for name in names)) if rows is not None else None
        return found and Series(found.t, found.values * unit)

    pose_names = "x", "y", "z", "qx", "qy", "qz", "qw"
    given = series(*(f"locSrv.{name}" for name in pose_names))
    imu_names = (f"{sensor}.{axis}" for sensor in ("gyro", "acc") for axis in "xyz")
    return Recording(
        path,
        series(*imu_names, unit=np.repeat([np.radians(1.0), GRAVITY], 3)),
        series(*(f"stateEstimate.{name}" for name in pose_names)) or given,
        series(*(f"motor.m{number}" for number in range(1, 5)), unit=1.0 / _FULL_PWM),
        series("pm.vbat") or series("pm.vbatMV", unit=1e-3),
        motor_unit="pwm",
        motor_places=_PLACES,
        pose_source="estimate",
        faster_logging="In the card's config.txt, log acc, gyro, motor.m1 to m4 and pm.vbat at 250 Hz or more.",
        warnings=[] if whole else [f"{path} is cut short or damaged. Using what it holds."],
    )


def _read_header(data: bytes, stamp_type: str) -> tuple[dict[int, Any], int]:
    """Each event's layout by its number, and where the events begin."""
    at, layouts = 3, {}

    def number() -> int:
        nonlocal at
        at += 2
        return int(struct.unpack_from("<H", data, at - 2)[0])

    def text() -> str:
        nonlocal at
        start, at = at, data.index(0, at) + 1
        return data[start : at - 1].decode("ascii")

    for _ in range(number()):
        event, _name = number(), text()
        variables = [text() for _ in range(number())]  # Each is like gyro.x(f), with a type of Python's struct.
        columns = {variable[:-3]: "<" + variable[-2] for variable in variables if variable[-2] in "bBhHiIfe"}
        if len(columns) < len(variables):
            raise ValueError("a variable is repeated, or of an unknown type")
        layouts[event] = np.dtype([("event", "<u2"), ("t", stamp_type), *columns.items()])
    return layouts, at


def _read_events(data: bytes, at: int, layouts: dict[int, Any]) -> list[Any]:
    """An array of records for each kind of event, up to the first that is unknown or cut off."""
    packed: dict[int, bytearray] = defaultdict(bytearray)
    while (event := int.from_bytes(data[at : at + 2], "little")) in layouts:
        end = at + layouts[event].itemsize
        if end > len(data):
            break
        packed[event] += data[at:end]
        at = end
    events = [np.frombuffer(rows, layouts[event]) for event, rows in packed.items()]
    return [rows[rows["t"] > 0] for rows in events]

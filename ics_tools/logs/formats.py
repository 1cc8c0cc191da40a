"""Tell a log's format by its content, and read it."""

import os
from dataclasses import dataclass, fields
from pathlib import Path

from ics_common.errors import InputError
from ics_tools.bags.reader import is_bag
from ics_tools.bags.ros1 import ROS1_MAGIC
from ics_tools.bags.storage import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC
from ics_tools.logs.bag import read_bag
from ics_tools.logs.dataflash import DATAFLASH_MAGICS, read_dataflash
from ics_tools.logs.layout import load_layout
from ics_tools.logs.recording import Recording
from ics_tools.logs.table import read_table_log
from ics_tools.logs.ulog import ULOG_MAGIC, read_ulog
from ics_tools.logs.usd import USD_MAGICS, read_usd

_READ = "We read ROS bags, CSV logs, PX4's .ulg, ArduPilot's .bin and the Crazyflie's uSD logs."
_UNPACK = "Unpack it, and name the log in it."
_OTHERS = {
    b"PK\x03\x04": ("a zip archive or a spreadsheet", f"{_UNPACK} Save a spreadsheet as CSV."),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "Save it as CSV."),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"MATLAB": ("a MATLAB file", "Write it as CSV, with writetable."),
    b"\x89HDF": ("an HDF5 file", "Export it as CSV."),
    b"\x93NUMPY": ("a NumPy array", "Write it as CSV, with a header."),
    b"PAR1": ("a Parquet table", "Export it as CSV."),
    b"H Product:Blackbox": ("a Betaflight Blackbox log", "Turn it into CSV with blackbox_decode."),
    b"ULogEnc": ("an encrypted PX4 log", "Decrypt it first."),
    b"\x0a\x0d\x0d\x0a": ("a network capture", ""),
    b"version https://git-lfs": ("a Git LFS pointer, and not the log itself", "Run `git lfs pull`."),
}
_TELEMETRY = "a MAVLink telemetry log", "Its sensors are too slow. Take the log from the autopilot's card."
_BAG, _TABLE = "bag", "CSV log"
_BAG_OPTIONS = "namespace", "imu_topic", "pose_topic", "mocap_body"


@dataclass(frozen=True)
class ReadOptions:
    namespace: str | None = None
    imu_topic: str = ""
    pose_topic: str = ""
    mocap_body: str = ""
    layout: str | None = None
    column: tuple[str, ...] = ()
    unit: tuple[str, ...] = ()
    columns: str = ""

    def require_fit(self, kinds: set[str]) -> None:
        """Raises `InputError` for an option that suits none of these kinds of log."""
        for option in fields(self):
            if getattr(self, option.name) and (_BAG if option.name in _BAG_OPTIONS else _TABLE) not in kinds:
                raise InputError(f"--{option.name.replace('_', '-')} is not for a {min(kinds)}. Leave it out.")


def kind_of(path: Path) -> str:
    """Raises `InputError` for a format that we know and do not read."""
    if not os.path.isfile(path):
        return _BAG if is_bag(path) else _TABLE  # Either reader says what is wrong.
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    known = {
        _BAG: (MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, ROS1_MAGIC),
        "PX4 log": (ULOG_MAGIC,),
        "DataFlash log": DATAFLASH_MAGICS,
        "Crazyflie log": USD_MAGICS,
    }
    for kind, magics in known.items():
        if head.startswith(magics):
            return kind
    other = next((named for magic, named in _OTHERS.items() if head.startswith(magic)), None)
    # A telemetry log is a run of MAVLink packets, each after a time in microseconds.
    if other := _TELEMETRY if head[:1] == b"\0" and head[8:9] in (b"\xfd", b"\xfe") else other:
        raise InputError(" ".join(filter(None, (f"{path}: is {other[0]}.", other[1], _READ))))
    return _BAG if is_bag(path) and b"," not in head else _TABLE


def read_log(path: Path, options: ReadOptions, needs_poses: bool) -> Recording:
    """A log that is cut short or damaged gives what it holds, with a warning."""
    recording = _read_by_kind(path, options, needs_poses)
    recording.drop_absurd_rows()
    return recording


def _read_by_kind(path: Path, options: ReadOptions, needs_poses: bool) -> Recording:
    kind = kind_of(path)
    if kind == _BAG:
        return read_bag(path, options.namespace, options.imu_topic, options.pose_topic, options.mocap_body, needs_poses)
    if kind == _TABLE:
        layout = load_layout(options.layout, options.column, options.unit)
        return read_table_log(path, layout, options.columns, needs_poses)
    recording = {"PX4 log": read_ulog, "DataFlash log": read_dataflash, "Crazyflie log": read_usd}[kind](path)
    if not recording.imu:
        raise InputError(f"{path}: is a {kind} with no IMU samples. {recording.faster_logging}")
    if needs_poses and not recording.poses:
        raise InputError(f"{path}: is a {kind} with no poses, which a replay needs. `ics identify` can use it.")
    return recording

"""ArduPilot's DataFlash logs, binary or as text, through pymavlink."""

import io
import struct
from array import array
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ics_common.errors import InputError
from ics_tools.logs.recording import FROM_FRD, X_PLACES, Array, Recording, Series
from ics_tools.output import need
from ics_tools.progress import progress_bar

DATAFLASH_MAGICS = b"\xa3\x95\x80", b"FMT, 128", b"FMT,128"
_CHANNELS = 14
_FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "RCOU": tuple(f"C{number}" for number in range(1, _CHANNELS + 1)),
    "BAT": ("Volt", "Curr"),
    "VISP": ("PX", "PY", "PZ", "R", "P", "Y"),
    "XKF1": ("PN", "PE", "PD", "Roll", "Pitch", "Yaw"),
}
_INSTANCES = {"IMU": "I", "BAT": "Inst", "XKF1": "C"}
_FIRST_MOTOR = 33
"""The SERVOn_FUNCTION of motor 1."""
_AXES = "RLL", "PIT", "YAW"


def read_dataflash(path: Path) -> Recording:
    tables, parameters, warnings = _read_tables(path)

    def series(name: str, columns: slice = slice(None), signs: Any = 1.0) -> Series | None:
        rows = tables[name]
        return Series.of(1e-6 * rows[:, 0], rows[:, 1:][:, columns] * signs)

    seen, pulses = _poses(series("VISP")), series("RCOU")
    is_x = (parameters.get("FRAME_CLASS"), parameters.get("FRAME_TYPE")) == (1, 1)
    return Recording(
        path,
        series("IMU", signs=np.tile(FROM_FRD, 2)),
        seen or _poses(series("XKF1")),
        pulses and _commands_from(pulses, parameters),
        series("BAT", slice(1)),
        series("BAT", slice(1, 2)),
        motor_unit="command",
        motor_places=X_PLACES if is_x else (),
        pose_source="mapped" if seen else "estimate",
        onboard=_rate_loop(parameters),
        faster_logging="In ArduPilot's LOG_BITMASK, tick Fast Attitude, Fast IMU and RC output. Its motors stay at "
        "10 Hz unless they are logged faster, so a bag of the same flight shows more.",
        warnings=warnings,
    )


def _read_tables(path: Path) -> tuple[dict[str, Array], dict[str, float], list[str]]:
    """For each of `_FIELDS`, rows of the time and those fields, from the first sensor of its kind."""
    readers = need("pymavlink.DFReader")
    numbers, parameters, warnings = {name: array("d") for name in _FIELDS}, {}, []
    with path.open("rb") as file:
        reader = readers.DFReader_text if file.read(3) == b"FMT" else readers.DFReader_binary
    wanted, complaints = {*_FIELDS, "PARM"}, io.StringIO()
    with progress_bar(100, "%") as show, redirect_stdout(complaints), redirect_stderr(complaints):
        try:
            with reader(str(path), zero_time_base=True) as log:
                while (message := log.recv_match(type=wanted, strict=True)) is not None:
                    name = message.get_type()
                    if name == "PARM":
                        parameters[message.Name] = message.Value
                        continue
                    values = message.to_dict()
                    if not values.get(_INSTANCES.get(name, "")):
                        numbers[name].extend([values["TimeUS"], *(values.get(key, 0.0) for key in _FIELDS[name])])
                    if name == "BAT":
                        show(log.percent)
        except (struct.error, ValueError, TypeError, LookupError, AttributeError) as error:
            if not numbers["IMU"]:
                raise InputError(f"{path}: is a DataFlash log too damaged or too old to read ({error}).") from None
            complaints.write("cut short")
    if complaints.getvalue():
        warnings.append(f"{path} is cut short or damaged. Using what it holds.")
    tables = {name: np.array(numbers[name]).reshape(-1, 1 + len(fields)) for name, fields in _FIELDS.items()}
    return tables, parameters, warnings


def _poses(rows: Series | None) -> Series | None:
    """From north, east, down and Euler angles in degrees."""
    if not rows:
        return None
    quaternions = Rotation.from_euler("xyz", rows.values[:, 3:] * FROM_FRD, degrees=True).as_quat()
    return Series(rows.t, np.hstack([rows.values[:, :3] * FROM_FRD, quaternions]))


def _commands_from(pulses: Series, parameters: dict[str, float]) -> Series:
    """Undoes the scaling and the thrust curve, to give what the mixer asked of each motor."""
    functions = {parameters.get(f"SERVO{channel + 1}_FUNCTION"): channel for channel in range(_CHANNELS)}
    channels = [functions[motor] for motor in range(_FIRST_MOTOR, _FIRST_MOTOR + 8) if motor in functions]
    low, high = parameters.get("MOT_PWM_MIN") or 1000.0, parameters.get("MOT_PWM_MAX") or 2000.0
    least, most = parameters.get("MOT_SPIN_MIN", 0.15), parameters.get("MOT_SPIN_MAX", 0.95)
    spin = (pulses.values[:, channels or slice(4)] - low) / max(high - low, 1.0)
    output, bend = np.clip((spin - least) / max(most - least, 0.01), 0.0, 1.0), parameters.get("MOT_THST_EXPO", 0.65)
    return Series(pulses.t, bend * output**2 + (1.0 - bend) * output)


def _rate_loop(parameters: dict[str, float]) -> dict[str, Any]:
    names = {f"rate_{term.lower()}": f"ATC_RAT_*_{term}" for term in "PID"} | {"angle_p": "ATC_ANG_*_P"}
    try:
        gains = {key: tuple(parameters[name.replace("*", axis)] for axis in _AXES) for key, name in names.items()}
        return {"firmware": "ardupilot", **gains, "gyro_cutoff_hz": parameters["INS_GYRO_FILTER"]}
    except KeyError:
        return {"firmware": "ardupilot"}

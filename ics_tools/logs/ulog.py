"""PX4's ULog, through pyulog."""

import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ics_common.errors import InputError
from ics_common.quaternion_series import without_sign_flips
from ics_tools.logs.recording import FROM_FRD, Recording, Series
from ics_tools.output import need

ULOG_MAGIC = b"ULog\x01\x12\x35"
_ODOMETRY = "vehicle_visual_odometry", "vehicle_mocap_odometry"
_TOPICS = (
    *("sensor_combined", "actuator_motors", "actuator_outputs", "battery_status"),
    *("vehicle_local_position", "vehicle_attitude", *_ODOMETRY),
)
_QUATERNION = "q[1]", "q[2]", "q[3]", "q[0]"
_POSE_SIGNS = np.array([*FROM_FRD, *FROM_FRD, 1.0])
_DSHOT_RANGE = 0.0, 1999.0
_AXES = "ROLL", "PITCH", "YAW"


def read_ulog(path: Path) -> Recording:
    log = _open(path)
    topics = {each.name: each.data for each in log.data_list if each.multi_id == 0}
    parameters = log.initial_parameters
    # There are outputs for each driver, and the motors are on the busiest.
    drivers = [each.data for each in log.data_list if each.name == "actuator_outputs" and "output[0]" in each.data]
    topics["actuator_outputs"] = max(drivers, key=lambda data: len(np.unique(data["output[0]"])), default={})

    def series(topic: str, *names: str, signs: Any = 1.0) -> Series | None:
        data = topics.get(topic, {})
        if not (names and data.keys() >= {"timestamp", *names}):
            return None
        sampled = topic in _ODOMETRY and "timestamp_sample" in data
        found = Series.of(1e-6 * data["timestamp_sample" if sampled else "timestamp"], *(data[n] for n in names))
        return found and Series(found.t, found.values * signs)

    imu_names = (f"{sensor}[{axis}]" for sensor in ("gyro_rad", "accelerometer_m_s2") for axis in range(3))
    places = ("x", "y", "z"), ("position[0]", "position[1]", "position[2]")
    given = (series(topic, *place, *_QUATERNION, signs=_POSE_SIGNS) for topic in _ODOMETRY for place in places)
    seen = next(filter(None, given), None)
    poses = seen or _estimated_poses(series("vehicle_local_position", *"xyz"), series("vehicle_attitude", *_QUATERNION))
    # Before version 1.14, the digits of PWM_MAIN_OUT list the motors' outputs.
    count = int(parameters.get("CA_ROTOR_COUNT", 0)) or len(str(parameters.get("PWM_MAIN_OUT") or 1234))
    motors = series("actuator_motors", *(f"control[{index}]" for index in range(count)))
    if not motors and (pulses := series("actuator_outputs", *(f"output[{index}]" for index in range(count)))):
        motors = _commands_from(pulses, parameters)
    rotors = [(parameters.get(f"CA_ROTOR{i}_PX", 0.0), -parameters.get(f"CA_ROTOR{i}_PY", 0.0)) for i in range(count)]
    return Recording(
        path,
        series("sensor_combined", *imu_names, signs=np.tile(FROM_FRD, 2)),
        poses,
        motors,
        series("battery_status", "voltage_v"),
        series("battery_status", "current_a"),
        motor_unit="command",
        motor_places=tuple(rotors) if all(map(any, rotors)) else (),
        pose_source="mapped" if seen else "estimate",
        onboard=_rate_loop(parameters),
        faster_logging="In PX4's SDLOG_PROFILE, tick High rate (bit 4) beside the default set.",
        warnings=[f"{path} is cut short or damaged. Using what it holds."] if log.file_corruption else [],
    )


def _open(path: Path) -> Any:
    reader = need("pyulog").ULog
    try:
        with redirect_stdout(io.StringIO()):  # It prints its complaints.
            return reader(str(path), list(_TOPICS), disable_str_exceptions=True)
    except Exception as error:  # What pyulog raises differs from one version to the next.
        raise InputError(f"{path}: is a PX4 log too damaged to read ({error}). Copy it from the card again.") from None


def _estimated_poses(positions: Series | None, attitudes: Series | None) -> Series | None:
    if not (positions and attitudes):
        return None
    quaternions = Series(attitudes.t, without_sign_flips(attitudes.values)).at(positions.t)
    return Series(positions.t, np.hstack([positions.values, quaternions]) * _POSE_SIGNS)


def _commands_from(pulses: Series, parameters: dict[str, Any]) -> Series:
    """Before version 1.14, only the pulses' lengths were logged. This undoes the scaling and the thrust model."""
    low, high = parameters.get("PWM_MAIN_MIN", 1000), parameters.get("PWM_MAIN_MAX", 2000)
    if ((pulses.values > 0.0) & (pulses.values < 800.0)).any():  # No pulse is that short.
        low, high = _DSHOT_RANGE
    output, bend = np.clip((pulses.values - low) / max(high - low, 1), 0.0, 1.0), parameters.get("THR_MDL_FAC", 0.0)
    return Series(pulses.t, bend * output**2 + (1.0 - bend) * output)


def _rate_loop(parameters: dict[str, Any]) -> dict[str, Any]:
    try:
        overall = np.array([parameters.get(f"MC_{axis}RATE_K", 1.0) for axis in _AXES])
        gains = {
            f"rate_{term.lower()}": tuple((overall * [parameters[f"MC_{axis}RATE_{term}"] for axis in _AXES]).tolist())
            for term in "PID"
        }
        angle_p = tuple(parameters[f"MC_{axis}_P"] for axis in _AXES)
        return {"firmware": "px4", **gains, "angle_p": angle_p, "gyro_cutoff_hz": parameters["IMU_GYRO_CUTOFF"]}
    except KeyError:
        return {"firmware": "px4"}

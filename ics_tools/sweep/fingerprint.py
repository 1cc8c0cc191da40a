"""Tell whether a folder holds the sweep that is asked for, by a hash of everything that decides its rows."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

_FIRST_FIELDS = {
    "Variable": "name values continuous",
    "FlightSetup": "vehicle scenario tuning gain_set seed",
    "Vehicle": "name rotors motors battery estimator mass_kg inertia_kg_m2 gains drag control imu mocap limits link",
    "Rotor": "name position_m spin",
    "MotorSpec": "max_thrust_n max_torque_nm bandwidth_rad_s idle",
    "BatterySpec": "full_v empty_v rated_v low_v capacity_ah resistance_ohm max_current_a",
    "EstimatorBounds": "mass_kg com_m inertia_factor",
    "DragSpec": "coefficient_kg_m point_m",
    "ControlSpec": "rate_hz command_delay_s",
    "ImuSpec": "delay_s gyro_noise_rad_s accel_noise_m_s2 gyro_bias_rad_s accel_bias_m_s2",
    "MocapSpec": "rate_hz delay_s position_noise_m attitude_noise_deg jitter_s up_axis marker_offset_m "
    "marker_rotation_deg",
    "Limits": "tilt_deg cut_tilt_deg thrust_share speed_m_s yaw_rate_deg_s geofence_min_m geofence_max_m",
    "LinkSpec": "byte_order motor_slots gyro_axes accel_axes thrust_curve",
    "Scenario": "name mission start payload wind model_error faults",
    "Mission": "height_m idle_s climb_s landing_s path",
    "PathSpec": "shape size_m turn_deg wait_s period_s loops ramp_s hold_s file timescale offset_m vehicle_id columns",
    "Start": "position_m heading_deg floor_tilt_deg battery_used",
    "Payload": "mass_kg position_m release_s",
    "Wind": "speed_m_s towards_deg start_s rise_s",
    "ModelError": "thrust motor_lag inertia battery_resistance delay",
    "Fault": "kind at_s duration_s value node parameters",
    "Tuning": "gains position attitude estimator",
    "AxisGains": "k1 k2 gamma",
    "PositionOptions": "stability_check min_phase_margin min_gain_margin derivative_cutoff robust_epsilon "
    "disturbance_limit setpoint_rate_cutoff jerk_feedforward delay_compensation",
    "AttitudeOptions": "stability_check min_phase_margin min_gain_margin derivative_cutoff robust_epsilon "
    "disturbance_limit lag_compensation lead_ratio",
    "EstimatorOptions": "rls mass_memory com_memory quick_adaptation disturbance_observer force_bandwidth "
    "torque_bandwidth",
}
"""The first release hashed the `repr` of these classes, whose fields were these, in this order. Never edit them."""


def fingerprint(inputs: Iterable[object]) -> str:
    """It depends neither on the names of classes, nor on the order of their fields, nor on fields at their defaults."""
    return _digest(inputs, _describe)


def first_fingerprint(inputs: Iterable[object]) -> str:
    """What the first release made of the same inputs. A later field that is not at its default spoils the match."""
    return _digest(inputs, _first_repr)


def _digest(inputs: Iterable[object], describe: Callable[[Any], str]) -> str:
    digest = hashlib.sha256()
    for value in inputs:
        digest.update(value if isinstance(value, bytes) else describe(value).encode(errors="backslashreplace"))
    return digest.hexdigest()


def _changed_fields(value: Any) -> dict[str, Any]:
    changed = {}
    for field in fields(value):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if field.compare and getattr(value, field.name) != default:
            changed[field.name] = getattr(value, field.name)
    return changed


def _describe(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        value = _changed_fields(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{key!r}: {_describe(item)}" for key, item in value.items())) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_describe, value)) + "]"
    return repr(value)


def _first_repr(value: Any) -> str:
    if known := _FIRST_FIELDS.get(type(value).__name__):
        shown = {name: getattr(value, name) for name in known.split()} | _changed_fields(value)
        return f"{type(value).__name__}({', '.join(f'{name}={_first_repr(item)}' for name, item in shown.items())})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_first_repr(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_first_repr, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' if len(value) == 1 else ''})"
    return repr(value)

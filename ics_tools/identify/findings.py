"""A value that a log shows, with its uncertainty, or what it would take to show it."""

from collections.abc import Iterable
from math import hypot, inf, isfinite
from typing import NamedTuple

FLY_IDENTIFY = "Fly the scenario identify."


class Quantity(NamedTuple):
    title: str
    unit: str
    floor: float
    """What no fit can know better: sensors' scale errors, and the model's simplifications."""
    worst: float
    """A value with a larger standard deviation is not taken."""
    relative: bool = False
    """The two above are shares of the value."""
    key: str = ""
    """In the vehicle file, if it is there as it is."""
    element: int | None = None
    """Its place in that key's list."""


def _three(name: str, title: str, parts: Iterable[str], *rest: float | str) -> dict[str, Quantity]:
    unit, floor, worst, key = rest
    return {
        f"{name}_{part}": Quantity(f"{title} in {part}", str(unit), float(floor), float(worst), False, str(key), index)
        for index, part in enumerate(parts)
    }


_TURNS = "roll", "pitch", "yaw"
QUANTITIES = {
    "hover_command": Quantity("command in hover", "", 0.015, 0.1, True),
    "thrust_exponent": Quantity("thrust curve's exponent", "", 0.025, 0.12, True),
    "motor_lag": Quantity("motor lag", "s", 0.02, 0.2, True),
    "inertia_roll": Quantity("roll inertia", "kg·m²", 0.025, 0.2, True, "inertia_kg_m2", 0),
    "inertia_pitch": Quantity("pitch inertia", "kg·m²", 0.025, 0.2, True, "inertia_kg_m2", 1),
    "inertia_yaw": Quantity("yaw inertia", "kg·m²", 0.0, 0.0, True, "inertia_kg_m2", 2),
    "torque_arm": Quantity("rotor torque over thrust", "m", 0.12, 0.3, True),
    "rotor_drag": Quantity("rotor drag", "1/s", 0.015, 0.1, False, "drag.rotor_per_s"),
    "battery_resistance": Quantity("battery resistance", "Ω", 0.05, 0.35, True, "battery.resistance_ohm"),
    "loop_delay": Quantity("loop delay", "s", 0.0005, 0.004),
    "pose_delay": Quantity("pose delay beyond the IMU's", "s", 0.0005, 0.005),
    "pose_jitter": Quantity("pose jitter", "s", 0.0002, inf, False, "mocap.jitter_s"),
    **_three("imu_offset", "IMU's place", "xyz", "m", 0.0008, 0.008, "imu.offset_m"),
    **_three("imu_rotation", "IMU's skew", _TURNS, "°", 0.1, 1.0, "imu.rotation_deg"),
    **_three("marker_offset", "markers' place", "xyz", "m", 0.0005, 0.01, "mocap.marker_offset_m"),
    **_three("marker_rotation", "markers' rotation", _TURNS, "°", 0.05, 1.5, "mocap.marker_rotation_deg"),
    "gyro_vibration": Quantity("gyro's vibration", "rad/s", 0.04, 0.3, True, "imu.vibration_rad_s"),
    "accel_vibration": Quantity("accelerometer's vibration", "m/s²", 0.04, 0.3, True, "imu.vibration_m_s2"),
}


class Finding(NamedTuple):
    name: str
    """A key of `QUANTITIES`."""
    value: float | None = None
    sigma: float = inf
    """One standard deviation."""
    remark: str = ""
    """Where there is no value, the flight or the logging that would show it."""


def found(name: str, value: float, sigma: float, otherwise: str = FLY_IDENTIFY) -> Finding:
    """The finding with its floor added, or `otherwise` if it is too uncertain to use."""
    quantity = QUANTITIES[name]
    scale = abs(value) if quantity.relative else 1.0
    sigma = hypot(sigma, quantity.floor * scale)
    usable = isfinite(value) and sigma <= quantity.worst * scale and (value > 0.0 or not quantity.relative)
    return Finding(name, value, sigma) if usable else Finding(name, remark=otherwise)


def not_shown(remark: str, *beginnings: str) -> list[Finding]:
    return [Finding(name, remark=remark) for name in QUANTITIES if name.startswith(beginnings)]


def best_of(findings: Iterable[Finding]) -> dict[str, Finding]:
    """For each quantity the surest finding, or else the first remark."""
    listed = list(findings)
    return {
        name: min(alike, key=lambda finding: finding.sigma)
        for name in QUANTITIES
        if (alike := [finding for finding in listed if finding.name == name])
    }

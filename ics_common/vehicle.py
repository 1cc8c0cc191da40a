"""The vehicle file: what the controllers believe about the vehicle, unladen."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import hypot
from pathlib import Path
from typing import Literal

import numpy as np

from ics_common.files.document import Entry, read_document
from ics_common.files.resources import find_config
from ics_common.files.schema import build_file, within
from ics_common.files.unit_slips import likely_unit
from ics_common.filters import Every
from ics_common.frames import GRAVITY, ZERO, Vector
from ics_common.onboard import OnboardSpec
from ics_common.plausibility import unit_slips
from ics_common.signals import CommandLevel, Inertia

LONGEST_POSE_DELAY = 0.15
SLOW_PERIOD = 0.02
"""The reference, the flight state, the estimates and the terms are published about this often, in seconds."""


@dataclass(frozen=True)
class Rotor:
    name: str
    position_m: tuple[float, float] = within(-5, 5)
    spin: Literal["cw", "ccw"] = "cw"
    """Seen from above. A clockwise rotor turns the body anticlockwise."""


@dataclass(frozen=True)
class MotorSpec:
    max_thrust_n: float = within(1e-3, 1e4)
    """K_t: one rotor's thrust at full command and the rated voltage."""
    max_torque_nm: float = within(1e-6, 1e3)
    """K_Q: its drag torque then."""
    bandwidth_rad_s: float = within(1, 500)
    idle: float = within(1e-3, 0.2, 0.02)
    """The command while armed, and the least in flight."""


@dataclass(frozen=True)
class BatterySpec:
    full_v: float = within(1, 200)
    empty_v: float = within(1, 200)
    rated_v: float = within(1, 200)
    low_v: float = within(0, 200)
    """Below this for a second, the vehicle lands."""
    capacity_ah: float = within(1e-3, 1e3)
    resistance_ohm: float = within(0, 5)
    max_current_a: float = within(0, 5e3)
    """With every rotor at full speed."""

    def __post_init__(self) -> None:
        if not max(self.empty_v, self.low_v) < self.full_v:
            raise ValueError("battery.empty_v and low_v must be below full_v. Correct them.")
        if self.resistance_ohm * self.max_current_a > self.empty_v / 2:
            most = self.empty_v / 2 / self.max_current_a
            hint = likely_unit("resistance_ohm", self.resistance_ohm, most / 300.0, most)
            hint = hint or likely_unit("max_current_a", self.max_current_a, 0.0, self.empty_v / 2 / self.resistance_ohm)
            raise ValueError(
                "the battery would lose over half its voltage at full current. "
                f"Check the units of resistance_ohm and max_current_a.{hint}"
            )


@dataclass(frozen=True)
class DragSpec:
    coefficient_kg_m: float = within(0, 10, 0.0)
    point_m: Vector = within(-5, 5, ZERO)
    rotor_per_s: float | None = within(0, 3, None)
    """The rotors' sideways drag in hover, as a deceleration for each m/s, if it has been measured."""


@dataclass(frozen=True)
class ControlSpec:
    rate_hz: float = within(50, 2000, 200.0)
    """The IMU's rate, which drives both loops."""
    command_delay_s: float = within(0, 0.1, 0.005)


@dataclass(frozen=True)
class ImuSpec:
    """Noises and biases are standard deviations of one sample."""

    delay_s: float = within(0, 0.1, 0.005)
    gyro_noise_rad_s: float = within(0, 2, 0.005)
    accel_noise_m_s2: float = within(0, 20, 0.2)
    gyro_bias_rad_s: float = within(0, 0.5, 0.01)
    accel_bias_m_s2: float = within(0, 2, 0.05)
    offset_m: Vector = within(-5, 5, ZERO)
    """The IMU's place, in the vehicle's frame."""
    rotation_deg: Vector = within(-15, 15, ZERO)
    """The roll, pitch and yaw by which it sits askew."""
    vibration_rad_s: float | None = within(0, 5, None)
    vibration_m_s2: float | None = within(0, 50, None)
    """What the rotors add to the noises in hover, if it has been measured."""


@dataclass(frozen=True)
class MocapSpec:
    rate_hz: float = within(5, 2000, 100.0)
    delay_s: float = within(0, LONGEST_POSE_DELAY, 0.015)
    position_noise_m: float = within(1e-6, 0.1, 0.0003)
    attitude_noise_deg: float = within(1e-4, 10, 0.2)
    jitter_s: float = within(0, 0.05, 0.0)
    """The standard deviation of the stamps' error, for a driver that stamps poses as they arrive."""
    up_axis: Literal["y", "z"] = "z"
    """Of the poses as they reach us."""
    marker_offset_m: Vector = within(-5, 5, ZERO)
    """The tracked body's origin, in the vehicle's frame."""
    marker_rotation_deg: Vector = within(-360, 360, ZERO)
    """The roll, pitch and yaw that motion capture reports for a level vehicle that faces along x."""


Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


@dataclass(frozen=True)
class LinkSpec:
    """How the vehicle's packets map onto our frames and rotors. `ics check` finds the axes and the order."""

    byte_order: Literal["little", "big"] = "little"
    motor_slots: tuple[int, ...] = within(0, 15, ())
    """For each rotor, its place among the packet's motor outputs. Empty is the rotors' own order."""
    gyro_axes: tuple[Axis, Axis, Axis] = ("x", "y", "z")
    """The sensor's axes that point forward, left and up."""
    accel_axes: tuple[Axis, Axis, Axis] = ("x", "y", "z")
    thrust_curve: tuple[tuple[float, float], ...] = within(0, 1, ((0.0, 0.0), (1.0, 1.0)))
    """Points of (motor output, share of full thrust), joined by straight lines."""

    def __post_init__(self) -> None:
        for name, axes in (("gyro_axes", self.gyro_axes), ("accel_axes", self.accel_axes)):
            if len({axis[-1] for axis in axes}) < 3:
                raise ValueError(f"link.{name} repeats an axis. Name x, y and z once each.")
        curve = self.thrust_curve
        rising = all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(curve))
        if not (curve and rising and curve[0][1] == 0.0 and curve[-1][1] == 1.0):
            raise ValueError("link.thrust_curve must rise from a share of 0 to a share of 1. Sort its points.")


@dataclass(frozen=True)
class Limits:
    tilt_deg: float = within(1, 70, 25.0)
    """The most that the position loop asks for."""
    cut_tilt_deg: float = within(5, 85, 40.0)
    """Past this the motors are cut."""
    thrust_share: float = within(0.1, 1, 0.85)
    """The most collective thrust, as a share of what the battery can give. The rest is kept for torque."""
    speed_m_s: float = within(0.05, 30, 2.0)
    yaw_rate_deg_s: float = within(1, 1000, 120.0)
    geofence_min_m: Vector = within(-1e3, 1e3, (-3.0, -3.0, -0.5))
    geofence_max_m: Vector = within(-1e3, 1e3, (3.0, 3.0, 3.5))

    def __post_init__(self) -> None:
        if self.cut_tilt_deg <= self.tilt_deg:
            raise ValueError("limits.cut_tilt_deg must be above tilt_deg. Raise it, or lower tilt_deg.")
        if any(low >= high for low, high in zip(self.geofence_min_m, self.geofence_max_m)):
            raise ValueError("limits.geofence_min_m must be below geofence_max_m on every axis. Swap them.")

    def contains(self, position: Vector) -> bool:
        """Whether a point lies within the geofence."""
        (x, y, z), low, high = position, self.geofence_min_m, self.geofence_max_m
        return low[0] <= x <= high[0] and low[1] <= y <= high[1] and low[2] <= z <= high[2]


@dataclass(frozen=True)
class EstimatorBounds:
    """The sets onto which the estimates are projected."""

    mass_kg: tuple[float, float] = within(1e-3, 1e3)
    com_m: float = within(1e-5, 1)
    inertia_factor: tuple[float, float] = within(0.1, 10, (0.7, 1.6))


@dataclass(frozen=True)
class Vehicle:
    name: str
    rotors: tuple[Rotor, ...]
    motors: MotorSpec
    battery: BatterySpec
    estimator: EstimatorBounds
    mass_kg: float = within(1e-3, 1e3)
    inertia_kg_m2: Vector = within(1e-8, 1e3)
    gains: str = "default"
    """The gain set to use when none is named: a shipped name, or a path from the vehicle file's folder."""
    drag: DragSpec = DragSpec()
    control: ControlSpec = ControlSpec()
    imu: ImuSpec = ImuSpec()
    mocap: MocapSpec = MocapSpec()
    limits: Limits = Limits()
    link: LinkSpec = LinkSpec()
    onboard: OnboardSpec | None = None
    """An autopilot that closes the inner loop. Without one, we command the motors."""

    def __post_init__(self) -> None:
        if not 4 <= len(self.rotors) <= 16:
            raise ValueError(f"rotors has {len(self.rotors)} entries. List 4 to 16.")
        if self.link.motor_slots and sorted(self.link.motor_slots) != list(range(len(self.rotors))):
            raise ValueError(f"link.motor_slots must hold each of 0 to {len(self.rotors) - 1} once. Correct it.")
        effect = np.array(self.rotor_effects)
        if np.linalg.matrix_rank(effect) < 4 or np.linalg.pinv(effect)[0].min() <= 0:
            raise ValueError(
                "these rotors cannot hover and control roll, pitch and yaw. "
                "Check their positions, and that neighbours spin in opposite directions."
            )
        lift = len(self.rotors) * self.motors.max_thrust_n * self.limits.thrust_share
        if lift <= self.mass_kg * GRAVITY:
            most, thrust = lift / GRAVITY, self.motors.max_thrust_n
            least = thrust * self.mass_kg / most
            cure = "Check the units of mass_kg and motors.max_thrust_n."
            if hint := likely_unit("mass_kg", self.mass_kg, most / 20.0, most):
                cure = f"Check the units, first that of mass_kg.{hint}"
            elif hint := likely_unit("max_thrust_n", thrust, least, 20.0 * least):
                cure = f"Check the units, first that of motors.max_thrust_n.{hint}"
            raise ValueError(f"{lift:.3g} N of thrust cannot lift {self.mass_kg:g} kg. {cure}")
        if self.onboard and self.limits.thrust_share * self.onboard.weights_at(1.0) <= 1.0:
            raise ValueError("onboard.hover_command leaves no thrust to climb with. Check it and limits.thrust_share.")
        low, high = self.estimator.mass_kg
        if not low <= self.mass_kg <= high or low == high:
            raise ValueError("mass_kg lies outside estimator.mass_kg. Widen those bounds.")
        low, high = self.estimator.inertia_factor
        if not low <= 1 <= high or low == high:
            raise ValueError("estimator.inertia_factor must be a range that includes 1. Widen it.")

    @cached_property
    def rotor_effects(self) -> tuple[tuple[float, float, float, float], ...]:
        """Thrust and the three torques that each rotor gives at full speed."""
        k_t, k_q = self.motors.max_thrust_n, self.motors.max_torque_nm
        return tuple(
            (k_t, k_t * rotor.position_m[1], -k_t * rotor.position_m[0], k_q if rotor.spin == "cw" else -k_q)
            for rotor in self.rotors
        )

    def torques_for(self, mix: Vector) -> Vector:
        """The torque about each axis that moves no rotor's share of full thrust by more than that axis's `mix`."""
        x, y, z = (mix / np.abs(np.linalg.pinv(np.array(self.rotor_effects))[1:]).max(axis=1)).tolist()
        return x, y, z

    @property
    def level(self) -> CommandLevel:
        """The commands that the vehicle takes."""
        return self.onboard.level if self.onboard else CommandLevel.MOTORS

    @property
    def mass_range(self) -> tuple[float, float]:
        """The bounds of the estimated mass. Behind an autopilot it also takes up the error of the hover command."""
        (low, high), doubt = self.estimator.mass_kg, self.onboard.thrust_doubt if self.onboard else 1.0
        return low / doubt, high * doubt

    def thrust_command(self, thrust: float) -> float:
        """The autopilot's command, from 0 to 1, for a thrust in newtons."""
        assert self.onboard
        return self.onboard.command_for(thrust / (self.mass_kg * GRAVITY))

    @property
    def period(self) -> float:
        return 1.0 / self.control.rate_hz

    @property
    def slow_period(self) -> float:
        """The time between two messages on a slow topic: a whole number of control steps."""
        return max(1, round(SLOW_PERIOD * self.control.rate_hz)) * self.period

    def slow_clock(self, stagger: int = 0) -> Every:
        return Every(self.slow_period, self.period, stagger)

    @property
    def loop_delay(self) -> float:
        """From an IMU sample's stamp to its command reaching the motors."""
        return self.imu.delay_s + self.control.command_delay_s

    @property
    def unladen(self) -> Inertia:
        return Inertia(0.0, self.mass_kg, ZERO, self.inertia_kg_m2)

    @property
    def arm_length(self) -> float:
        """The mean distance from the centre to a rotor."""
        return sum(hypot(*rotor.position_m) for rotor in self.rotors) / len(self.rotors)

    def with_measured_delay(self, delay: float) -> "Vehicle":
        """The vehicle with a measured loop delay, where that is longer than the file's."""
        if not delay > self.loop_delay:
            return self
        return replace(self, control=replace(self.control, command_delay_s=delay - self.imu.delay_s))

    def max_thrust(self, voltage: float) -> float:
        """The most collective thrust that the position loop may ask for."""
        if self.onboard:
            return self.limits.thrust_share * self.mass_kg * GRAVITY * self.onboard.weights_at(1.0)
        full = len(self.rotors) * self.motors.max_thrust_n * (voltage / self.battery.rated_v) ** 2
        return self.limits.thrust_share * full


def load_vehicle(name: str | Path = "qball2", overrides: Mapping[str, Entry] | None = None) -> Vehicle:
    """Read a shipped vehicle by name, or a vehicle file by path."""
    path = find_config("vehicles", name)
    document = read_document(path)
    vehicle = build_file(Vehicle, document, overrides)
    for key, message in unit_slips(vehicle):
        raise (dict(document.flatten()) | dict(overrides or {})).get(key, document).error(message)
    beside = path.parent / vehicle.gains
    return replace(vehicle, gains=str(beside)) if os.path.isfile(beside) else vehicle

"""The scenario file: the mission, and the truth that the controllers are not told."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from math import cos, pi, radians, sin
from pathlib import Path
from typing import Literal

from ics_common.errors import InputError
from ics_common.files.document import Entry, read_document
from ics_common.files.resources import find_config
from ics_common.files.schema import build_file, within
from ics_common.frames import ZERO, Quaternion, Vector, add, clamp, from_euler, scale
from ics_common.mission import MAX_DURATION, Mission
from ics_common.vehicle import BatterySpec, Vehicle
from quad_sim.faults import Fault
from quad_sim.roughness import IMU_OFFSET_ARMS, IMU_ROTATION_DEG, MAX_ROUGHNESS, Effects


@dataclass(frozen=True)
class Start:
    position_m: tuple[float, float] = within(-1e3, 1e3, (0.0, 0.0))
    heading_deg: float = within(-360, 360, 0.0)
    floor_tilt_deg: float = within(-20, 20, 0.0)
    """The roll of the vehicle at rest."""
    battery_used: float = within(0, 1, 0.0)


@dataclass(frozen=True)
class Payload:
    """A point mass."""

    mass_kg: float = within(0, 1e3, 0.0)
    position_m: Vector = within(-5, 5, ZERO)
    release_s: float | None = within(0, MAX_DURATION, None)


@dataclass(frozen=True)
class Wind:
    speed_m_s: float = within(0, 40, 0.0)
    towards_deg: float = within(-360, 360, 0.0)
    start_s: float = within(0, MAX_DURATION, 0.0)
    rise_s: float = within(0.001, MAX_DURATION, 1.0)

    def velocity(self, t: float) -> Vector:
        """The wind, which rises as half a cosine and stays."""
        speed = self.speed_m_s * 0.5 * (1.0 - cos(pi * clamp((t - self.start_s) / self.rise_s, 0.0, 1.0)))
        return speed * cos(radians(self.towards_deg)), speed * sin(radians(self.towards_deg)), 0.0


@dataclass(frozen=True)
class ModelError:
    """How the true vehicle differs from its file. The values without a unit are multiples of the file's."""

    thrust: float = within(0.2, 5, 1.0)
    motor_lag: float = within(0.2, 5, 1.0)
    inertia: float = within(0.2, 5, 1.0)
    battery_resistance: float = within(0, 2, 1.0)
    delay: float = within(0, 10, 1.0)
    pose_delay_s: float = within(0, 1, 0.0)
    """Poses arrive this much later than the file says, and their stamps are late by as much."""
    marker_offset_m: Vector = within(-5, 5, ZERO)
    marker_rotation_deg: Vector = within(-360, 360, ZERO)
    up_axis: Literal["y", "z"] = "z"
    """With the two above: as in the vehicle file's `mocap` section, but undeclared."""
    imu_offset_m: Vector = within(-5, 5, ZERO)
    imu_rotation_deg: Vector = within(-360, 360, ZERO)

    def applied_to(self, believed: Vehicle) -> "TrueVehicle":
        v = believed
        resistance = self.battery_resistance * v.battery.resistance_ohm
        return TrueVehicle(
            **{
                **{name: getattr(v, name) for name in v.__dataclass_fields__},
                "inertia_kg_m2": tuple(self.inertia * moment for moment in v.inertia_kg_m2),
                "motors": replace(
                    v.motors,
                    max_thrust_n=self.thrust * v.motors.max_thrust_n,
                    bandwidth_rad_s=v.motors.bandwidth_rad_s / self.motor_lag,
                ),
                "battery": TrueBattery(**asdict(v.battery) | {"resistance_ohm": resistance}),
                "control": replace(v.control, command_delay_s=self.delay * v.control.command_delay_s),
                "imu": replace(v.imu, delay_s=self.delay * v.imu.delay_s),
                "mocap": replace(v.mocap, delay_s=self.delay * v.mocap.delay_s),
            }
        )


class TrueBattery(BatterySpec):
    """The simulated battery. Unlike a vehicle file's, it is allowed to sag by more than half."""

    def __post_init__(self) -> None:
        pass


class TrueVehicle(Vehicle):
    """The simulated vehicle. Unlike a vehicle file, it is allowed to be too weak to fly."""

    def __post_init__(self) -> None:
        pass


@dataclass(frozen=True)
class Scenario:
    """Times count from the start of the first climb."""

    name: str = ""
    mission: Mission = Mission()
    start: Start = Start()
    payload: Payload = Payload()
    wind: Wind = Wind()
    model_error: ModelError = ModelError()
    faults: tuple[Fault, ...] = ()
    roughness: float = within(0, MAX_ROUGHNESS, 0.0)
    """0 is a world that the flight software models exactly, and 1 has the flaws of an ordinary lab vehicle."""
    effects: Effects = Effects()
    true_vehicle: str = ""
    """A vehicle file to simulate in place of the one that the flight software is given."""

    def scale(self, effect: str) -> float:
        """The roughness of one of `effects`."""
        own: float | None = getattr(self.effects, effect)
        return self.roughness if own is None else own

    def imu_mounting(self, vehicle: Vehicle) -> tuple[Vector, Quaternion]:
        """The IMU's true place and attitude in the body frame."""
        size, error = self.scale("imu_mounting"), self.model_error
        offset = add(add(vehicle.imu.offset_m, error.imu_offset_m), IMU_OFFSET_ARMS, size * vehicle.arm_length)
        degrees = add(add(vehicle.imu.rotation_deg, error.imu_rotation_deg), IMU_ROTATION_DEG, size)
        return offset, from_euler(scale(degrees, radians(1.0)))


def load_scenario(name: str | Path = "figure_eight", overrides: Mapping[str, Entry] | None = None) -> Scenario:
    """Read a shipped scenario by name, or a scenario file by path."""
    path = find_config("scenarios", name)
    try:
        scenario = build_file(Scenario, read_document(path), overrides)
    except InputError as error:
        if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
            raise
        raise InputError(f"{error} If this is a path to fly, give it with --trajectory or trajectory:=.") from None
    if (beside := path.parent / scenario.true_vehicle).is_file():
        scenario = replace(scenario, true_vehicle=str(beside))
    return replace(scenario, name=scenario.name or path.stem, mission=scenario.mission.located(path))

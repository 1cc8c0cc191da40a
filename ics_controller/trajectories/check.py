"""Whether a vehicle can fly a path: speed, tilt, thrust, yaw rate, floor and geofence."""

from collections.abc import Callable
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY, Vector
from ics_common.vehicle import Limits, Vehicle
from ics_controller.force_limits import MIN_LIFT
from ics_controller.trajectories.base import FLOOR_CLEARANCE
from ics_controller.trajectories.spline import Array, Samples

SHARE = 0.9
"""A path may use this share of the tilt limit and of the thrust beyond hovering. Feedback needs the rest."""

Locate = Callable[[float], str]
"""Names the place in the user's input that gives the path at a time."""


class Demand(NamedTuple):
    name: str
    unit: str
    values: Array
    limit: float

    @property
    def peak(self) -> float:
        return float(self.values.max())

    @property
    def met(self) -> bool:
        return self.peak <= self.limit * (1.0 + 1e-4)


def spare_acceleration(vehicle: Vehicle, payload_kg: float = 0.0) -> float:
    """The upward acceleration at the thrust limit and the battery's rated voltage."""
    return vehicle.max_thrust(vehicle.battery.rated_v) / (vehicle.mass_kg + payload_kg) - GRAVITY


def demands(samples: Samples, vehicle: Vehicle, payload_kg: float = 0.0, timescale: float = 1.0) -> list[Demand]:
    """What the path asks of the vehicle at each sample, if it is stretched by `timescale`."""
    limits, mass = vehicle.limits, vehicle.mass_kg + payload_kg
    velocity, acceleration = samples.velocity / timescale, samples.acceleration / timescale**2
    sideways, up = np.hypot(acceleration[:, 0], acceleration[:, 1]), acceleration[:, 2] + GRAVITY
    most_thrust = mass * (GRAVITY + SHARE * spare_acceleration(vehicle, payload_kg))
    return [
        Demand("speed", "m/s", np.linalg.norm(velocity[:, :3], axis=1), limits.speed_m_s),
        Demand(
            "tilt", "deg", np.degrees(np.arctan2(sideways, np.maximum(up, MIN_LIFT * GRAVITY))), SHARE * limits.tilt_deg
        ),
        Demand("thrust", "N", mass * np.hypot(sideways, up), most_thrust),
        Demand("downward acceleration", "m/s²", -acceleration[:, 2], SHARE * (1.0 - MIN_LIFT) * GRAVITY),
        Demand("yaw rate", "deg/s", np.degrees(np.abs(velocity[:, 3])), limits.yaw_rate_deg_s),
    ]


def describe_excess(samples: Samples, found: list[Demand], locate: Locate, vehicle: Vehicle) -> list[str]:
    return [
        f"{locate(float(samples.t[d.values.argmax()]))}: the {d.name} reaches {d.peak:.3g} {d.unit}, "
        f"and a path on {vehicle.name} may use {d.limit:.3g} {d.unit}."
        for d in found
        if not d.met
    ]


def least_timescale(samples: Samples, vehicle: Vehicle, payload_kg: float = 0.0) -> float:
    """The stretch, of at least 1, at which every demand is met. It is 2²⁰ if none will do."""
    low, high = 0.0, 20.0
    for _ in range(14):
        middle = 0.5 * (low + high)
        met = all(demand.met for demand in demands(samples, vehicle, payload_kg, 2.0**middle))
        low, high = (low, middle) if met else (middle, high)
    return float(2.0**high)


def round_up(value: float) -> float:
    """To two digits."""
    digits = 1 - floor(log10(value))
    return round(ceil(value * 10.0**digits - 1e-9) / 10.0**digits, digits)


def room_problems(
    samples: Samples, origin: Vector, locate: Locate, limits: Limits, ground: float, cures: tuple[str, str]
) -> list[str]:
    """Where a path that counts from `origin` leaves the room. `cures` are for the geofence and for the floor."""
    position, problems = samples.position[:, :3] + origin, []
    beyond = np.maximum(limits.geofence_min_m - position, position - limits.geofence_max_m)
    lowest = int(position[:, 2].argmin())
    too_low = position[lowest, 2] < ground + FLOOR_CLEARANCE - 1e-6
    if too_low:
        beyond[:, 2] = position[:, 2] - limits.geofence_max_m[2]
    if beyond.max() > 0.0:
        i, axis = divmod(int(beyond.argmax()), 3)
        problems.append(
            f"{locate(float(samples.t[i]))}: the path reaches {'xyz'[axis]} = {position[i, axis]:.2f} m, outside the "
            f"geofence of {limits.geofence_min_m[axis]:g} to {limits.geofence_max_m[axis]:g} m. {cures[0]}"
        )
    if too_low:
        problems.append(
            f"{locate(float(samples.t[lowest]))}: the path comes down to z = {position[lowest, 2] + 0.0:.2f} m, "
            f"and must stay {FLOOR_CLEARANCE:g} m above the floor. {cures[1]}"
        )
    return problems

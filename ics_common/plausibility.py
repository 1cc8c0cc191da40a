"""Figures of a vehicle file that are each within their range, but that no multirotor has together."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ics_common.files.unit_slips import likely_unit
from ics_common.frames import GRAVITY

if TYPE_CHECKING:
    from ics_common.vehicle import Vehicle

MOST_THRUST_TO_WEIGHT = 25.0
ARM_PER_ROOT_MASS = 0.02, 0.8
"""The arm in metres over the cube root of the mass in kilograms. Real vehicles lie between 0.1 and 0.35."""
GYRATION_ARMS = 0.08, 2.0
"""The radius of gyration, in arms. Real vehicles lie between 0.3 and 0.9."""
TORQUE_ARMS = 0.005, 1.5
"""A rotor's torque over its thrust, in arms."""
MOST_WH_PER_KG = 500.0
MOST_W_PER_N = 2000.0


class Slip(NamedTuple):
    key: str
    message: str


def unit_slips(vehicle: "Vehicle") -> Iterator[Slip]:
    """The likeliest comes first. Those after it may only follow from it."""
    mass, arm, motors, battery = vehicle.mass_kg, vehicle.arm_length, vehicle.motors, vehicle.battery
    count = len(vehicle.rotors)

    def check(key: str, value: float, low: float, high: float, beside: str, name: str = "") -> Iterator[Slip]:
        if not low <= value <= high:
            problem = f"{name or key} is {value:.4g}, where {beside} has {low:.2g} to {high:.2g}."
            yield Slip(key, problem + (likely_unit(name or key, value, low, high) or " Check its unit."))

    weighing = f"a vehicle of {mass:g} kg"
    sized = f"{weighing} with arms of {arm:.3g} m"
    shortest, longest = (share * mass ** (1.0 / 3.0) for share in ARM_PER_ROOT_MASS)
    yield from check("rotors", arm, shortest, longest, weighing, "the length of the rotors' position_m")
    hover = mass * GRAVITY / count
    yield from check("motors.max_thrust_n", motors.max_thrust_n, hover, MOST_THRUST_TO_WEIGHT * hover, weighing)
    least, most = (mass * (share * arm) ** 2 for share in GYRATION_ARMS)
    for moment in vehicle.inertia_kg_m2:
        yield from check("inertia_kg_m2", moment, least, most, sized)
    least, most = (share * arm * motors.max_thrust_n for share in TORQUE_ARMS)
    yield from check("motors.max_torque_nm", motors.max_torque_nm, least, most, f"{sized} and this thrust")
    yield from check("battery.capacity_ah", battery.capacity_ah, 0.0, MOST_WH_PER_KG * mass / battery.rated_v, weighing)
    most = MOST_W_PER_N * count * motors.max_thrust_n / battery.rated_v
    yield from check("battery.max_current_a", battery.max_current_a, 0.0, most, "a vehicle with this thrust")
    places = {
        "imu.offset_m": vehicle.imu.offset_m,
        "mocap.marker_offset_m": vehicle.mocap.marker_offset_m,
        "drag.point_m": vehicle.drag.point_m,
        "estimator.com_m": (vehicle.estimator.com_m,),
    }
    for key, place in places.items():
        yield from check(key, max(map(abs, place)), 0.0, 2.0 * arm + 0.2, sized)
    yield from check("estimator.mass_kg", vehicle.estimator.mass_kg[1], mass, 100.0 * mass, weighing)

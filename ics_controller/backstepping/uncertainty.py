"""The h of the robust term, h = ‖φ‖·‖θ_max − θ_min‖ + ‖U‖·‖g_max − g_min‖ + Δ̄, for each loop.

h depends on U, which depends on h, so the last step's U is used. Δ̄ is the loop's `disturbance_limit`.
"""

from math import sqrt

from ics_common.options import AttitudeOptions, PositionOptions
from ics_common.vehicle import Vehicle


def position_uncertainty(vehicle: Vehicle, options: PositionOptions, thrust: float) -> float:
    lightest, heaviest = vehicle.estimator.mass_kg
    return thrust * (1.0 / lightest - 1.0 / heaviest) + options.disturbance_limit


def attitude_uncertainty(vehicle: Vehicle, options: AttitudeOptions, thrust: float, torque: float) -> float:
    moment = min(vehicle.inertia_kg_m2)
    least, most = vehicle.estimator.inertia_factor
    com_range = 2.0 * sqrt(2.0) * vehicle.estimator.com_m
    return (thrust * com_range + torque * (1.0 / least - 1.0 / most)) / moment + options.disturbance_limit

"""The h of the robust term, for each loop. The paper gives it under Eq. (6), from the bounds of Eq. (3):

    h = ‖φ‖·‖θ_max − θ_min‖ + ‖U‖·‖g_max − g_min‖ + Δ̄

h depends on U, which depends on h, so the last step's U is used. Δ̄ is the loop's `disturbance_limit`.
"""

from math import sqrt

from ics_common.options import AttitudeOptions, PositionOptions
from ics_common.vehicle import Vehicle


def position_uncertainty(vehicle: Vehicle, options: PositionOptions, thrust: float) -> float:
    """In Eq. (16) these axes have φ = 0 and g = 1/m."""
    lightest, heaviest = vehicle.estimator.mass_kg
    return thrust * (1.0 / lightest - 1.0 / heaviest) + options.disturbance_limit


def attitude_uncertainty(vehicle: Vehicle, options: AttitudeOptions, thrust: float, torque: float) -> float:
    """In Eq. (16) these axes have θ = (r_x, r_y), ‖φ₂‖ ≈ F/J and g ≈ 1/J."""
    moment = min(vehicle.inertia_kg_m2)
    least, most = vehicle.estimator.inertia_factor
    com_range = 2.0 * sqrt(2.0) * vehicle.estimator.com_m
    return (thrust * com_range + torque * (1.0 / least - 1.0 / most)) / moment + options.disturbance_limit

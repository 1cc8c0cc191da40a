"""Tell when an estimate rests on one of the vehicle file's bounds, where it is a limit and no longer a result."""

from collections.abc import Iterable

from ics_common.signals import Inertia
from ics_common.vehicle import Vehicle

NEAR = 0.005
"""Noise lifts an estimate off its bound now and then, so one within this share of it counts as on it."""
_QUANTITIES = {
    "mass_kg": ("mass", "mass_kg"),
    "com_m": ("centre of mass", "com_m"),
    "inertia_kg_m2": ("inertia", "inertia_factor"),
}
"""By the summary's key: the words for it, and its key under `estimator` in the vehicle file."""


def at_bound(vehicle: Vehicle, estimate: Inertia) -> list[str]:
    """The summary's keys of the estimates that are at a bound."""

    def reached(value: float, low: float, high: float) -> bool:
        return not low + NEAR * abs(low) < value < high - NEAR * abs(high)

    bounds = vehicle.estimator
    factors = (moment / unladen for moment, unladen in zip(estimate.moments, vehicle.inertia_kg_m2))
    flags = (
        reached(estimate.mass, *vehicle.mass_range),
        any(reached(offset, -bounds.com_m, bounds.com_m) for offset in estimate.com),
        any(reached(factor, *bounds.inertia_factor) for factor in factors),
    )
    return [key for key, flag in zip(_QUANTITIES, flags) if flag]


def bound_warnings(keys: Iterable[str]) -> list[str]:
    return [
        f"The {words} estimate is at its bound, so it is no result. Check the vehicle file, or widen estimator.{key}."
        for words, key in map(_QUANTITIES.__getitem__, keys)
    ]

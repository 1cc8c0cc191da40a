"""Join waypoints by a minimum-snap path, and time them if they have no times."""

from itertools import groupby
from math import factorial, radians

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ics_common.vehicle import Vehicle
from ics_controller.trajectories.check import spare_acceleration
from ics_controller.trajectories.move import gentle_acceleration
from ics_controller.trajectories.route import lengths
from ics_controller.trajectories.spline import Array, Spline

SPEED_SHARE = 0.75
"""A path that we time uses this share of the speed and yaw-rate limits."""
MAX_JERK = 4.0
"""And no more jerk than this, in m/s³, which tilts the vehicle at about 23°/s."""
PAUSE = 1.0
"""The seconds spent at a waypoint that is repeated and has no time."""


def to_pieces(curve: BSpline, breaks: Array) -> Spline:
    coefficients = [curve(breaks[:-1], n) / factorial(n) for n in range(curve.k + 1)]
    return Spline(np.diff(breaks), np.stack(coefficients, axis=1))


def minimum_snap(times: Array, position: Array, straight: bool = False) -> Spline:
    """From rest to rest, and at rest between two waypoints at the same place. `straight` stops at every one.

    The curve with the least ∫snap² is the interpolating spline of the seventh order.
    """
    rest = [(n, np.zeros(4)) for n in (1, 2, 3)]
    parts, first = [], 0
    for waiting, run in groupby(_waiting(position).tolist()):
        last = first + len(list(run))
        for a, b in [(i, i + 1) for i in range(first, last)] if waiting or straight else [(first, last)]:
            t = times[a : b + 1] - times[a]
            curve = make_interp_spline(t, position[a : b + 1] - position[a], k=7, bc_type=(rest, rest))
            parts.append(to_pieces(curve, t).shifted(position[a]))
        first = last
    return Spline.join(parts)


def first_times(position: Array, vehicle: Vehicle) -> Array:
    """Times in good proportion to one another. Very unequal speeds would make the curve swing wide."""
    limits, steps, waiting = vehicle.limits, np.diff(position, axis=0), _waiting(position)
    distance = np.linalg.norm(steps[:, :3], axis=1)
    cruising = np.maximum(distance / limits.speed_m_s, np.abs(steps[:, 3]) / radians(limits.yaw_rate_deg_s))
    speeding_up = np.sqrt(lengths(steps) / gentle_acceleration(limits))
    stops = np.concatenate([[True], waiting, [True]]).astype(float)
    durations = cruising / SPEED_SHARE + speeding_up * (0.5 + stops[:-2] + stops[2:])
    # Getting under way takes time in proportion to the neighbouring leg, however short the first leg is.
    padded = np.pad(durations, 1)
    durations = np.maximum(durations, 0.7 * np.maximum(stops[:-2] * padded[2:], stops[2:] * padded[:-2]))
    return np.concatenate([[0.0], np.cumsum(np.where(waiting, np.maximum(durations, PAUSE), durations))])


def comfortable_timescale(spline: Spline, vehicle: Vehicle) -> float:
    """The stretch that brings the most demanding moment of a path to what we allow ourselves."""
    limits, shares = vehicle.limits, np.linspace(0.0, 1.0, 24 if len(spline.durations) < 10_000 else 4)
    velocity, acceleration, jerk = (spline.at_shares(shares, n) for n in (1, 2, 3))

    def peak(values: Array) -> float:
        return float(np.linalg.norm(values, axis=2).max())

    allowed = min(gentle_acceleration(limits), 0.5 * spare_acceleration(vehicle))
    demands: list[float] = [
        peak(velocity[..., :3]) / (SPEED_SHARE * limits.speed_m_s),
        peak(velocity[..., 3:]) / (SPEED_SHARE * radians(limits.yaw_rate_deg_s)),
        (peak(acceleration[..., :3]) / allowed) ** (1 / 2),
        (peak(jerk[..., :3]) / MAX_JERK) ** (1 / 3),
    ]
    return max(demands) if max(demands) > 0.01 else 1.0


def _waiting(position: Array) -> np.ndarray:
    return np.asarray(np.linalg.norm(np.diff(position[:, :3], axis=0), axis=1) < 1e-6)

"""How well a replay did. Every error is a distance in three dimensions, and only the past is used to predict."""

from typing import Any, NamedTuple

import numpy as np

from ics_common.bounds import at_bound
from ics_common.signals import Inertia
from ics_common.vehicle import Vehicle
from ics_tools.bags.streams import Array, latest
from ics_tools.flight.score import CLEAR_ARMS, CLEAR_SHARE
from ics_tools.replay.log import Log
from ics_tools.replay.run import Replay

SETTLING = 0.5
"""The filter starts with no velocity, so nothing is scored for this many seconds."""
MAX_AGE = 0.1
"""A state that is older than this many seconds, as in a gap of the IMU, is not scored."""


class Errors(NamedTuple):
    t: Array
    by_method: dict[str, Array]

    def figures(self, unit: str) -> dict[str, dict[str, float]]:
        return {
            method: {f"rms_{unit}": float(np.sqrt(np.mean(errors**2))), f"max_{unit}": float(errors.max())}
            for method, errors in self.by_method.items()
        }


def position_errors(result: Replay) -> Errors | None:
    """At the poses that the filter did not get, beside a straight line through the last two that it did."""
    if not result.withheld:
        return None
    given, withheld = (
        np.array([(pose.t, *pose.position) for pose in each]) for each in (result.given, result.withheld)
    )
    t, truth = withheld[:, 0], withheld[:, 1:]
    fused = np.array([result.expected.get(stamp, (np.nan,) * 3) for stamp in t.tolist()])
    usable = _states_at(result, t)[1] & np.isfinite(fused[:, 0])
    last = np.searchsorted(given[:, 0], t, side="right") - 1
    usable &= (last >= 1) & (given[last, 0] > given[last - 1, 0])
    if not usable.any():
        return None
    t, truth, fused, last = t[usable], truth[usable], fused[usable], last[usable]
    newer, older = given[last], given[last - 1]
    straight = newer[:, 1:] + (newer - older)[:, 1:] * ((t - newer[:, 0]) / (newer - older)[:, 0])[:, None]
    return Errors(t, {"fusion": _distance(fused, truth), "constant_velocity": _distance(straight, truth)})


def velocity_errors(log: Log, result: Replay) -> Errors | None:
    """Against the log's true velocity, beside the estimate that was made in flight."""
    if log.true_velocity is None:
        return None
    t, truth = log.true_velocity
    lateness = np.interp(t, result.states[:, 0], result.lateness) if log.velocity_from_poses else 0.0
    states, usable = _states_at(result, t - lateness)
    if not usable.any():
        return None
    errors = {"fusion": _distance(states[usable, 4:7], truth[usable])}
    if log.onboard_velocity:
        errors["onboard"] = _distance(log.onboard_velocity.at(t[usable]), truth[usable])
    return Errors(t[usable], errors)


def summarise(log: Log, result: Replay, vehicle: Vehicle | None = None) -> dict[str, Any]:
    position, velocity = position_errors(result), velocity_errors(log, result)
    last = _last_clear_estimate(result, vehicle) if vehicle and result.estimates else None
    return {
        "duration_s": round(log.imu[-1].t - log.imu[0].t, 3),
        "imu_samples": len(log.imu),
        "poses_given": len(result.given),
        "poses_withheld": len(result.withheld),
        "poses_rejected": result.rejected,
        "position_error": position and position.figures("m"),
        "velocity_error": velocity and velocity.figures("m_s"),
        "mass_kg": last and last.mass,
        "com_m": last and last.com,
        "inertia_kg_m2": last and last.moments,
        "at_bound": at_bound(vehicle, last) if vehicle and last else [],
        "warnings": log.warnings,
    }


def _last_clear_estimate(result: Replay, vehicle: Vehicle) -> Inertia:
    """Ground effect and a foot on the floor spoil the later ones."""
    t, z = result.states[:, 0], result.states[:, 3]
    heights = np.interp([estimate.t for estimate in result.estimates], t, z) - z.min()
    clear = heights >= min(CLEAR_ARMS * vehicle.arm_length, CLEAR_SHARE * heights.max())
    return result.estimates[int(np.flatnonzero(clear)[-1])]


def _states_at(result: Replay, t: Array) -> tuple[Array, Any]:
    """The newest state at each time, and whether it is fit to be scored."""
    stamps = result.states[:, 0]
    index, _ = latest(stamps, t)
    return result.states[index], (t >= stamps[0] + SETTLING) & (t - stamps[index] < MAX_AGE)


def _distance(a: Array, b: Array) -> Array:
    return np.asarray(np.linalg.norm(a - b, axis=1))

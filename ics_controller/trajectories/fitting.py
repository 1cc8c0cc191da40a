"""From points to a route, by whichever method suits them."""

import numpy as np

from ics_common.errors import InputError
from ics_common.vehicle import Vehicle
from ics_controller.trajectories.route import Points, Route, is_flat, lengths
from ics_controller.trajectories.smoothing import find_jumps, smooth
from ics_controller.trajectories.spline import Array, Samples, Spline
from ics_controller.trajectories.waypoints import PAUSE, comfortable_timescale, first_times, minimum_snap

DENSE_INTERVAL = 0.2
"""Ten or more points that are typically no further apart than this, in seconds, are samples and not waypoints."""
DENSE_SPACING = 0.05
"""The same in metres, for points with no times."""


def fit(points: Points, vehicle: Vehicle, straight: bool = False) -> Route:
    points = points.validated()
    try:
        kind, times, spline, jumps = _fit(points, vehicle)
        if straight and kind == "waypoints" and len(times) > 1:
            spline = minimum_snap(times, points.position, straight=True)
    except np.linalg.LinAlgError:
        raise InputError(f"{points.source.name}: the points are too unevenly spaced to join. Even them out.") from None
    waypoints = points.position[:, :3] if kind.startswith("waypoints") else None
    row_starts = np.concatenate([[0.0], 0.5 * (times[:-1] + times[1:])])
    if points.times is None:
        timescale = comfortable_timescale(spline, vehicle)
        kind, spline, row_starts = f"untimed {kind}", spline.stretched(timescale), timescale * row_starts
    flat = is_flat(points.position[:, 2])
    return Route(
        spline, kind, points.source, row_starts, flat, not points.has_heading, tuple(jumps), waypoints=waypoints
    )


def with_derivatives(points: Points) -> Samples:
    """Timed points with their derivatives. One that is missing, or zero throughout, is found by differences."""
    assert points.times is not None
    rows = [points.position]
    for given in (points.velocity, points.acceleration):
        found = np.gradient(rows[-1], points.times, axis=0, edge_order=2 if len(points.times) > 2 else 1)
        rows.append(found if given is None else np.where(given.any(axis=0), given, found))
    return Samples(points.times, *rows)


def _fit(points: Points, vehicle: Vehicle) -> tuple[str, Array, Spline, list[str]]:
    times, position = points.times, points.position
    if len(position) == 1:
        return "waypoints", np.zeros(1), Spline.still(position[0], PAUSE), []
    if times is None:
        return _fit_untimed(points, vehicle)
    if len(times) >= 10 and np.median(np.diff(times)) <= DENSE_INTERVAL + 1e-6:
        jumps = find_jumps(points.source, times, position)
        return "samples", times, smooth(times, position, faithful=not jumps), jumps
    if points.velocity is not None and points.velocity.any():
        return "waypoints with velocities", times, Spline.through(*with_derivatives(points)), []
    return "waypoints", times, minimum_snap(times, position), []


def _fit_untimed(points: Points, vehicle: Vehicle) -> tuple[str, Array, Spline, list[str]]:
    position = points.position
    steps = lengths(np.diff(position, axis=0))
    if len(position) < 10 or np.median(steps) > DENSE_SPACING or np.count_nonzero(steps) < 9:
        times = first_times(position, vehicle)
        return "waypoints", times, minimum_snap(times, position), []
    # At this speed the smoothing rounds corners by a few centimetres. The true speed is chosen afterwards.
    times = np.concatenate([[0.0], np.cumsum(np.maximum(steps, 1e-4))]) / 0.5
    points.source.require_duration(float(times[-1]))
    return "samples", times, smooth(times, position), []

"""Smooth a densely sampled path, so that its derivatives can be fed forward."""

from math import ceil, tau

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from ics_controller.trajectories.route import Source, describe_step, lengths
from ics_controller.trajectories.spline import Array, Spline
from ics_controller.trajectories.waypoints import to_pieces

CUTOFF_HZ = 1.5
"""Above what a multirotor follows, and low enough to take out the noise of motion capture."""
FIDELITY = 0.02
"""The cutoff is raised until no sample is further from the curve than this, in metres, or than its noise explains."""
SAMPLE_JUMP = 0.05
MAX_PIECES = 200_000
_DEGREE = 5
_PIECES_A_PERIOD = 8


def smooth(times: Array, position: Array, faithful: bool = True) -> Spline:
    """The curve with the least ∫(error² + snap²/ω⁸): a low-pass filter of the eighth order, with no lag.

    Args:
        faithful: raise the cutoff until the curve is close to every sample.
    """
    cutoff_hz = CUTOFF_HZ
    step = float(np.median(np.diff(times)))
    # Fourth differences hold little but noise, whose variance they multiply by 70.
    noise = float(np.median(lengths(np.diff(position, 4, axis=0)))) / np.sqrt(70.0)
    times, position = _fill_gaps(times, position, max(3.0 * step, 0.5))
    while True:
        pieces = ceil(times[-1] * cutoff_hz * _PIECES_A_PERIOD)
        curve = _fit(times, position, pieces, cutoff_hz)
        close = lengths(curve(times) - position).max() <= max(FIDELITY, 6.0 * noise)
        if close or not faithful or cutoff_hz * step > 0.25 or 2 * pieces > MAX_PIECES:
            return to_pieces(curve, curve.t[_DEGREE:-_DEGREE])
        cutoff_hz *= 2.0


def find_jumps(source: Source, times: Array, position: Array) -> list[str]:
    """Steps that are far longer than the speed around them explains."""
    steps, intervals = np.diff(position, axis=0), np.diff(times)
    usual = median_filter(lengths(steps) / intervals, 9, mode="mirror")
    # Loggers stamp in bursts, so a short interval is no proof of a short step.
    excess = lengths(steps) - 3.0 * usual * np.maximum(intervals, np.median(intervals))
    return [
        f"{source.place(row + 1)}: the path jumps by {describe_step(steps[row])} in {intervals[row]:.3g} s. "
        "Remove the stray samples, or join the two parts."
        for row in np.flatnonzero((excess > SAMPLE_JUMP) & (intervals < 0.5))[:100]
    ]


def _fill_gaps(times: Array, position: Array, longest: float) -> tuple[Array, Array]:
    """Cross long gaps in a straight line. With nothing to hold it, the curve would swing wide."""
    gaps = np.flatnonzero(np.diff(times) > longest)
    filled = np.sort(np.concatenate([times, *(np.arange(times[i] + 0.1, times[i + 1] - 0.05, 0.1) for i in gaps)]))
    return filled, np.column_stack([np.interp(filled, times, axis) for axis in position.T])


def _fit(times: Array, position: Array, pieces: int, cutoff_hz: float) -> BSpline:
    spacing, size = times[-1] / pieces, pieces + _DEGREE
    knots = spacing * np.arange(-_DEGREE, size + 1)
    knots[size] = times[-1]
    basis = BSpline.design_matrix(times, knots, _DEGREE)
    weighted = basis.T @ sparse.diags(np.gradient(times) / spacing)
    snap = sparse.diags([1.0, -4.0, 6.0, -4.0, 1.0], range(5), shape=(size - 4, size))
    # A path much shorter than the cutoff's period would make the equations singular.
    stiffness = min((tau * cutoff_hz * spacing) ** -8, 1e4)
    normal = weighted @ basis + stiffness * (snap.T @ snap)
    bands = np.array([np.pad(normal.diagonal(n), (0, n)) for n in range(_DEGREE + 1)])
    return BSpline(knots, position[0] + solveh_banded(bands, weighted @ (position - position[0]), lower=True), _DEGREE)

"""Read one axis's error as a person tuning a PID would."""

from math import pi, radians
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_tools.bags.streams import Array

LENGTH_FLOOR = 0.005
ANGLE_FLOOR = radians(1.0)
"""Errors below these floors, in metres and radians, are not worth tuning for."""
SWINGS = 5
"""The half-cycles in a row that make an oscillation."""
STEADY_SWINGS, STEADY_SPREAD = 10, 0.12
"""Gusts and noise make any loop swing now and then, but not this many times with periods this much alike."""
RINGING_BAND = (0.6, 2.0)
"""A loop rings near its crossover. Slower swings, as a share of it, come from the path or from another loop."""
OFFSET_TIME = 8.0
OVERSHOOT = 0.2
"""The share of an excursion that the one after it, to the other side, must reach."""
EXCURSION = 10.0
"""An error of this many floors is worth a stiffer loop, however well it is damped."""


class Symptom(NamedTuple):
    kind: Literal["oscillation", "offset", "overshoot", "excursion"]
    t: float
    size: float
    """The amplitude, the mean error, or the peak."""
    duration: float
    """An oscillation's period, or how long the error stayed on that side."""
    steady: bool = False
    """An oscillation keeps time too well to be a loop's answer to random pushes."""


def find_symptoms(t: Array, error: Array, floor: float, crossover: float) -> list[Symptom]:
    """The gravest first. The samples are evenly spaced, and `crossover` is the loop's, in rad/s."""
    found = _oscillation(t, error, floor, crossover), _offset(t, error, floor), _overshoot(t, error, floor)
    return [symptom for symptom in (*found, _excursion(t, error, floor)) if symptom]


def _oscillation(t: Array, error: Array, floor: float, crossover: float) -> Symptom | None:
    turns = _turning_points(error, 2.0 * floor)
    frequency = pi / np.diff(t[turns]) / max(crossover, 1e-3)
    runs = _runs((frequency > RINGING_BAND[0]) & (frequency < RINGING_BAND[1]))
    first, last = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
    if last - first < SWINGS:
        return None
    swings = turns[first : last + 1]
    amplitude = 0.5 * np.abs(np.diff(error[swings])).max()
    periods = t[swings[2:]] - t[swings[:-2]]
    steady = last - first >= STEADY_SWINGS and bool(periods.std() < STEADY_SPREAD * periods.mean())
    return Symptom("oscillation", float(t[swings[0]]), float(amplitude), float(2.0 * np.diff(t[swings]).mean()), steady)


def _offset(t: Array, error: Array, floor: float) -> Symptom | None:
    """An error that stays on one side for long, and makes up much of the whole."""
    runs = _runs(error > floor) + _runs(error < -floor)
    first, last = max(runs, key=lambda run: run[1] - run[0], default=(0, 1))
    duration = float(t[last - 1] - t[first])
    if duration < OFFSET_TIME or abs(error.mean()) < 0.6 * np.abs(error).mean():
        return None
    return Symptom("offset", float(t[first]), float(error[first:last].mean()), duration)


def _overshoot(t: Array, error: Array, floor: float) -> Symptom | None:
    """The largest swing through the reference that follows a larger excursion to the other side."""
    lobes = sorted(_runs(error > floor) + _runs(error < -floor))
    peaks = [first + int(np.abs(error[first:last]).argmax()) for first, last in lobes]
    found = [
        Symptom("overshoot", float(t[after]), float(error[after]), float(t[last - 1] - t[first]))
        for before, after, (first, last) in zip(peaks, peaks[1:], lobes[1:])
        if abs(error[after]) > 2.0 * floor
        and OVERSHOOT < -error[after] / error[before] < 1.0
        and t[after] - t[before] < OFFSET_TIME
    ]
    return max(found, key=lambda symptom: abs(symptom.size), default=None)


def _excursion(t: Array, error: Array, floor: float) -> Symptom | None:
    peak = int(np.abs(error).argmax())
    return (
        Symptom("excursion", float(t[peak]), float(error[peak]), 0.0) if abs(error[peak]) > EXCURSION * floor else None
    )


def _turning_points(values: Array, least: float) -> list[int]:
    """Where the signal turns round and then moves by at least `least`."""
    turns: list[int] = []
    samples, extreme, direction = values.tolist(), 0, 1.0
    for index, value in enumerate(samples):
        change = (value - samples[extreme]) * direction
        if change > 0.0:
            extreme = index
        elif change < -least:
            turns.append(extreme)
            extreme, direction = index, -direction
    return turns


def _runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first index, and the one past the last, of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))

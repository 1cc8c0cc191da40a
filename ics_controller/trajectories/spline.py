"""Paths made of polynomial pieces. Every file and every message becomes one."""

from collections.abc import Iterable, Sequence
from math import perm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_common.frames import clamp
from ics_common.signals import Reference

Array = NDArray[np.float64]

TERMS = 8
"""Coefficients in a piece, so the seventh order."""
MAX_SAMPLES = 400_000

_POWERS = np.arange(TERMS)
# Row n holds the factors and the powers that give a polynomial's nth derivative.
_FACTORS = np.array([[perm(power, n) for power in range(TERMS)] for n in range(5)], float)
_EXPONENTS = np.maximum(_POWERS - np.arange(5)[:, None], 0)


class Samples(NamedTuple):
    """A path at many times. The arrays have a column for each of x, y, z and the heading."""

    t: Array
    position: Array
    velocity: Array
    acceleration: Array

    @classmethod
    def of(cls, t: Array, references: Iterable[Reference]) -> "Samples":
        rows = [
            ((*r.position, r.yaw), (*r.velocity, r.yaw_rate), (*r.acceleration, r.yaw_acceleration)) for r in references
        ]
        return cls(t, *np.array(rows).transpose(1, 0, 2))


class Spline:
    """`coefficients[piece, power, axis]`, in the time since the piece began. The axes are x, y, z and heading."""

    def __init__(self, durations: Array, coefficients: Array) -> None:
        self.durations = durations
        self.coefficients = np.pad(coefficients, ((0, 0), (0, TERMS - coefficients.shape[1]), (0, 0)))
        self.starts = np.concatenate([[0.0], np.cumsum(durations)[:-1]])
        self.duration = float(self.starts[-1] + durations[-1])

    @classmethod
    def join(cls, parts: Sequence["Spline"]) -> "Spline":
        return cls(np.concatenate([p.durations for p in parts]), np.concatenate([p.coefficients for p in parts]))

    @classmethod
    def through(cls, times: Array, position: Array, velocity: Array, acceleration: Array) -> "Spline":
        """The fifth-order pieces that have these values and derivatives at these times."""
        h = np.diff(times)[:, None]
        p, v, a = position[:-1], velocity[:-1], acceleration[:-1]
        dp = (position[1:] - p - v * h - 0.5 * a * h**2) / h**3
        dv = (velocity[1:] - v - a * h) / h**2
        da = (acceleration[1:] - a) / h
        high = 10 * dp - 4 * dv + da / 2, (7 * dv - 15 * dp - da) / h, (6 * dp - 3 * dv + da / 2) / h**2
        return cls(h[:, 0], np.stack([p, v, 0.5 * a, *high], axis=1))

    @classmethod
    def still(cls, position: Array, duration: float) -> "Spline":
        return cls(np.array([duration]), position[None, None, :])

    def stretched(self, timescale: float) -> "Spline":
        return Spline(timescale * self.durations, self.coefficients / (timescale ** _POWERS.astype(float))[:, None])

    def shifted(self, offset: Array) -> "Spline":
        """`offset` is one row of four values, or a row for each piece."""
        coefficients = self.coefficients.copy()
        coefficients[:, 0] += offset
        return Spline(self.durations, coefficients)

    def derivatives(self, t: float) -> Array:
        """A row for the position and for each of its first four derivatives."""
        t = clamp(t, 0.0, self.duration)
        piece = int(self.starts.searchsorted(t, "right")) - 1
        return np.asarray((_FACTORS * (t - self.starts[piece]) ** _EXPONENTS).dot(self.coefficients[piece]))

    def sample(self, t: float) -> Reference:
        return as_reference(t, self.derivatives(t))

    def at_shares(self, shares: Array, derivative: int) -> Array:
        """`[piece, share, axis]`: a derivative at the same shares, from 0 to 1, of every piece's duration."""
        exponents = _EXPONENTS[derivative]
        scaled = self.coefficients * (_FACTORS[derivative] * self.durations[:, None] ** exponents)[:, :, None]
        return np.asarray(shares[:, None] ** exponents @ scaled)

    def samples(self) -> Samples:
        """Enough samples to find the peaks, with both ends of each piece."""
        count = min(MAX_SAMPLES / len(self.durations), max(self.durations.max() / 0.02, 12), 100)
        shares = np.linspace(0.0, 1.0, max(int(count), 5))
        t = self.starts[:, None] + self.durations[:, None] * shares
        return Samples(t.ravel(), *(self.at_shares(shares, n).reshape(-1, 4) for n in range(3)))


def as_reference(t: float, derivatives: Array) -> Reference:
    x, y, z, yaw = derivatives.T.tolist()
    p, v, a, j, s = zip(x, y, z)
    return Reference(t, p, v, a, j, s, yaw[0], yaw[1], yaw[2])

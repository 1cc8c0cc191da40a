"""Least squares with named unknowns, weak priors, and an uncertainty that allows for an imperfect model."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ics_tools.identify.windows import Flags, Spectra
from ics_tools.logs.recording import Array

Values = dict[str, float]
OUTLIER = 3.0
"""A residual of more standard deviations than this counts for less."""
MOST_STEPS = 10


class Unknown(NamedTuple):
    prior: float
    spread: float
    """The prior's standard deviation, which is what remains where the data show nothing."""
    low: float = -np.inf
    high: float = np.inf


class Solution(NamedTuple):
    values: Values
    covariance: Array

    def estimate(self, quantity: Callable[[Values], float]) -> tuple[float, float]:
        """A function of the unknowns, and its standard deviation to the first order."""
        value, steps = quantity(self.values), 1e-3 * np.sqrt(np.diag(self.covariance)) + 1e-12
        slopes = np.array(
            [(quantity(self.values | {name: x + h}) - value) / h for (name, x), h in zip(self.values.items(), steps)]
        )
        return float(value), float(np.sqrt(abs(slopes @ self.covariance @ slopes)))


def solve(
    misfit: Callable[[Values], Spectra], used: Flags, unknowns: Mapping[str, Unknown], start: Values | None = None
) -> Solution:
    """`misfit` gives each cell's error over its standard deviation, with the windows on the first axis.

    Neighbouring cells share their noise, and a model's flaws repeat within a window. So the usual covariance is added
    to one from how much the windows disagree with one another.
    """
    priors, spreads, lows, highs = np.array(list(unknowns.values())).T

    def named(x: Array) -> Values:
        return dict(zip(unknowns, (priors + spreads * x).tolist()))

    def residuals(x: Array) -> Array:
        errors = np.sqrt(2.0) * misfit(named(x))[used]
        errors /= (1.0 + (np.abs(errors) / OUTLIER) ** 2) ** 0.25
        return np.concatenate([errors.real, errors.imag, x])

    low, high = (lows - priors) / spreads, (highs - priors) / spreads
    first = (np.array([start[name] for name in unknowns]) - priors) / spreads if start else 0.0 * priors
    first = np.clip(first, low + 1e-6, high - 1e-6)
    found = least_squares(residuals, first, bounds=(low, high), x_scale="jac", ftol=1e-2, max_nfev=MOST_STEPS)
    inverse = np.linalg.inv(found.jac.T @ found.jac)
    windows = np.tile(np.nonzero(used)[0], 2)
    pulls = np.zeros((len(used) // 2 + 1, len(priors)))
    np.add.at(pulls, windows // 2, (found.jac * found.fun[:, None])[: len(windows)])
    covariance = inverse + inverse @ pulls.T @ pulls @ inverse
    return Solution(named(found.x), covariance * np.outer(spreads, spreads))

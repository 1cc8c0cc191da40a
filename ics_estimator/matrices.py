"""Quick ways with the small covariances of a filter's update."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray


def mirrored(size: int) -> NDArray[np.int_]:
    """Places for `take` that copy a matrix's upper triangle onto its lower, so that rounding cannot skew it."""
    places = np.arange(size * size).reshape(size, size)
    return np.asarray(np.minimum(places, places.T))


def _quickest_inverse() -> Any:
    """At this size, the checks in `numpy.linalg.inv` take twice as long as the routine behind them."""
    try:
        return import_module("numpy.linalg._umath_linalg").inv
    except (ImportError, AttributeError):
        return np.linalg.inv


invert = _quickest_inverse()
"""The inverse of a matrix of floats, which must be positive definite."""

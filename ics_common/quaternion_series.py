"""Arrays of quaternions, with a row for each time."""

import numpy as np
from numpy.typing import NDArray


def without_sign_flips(quaternions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each with the sign that is nearer to the one before, so that they can be interpolated. q and −q are one turn."""
    flips = np.r_[1.0, np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0.0, -1.0, 1.0)]
    return np.asarray(quaternions * flips.cumprod()[: len(quaternions), None])

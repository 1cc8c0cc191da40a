"""Recursive least squares with forgetting and projection, for any model that is linear in its parameters.

This is the estimation law of the paper's Section III-A.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray


class RecursiveLeastSquares:
    """Estimates θ in y = φ·θ + noise.

    Args:
        initial: the first estimate of θ.
        lower, upper: the bounds onto which the estimate is projected.
        memory: the time, in seconds, after which data has lost 1/e of its weight; one value, or one for each
            parameter.
        sigma: the first estimate's standard deviations; by default half the width of the bounds. Forgetting
            never takes the covariance beyond them, so it cannot wind up while nothing excites a parameter.
    """

    def __init__(
        self,
        initial: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        memory: ArrayLike = np.inf,
        sigma: ArrayLike | None = None,
    ) -> None:
        self.theta: NDArray[np.float64] = np.array(initial, float, ndmin=1)
        self._lower, self._upper = np.array(lower, float, ndmin=1), np.array(upper, float, ndmin=1)
        if not self.theta.shape == self._lower.shape == self._upper.shape:
            raise ValueError("initial, lower and upper must have the same length")
        if not np.all((self._lower <= self.theta) & (self.theta <= self._upper) & (self._lower < self._upper)):
            raise ValueError("initial must lie between lower and upper, and lower must be below upper")
        spread = 0.5 * (self._upper - self._lower) if sigma is None else np.asarray(sigma, float)
        self._ceiling = np.broadcast_to(spread**2, self.theta.shape)
        if not (np.all(np.asarray(memory) > 0) and np.all(np.isfinite(self._ceiling) & (self._ceiling > 0))):
            raise ValueError("memory must be positive, and the bounds (or sigma) finite")
        self._forgetting_rate = 1.0 / np.asarray(memory, float)
        self.covariance: NDArray[np.float64] = np.diag(self._ceiling)

    def update(self, phi: NDArray[np.float64], y: NDArray[np.float64], noise: NDArray[np.float64], dt: float) -> None:
        """Take the rows y = φ·θ, with noise covariance `noise`, dt seconds after the previous rows."""
        p = self.covariance
        growth = np.sqrt(np.minimum(np.exp(dt * self._forgetting_rate), self._ceiling / p.diagonal()))
        p = p * growth[:, None].dot(growth[None])
        cross = phi.dot(p)
        # Wide bounds make this matrix nearly singular, and an explicit inverse would then spoil the covariance.
        gain = np.linalg.solve(cross.dot(phi.T) + noise, cross).T
        p = p - gain.dot(cross)
        self.covariance = 0.5 * (p + p.T)
        self.project(self.theta + gain.dot(y - phi.dot(self.theta)))

    def project(self, theta: NDArray[np.float64]) -> None:
        """Take the nearest estimate within the bounds of Eq. (3), which is what Eq. (1) does in continuous time."""
        self.theta = np.minimum(np.maximum(theta, self._lower), self._upper)

    def reopen(self) -> None:
        """Forget all data, and keep the estimate as a first guess."""
        self.covariance = np.diag(self._ceiling)

"""What a closed loop does: its step response, settling time and bandwidth."""

from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from ics_controller.analysis.transfer import Transfer

SETTLED = 0.05
OMEGA = np.logspace(-1.5, 3.0, 240)


def step_response(transfer: Transfer, t: NDArray[np.float64]) -> NDArray[np.float64]:
    """By partial fractions. Repeated poles are split by rounding, which costs far less than a plot can show."""
    numerator, denominator = transfer.numerator[::-1], np.trim_zeros(transfer.denominator, "b")[::-1]
    poles = np.roots(denominator)
    residues = np.polyval(numerator, poles) / (poles * np.polyval(np.polyder(denominator), poles))
    exponents = np.minimum(np.outer(t, poles.real), 50.0) + 1j * np.outer(t, poles.imag)
    return np.asarray(numerator[-1] / denominator[-1] + np.exp(exponents).dot(residues).real)


def settling_time(tracking: Transfer, horizon: float) -> float:
    """When the step response last leaves a band of ±5%; infinite if it has not settled by `horizon`."""
    t = np.linspace(0.0, horizon, 300)
    error = np.abs(step_response(tracking, t) - 1.0)
    last = int(np.flatnonzero(error > SETTLED).max(initial=0))
    return float(np.interp(SETTLED, error[[last + 1, last]], t[[last + 1, last]])) if last + 1 < len(t) else inf


def bandwidth(tracking: Transfer) -> float:
    """The frequency, in rad/s, at which the response first falls to −3 dB."""
    gain = np.abs(tracking.response(OMEGA))
    first = int(np.argmax(gain < sqrt(0.5)))
    if first == 0:
        return float(OMEGA[0])
    return float(np.interp(sqrt(0.5), gain[[first, first - 1]], OMEGA[[first, first - 1]]))

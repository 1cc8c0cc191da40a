"""The battery: an open-circuit voltage that falls with the charge used, less a sag that grows with the load."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ics_tools.logs.recording import Array, Series

LEAST_READINGS = 20
DRIFT_S = 4.0
MODEL_ERROR = 0.1
"""The share by which a real battery's sag is taken to differ from that of a plain resistance."""


class Sag(NamedTuple):
    volts: float
    """For each unit of the load."""
    sigma: float
    open_circuit: Series


def fit_sag(voltage: Series, load: Series) -> Sag | None:
    """`load` is the current, or anything in proportion to it. `None` if it never changes."""
    live = (voltage.t >= load.t[0]) & (voltage.t <= load.t[-1]) & (voltage.values[:, 0] > 0.0)
    t, volts = voltage.t[live], voltage.values[live, 0]
    if len(t) < LEAST_READINGS:
        return None
    drawn = load.at(t)[:, 0]
    if drawn.std() < 1e-3 * abs(drawn.mean()) + 1e-9:
        return None
    charge: Array = np.cumsum(drawn * np.diff(t, prepend=t[0]))
    charge /= abs(charge[-1]) + 1e-9
    columns = np.column_stack([-drawn, np.ones(len(t)), charge, charge**2])
    inverse = np.linalg.pinv(columns)
    sag = float(inverse[0] @ volts)
    errors = volts - columns @ (inverse @ volts)
    seconds = (t - t[0]).astype(int)
    sigma = np.hypot(np.linalg.norm(np.bincount(seconds, inverse[0] * errors)), MODEL_ERROR * sag)
    drift = uniform_filter1d(errors, max(round(DRIFT_S / voltage.step), 1))
    return Sag(sag, float(sigma), Series(t, (volts - errors + drift + max(sag, 0.0) * drawn)[:, None]))

"""The paper's chart: where one axis's kp and kd can go."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_common.errors import RefusedError
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import affected_loops, gate, margins
from ics_controller.backstepping.gains import AxisGains, keeps_ki, resolve
from ics_controller.tuning import Tuning

REGIONS = ("not feasible", "feasible, but too little margin", "accepted")


class GainChart(NamedTuple):
    kd: NDArray[np.float64]
    kp: NDArray[np.float64]
    regions: list[list[int]]
    """A row for each kp, of places in `REGIONS`."""
    edge: NDArray[np.float64]
    """For each kd, the kp at which feasibility ends."""
    held: str
    """The gain that stays as it is across the chart: gamma or ki."""


def gain_chart(vehicle: Vehicle, tuning: Tuning, axis: str, points: int) -> GainChart:
    """Each point is what setting that kp and kd would give, with every other axis as it is."""
    gains = tuning.gains[axis]
    kd = np.linspace(0.0, 2.5 * gains.kd, points + 1)[1:]
    kp = np.linspace(0.0, max(1.0 + gains.gamma + 0.6 * gains.kd**2, 1.5 * gains.kp), points + 1)[1:]
    regions = [[_region(vehicle, tuning, axis, moved(tuning, axis, p, d)) for d in kd] for p in kp]
    if keeps_ki(gains, tuning.hold_of(axis)):
        return GainChart(kd, kp, regions, 1.0 + gains.ki / kd, "ki")
    return GainChart(kd, kp, regions, 1.0 + gains.gamma + kd**2 / 4.0, "gamma")


def moved(tuning: Tuning, axis: str, kp: float, kd: float) -> AxisGains | None:
    """An axis's gains after setting kp and kd, if those are feasible."""
    try:
        return resolve({"kp": float(kp), "kd": float(kd)}, tuning.gains[axis], tuning.hold_of(axis))
    except RefusedError:
        return None


def _region(vehicle: Vehicle, tuning: Tuning, axis: str, gains: AxisGains | None) -> int:
    if gains is None:
        return 0
    results = margins(vehicle, replace(tuning, gains={**tuning.gains, axis: gains}), affected_loops([axis]))
    return 1 if any(gate(tuning, results)) else 2

"""The test steps that have been flown, as responses to a step of 1."""

from collections import defaultdict, deque
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ics_common.step_request import MAX_STEP
from ics_controller.analysis.response import SETTLED
from ics_tools.cockpit.telemetry import Telemetry

DURATION_S = 12.0
SETTLED_FOR_S = 3.0
"""A try ends early once it has stayed in the band for this long."""
_PREFIX = "test_step/"


def step_figures(t: ArrayLike, response: ArrayLike) -> dict[str, float]:
    """The overshoot, and when the response last enters a band of ±5%. That is infinite if it ends outside."""
    t, response = np.asarray(t), np.asarray(response)
    last_outside = int(np.flatnonzero(np.abs(response - 1.0) > SETTLED).max(initial=0))
    settling = float(t[last_outside + 1]) if last_outside + 1 < len(t) else inf
    return {"overshoot_percent": 100.0 * max(float(response.max()) - 1.0, 0.0), "settling_s": settling}


class Trials:
    """The last two tries on each axis, whoever asked for them."""

    def __init__(self) -> None:
        self.by_axis: dict[str, deque[dict[str, Any]]] = defaultdict(lambda: deque(maxlen=2))
        self._seen = 0
        self._open: tuple[dict[str, Any], str, float, float] | None = None

    def update(self, telemetry: Telemetry) -> None:
        for number, _, event in list(telemetry.events):
            axis = event.name.removeprefix(_PREFIX)
            if number > self._seen and event.name.startswith(_PREFIX) and axis in MAX_STEP and event.value:
                self._extend(telemetry, until=event.t)
                trial = {"label": _label(telemetry, axis), "t": [], "response": [], "done": False}
                self.by_axis[axis].append(trial)
                self._open = trial, axis, event.t, event.value
            self._seen = max(self._seen, number)
        self._extend(telemetry)

    def _extend(self, telemetry: Telemetry, until: float = inf) -> None:
        if self._open is None:
            return
        trial, axis, start, size = self._open
        samples, place = list(telemetry.samples), list(MAX_STEP).index(axis)
        end = min(start + DURATION_S, until)
        # The step begins with the first reference after the event.
        during = [sample for sample in samples if start < sample.reference_t and sample.t <= end]
        if during and samples[0].t <= start:
            trial["t"] = [sample.t - during[0].reference_t for sample in during]
            trial["response"] = [1.0 + sample.error[place] / size for sample in during]
            trial |= step_figures(trial["t"], trial["response"])
        settled = trial["t"] and trial["t"][-1] > trial["settling_s"] + SETTLED_FOR_S
        if settled or until < inf or (samples and samples[-1].t > end):
            trial["done"], self._open = True, None


def _label(telemetry: Telemetry, axis: str) -> str:
    tuning = telemetry.tuning
    if not telemetry.knows_gains or not tuning.flies(axis):
        return tuning.law.name if tuning.law else ""
    gains = tuning.gains[axis]
    return f"kp {gains.kp:.3g}, ki {gains.ki:.3g}, kd {gains.kd:.3g}"

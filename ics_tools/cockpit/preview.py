"""What a change of gains would do, by the same linear model as the gate's. It changes nothing."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ics_common.errors import InputError, RefusedError
from ics_common.step_request import MAX_STEP
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.margins import Margins, check_stability, margins
from ics_controller.analysis.response import settling_time, step_response
from ics_controller.analysis.transfer import Transfer, polynomial_sum
from ics_controller.laws.chosen import choose_law
from ics_controller.laws.source import BASELINES
from ics_controller.tuning import Tuning
from ics_tools.cockpit.trials import DURATION_S, SETTLED_FOR_S, step_figures

POINTS = 301


def preview(vehicle: Vehicle, tuning: Tuning, axis: str, values: Mapping[str, object]) -> dict[str, Any]:
    """`accepted` is `None` where only the node can tell: the cockpit never runs a user's own law."""
    law = tuning.law
    if law and law.name in BASELINES and (shipped := choose_law(law.name, vehicle)):
        tuning = replace(tuning, law=replace(shipped.with_values(law.values), relieved=law.relieved))
    elif law and law.values.keys() & values.keys():
        return {"accepted": None, "verdict": f"Only {law.name}'s own node can judge this. It does so on Apply."}
    try:
        wanted = tuning.with_settings(values)
    except (InputError, RefusedError) as error:
        return {"accepted": False, "verdict": str(error).partition(": ")[2] or str(error)}
    results = margins(vehicle, wanted)
    try:
        accepted, verdict = True, check_stability(vehicle, wanted, results=results)
    except RefusedError as error:
        accepted, verdict = False, str(error)
    own = next((found for found in results if found.axis == axis), None)
    return {
        "accepted": accepted,
        "verdict": verdict,
        "gains": wanted.gains[axis].as_dict(),
        "margins": own and asdict(own),
        "step": _step(vehicle, wanted, own) if own and own.stable else None,
    }


def _step(vehicle: Vehicle, tuning: Tuning, found: Margins) -> dict[str, Any]:
    model, axis = model_of(vehicle, tuning), found.axis
    transfer, horizon = model.loop(axis, found.through).tracking, DURATION_S
    if axis not in MAX_STEP:
        horizon = min(3.0 * settling_time(transfer, 2.0), 2.0)
    elif tuning.flies(axis):
        transfer *= _share_on_error(model.feedback(axis), model.rate_feedback(axis))
    horizon = min(settling_time(transfer, horizon) + SETTLED_FOR_S, horizon)
    t = np.linspace(0.0, horizon, POINTS)
    response = step_response(transfer, t)
    return {"t": t.tolist(), "response": response.tolist(), **step_figures(t, response)}


def _share_on_error(whole: Transfer, on_rate: Transfer) -> Transfer:
    """1 − on_rate/whole. A test step has no velocity, so the derivative term does not see the jump."""
    denominator = np.convolve(whole.numerator, on_rate.denominator)
    return Transfer(polynomial_sum(denominator, -np.convolve(on_rate.numerator, whole.denominator)), denominator)

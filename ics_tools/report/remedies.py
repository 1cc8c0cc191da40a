"""The rules of thumb for a symptom, and the order in which the nodes take a change of gains."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from itertools import permutations
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyroots

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY
from ics_common.options import ATTITUDE, AXES, POSITION, LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import lead_ratio
from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.margins import INNER_FIRST, affected_loops, gate, margins
from ics_controller.backstepping.gains import AxisGains
from ics_controller.tuning import Tuning

LEAST_DAMPING_GAIN = 0.04
GOOD_DAMPING = 0.25
AMPLE_DAMPING = 0.6
LEAST_PD_DAMPING = 0.7
"""The ratio kd/(2√kp) that a PD loop needs so as not to overshoot."""
USUAL_VIBRATION = 0.08
"""Of a gyro, in rad/s."""
NOISE_SHARE = 0.15
FIRST_KI = 0.1
"""Where there is no integral term, its factors apply to this share of kp."""

_USUAL_CURES: dict[str, list[dict[str, float]]] = {"overshoot": [{"kd": 2.0}], "offset": [{"ki": 3.0}, {"ki": 2.0}]}
_CALMER: list[dict[str, float]] = [
    *({"kd": factor} for factor in (1.5, 2.0, 3.0, 0.7, 0.5)),
    *({"kd": factor, "ki": 1.0} for factor in (1.5, 2.0, 3.0)),  # Keeping gamma would raise ki along with kd.
    *({name: factor} for name in ("kp", "ki") for factor in (0.7, 0.5, 0.25, 0.1)),
    *({"kp": factor * factor, "kd": factor} for factor in (0.85, 0.7, 0.5, 0.3)),
    {"ki": 0.25, "kp": 0.5},
    *({"kp": 0.8 * factor, "kd": factor**0.5, "ki": factor} for factor in (0.5, 0.25)),
]
"""Factors on the gains, with the likeliest remedy first."""


class Change(NamedTuple):
    axis: str
    gains: dict[str, float]
    """To set in this order."""
    tuning: Tuning
    """What results."""


def usual_cures(vehicle: Vehicle, tuning: Tuning, axis: str, symptom: str) -> Iterator[Change]:
    """The one gain that a person tuning a PID would raise."""
    gains = tuning.gains[axis]
    if symptom == "overshoot" and gains.kd >= 2.0 * LEAST_PD_DAMPING * sqrt(gains.kp):
        return  # It does not overshoot for want of kd.
    if not only_k1(vehicle, axis):
        yield from _acceptable(vehicle, tuning, axis, _USUAL_CURES.get(symptom, []))


def damping(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...]) -> float:
    """The least damping ratio of one loop, or of a cascade given as its tilt axis and its position axis."""
    loop = model_of(vehicle, tuning).loop(axes[-1], axes[0] if len(axes) > 1 else "")
    poles = polyroots(loop.at_plant.closed().denominator)
    poles = poles[np.abs(poles) > 1e-9]
    return float((-poles.real / np.abs(poles)).min())


def calm(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...], wanted: Callable[[Tuning], bool]) -> Change | None:
    """Among the changes that are `wanted`, one that raises that damping ratio."""
    old = damping(vehicle, tuning, axes)
    options = [
        (new, change)
        for axis in axes
        for change in _acceptable(
            vehicle, tuning, axis, [{"k1": 0.7}, {"k1": 0.5}] if only_k1(vehicle, axis) else _CALMER
        )
        if (new := damping(vehicle, change.tuning, axes)) >= old + LEAST_DAMPING_GAIN and wanted(change.tuning)
    ]

    def merit(option: tuple[float, Change]) -> float:
        """Damping counts only up to a point, since the most may come from a loop too slack to use. More kd is not."""
        new, (axis, gains, after) = option
        firmer = gains.get("kd", 0.0) > tuning.gains[axis].kd and _quiet_enough(vehicle, after, axis)
        return min(new, max(old + 0.1, AMPLE_DAMPING if firmer else GOOD_DAMPING))

    return max(options, key=merit)[1] if options else None


def _quiet_enough(vehicle: Vehicle, tuning: Tuning, axis: str) -> bool:
    """Whether an ordinary vehicle's vibration would stay a small part of the torque that the motors can give."""
    if vehicle.onboard or axis not in AXES[ATTITUDE]:
        return True
    index, hover = AXES[ATTITUDE].index(axis), vehicle.mass_kg * GRAVITY / vehicle.max_thrust(vehicle.battery.rated_v)
    authority = vehicle.torques_for((hover, hover, hover))[index] / vehicle.inertia_kg_m2[index]
    return USUAL_VIBRATION * tuning.gains[axis].kd * lead_ratio(tuning.attitude, tilt=True) < NOISE_SHARE * authority


def gate_objection(vehicle: Vehicle, tuning: Tuning, axes: Iterable[str] = INNER_FIRST) -> str:
    """Why the stability gate refuses these gains, even if the flight had it switched off or lowered; else ""."""

    def enforced(options: Any) -> Any:
        return replace(
            options,
            stability_check=True,
            min_phase_margin=max(options.min_phase_margin, LoopOptions.min_phase_margin),
            min_gain_margin=max(options.min_gain_margin, LoopOptions.min_gain_margin),
        )

    strict = replace(tuning, position=enforced(tuning.position), attitude=enforced(tuning.attitude))
    return gate(strict, margins(vehicle, tuning, axes))[0]


def route(vehicle: Vehicle, tuning: Tuning, axis: str, gains: dict[str, float]) -> Change | None:
    """The change in an order in which `ros2 param set` takes it, one gain at a time, if it passes both gates."""
    # A change of kp or kd can move ki, so the orders that end with ki come first.
    for order in sorted(permutations(gains), key=lambda names: names[-1] != "ki"):
        steps = {name: gains[name] for name in order}
        if after := _step_by_step(vehicle, tuning, axis, steps):
            return None if gate_objection(vehicle, after, affected_loops([axis])) else Change(axis, steps, after)
    return None


def route_by_k(vehicle: Vehicle, tuning: Tuning, axis: str, target: AxisGains) -> Change | None:
    """By k1, k2 and gamma. While gamma is kept, a higher kd can raise ki so far that the gate refuses that step."""
    return route(vehicle, tuning, axis, {name: rounded(value) for name, value in asdict(target).items()})


def rounded(gain: float) -> float:
    return float(f"{gain:.3g}")


def integral_gain(gains: AxisGains) -> float:
    return gains.ki or FIRST_KI * gains.kp


def only_k1(vehicle: Vehicle, axis: str) -> bool:
    """Behind an autopilot, no other gain of an attitude loop acts."""
    return bool(vehicle.onboard) and axis in AXES[ATTITUDE]


def _acceptable(vehicle: Vehicle, tuning: Tuning, axis: str, options: list[dict[str, float]]) -> Iterator[Change]:
    present = tuning.gains[axis].as_dict() | {"ki": integral_gain(tuning.gains[axis])}
    for factors in options:
        if change := route(vehicle, tuning, axis, {k: rounded(factor * present[k]) for k, factor in factors.items()}):
            yield change


def _step_by_step(vehicle: Vehicle, tuning: Tuning, axis: str, steps: dict[str, float]) -> Tuning | None:
    """None if a node would refuse one of the steps, with its gate as the flight had it."""
    for done, (name, value) in enumerate(steps.items(), 1):
        try:
            tuning = tuning.with_settings({f"gains.{axis}.{name}": value})
        except RefusedError:
            return None
        checked = (
            done < len(steps) and tuning.options_of(ATTITUDE if axis in AXES[ATTITUDE] else POSITION).stability_check
        )
        if checked and gate(tuning, margins(vehicle, tuning, affected_loops([axis])))[0]:
            return None
    return tuning

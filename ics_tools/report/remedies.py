"""Choose a gain change for a symptom: a rule of thumb suggests each, and the linear model must agree that it helps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyroots, polyval

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY
from ics_common.options import ATTITUDE, AXES, POSITION, LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import lead_ratio
from ics_controller.analysis.law_model import model_of, modelled_axes
from ics_controller.analysis.margins import INNER_FIRST, affected_loops, gate, margins
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array

STEP = 0.01
"""The time between two samples of an error."""
LEAST_BENEFIT = 0.05
PHASE_MARGIN = 30.0
GAIN_MARGIN = 6.0
"""A loop is never stiffened to below these, in degrees and dB. The gate alone allows far less."""
LEAST_DAMPING_GAIN = 0.04
KEPT_DAMPING = 0.15
"""No loop is stiffened so far that its cascade has a lower ratio than this."""
GOOD_DAMPING = 0.25
AMPLE_DAMPING = 0.6
USUAL_VIBRATION = 0.08
"""Of a gyro, in rad/s."""
NOISE_SHARE = 0.15
FIRST_KI = 0.1
"""Where there is no integral term, its factors apply to this share of kp."""

_STIFFER: list[dict[str, float]] = [{"kd": 1.5, "kp": 2.0}, {"kp": 2.0}, {"kd": 1.25, "kp": 1.5}, {"kp": 1.3}]
_FACTORS: dict[str, list[dict[str, float]]] = {
    "overshoot": [{"kd": 2.0}, {"kd": 1.5}, *_STIFFER, {"ki": 0.5}],
    "offset": [{"ki": 3.0}, {"ki": 2.0}, *_STIFFER],
    "excursion": [*_STIFFER, {"kd": 1.5}],
    "oscillation": [
        *({"kd": factor} for factor in (1.5, 2.0, 3.0, 0.7, 0.5)),
        *({name: factor} for name in ("kp", "ki") for factor in (0.7, 0.5, 0.25, 0.1)),
        *({"kp": factor * factor, "kd": factor} for factor in (0.85, 0.7, 0.5, 0.3)),
        {"ki": 0.25, "kp": 0.5},
        *({"kp": 0.8 * factor, "kd": factor**0.5, "ki": factor} for factor in (0.5, 0.25)),
    ],
}
"""Factors on the gains, with the likeliest remedy first."""
_QUICKER_TILT: list[dict[str, float]] = [
    {"kd": 3.0, "kp": 6.0},
    {"kd": 2.0, "kp": 4.0},
    {"kd": 2.5},
    {"kd": 1.5, "kp": 2.0},
    {"kd": 1.5},
]
SLOW_TILT = 3.5
"""A tilt loop whose crossover is under this many times the position loop's is treated before that is stiffened."""
_CARRIERS = {"x": "pitch", "y": "roll"}


class Remedy(NamedTuple):
    axis: str
    gains: dict[str, float]
    """To set in this order."""
    tuning: Tuning
    promise: str


def stiffen(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...], symptom: str, error: Array) -> Remedy | None:
    """The first change that keeps the margins and would have made this error smaller. `axes` is as for `damping`."""
    axis = axes[-1]
    if axis not in modelled_axes(vehicle, tuning):
        return None
    if len(axes) > 1 and (remedy := _quicken_tilt(vehicle, tuning, axes)):
        return remedy
    old_damping = damping(vehicle, tuning, axes)
    for gains, after in _acceptable(vehicle, tuning, axis, _FACTORS[symptom]):
        kept = _margins_kept(vehicle, tuning, after, axis)
        if kept and damping(vehicle, after, axes) >= min(old_damping, KEPT_DAMPING):
            benefit = 1.0 - np.abs(predict(vehicle, tuning, after, axis, error)).mean() / np.abs(error).mean()
            if benefit >= LEAST_BENEFIT:
                return Remedy(axis, gains, after, f"about {benefit:.0%} less mean error, with {kept}")
    return None


def _margins_kept(vehicle: Vehicle, before: Tuning, after: Tuning, axis: str) -> str:
    """The new margins in words, or "" if they are too small."""
    (old,), (new,) = margins(vehicle, before, [axis]), margins(vehicle, after, [axis])
    phase, gain = new.phase_margin_deg, new.gain_margin_db
    enough = phase >= min(old.phase_margin_deg, PHASE_MARGIN) and gain >= min(old.gain_margin_db, GAIN_MARGIN)
    return f"margins of {phase:.0f}° and {gain:.0f} dB" if enough and old.phase_margin_deg > 0.0 else ""


def _quicken_tilt(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...]) -> Remedy | None:
    """A position loop acts through a tilt. While that is slow, higher gains on the position only make it swing."""
    tilt, position = axes
    if tilt not in modelled_axes(vehicle, tuning):
        return None
    (inner,), (outer,) = margins(vehicle, tuning, [tilt]), margins(vehicle, tuning, [position])
    if inner.crossover_rad_s > SLOW_TILT * outer.crossover_rad_s:
        return None
    old = damping(vehicle, tuning, axes)
    for gains, after in _acceptable(vehicle, tuning, tilt, _QUICKER_TILT):
        kept = _margins_kept(vehicle, tuning, after, tilt)
        if kept and damping(vehicle, after, axes) >= min(old, GOOD_DAMPING) and _quiet_enough(vehicle, after, tilt):
            return Remedy(tilt, gains, after, f"it carries {position} and is too slow for it. That leaves {kept}")
    return None


def _quiet_enough(vehicle: Vehicle, tuning: Tuning, axis: str) -> bool:
    """Whether an ordinary vehicle's vibration would stay a small part of the torque that the motors can give."""
    if vehicle.onboard or axis not in AXES[ATTITUDE]:
        return True
    index, hover = AXES[ATTITUDE].index(axis), vehicle.mass_kg * GRAVITY / vehicle.max_thrust(vehicle.battery.rated_v)
    authority = vehicle.torques_for((hover, hover, hover))[index] / vehicle.inertia_kg_m2[index]
    return USUAL_VIBRATION * tuning.gains[axis].kd * lead_ratio(tuning.attitude, tilt=True) < NOISE_SHARE * authority


def damping(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...]) -> float:
    """The least damping ratio of one loop, or of a cascade given as its tilt axis and its position axis."""
    loop = model_of(vehicle, tuning).loop(axes[-1], axes[0] if len(axes) > 1 else "")
    poles = polyroots(loop.at_plant.closed().denominator)
    poles = poles[np.abs(poles) > 1e-9]
    return float((-poles.real / np.abs(poles)).min())


def calm(vehicle: Vehicle, tuning: Tuning, axes: tuple[str, ...]) -> Remedy | None:
    """A change that raises that damping ratio."""

    old = damping(vehicle, tuning, axes)
    options = [
        (new, Remedy(axis, gains, after, f"the least damping ratio goes from {old:.2f} to {new:.2f}"))
        for axis in axes
        for gains, after in _acceptable(vehicle, tuning, axis, _FACTORS["oscillation"])
        if (new := damping(vehicle, after, axes)) >= old + LEAST_DAMPING_GAIN
    ]

    def merit(option: tuple[float, Remedy]) -> float:
        """Damping counts only up to a point, since the most may come from a loop too slack to use. More kd is not."""
        new, (axis, gains, after, _) = option
        firmer = list(gains) == ["kd"] and gains["kd"] > tuning.gains[axis].kd and _quiet_enough(vehicle, after, axis)
        return min(new, max(old + 0.1, AMPLE_DAMPING if firmer else GOOD_DAMPING))

    return max(options, key=merit)[1] if options else None


def predict(vehicle: Vehicle, before: Tuning, after: Tuning, axis: str, error: Array) -> Array:
    """The error that other gains would have left against the same disturbances: E·(1 + L_before)/(1 + L_after).

    The transform is taken to the right of the imaginary axis, so that the flight's end does not wrap round.
    """
    count = 2 * len(error)
    decay = 3.0 / (len(error) * STEP)
    weight = np.exp(-decay * STEP * np.arange(len(error)))
    s = decay + 2j * np.pi * np.fft.rfftfreq(count, STEP)

    def return_difference(tuning: Tuning) -> Any:
        loop = model_of(vehicle, tuning).loop(axis, _CARRIERS.get(axis, "")).at_plant
        return 1.0 + polyval(s, loop.numerator) / polyval(s, loop.denominator)

    spectrum = np.fft.rfft(error * weight, count) * return_difference(before) / return_difference(after)
    return np.asarray(np.fft.irfft(spectrum, count)[: len(error)] / weight)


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


def _acceptable(
    vehicle: Vehicle, tuning: Tuning, axis: str, options: list[dict[str, float]]
) -> Iterator[tuple[dict[str, float], Tuning]]:
    """The changes that pass both gates, each in an order in which `ros2 param set` takes it, one gain at a time."""
    present = tuning.gains[axis]
    if vehicle.onboard and axis in AXES[ATTITUDE]:  # Only k1 acts.
        options = [{"k1": factor} for factor in ((0.7, 0.5) if options is _FACTORS["oscillation"] else (1.5, 1.25))]
    for factors in options:
        gains = {
            k: float(f"{factor * (getattr(present, k) or FIRST_KI * present.kp):.3g}") for k, factor in factors.items()
        }
        for steps in map(dict, permutations(gains.items())):
            if after := _step_by_step(vehicle, tuning, axis, steps):
                if not gate_objection(vehicle, after, affected_loops([axis])):
                    yield steps, after
                break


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

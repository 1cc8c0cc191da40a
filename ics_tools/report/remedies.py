"""Choose a gain change for a symptom: a rule of thumb suggests each, and the linear model must agree that it helps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyroots, polyval

from ics_common.errors import RefusedError
from ics_common.options import ATTITUDE, AXES, LoopOptions
from ics_common.vehicle import Vehicle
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
GOOD_DAMPING = 0.25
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
        # These lower kp and kd in one step, where the gate would refuse either alone.
        *({name: factor} for factor in (0.7, 0.5, 0.25) for name in ("k2", "k1")),
    ],
}
"""Factors on the gains, in the order in which they are set, and the likeliest remedy first."""
_CARRIERS = {"x": "pitch", "y": "roll"}


class Remedy(NamedTuple):
    axis: str
    gains: dict[str, float]
    """To set in this order."""
    tuning: Tuning
    promise: str


def stiffen(vehicle: Vehicle, tuning: Tuning, axis: str, symptom: str, error: Array) -> Remedy | None:
    """The first change that keeps the margins and would have made this error smaller."""

    def least(of: Tuning) -> tuple[float, float]:
        (result,) = margins(vehicle, of, [axis])
        return result.phase_margin_deg, result.gain_margin_db

    if axis not in modelled_axes(vehicle, tuning):
        return None
    old_phase, old_gain = least(tuning)
    for gains, after in _acceptable(vehicle, tuning, axis, symptom):
        phase, gain = least(after)
        if old_phase > 0.0 and phase >= min(old_phase, PHASE_MARGIN) and gain >= min(old_gain, GAIN_MARGIN):
            benefit = 1.0 - np.abs(predict(vehicle, tuning, after, axis, error)).mean() / np.abs(error).mean()
            if benefit >= LEAST_BENEFIT:
                promise = f"about {benefit:.0%} less mean error, with margins of {phase:.0f}° and {gain:.0f} dB"
                return Remedy(axis, gains, after, promise)
    return None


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
        for gains, after in _acceptable(vehicle, tuning, axis, "oscillation")
        if (new := damping(vehicle, after, axes)) >= old + LEAST_DAMPING_GAIN
    ]
    # The first that is damped well enough, since the most damping may come from a loop too slack to use.
    enough = max(old + 0.1, GOOD_DAMPING)
    return max(options, key=lambda option: min(option[0], enough))[1] if options else None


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


def _acceptable(vehicle: Vehicle, tuning: Tuning, axis: str, symptom: str) -> Iterator[tuple[dict[str, float], Tuning]]:
    """The changes that pass both gates at every step, since `ros2 param set` takes one gain at a time."""
    present = tuning.gains[axis]
    options = _FACTORS[symptom]
    if vehicle.onboard and axis in AXES[ATTITUDE]:  # Only k1 acts.
        options = [{"k1": factor} for factor in ((0.7, 0.5) if symptom == "oscillation" else (1.5, 1.25))]
    for factors in options:
        gains = {
            k: float(f"{factor * (getattr(present, k) or FIRST_KI * present.kp):.3g}") for k, factor in factors.items()
        }
        after = tuning
        for name, value in gains.items():
            try:
                after = after.with_settings({f"gains.{axis}.{name}": value})
            except RefusedError:
                break
            if gate_objection(vehicle, after, affected_loops([axis])):
                break
        else:
            yield gains, after

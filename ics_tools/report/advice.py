"""Propose gain changes: a rule of thumb suggests each, and the linear model must agree that it helps."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import degrees
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.options import ATTITUDE, AXES, POSITION, LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.linear_model import LinearModel
from ics_controller.margins import INNER_FIRST, affected_loops, margins, objection
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array
from ics_tools.report.record import FlightRecord
from ics_tools.report.symptoms import ANGLE_FLOOR, LENGTH_FLOOR, Symptom, find_symptoms

STEP = 0.01
"""Errors are resampled to this many seconds."""
LEAST_TIME = 5.0
"""Less flight than this with one set of gains says too little about them."""
LEAST_BENEFIT = 0.05
COMFORTABLE_MARGIN = 30.0
"""Advice never takes a phase margin below this, in degrees, nor lowers one that is already below it."""

LEAST_MARGIN_GAIN = 3.0
SATURATED = 0.05

_REMEDIES: dict[str, list[dict[str, float]]] = {
    "overshoot": [{"kd": 2.0}, {"kd": 1.5, "kp": 2.0}, {"kp": 2.0}, {"kd": 1.25, "kp": 1.5}, {"kp": 1.3}, {"ki": 0.5}],
    "offset": [{"ki": 3.0}, {"ki": 2.0}, {"kd": 1.5, "kp": 2.0}, {"kp": 1.5}],
    "oscillation": [
        *({"kd": factor} for factor in (1.5, 2.0, 3.0, 0.7, 0.5)),
        *({name: factor} for name in ("kp", "ki") for factor in (0.7, 0.5, 0.25)),
        *({"kp": factor * factor, "kd": factor} for factor in (0.85, 0.7, 0.5)),
        {"ki": 0.25, "kp": 0.5},
    ],
}
"""Factors on the gains, in the order in which they are set, and the likeliest remedy first."""
FIRST_KI = 0.1
"""Where there is no integral term, its factors apply to this share of kp."""


@dataclass(frozen=True)
class Advice:
    axis: str
    symptom: str
    finding: str
    remedy: str
    settings: dict[str, float] = field(default_factory=dict)
    """Parameters to set, in this order. Empty if no change would help."""
    commands: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Review:
    advice: list[Advice]
    remarks: list[str]
    tuning: Tuning | None = None
    """The gains after all the advice, if there is any."""


def review(record: FlightRecord) -> Review:
    """Inner loops come first, and each piece of advice is judged with the earlier ones followed."""
    vehicle, flown = record.vehicle, record.tuning
    remarks = list(_saturation(record))
    if vehicle is None or flown is None:
        missing = "vehicle (flight_info)" if vehicle is None else "gains (gains/...)"
        return Review([], [*remarks, f"No advice: the bag lacks the {missing}, so no change could be checked."])
    advice, tuning, judged = [], flown, False
    for axis in INNER_FIRST:
        t, error = _error(record, axis)
        if len(t) * STEP < LEAST_TIME:
            continue
        judged = True
        floor = LENGTH_FLOOR if axis in AXES[POSITION] else ANGLE_FLOOR
        symptoms = find_symptoms(t, error, floor, margins(vehicle, flown, [axis])[0].crossover_rad_s)
        if axis in ("roll", "pitch"):  # The position loops make up for their slow errors.
            symptoms = [symptom for symptom in symptoms if symptom.kind == "oscillation"]
        if symptoms:
            piece, tuning = _advise(record, vehicle, tuning, axis, symptoms[0], error)
            advice.append(piece)
    if not judged:
        remarks.append(f"No advice: the last gains flew for less than {LEAST_TIME:g} s.")
    elif not advice:
        remarks.append("Nothing to tune: no axis shows an overshoot, an offset or an oscillation that matters.")
    return Review(advice, remarks, None if tuning is flown else tuning)


def _saturation(record: FlightRecord) -> Iterator[str]:
    for topic, what in ((topics.ATTITUDE_TERMS, "The motors were"), (topics.POSITION_TERMS, "Thrust or tilt was")):
        if (share := record.saturation(topic) or 0.0) > SATURATED:
            yield (
                f"{what} at a limit for {share:.0%} of the time in the air, where higher gains cannot help. "
                "Unless a loop oscillates, slow the path or lighten the vehicle."
            )


def _error(record: FlightRecord, axis: str) -> tuple[Array, Array]:
    """The longest stretch in the air since this loop's gains last changed, in seconds after take-off."""
    if axis not in ("roll", "pitch"):
        t, error = record.tracking.t, record.tracking.error[:, ("x", "y", "z", "yaw").index(axis)]
    elif attitude := record.attitude:
        t, error = attitude.t, (attitude.actual - attitude.setpoint)[:, ("roll", "pitch").index(axis)]
    else:
        return np.zeros(0), np.zeros(0)
    history = [
        (settings.t, [value for name, value in settings.values.items() if name.startswith(f"gains.{axis}.")])
        for settings in record.signals(topics.GAINS[_node(axis)])
    ]
    changed = max((when for (_, old), (when, new) in pairwise(history) if old != new), default=-np.inf)
    usable = np.isfinite(error) & (t > changed) & record.airborne(t)
    t, error = t[usable] - record.start, error[usable]
    if not len(t):
        return t, error
    stretch = max(np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > 0.5) + 1), key=len)
    even = np.arange(t[stretch[0]], t[stretch[-1]], STEP)
    return even, np.interp(even, t, error)


def _advise(
    record: FlightRecord, vehicle: Vehicle, tuning: Tuning, axis: str, symptom: Symptom, error: Array
) -> tuple[Advice, Tuning]:
    finding = _finding(axis, symptom)
    before = _least_margin(vehicle, tuning, axis)
    options = []
    for factors in _REMEDIES[symptom.kind]:
        try:
            settings, after = _apply(vehicle, tuning, axis, factors)
        except RefusedError:
            continue
        margin = _least_margin(vehicle, after, axis)
        if symptom.kind == "oscillation":
            if margin >= before + LEAST_MARGIN_GAIN:
                options.append((margin, settings, after, ""))
        elif margin >= min(before, COMFORTABLE_MARGIN):
            benefit = 1.0 - np.abs(predict(vehicle, tuning, after, axis, error)).mean() / np.abs(error).mean()
            if benefit >= LEAST_BENEFIT:
                options.append((margin, settings, after, f"about {benefit:.0%} less mean error, and "))
    if not options:
        remedy = "No change of this axis's gains passes both gates, keeps the phase margin and helps."
        if symptom.kind == "oscillation":
            remedy += " Check the vehicle file's motor lag and delays against the vehicle."
        return Advice(axis, symptom.kind, finding, remedy), tuning
    if symptom.kind == "oscillation":
        # The first that is damped well enough, since the most margin comes from a loop too slack to use.
        options.sort(key=lambda option: -min(option[0], max(before + 10.0, COMFORTABLE_MARGIN)))
    margin, settings, after, promise = options[0]
    old = tuning.gains[axis]
    steps = " and ".join(
        f"{'raise' if value > getattr(old, name) else 'lower'} {name} from {getattr(old, name):.3g} to {value:g}"
        for name, value in settings.items()
    )
    remedy = f"{steps.capitalize()}: {promise}a phase margin of {margin:.0f}° (now {before:.0f}°)."
    named = {f"gains.{axis}.{name}": value for name, value in settings.items()}
    commands = [f"ros2 param set {record.namespace}/{_node(axis)} {name} {value!r}" for name, value in named.items()]
    return Advice(axis, symptom.kind, finding, remedy, named, commands), after


def _apply(vehicle: Vehicle, tuning: Tuning, axis: str, factors: dict[str, float]) -> tuple[dict[str, float], Tuning]:
    """Set one gain at a time, as `ros2 param set` must. Raises `RefusedError` if any step fails either gate.

    The stability gate applies even if the flight had it switched off or lowered.
    """
    gains = tuning.gains[axis]
    least = max(options.min_phase_margin for options in (tuning.position, tuning.attitude, LoopOptions()))
    settings = {
        name: float(f"{factor * (getattr(gains, name) or FIRST_KI * gains.kp):.3g}") for name, factor in factors.items()
    }
    for name, value in settings.items():
        tuning = tuning.with_settings({f"gains.{axis}.{name}": value})
        if reason := objection(margins(vehicle, tuning, affected_loops([axis])), least):
            raise RefusedError(reason)
    return settings, tuning


def _least_margin(vehicle: Vehicle, tuning: Tuning, axis: str) -> float:
    return min(result.phase_margin_deg for result in margins(vehicle, tuning, affected_loops([axis])))


def predict(vehicle: Vehicle, before: Tuning, after: Tuning, axis: str, error: Array) -> Array:
    """The error that other gains would have left against the same disturbances: E·(1 + L_before)/(1 + L_after).

    The transform is taken to the right of the imaginary axis, so that the flight's end does not wrap round.
    """
    count = 2 * len(error)
    decay = 3.0 / (len(error) * STEP)
    weight = np.exp(-decay * STEP * np.arange(len(error)))
    s = decay + 2j * np.pi * np.fft.rfftfreq(count, STEP)

    def return_difference(tuning: Tuning) -> Any:
        loop = LinearModel(vehicle, tuning).loop(axis, {"x": "pitch", "y": "roll"}.get(axis, "")).at_plant
        return 1.0 + polyval(s, loop.numerator) / polyval(s, loop.denominator)

    spectrum = np.fft.rfft(error * weight, count) * return_difference(before) / return_difference(after)
    return np.asarray(np.fft.irfft(spectrum, count)[: len(error)] / weight)


def _finding(axis: str, symptom: Symptom) -> str:
    size = f"{100 * abs(symptom.size):.1f} cm" if axis in AXES[POSITION] else f"{degrees(abs(symptom.size)):.1f}°"
    t, duration = symptom.t, symptom.duration
    return {
        "overshoot": f"{axis} overshoots by {size} at {t:.1f} s.",
        "offset": f"{axis} stays {size} off for {duration:.0f} s, from {t:.1f} s.",
        "oscillation": f"{axis} oscillates by ±{size} with a period of {duration:.2g} s, from {t:.1f} s.",
    }[symptom.kind]


def _node(axis: str) -> str:
    return POSITION if axis in AXES[POSITION] else ATTITUDE

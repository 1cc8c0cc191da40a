"""Go through a flight axis by axis, and say what to tune."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import degrees

import numpy as np

from ics_common import topics
from ics_common.options import ATTITUDE, AXES, LAW_PREFIX, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import INNER_FIRST, margins, unchecked
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array
from ics_tools.report.mismatch import mismatch_remark
from ics_tools.report.record import FlightRecord
from ics_tools.report.remedies import GOOD_DAMPING, STEP, Remedy, calm, damping, gate_objection, stiffen
from ics_tools.report.sensors import SATURATED, judge_sensors
from ics_tools.report.symptoms import ANGLE_FLOOR, LENGTH_FLOOR, Symptom, find_symptoms

LEAST_TIME = 5.0
"""Less flight than this with one set of gains says too little about them, unless they oscillate."""
LEAST_OSCILLATION_TIME = 0.5
POOR_DAMPING = 0.1
"""Above this ratio, swings that keep no time are put down to noise and gusts, where the sensors show any."""
NO_HIGHER_GAINS = "Higher gains would add to the motors' noise, so lessen the vibration first."
USUAL_CROSSOVER = 3.0
"""In rad/s, for a loop that has no model."""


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
        remarks.append(f"No advice: the bag lacks the {missing}, so no change could be checked.")
        return Review([], judge_sensors(record, unstable=False).remarks + remarks)
    readings = dict(_read_axes(record, vehicle, flown))
    objection = gate_objection(vehicle, flown)
    partners = _partners(record)
    ratios = {} if flown.law else {axis: damping(vehicle, flown, partners.get(axis, (axis,))) for axis in readings}
    steady = any(symptom.steady for _, symptoms in readings.values() for symptom in symptoms)
    poorly_damped = [axis for axis, ratio in ratios.items() if ratio < POOR_DAMPING]
    sensors = judge_sensors(record, unstable=bool(objection or steady or poorly_damped))
    if sensors.decisive:
        return Review([], sensors.remarks)
    if mismatch := mismatch_remark(record, steady or record.summary.outcome == "crashed"):
        remarks.insert(0, mismatch)
    if objection:
        remarks.append(f"These gains fail the stability gate: {objection}.")
    elif poorly_damped:
        remarks.append(f"By the linear model these gains leave {' and '.join(poorly_damped)} barely damped.")
    if flown.law:
        remarks.append(_other_law(flown))
    advice: list[Advice] = []
    calmed: set[str] = set()
    tuning = flown
    for axis, (error, symptoms) in readings.items():
        loops = partners.get(axis, (axis,))
        if sensors.suspects and axis not in poorly_damped:
            symptoms = [symptom for symptom in symptoms if symptom.kind != "oscillation" or symptom.steady]
        if not symptoms or axis in calmed:
            continue
        symptom = symptoms[0]
        swings = symptom.kind == "oscillation"
        if flown.law:  # The remedies are rules for our own gains.
            advice.append(Advice(axis, symptom.kind, _finding(axis, symptom), ""))
            continue
        calmed.update(loops if swings else ())
        if sensors.suspects and (ratios[axis] >= GOOD_DAMPING if swings else sensors.noisy_motors):
            words = _not_a_gain(sensors.suspects) if swings else NO_HIGHER_GAINS
            advice.append(Advice(axis, symptom.kind, _finding(axis, symptom), words))
            continue
        remedy = calm(vehicle, tuning, loops) if swings else stiffen(vehicle, tuning, loops, symptom.kind, error)
        advice.append(_advice(record, tuning, axis, symptom, remedy))
        tuning = remedy.tuning if remedy else tuning
    if failsafes := ", ".join(dict.fromkeys(failsafe["name"] for failsafe in record.summary.failsafes)):
        remarks.append(f"The flight met a failsafe ({failsafes}). Find its cause before you tune.")
    if not (advice or any(len(error) * STEP >= LEAST_TIME for error, _ in readings.values())):
        remarks.append(f"No advice: the last gains flew for less than {LEAST_TIME:g} s.")
    elif not (advice or remarks):
        remarks.append("Nothing to tune: no axis oscillates, overshoots or strays enough to matter.")
    return Review(advice, remarks + sensors.remarks, None if tuning is flown else tuning)


def _read_axes(
    record: FlightRecord, vehicle: Vehicle, flown: Tuning
) -> Iterator[tuple[str, tuple[Array, list[Symptom]]]]:
    """Each axis that flew for long enough, with its error and its symptoms."""
    for axis in INNER_FIRST:
        t, error = _error(record, axis)
        if len(t) * STEP < LEAST_OSCILLATION_TIME:
            continue
        floor = LENGTH_FLOOR if axis in AXES[POSITION] else ANGLE_FLOOR
        crossover = next((found.crossover_rad_s for found in margins(vehicle, flown, [axis])), USUAL_CROSSOVER)
        symptoms = find_symptoms(t, error, floor, crossover or USUAL_CROSSOVER)
        if (
            axis in ("roll", "pitch") or len(t) * STEP < LEAST_TIME
        ):  # The position loops make up for slow errors in tilt.
            symptoms = [symptom for symptom in symptoms if symptom.kind == "oscillation"]
        yield axis, (error, symptoms)


def _not_a_gain(suspects: list[str]) -> str:
    return (
        "By the vehicle file these gains are well damped, so a gain is not the trouble. "
        f"Look at the {', the '.join(suspects)}, and the file's motor lag and delays."
    )


def _other_law(flown: Tuning) -> str:
    assert flown.law
    tool = unchecked(flown) or "`ics tune` and `ics margins` know its model: give them the same --controller."
    return f"This flight was flown by {flown.law.name}, and the report advises only on our own law's gains. {tool}"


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
        (
            settings.t,
            [value for name, value in settings.values.items() if name.startswith((f"gains.{axis}.", LAW_PREFIX))],
        )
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


def _partners(record: FlightRecord) -> dict[str, tuple[str, str]]:
    """For each of roll, pitch, x and y, its cascade at the heading that was flown."""
    turned = np.abs(np.sin(record.tracking.actual[:, 3])).mean() > np.sqrt(0.5)
    cascades = zip(("pitch", "roll"), "yx" if turned else "xy")
    return {axis: cascade for cascade in cascades for axis in cascade}


def _advice(record: FlightRecord, tuning: Tuning, axis: str, symptom: Symptom, remedy: Remedy | None) -> Advice:
    finding = _finding(axis, symptom)
    if remedy is None:
        text = "No change of its gains passes both gates, keeps the margins and helps."
        if symptom.kind == "oscillation":
            text += " Check the vehicle file's motor lag and delays with `ics identify`, and try `ics tune`."
        return Advice(axis, symptom.kind, finding, text)
    old = tuning.gains[remedy.axis].as_dict()
    whose = "" if remedy.axis == axis else f"{remedy.axis}'s "
    steps = " and ".join(
        f"{'raise' if value > old[name] else 'lower'} {whose}{name} from {old[name]:.3g} to {value:g}"
        for name, value in remedy.gains.items()
    )
    named = {f"gains.{remedy.axis}.{name}": value for name, value in remedy.gains.items()}
    node = f"{record.namespace}/{_node(remedy.axis)}"
    commands = [f"ros2 param set {node} {name} {value!r}" for name, value in named.items()]
    return Advice(axis, symptom.kind, finding, f"{steps.capitalize()}: {remedy.promise}.", named, commands)


def _finding(axis: str, symptom: Symptom) -> str:
    size = f"{100 * abs(symptom.size):.1f} cm" if axis in AXES[POSITION] else f"{degrees(abs(symptom.size)):.1f}°"
    t, duration = symptom.t, symptom.duration
    return {
        "overshoot": f"{axis} overshoots by {size} at {t:.1f} s.",
        "excursion": f"{axis} strays by {size} at {t:.1f} s.",
        "offset": f"{axis} stays {size} off for {duration:.0f} s, from {t:.1f} s.",
        "oscillation": f"{axis} oscillates by ±{size} with a period of {duration:.2g} s, from {t:.1f} s.",
    }[symptom.kind]


def _node(axis: str) -> str:
    return POSITION if axis in AXES[POSITION] else ATTITUDE

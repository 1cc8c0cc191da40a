"""What a flight shows of each axis: its error since its gains last changed, and the symptoms in that."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ics_common import topics
from ics_common.options import ATTITUDE, AXES, LAW_PREFIX, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import INNER_FIRST, margins
from ics_controller.tuning import Tuning
from ics_tools.report.forecast import STEP, Trace
from ics_tools.report.limits import SIDEWAYS, TILTS, MotorLoad
from ics_tools.report.record import FlightRecord
from ics_tools.report.symptoms import ANGLE_FLOOR, LENGTH_FLOOR, Symptom, find_symptoms

LEAST_TIME = 5.0
"""Less flight than this with one set of gains says too little about them, unless they oscillate."""
LEAST_OSCILLATION_TIME = 0.5
USUAL_CROSSOVER = 3.0
"""In rad/s, for a loop that has no model."""


class Reading(NamedTuple):
    trace: Trace
    symptoms: list[Symptom]
    """The gravest first."""
    loops: tuple[str, ...]
    """The axis alone, or the tilt and the position of its cascade at the heading that was flown."""


def read_axes(record: FlightRecord, vehicle: Vehicle, flown: Tuning) -> dict[str, Reading]:
    """Each axis that flew for long enough, inner loops first."""
    turned = np.abs(np.sin(record.tracking.actual[:, 3])).mean() > np.sqrt(0.5)
    cascades = {axis: pair for pair in zip(("pitch", "roll"), "yx" if turned else "xy") for axis in pair}
    readings = {}
    for axis in INNER_FIRST:
        loops = cascades.get(axis, (axis,))
        trace = _trace(record, axis, loops[0] if axis in SIDEWAYS else "")
        if trace is None or trace.duration < LEAST_OSCILLATION_TIME:
            continue
        floor = LENGTH_FLOOR if axis in AXES[POSITION] else ANGLE_FLOOR
        crossover = next((found.crossover_rad_s for found in margins(vehicle, flown, [axis])), USUAL_CROSSOVER)
        symptoms = find_symptoms(trace.t, trace.error, floor, crossover or USUAL_CROSSOVER)
        # The position loops make up for slow errors in tilt.
        if axis in TILTS or trace.duration < LEAST_TIME:
            symptoms = [symptom for symptom in symptoms if symptom.kind == "oscillation"]
        readings[axis] = Reading(trace, symptoms, loops)
    return readings


def motor_load(record: FlightRecord, vehicle: Vehicle) -> MotorLoad:
    motors = record.signals(topics.MOTORS)
    if not (flying := record.airborne(motors.t)).any():
        return MotorLoad()
    means = motors["commands"][flying].mean(axis=0)
    headroom = max(min(means.min() - vehicle.motors.idle, 1.0 - means.max()), 0.01)
    return MotorLoad(record.vibration.command_rms if record.vibration else 0.0, float(headroom))


def node_of(axis: str) -> str:
    return POSITION if axis in AXES[POSITION] else ATTITUDE


def _trace(record: FlightRecord, axis: str, carrier: str) -> Trace | None:
    """The longest stretch in the air since its gains, or its carrier's, last changed. Time counts from take-off."""
    if axis not in TILTS:
        t, error = record.tracking.t, record.tracking.error[:, ("x", "y", "z", "yaw").index(axis)]
    elif attitude := record.attitude:
        t, error = attitude.t, (attitude.actual - attitude.setpoint)[:, TILTS.index(axis)]
    else:
        return None
    changed = max(_last_change(record, each) for each in (axis, carrier) if each)
    usable = np.isfinite(error) & (t > changed) & record.airborne(t)
    if not usable.any():
        return None
    t, error = t[usable], error[usable]
    stretch = max(np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > 0.5) + 1), key=len)
    even = np.arange(t[stretch[0]], t[stretch[-1]], STEP)
    error = seen = np.interp(even, t, error)
    if axis in AXES[POSITION] and (estimates := record.signals(topics.ODOM)):
        estimated, scored = (
            np.interp(even, stream.t, stream["position"][:, AXES[POSITION].index(axis)])
            for stream in (estimates, record.scored)
        )
        seen = error + estimated - scored
    return Trace(even - record.start, error, seen, carrier)


def _last_change(record: FlightRecord, axis: str) -> float:
    history = [
        (gains.t, [value for name, value in gains.values.items() if name.startswith((f"gains.{axis}.", LAW_PREFIX))])
        for gains in record.signals(topics.GAINS[node_of(axis)])
    ]
    return max((when for (_, old), (when, new) in pairwise(history) if old != new), default=-np.inf)

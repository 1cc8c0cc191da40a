"""Go through a flight axis by axis, and say what to tune."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import degrees, hypot

from ics_common import topics
from ics_common.options import AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import modelled_axes
from ics_controller.analysis.margins import margins, unchecked
from ics_controller.tuning import Tuning
from ics_tools.report.forecast import Forecast
from ics_tools.report.limits import SIDEWAYS, TILTS, Limits
from ics_tools.report.mismatch import mismatch_remark
from ics_tools.report.readings import LEAST_TIME, Reading, motor_load, node_of, read_axes
from ics_tools.report.record import FlightRecord
from ics_tools.report.remedies import GOOD_DAMPING, Change, calm, damping, gate_objection, rounded, route, usual_cures
from ics_tools.report.retuning import Search
from ics_tools.report.sensors import SATURATED, SensorFindings, judge_sensors
from ics_tools.report.symptoms import Symptom

POOR_DAMPING = 0.1
"""Above this ratio, swings that keep no time are put down to noise and gusts, where the sensors show any."""
SIMPLE_BENEFIT = 0.25
"""A symptom's usual cure, a change of one gain, is advised alone if it takes this share off the mean error."""
CLEAR_BENEFIT = 0.2
"""Any other change must take off this share."""
CALMING_BENEFIT = 0.1
"""Against the swings of a loop that is not poorly damped, this share is enough."""
LEAST_SAVING_M = 0.0005
"""Without a symptom, it is not worth another flight to save less of the mean error than this."""
_TWINS = {"x": "y", "y": "x", "roll": "pitch", "pitch": "roll"}
NO_HIGHER_GAINS = "Higher gains would add to the motors' noise, so lessen the vibration first."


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
    """Oscillations come first, and each piece of advice is judged with the earlier ones followed."""
    vehicle, flown = record.vehicle, record.tuning
    remarks = list(_saturation(record))
    if vehicle is None or flown is None:
        missing = "vehicle (flight_info)" if vehicle is None else "gains (gains/...)"
        remarks.append(f"No advice: the bag lacks the {missing}, so no change could be checked.")
        return Review([], judge_sensors(record, unstable=False).remarks + remarks)
    readings = read_axes(record, vehicle, flown)
    objection = gate_objection(vehicle, flown)
    ratios = {} if flown.law else {axis: damping(vehicle, flown, reading.loops) for axis, reading in readings.items()}
    steady = any(symptom.steady for reading in readings.values() for symptom in reading.symptoms)
    poorly_damped = [axis for axis, ratio in ratios.items() if ratio < POOR_DAMPING]
    sensors = judge_sensors(record, unstable=bool(objection or steady or poorly_damped))
    if sensors.decisive:
        return Review([], sensors.remarks)
    for axis, reading in readings.items():
        if sensors.suspects and axis not in poorly_damped:
            reading.symptoms[:] = [found for found in reading.symptoms if found.kind != "oscillation" or found.steady]
    if mismatch := mismatch_remark(record, steady or record.summary.outcome == "crashed"):
        remarks.insert(0, mismatch)
    # Without a symptom, only the model speaks for a change. It must then hold, and it knows an autopilot less well.
    model_holds = not (remarks or objection or steady or record.summary.failsafes or vehicle.onboard)
    if objection:
        remarks.append(f"These gains fail the stability gate: {objection}.")
    elif poorly_damped:
        remarks.append(f"By the linear model these gains leave {_listed(poorly_damped)} barely damped.")
    if flown.law:  # The remedies are for our own gains.
        remarks.append(_other_law(flown))
        found = {axis: reading.symptoms[0] for axis, reading in readings.items() if reading.symptoms}
        advice = [Advice(axis, symptom.kind, _finding(axis, symptom), "") for axis, symptom in found.items()]
        tuning = flown
    else:
        adviser = _Adviser(record, vehicle, flown, readings, sensors)
        adviser.calm_oscillations()
        for group in (("yaw",), SIDEWAYS, ("z",)) if record.summary.outcome != "crashed" else ():
            adviser.lessen_error(group, without_symptom=model_holds and group != ("yaw",))
        advice, tuning = adviser.advice, adviser.tuning
        remarks += adviser.remarks
    if failsafes := ", ".join(dict.fromkeys(failsafe["name"] for failsafe in record.summary.failsafes)):
        remarks.append(f"The flight met a failsafe ({failsafes}). Find its cause before you tune.")
    if not (advice or any(reading.trace.duration >= LEAST_TIME for reading in readings.values())):
        remarks.append(f"No advice: the last gains flew for less than {LEAST_TIME:g} s.")
    elif not (advice or remarks):
        remarks.append("Nothing to tune: no axis has a symptom, and no safe change of gains would clearly help.")
    return Review(advice, remarks + sensors.remarks, None if tuning is flown else tuning)


class _Adviser:
    """Gathers the advice for our own law. `tuning` has all of it followed."""

    def __init__(
        self,
        record: FlightRecord,
        vehicle: Vehicle,
        flown: Tuning,
        readings: dict[str, Reading],
        sensors: SensorFindings,
    ) -> None:
        self.advice: list[Advice] = []
        self.remarks: list[str] = []
        """The symptoms that no gain would cure."""
        self.tuning = flown
        self._namespace, self._vehicle, self._readings, self._sensors = record.namespace, vehicle, readings, sensors
        self._load = motor_load(record, vehicle)
        self._treated: set[str] = set()
        # An unstable loop's error has no disturbance to work back to.
        traces = {
            axis: reading.trace
            for axis, reading in readings.items()
            if axis in modelled_axes(vehicle, flown) and axis not in TILTS and reading.trace.duration >= LEAST_TIME
            if damping(vehicle, flown, reading.loops) > 0.0
        }
        self._forecast = Forecast(vehicle, flown, traces)

    def calm_oscillations(self) -> None:
        for axis, reading in self._readings.items():
            symptom = self._symptom(axis)
            if symptom and symptom.kind == "oscillation" and axis not in self._treated:
                self._calm(axis, symptom, reading.loops)

    def lessen_error(self, group: tuple[str, ...], without_symptom: bool) -> None:
        """By a symptom's usual cure where that does much, and otherwise by the best gains near the present ones."""
        axes = tuple(axis for axis in group if axis in self._readings and axis not in self._treated)
        if self._sensors.noisy_motors:
            self._explain(axes, NO_HIGHER_GAINS)
            return
        for axis in axes:
            self._try_usual_cure(axis)
        axes = tuple(axis for axis in axes if axis not in self._treated)
        has_symptom = any(map(self._symptom, axes))
        if has_symptom or without_symptom:
            self._search(axes, has_symptom)
        self._explain(axes, "No change of gains that keeps the margins and quiet motors would clearly help.")

    def _calm(self, axis: str, symptom: Symptom, loops: tuple[str, ...]) -> None:
        vehicle, before, outer = self._vehicle, self.tuning, loops[-1:]
        ratio = damping(vehicle, before, loops)
        if self._sensors.suspects and ratio >= GOOD_DAMPING:
            self._explain((axis,), _not_a_gain(self._sensors.suspects))
            self._treated.update(loops)
            return
        change = None
        if outer[0] in self._forecast.present and not gate_objection(vehicle, before, loops):
            # Where the model blames a tilt for the swings, the whole cascade is best retuned at once.
            retune = axis in TILTS and ratio < GOOD_DAMPING and not self._sensors.noisy_motors
            if retune and self._search(SIDEWAYS, has_symptom=True):
                return
            change = calm(vehicle, before, loops, lambda new: self._forecast.benefit(new, outer) >= CALMING_BENEFIT)
            if not change and ratio >= POOR_DAMPING and not (symptom.steady and axis in outer):
                if axis in TILTS:
                    self._explain((axis,), "No calmer gains would hold the position better.")
                return
        change = change or calm(vehicle, before, loops, lambda _: True)
        if change:
            promise = f"the least damping ratio goes from {ratio:.2f} to {damping(vehicle, change.tuning, loops):.2f}"
            self._advise(axis, change, promise)
            if twin := self._mirrored(before, change):
                self._advise(_TWINS[axis], twin, f"that keeps it tuned like {change.axis}")
                self._treated.update(_TWINS[each] for each in loops)
        else:
            self._explain(
                (axis,),
                "No change of its gains passes both gates and damps it. "
                "Check the vehicle file's motor lag and delays with `ics identify`, and try `ics tune`.",
            )
        self._treated.update(loops)

    def _try_usual_cure(self, axis: str) -> None:
        symptom, before = self._symptom(axis), self.tuning
        if not symptom or axis in self._treated or axis not in self._forecast.present:
            return
        limits = Limits(self._vehicle, before, axis, self._load, has_symptom=True, lenient=True)
        for change in usual_cures(self._vehicle, before, axis, symptom.kind):
            twin = self._mirrored(before, change) if _TWINS.get(axis) in self._forecast.present else None
            changes = [change, twin] if twin else [change]
            after, axes = changes[-1].tuning, tuple(each.axis for each in changes)
            if limits.allow(after) and self._forecast.benefit(after, axes) >= SIMPLE_BENEFIT:
                for each in changes:
                    self._advise(each.axis, each, self._promise(each.axis, after))
                return

    def _mirrored(self, before: Tuning, change: Change) -> Change | None:
        """Axes that are tuned alike stay so, since the next flight may meet its wind from another side."""
        twin = _TWINS.get(change.axis)
        if twin is None or twin in self._treated or not before.alike(change.axis, twin):
            return None
        return route(self._vehicle, change.tuning, twin, change.gains)

    def _search(self, axes: tuple[str, ...], has_symptom: bool) -> bool:
        """Advise the best gains near the present ones, if they clearly help."""
        vehicle = self._vehicle
        if not (axes := tuple(axis for axis in axes if axis in self._forecast.present and axis not in self._treated)):
            return False
        least = CLEAR_BENEFIT
        if not has_symptom:
            least = max(least, LEAST_SAVING_M / hypot(*(self._forecast.present[axis] for axis in axes)))
        if least >= 1.0:
            return False
        ours = modelled_axes(vehicle, self.tuning)
        tilts = tuple(tilt for tilt in TILTS if tilt in ours and tilt not in self._treated and axes[0] in SIDEWAYS)
        for lenient in (False, True):
            limits = Limits(vehicle, self.tuning, axes[0], self._load, has_symptom, lenient)
            if changes := Search(vehicle, self.tuning, axes, tilts, self._forecast, limits).changes(least):
                break
        for change in changes:
            self._advise(change.axis, change, self._promise(change.axis, changes[-1].tuning))
        if changes:
            self._explain(axes, "The change of roll and pitch is the cure.")
            self._treated.update(axes + tilts)
        return bool(changes)

    def _promise(self, axis: str, after: Tuning) -> str:
        (found,) = margins(self._vehicle, after, [axis])
        kept = f"margins of {found.phase_margin_deg:.0f}° and {found.gain_margin_db:.0f} dB"
        benefit = self._forecast.benefit(after, (axis,)) if axis in self._forecast.present else 0.0
        return f"about {benefit:.0%} less mean error, with {kept}" if benefit >= 0.01 else f"that leaves it {kept}"

    def _advise(self, axis: str, change: Change, promise: str) -> None:
        old = self.tuning.gains[change.axis].as_dict()
        whose = "" if change.axis == axis else f"{change.axis}'s "
        new = change.tuning.gains[change.axis]
        # Where the lines have to go by k1, k2 and gamma, the words still give kp, ki and kd.
        as_pid = {name: rounded(getattr(new, name)) for name in ("kd", "kp", "ki")}
        words = _change_in_words(whose, old, as_pid if "k2" in change.gains else change.gains)
        named = {f"gains.{change.axis}.{name}": value for name, value in change.gains.items()}
        node = f"{self._namespace}/{node_of(change.axis)}"
        commands = [f"ros2 param set {node} {name} {value!r}" for name, value in named.items()]
        self.advice.append(Advice(axis, *self._diagnosis(axis), f"{words.capitalize()}: {promise}.", named, commands))
        self.tuning = change.tuning
        self._treated.add(axis)

    def _explain(self, axes: tuple[str, ...], words: str) -> None:
        """For each symptom that has no advice yet."""
        if left := [axis for axis in axes if self._symptom(axis) and axis not in self._treated]:
            self.remarks.append(" ".join([*(self._diagnosis(axis)[1] for axis in left), words]))
            self._treated.update(left)

    def _symptom(self, axis: str) -> Symptom | None:
        return next(iter(self._readings[axis].symptoms), None) if axis in self._readings else None

    def _diagnosis(self, axis: str) -> tuple[str, str]:
        if symptom := self._symptom(axis):
            return symptom.kind, _finding(axis, symptom)
        if axis in TILTS:
            return "inner_loop", f"The position loops act through {axis}."
        mean = abs(self._readings[axis].trace.error).mean() if axis in self._readings else 0.0
        return "slack", f"{axis} is off by {100 * mean:.2g} cm on average."


def _change_in_words(whose: str, old: dict[str, float], new: dict[str, float]) -> str:
    steps, last_verb = [], ""
    for name, value in new.items():
        verb = "keep" if rounded(old[name]) == value else "raise" if value > old[name] else "lower"
        figures = f"at {value:g}" if verb == "keep" else f"from {old[name]:.3g} to {value:g}"
        steps.append(f"{'' if verb == last_verb else verb} {whose}{name} {figures}".strip())
        last_verb = verb
    return _listed(steps)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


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


def _finding(axis: str, symptom: Symptom) -> str:
    size = f"{100 * abs(symptom.size):.1f} cm" if axis in AXES[POSITION] else f"{degrees(abs(symptom.size)):.1f}°"
    t, duration = symptom.t, symptom.duration
    return {
        "overshoot": f"{axis} overshoots by {size} at {t:.1f} s.",
        "excursion": f"{axis} strays by {size} at {t:.1f} s.",
        "offset": f"{axis} stays {size} off for {duration:.0f} s, from {t:.1f} s.",
        "oscillation": f"{axis} oscillates by ±{size} with a period of {duration:.2g} s, from {t:.1f} s.",
    }[symptom.kind]

"""One flight, read from a bag and scored as it was when it flew."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from heapq import merge
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_common import topics
from ics_common.errors import InputError
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import Event, FlightState, Inertia, Odometry, Phase, Reference
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle
from ics_controller.tuning import Tuning
from ics_tools.bags.info import flown_with, rebuild
from ics_tools.bags.reader import Bag
from ics_tools.bags.streams import Array, Stream, latest, namespace_of, pick_namespace, read_streams
from ics_tools.flight.score import SCORED, STALE, Scorer, Summary
from ics_tools.report.vibration import Vibration, measure_vibration

_READ = [topic for topic in topics.ALL if topic is not topics.MOCAP]
_WANTED = "reference, with odom or ground_truth, in any one namespace"
MAX_GAP = 1.0


class Tracking(NamedTuple):
    """Rows of x, y, z in metres and the heading in radians. The error is NaN where the flight is not scored."""

    t: Array
    actual: Array
    reference: Array
    error: Array


class Attitude(NamedTuple):
    """Rows of roll and pitch. The setpoint is NaN while the vehicle is on the floor."""

    t: Array
    actual: Array
    setpoint: Array


@dataclass
class FlightRecord:
    path: Path
    namespace: str
    streams: dict[Topic[Any], Stream]
    warnings: list[str] = field(default_factory=list)
    label: str = ""

    def signals(self, topic: Topic[Any]) -> Stream:
        """Empty if the topic was not recorded."""
        return self.streams.get(topic) or Stream(topic)

    @cached_property
    def info(self) -> dict[str, str]:
        return {key: value for info in self.signals(topics.FLIGHT_INFO) for key, value in info.values.items()}

    @cached_property
    def scored(self) -> Stream:
        """The true state where it was recorded, unless the flight's own summary went by the estimate."""
        truth, estimate = self.signals(topics.GROUND_TRUTH), self.signals(topics.ODOM)
        return estimate or truth if self.info.get("scored") == topics.ODOM.name else truth or estimate

    @cached_property
    def states(self) -> list[FlightState]:
        """Without `flight_state`, the vehicle is taken to fly whenever there is a reference."""
        return list(self.signals(topics.FLIGHT_STATE)) or [
            FlightState(t, Phase.PATH, True, False, float(self.streams[topics.REFERENCE].t[0]))
            for t in self.streams[topics.REFERENCE].t.tolist()
        ]

    @cached_property
    def start(self) -> float:
        """The first take-off, from which the report counts time."""
        return next((state.takeoff_time for state in self.states if state.takeoff_time), float(self.scored.t[0]))

    @cached_property
    def events(self) -> list[Event]:
        return list(self.signals(topics.EVENTS))

    @cached_property
    def summary(self) -> Summary:
        # The first release named no world. Its bags keep the summary that it gave them.
        scorer = Scorer(self.vehicle, clear_of_floor="world" in self.info)
        add: dict[type, Any] = {
            FlightState: scorer.add_state,
            Reference: scorer.add_reference,
            Odometry: scorer.add_sample,
            Inertia: scorer.add_inertia,
            Event: scorer.add_event,
        }
        sources = self.states, self.streams[topics.REFERENCE], self.scored, self.signals(topics.INERTIA), self.events
        for signal in merge(*sources, key=attrgetter("t")):
            add[type(signal)](signal)
        summary = scorer.summary()
        return summary if topics.FLIGHT_STATE in self.streams else replace(summary, outcome="unknown")

    @cached_property
    def tracking(self) -> Tracking:
        samples, references = self.scored, self.streams[topics.REFERENCE]
        t = samples.t
        index, known = latest(references.t, t)
        age = t - references.t[index]
        h = np.clip(age, 0.0, STALE)
        wanted = np.zeros((len(t), 3))
        for order, name in ((4, "jerk"), (3, "acceleration"), (2, "velocity"), (1, "position")):
            wanted = references[name][index] + wanted * (h / order)[:, None]
        yaw = references["yaw"][index] + h * references["yaw_rate"][index]
        reference = np.column_stack([wanted, np.unwrap(yaw)])
        actual = np.column_stack([samples["position"], euler_angles(samples["attitude"])[:, 2]])
        error = actual - reference
        error[:, 3] = (error[:, 3] + np.pi) % (2.0 * np.pi) - np.pi
        actual[:, 3] = reference[:, 3] + error[:, 3]
        # Once we no longer fly it, the recorded reference only follows the vehicle, wherever that falls.
        abandoned = self.during([s.phase is Phase.STOPPED or s.failsafe == "backup" for s in self.states], t)
        fresh = known & (age <= STALE) & ~abandoned
        reference[~fresh] = np.nan
        error[~(fresh & self.during([state.phase in SCORED for state in self.states], t))] = np.nan
        return Tracking(t, actual, reference, error)

    @cached_property
    def attitude(self) -> Attitude | None:
        estimates, setpoints = self.signals(topics.ODOM), self.signals(topics.ATTITUDE_SETPOINT)
        if not (estimates and setpoints):
            return None
        index, known = latest(setpoints.t, estimates.t)
        setpoint = setpoints["angles"][index, :2]
        setpoint[~known | (setpoints["airborne"][index] == 0.0)] = np.nan
        return Attitude(estimates.t, euler_angles(estimates["attitude"])[:, :2], setpoint)

    @cached_property
    def vibration(self) -> Vibration | None:
        imu, status, motors = self.signals(topics.IMU), self.signals(topics.FUSION_STATUS), self.signals(topics.MOTORS)
        return measure_vibration(imu, status, motors, self.airborne)

    @cached_property
    def vehicle(self) -> Vehicle | None:
        try:
            return rebuild(Vehicle, self.info, "vehicle_file")
        except InputError as error:
            self.warnings.append(f"{self.path}: {error}")
            return None

    @cached_property
    def tuning(self) -> Tuning | None:
        """The gains and options in force at the end."""
        if not all(topics.GAINS[node] in self.streams for node in (POSITION, ATTITUDE)):
            return None
        tuning = Tuning()
        for node, topic in topics.GAINS.items():
            if published := list(self.signals(topic)):
                before, tuning = tuning, tuning.with_published(node, published[-1].values)
                if tuning is before:
                    self.warnings.append(f"{self.path}: the gains on {topic.name} are incomplete or not valid.")
                    return None
        return tuning

    def during(self, flags: list[bool], t: Array) -> NDArray[np.bool_]:
        """For each time, the flag of the flight state then in force."""
        index, known = latest(np.array([state.t for state in self.states]), t)
        return np.asarray(np.array(flags)[index] & known)

    def airborne(self, t: Array) -> NDArray[np.bool_]:
        return self.during([state.airborne for state in self.states], t)

    def saturation(self, topic: Topic[Any]) -> float | None:
        """The share of the time in the air for which a loop's terms say that it was saturated."""
        terms = self.signals(topic)
        flying = self.airborne(terms.t)
        return float(terms["saturated"][flying].mean()) if flying.any() else None


def euler_angles(quaternions: Array) -> Array:
    """`frames.to_euler`, for many at once."""
    x, y, z, w = quaternions.T
    roll = np.arcsin(np.clip(2.0 * (y * z + x * w), -1.0, 1.0))
    pitch = np.arctan2(2.0 * (y * w - x * z), 1.0 - 2.0 * (x * x + y * y))
    return np.column_stack([roll, pitch, np.arctan2(2.0 * (z * w - x * y), 1.0 - 2.0 * (x * x + z * z))])


def load_record(path: Path, namespace: str | None = None) -> FlightRecord:
    """Raises `InputError` if the bag holds no flight."""
    bag = Bag(path)

    def choose(name: str, type_name: str) -> Topic[Any] | None:
        return next((t for t in _READ if t.type == type_name and namespace_of(name, t) is not None), None)

    groups: dict[str | None, dict[Topic[Any], Stream]] = {}
    for name, stream in read_streams(bag, choose).items():
        groups.setdefault(namespace_of(name, stream.topic), {})[stream.topic] = stream
    flown = [
        name or ""
        for name, group in groups.items()
        if topics.REFERENCE in group and group.keys() & {topics.ODOM, topics.GROUND_TRUTH}
    ]
    if not flown:
        raise bag.lacks("flight", _WANTED, "Record one with record:=true, or with `ics sim --out DIR`.")
    chosen = pick_namespace(bag, flown, namespace)
    record = FlightRecord(bag.path, chosen, groups[chosen], bag.warnings)
    _check(record)
    return record


def _check(record: FlightRecord) -> None:
    t, path = record.scored.t, record.path
    if record.scored.went_back:
        raise InputError(
            f"{path}: its stamps jump back, so it holds more than one launch. Record each launch in a bag of its own."
        )
    if topics.FLIGHT_STATE not in record.streams:
        record.warnings.append(f"{path} has no flight_state, so all of it is scored, on the floor too.")
    if len(t) > 1 and (gap := float(np.diff(t).max())) > MAX_GAP:
        record.warnings.append(f"{path} has a gap of {gap:.1f} s in {record.scored.topic.name}, which is not scored.")
    if record.summary.outcome != "not_flown" and np.isnan(record.tracking.error).all():
        record.warnings.append(f"{path}: no state has a reference with a stamp near its own, so nothing is scored.")


def name_records(records: list[FlightRecord]) -> None:
    """One flight is named by its gains. Several are named as the user named their folders, if that tells them apart."""

    def folder(record: FlightRecord) -> str:
        path = record.path.resolve()
        return path.parent.name if path.name == "bag" else path.stem if path.is_file() else path.name

    gains = [flown_with(record.info) if "gains" in record.info else "" for record in records]
    for names in (
        *([gains] if len(records) == 1 else []),
        [folder(record) for record in records],
        [str(record.path).removesuffix("/bag") for record in records],
    ):
        if all(names) and max(Counter(names).values()) == 1:
            break
    else:
        names = [f"{number}: {folder(record)}" for number, record in enumerate(records, 1)]
    for record, name in zip(records, names):
        record.label = name

"""A recorded flight's sensor readings, from a bag or from a table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ics_common import topics
from ics_common.errors import InputError, suggest
from ics_common.signals import Battery, FlightState, Imu, Motors, Pose
from ics_common.topics import Topic
from ics_tools.bags.reader import Bag
from ics_tools.bags.streams import Array, Stream, namespace_of, pick_namespace, read_streams

_COMPANIONS: tuple[Topic[Any], ...] = (
    topics.MOTORS,
    topics.BATTERY,
    topics.FLIGHT_STATE,
    topics.FLIGHT_INFO,
    topics.GROUND_TRUTH,
    topics.ODOM,
    *topics.GAINS.values(),
)


class Velocities(NamedTuple):
    t: Array
    values: Array
    """Rows of x, y and z in the world frame."""


@dataclass
class Log:
    """Everything is in time order."""

    path: Path
    imu: list[Imu]
    poses: list[Pose]
    motors: list[Motors] = field(default_factory=list)
    battery: list[Battery] = field(default_factory=list)
    states: list[FlightState] = field(default_factory=list)
    true_velocity: Velocities | None = None
    """What velocities are scored against."""
    onboard_velocity: Velocities | None = None
    """The estimate that was made in flight."""
    info: dict[str, str] = field(default_factory=dict)
    estimator_settings: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    velocity_from_poses: bool = False
    """`true_velocity` comes from motion capture, and so is as late as the poses."""


def typical_step(signals: list[Any]) -> float:
    """The median time between two signals; 0 if there are not two."""
    steps = np.diff([signal.t for signal in signals])
    return float(np.median(steps[steps > 0.0])) if (steps > 0.0).any() else 0.0


def read_bag_log(path: Path, namespace: str | None, imu_topic: str, pose_topic: str) -> Log:
    """The IMU and the poses are on the topics named, or else on ours, or else on the only ones of their types."""
    bag = Bag(path)

    def choose(name: str, type_name: str) -> Topic[Any] | None:
        sensors: list[Topic[Any]] = [topic for topic in (topics.IMU, topics.MOCAP) if topic.type == type_name]
        ours = [topic for topic in _COMPANIONS if topic.type == type_name and namespace_of(name, topic) is not None]
        return next(iter(sensors + ours), None)

    streams = read_streams(bag, choose)
    if not {topics.IMU, topics.MOCAP} <= {stream.topic for stream in streams.values()}:
        wanted = f"imu ({topics.IMU.type}) and mocap/pose ({topics.MOCAP.type}), under any names"
        raise bag.lacks("flight to replay", wanted, "Record both.")
    named = {(namespace_of(name, stream.topic), stream.topic): stream for name, stream in streams.items()}
    vehicles = [space for space, topic in named if space is not None and topic is topics.IMU]
    if namespace is not None:
        spaces = vehicles if not imu_topic else sorted({where for where, _ in named if where is not None})
        space: str | None = pick_namespace(bag, spaces or [""], namespace)
    elif imu_topic:
        space = namespace_of("/" + imu_topic.lstrip("/"), topics.IMU)
    else:
        space = pick_namespace(bag, vehicles, None) if vehicles else ""
    own = {topic: stream for (where, topic), stream in named.items() if where == (space or "")}

    def sensor(topic: Topic[Any], given: str, option: str) -> Stream:
        choices = {name: stream for name, stream in streams.items() if stream.topic is topic}
        if given and (name := "/" + given.lstrip("/")) not in choices:
            raise InputError(f"{bag.path}: has no {topic.type} on {given}. {suggest(name, choices)}")
        if not given and topic not in own and len(choices) > 1:
            raise InputError(f"{bag.path}: {' and '.join(choices)} are all {topic.type}. Choose one with {option}.")
        return choices[name] if given else own.get(topic) or next(iter(choices.values()))

    def velocities(topic: Topic[Any]) -> Velocities | None:
        return Velocities(own[topic].t, own[topic]["velocity"]) if topic in own else None

    imu = sensor(topics.IMU, imu_topic, "--imu-topic")
    if imu.went_back:
        raise InputError(f"{bag.path}: the IMU's stamps jump back. Record each launch in a bag of its own.")
    settings = own.get(topics.GAINS["parameter_estimator"], ())
    return Log(
        bag.path,
        list(imu),
        list(sensor(topics.MOCAP, pose_topic, "--pose-topic")),
        list(own.get(topics.MOTORS, ())),
        list(own.get(topics.BATTERY, ())),
        list(own.get(topics.FLIGHT_STATE, ())),
        velocities(topics.GROUND_TRUTH),
        velocities(topics.ODOM),
        {key: value for info in own.get(topics.FLIGHT_INFO, ()) for key, value in info.values.items()},
        {name: value for each in settings for name, value in each.values.items()},
        bag.warnings,
    )

"""The sensors and the commands in a ROS bag, ours or anyone's."""

from pathlib import Path
from typing import Any

import numpy as np

from ics_common import topics
from ics_common.driver_poses import ONE_BODY, TF_TYPE, of_type
from ics_common.errors import InputError, suggest
from ics_common.topics import Topic
from ics_tools.bags.reader import Bag
from ics_tools.bags.streams import Stream, namespace_of, pick_namespace, read_streams
from ics_tools.logs.recording import Recording, Series

_COMPANIONS: tuple[Topic[Any], ...] = (topics.MOTORS, topics.BATTERY, topics.FLIGHT_STATE, topics.FLIGHT_INFO)
_FOR_SCORING: tuple[Topic[Any], ...] = (topics.GROUND_TRUTH, topics.ODOM, *topics.GAINS.values())
_FOR_FITTING: tuple[Topic[Any], ...] = (topics.REFERENCE, topics.RATE_SETPOINT, topics.ATTITUDE_SETPOINT)
_NAME_A_FRAME = "Give the child frame with --mocap-body, and its topic with --pose-topic."


def read_bag(
    path: Path, namespace: str | None, imu_topic: str, pose_topic: str, body: str, for_replay: bool
) -> Recording:
    """The IMU and the poses are on the topics named, or else on ours, or else on the only ones of their types.

    A replay needs poses, and is scored against the true state. Otherwise that is not even read.
    """
    bag = Bag(path)
    companions = _COMPANIONS + (_FOR_SCORING if for_replay else _FOR_FITTING)

    pose_name = pose_topic and "/" + pose_topic.lstrip("/")

    def choose(name: str, type_name: str) -> Topic[Any] | None:
        if name == pose_name:
            return _as_poses(bag, name, type_name, body)
        sensors: list[Topic[Any]] = [topic for topic in (topics.IMU, topics.MOCAP) if topic.type == type_name]
        ours = [topic for topic in companions if topic.type == type_name and namespace_of(name, topic) is not None]
        return next(iter(sensors + ours), None)

    streams = read_streams(bag, choose)
    if pose_name in streams:
        streams[pose_name].topic = topics.MOCAP
    elif body:
        raise InputError(f"{bag.path}: has no frame '{body}' on {pose_name or 'a named topic'}. {_NAME_A_FRAME}")
    held = {stream.topic for stream in streams.values()}
    if for_replay and not {topics.IMU, topics.MOCAP} <= held:
        wanted = f"imu ({topics.IMU.type}) and mocap/pose ({topics.MOCAP.type}), under any names"
        raise bag.lacks("flight to replay", wanted, "Record both, or name other poses with --pose-topic.")
    if topics.IMU not in held:
        raise bag.lacks("flight", f"imu ({topics.IMU.type}), under any name", "Record it.")
    named = {(namespace_of(name, stream.topic), stream.topic): stream for name, stream in streams.items()}
    vehicles = [space for space, topic in named if space is not None and topic is topics.IMU]
    spaces = sorted({space for space, _ in named if space is not None})
    if namespace is not None:
        space = pick_namespace(bag, (spaces if imu_topic else vehicles) or [""], namespace)
    elif imu_topic:
        space = _enclosing(imu_topic, spaces)
    else:
        space = pick_namespace(bag, vehicles, None) if vehicles else ""
    own = {topic: stream for (where, topic), stream in named.items() if where == space}
    others = set(vehicles) - {space}

    def sensor(topic: Topic[Any], given: str, option: str) -> Stream:
        choices = {name: stream for name, stream in streams.items() if stream.topic is topic}
        if given and (name := "/" + given.lstrip("/")) not in choices:
            raise InputError(f"{bag.path}: has no {topic.type} on {given}. {suggest(name, choices)}")
        if not given and topic not in own and len(choices) > 1:
            raise InputError(f"{bag.path}: {' and '.join(choices)} are all {topic.type}. Choose one with {option}.")
        if given:
            return choices[name]
        # Another vehicle's sensor never stands in for one that this vehicle lacks.
        stand_ins = [stream for name, stream in choices.items() if namespace_of(name, topic) not in others]
        if for_replay and topic not in own and not stand_ins:
            raise InputError(f"{bag.path}: has no {space}/{topic.name}. Name the topic to use with {option}.")
        return own.get(topic) or next(iter(stand_ins), Stream(topic))

    imu, poses = sensor(topics.IMU, imu_topic, "--imu-topic"), sensor(topics.MOCAP, pose_topic, "--pose-topic")
    if imu.went_back:
        raise InputError(f"{bag.path}: the IMU's stamps jump back. Record each launch in a bag of its own.")
    recording = recording_of(bag.path, own | {topics.IMU: imu, topics.MOCAP: poses})
    recording.warnings = bag.warnings
    elsewhere = [where for where, topic in named if topic is topics.MOTORS and where != space and where not in others]
    if elsewhere and topics.MOTORS not in own:
        recording.warnings.append(
            f"{bag.path}: {elsewhere[0]}/{topics.MOTORS.name} is in another namespace than the IMU, and is left out. "
            f"To use it, give --namespace {elsewhere[0] or '/'} and --imu-topic."
        )
    if poses is not own.get(topics.MOCAP):
        recording.pose_source, recording.pose_transit = "tracker", None
    return recording


def _as_poses(bag: Bag, name: str, type_name: str, body: str) -> Topic[Any]:
    """A driver's own message types cannot be read without its package."""
    if type_name not in (*ONE_BODY, TF_TYPE):
        known = ", ".join(each.rpartition("/")[2] for each in (*ONE_BODY, TF_TYPE))
        raise InputError(f"{bag.path}: {name} is a {type_name}. Give --pose-topic a topic of: {known}.")
    if type_name == TF_TYPE and not body:
        raise InputError(f"{bag.path}: {name} may hold several bodies. {_NAME_A_FRAME}")
    return of_type(name, body, type_name)


def _enclosing(topic: str, namespaces: list[str]) -> str:
    """The innermost of these that holds the topic, such as /uav1 for /uav1/mavros/imu/data; or else the root."""
    return max((space for space in namespaces if f"/{topic.lstrip('/')}".startswith(f"{space}/")), key=len, default="")


def recording_of(path: Path, streams: dict[Topic[Any], Stream]) -> Recording:
    def series(topic: Topic[Any], *names: str) -> Series | None:
        stream = streams.get(topic)
        return Series(stream.t, np.column_stack([stream[name] for name in names])) if stream else None

    def merged(topic: Topic[Any]) -> dict[str, Any]:
        return {key: value for signal in streams.get(topic, ()) for key, value in signal.values.items()}

    ours = all(streams.get(topic) for topic in (topics.FLIGHT_STATE, topics.IMU, topics.MOCAP))
    return Recording(
        path,
        series(topics.IMU, "gyro", "accel"),
        series(topics.MOCAP, "position", "attitude"),
        series(topics.MOTORS, "commands"),
        series(topics.BATTERY, "voltage"),
        pose_source="mapped" if ours else "tracker",
        pose_transit=_transit(streams[topics.MOCAP]) - _transit(streams[topics.IMU]) if ours else None,
        setpoints=series(topics.RATE_SETPOINT, "thrust", "rates")
        or series(topics.ATTITUDE_SETPOINT, "thrust", "angles"),
        reference=series(topics.REFERENCE, "acceleration", "yaw_acceleration"),
        states=list(streams.get(topics.FLIGHT_STATE, ())),
        true_velocity=series(topics.GROUND_TRUTH, "velocity"),
        onboard_velocity=series(topics.ODOM, "velocity"),
        info=merged(topics.FLIGHT_INFO),
        estimator_settings=merged(topics.GAINS["parameter_estimator"]),
    )


def _transit(stream: Stream) -> float:
    return float(np.median(stream.sent - stream.t))

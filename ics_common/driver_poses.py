"""The messages in which motion-capture drivers publish poses."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ics_common import topics
from ics_common.errors import InputError
from ics_common.messages import read_quaternion, read_time, read_vector
from ics_common.signals import Pose
from ics_common.topics import Topic


def _pose(header: Any, pose: Any) -> Pose:
    return Pose(read_time(header.stamp), read_vector(pose.position), read_quaternion(pose.orientation))


def _transform(message: Any) -> Pose:
    transform = message.transform
    return Pose(
        read_time(message.header.stamp), read_vector(transform.translation), read_quaternion(transform.rotation)
    )


def _tf_frame(body: str, message: Any) -> Pose | None:
    found = (each for each in message.transforms if each.child_frame_id.lstrip("/") == body.lstrip("/"))
    return next(map(_transform, found), None)


def _named_pose(body: str, message: Any) -> Pose | None:
    return next((_pose(message.header, each.pose) for each in message.poses if each.name == body), None)


def _rigid_body(body: str, message: Any) -> Pose | None:
    return next(
        (_pose(message.header, each.pose) for each in message.rigidbodies if each.rigid_body_name == body), None
    )


TF_TYPE = "tf2_msgs/msg/TFMessage"
ONE_BODY: dict[str, Callable[[Any], Pose]] = {
    topics.MOCAP.type: topics.MOCAP.decode,
    topics.ODOM.type: lambda message: _pose(message.header, message.pose.pose),
    "geometry_msgs/msg/TransformStamped": _transform,
}
NAMED_BODIES: dict[str, Callable[[str, Any], Pose | None]] = {
    TF_TYPE: _tf_frame,
    "motion_capture_tracking_interfaces/msg/NamedPoseArray": _named_pose,
    "motion_capture_tracking_interfaces/msg/NamedPoseArrayV2": _named_pose,
    "mocap4r2_msgs/msg/RigidBodies": _rigid_body,
    "mocap_msgs/msg/RigidBodies": _rigid_body,
}
"""Each gives `None` for a message without the body."""


@cache
def driver_poses(name: str, body: str) -> Topic[Any]:
    """A driver's topic, whose type is found when it appears. A best-effort subscriber hears any publisher."""
    return replace(topics.MOCAP, name=name, foreign_qos="best_effort", for_type=partial(of_type, name, body))


def of_type(name: str, body: str, type_name: str) -> Topic[Any]:
    usual = replace(driver_poses(name, body), for_type=None)
    if type_name == usual.type:
        return usual
    if type_name in ONE_BODY:
        return replace(usual, type=type_name, decode=ONE_BODY[type_name], numeric=None)
    if type_name not in NAMED_BODIES:
        known = ", ".join(dict.fromkeys(each.rpartition("/")[2] for each in (*ONE_BODY, *NAMED_BODIES)))
        raise InputError(f"{name} is a {type_name}, which holds no pose that we can read. Name a topic of: {known}.")
    if not body:
        raise InputError(f"{name} holds several bodies. Name yours with mocap_body:=NAME, or --mocap-body.")
    return replace(usual, type=type_name, decode=partial(NAMED_BODIES[type_name], body), numeric=None)

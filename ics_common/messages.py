"""Signals to and from standard ROS messages, without importing ROS.

An encoder takes `new`, which makes a blank message of a named type, so the same code fills rclpy's messages
and a bag library's.
"""

import typing
from collections.abc import Callable
from math import cos, sin
from typing import Any, Generic, TypeVar

import numpy as np

from ics_common import signals as s
from ics_common.frames import ZERO, Quaternion, Vector, heading, rotate, unrotate

New = Callable[[str], Any]
T = TypeVar("T")

WORLD_FRAME = "world"
BODY_FRAME = "base_link"


class FlightInfo(typing.NamedTuple):
    """What was flown, as text, so that any recording of the topics explains itself."""

    t: float
    values: dict[str, str]


def read_time(stamp: Any) -> float:
    """Seconds from a `Time` or a `Duration`."""
    return float((stamp.sec * 10**9 + stamp.nanosec) / 1e9)


def write_time(stamp: Any, t: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(t * 1e9), 10**9)


def stamped(new: New, type_name: str, t: float, frame: str = "") -> Any:
    message = new(type_name)
    write_time(message.header.stamp, t)
    message.header.frame_id = frame
    return message


def read_vector(v: Any) -> Vector:
    return v.x, v.y, v.z


def write_vector(v: Any, value: Vector) -> None:
    v.x, v.y, v.z = value


def read_quaternion(q: Any) -> Quaternion:
    return q.x, q.y, q.z, q.w


def write_pose(pose: Any, position: Vector, attitude: Quaternion) -> None:
    write_vector(pose.position, position)
    q = pose.orientation
    q.x, q.y, q.z, q.w = attitude


def encode_imu(imu: s.Imu, new: New) -> Any:
    message = stamped(new, "sensor_msgs/msg/Imu", imu.t, BODY_FRAME)
    message.orientation_covariance[0] = -1.0  # The message's way to say that it has no orientation.
    write_vector(message.angular_velocity, imu.gyro)
    write_vector(message.linear_acceleration, imu.accel)
    return message


def decode_imu(m: Any) -> s.Imu:
    return s.Imu(read_time(m.header.stamp), read_vector(m.angular_velocity), read_vector(m.linear_acceleration))


def encode_pose(pose: s.Pose, new: New) -> Any:
    message = stamped(new, "geometry_msgs/msg/PoseStamped", pose.t, WORLD_FRAME)
    write_pose(message.pose, pose.position, pose.attitude)
    return message


def decode_pose(m: Any) -> s.Pose:
    return s.Pose(read_time(m.header.stamp), read_vector(m.pose.position), read_quaternion(m.pose.orientation))


def encode_battery(battery: s.Battery, new: New) -> Any:
    message = stamped(new, "sensor_msgs/msg/BatteryState", battery.t)
    message.voltage = battery.voltage
    message.present = True
    for unmeasured in ("temperature", "current", "charge", "capacity", "design_capacity", "percentage"):
        setattr(message, unmeasured, float("nan"))
    return message


def decode_battery(m: Any) -> s.Battery:
    return s.Battery(read_time(m.header.stamp), m.voltage)


def encode_odometry(odometry: s.Odometry, new: New) -> Any:
    message = stamped(new, "nav_msgs/msg/Odometry", odometry.t, WORLD_FRAME)
    message.child_frame_id = BODY_FRAME
    write_pose(message.pose.pose, odometry.position, odometry.attitude)
    twist = message.twist.twist
    write_vector(twist.linear, unrotate(odometry.attitude, odometry.velocity))
    write_vector(twist.angular, odometry.rates)
    return message


def decode_odometry(m: Any) -> s.Odometry:
    pose, twist = m.pose.pose, m.twist.twist
    attitude = read_quaternion(pose.orientation)
    velocity = rotate(attitude, read_vector(twist.linear))
    t = read_time(m.header.stamp)
    return s.Odometry(t, read_vector(pose.position), velocity, attitude, read_vector(twist.angular))


def encode_reference(reference: s.Reference, new: New) -> Any:
    """The second joint is the acceleration, so that its derivatives carry the jerk and the snap."""
    r = reference
    message = stamped(new, "trajectory_msgs/msg/MultiDOFJointTrajectory", r.t, WORLD_FRAME)
    point = new("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint")

    def transform(translation: Vector, yaw: float) -> Any:
        result = new("geometry_msgs/msg/Transform")
        write_vector(result.translation, translation)
        result.rotation.z, result.rotation.w = sin(yaw / 2.0), cos(yaw / 2.0)
        return result

    def twist(linear: Vector, about_z: float) -> Any:
        result = new("geometry_msgs/msg/Twist")
        write_vector(result.linear, linear)
        result.angular.z = about_z
        return result

    point.transforms = [transform(r.position, r.yaw), transform(r.acceleration, 0.0)]
    point.velocities = [twist(r.velocity, r.yaw_rate), twist(r.jerk, 0.0)]
    point.accelerations = [twist(r.acceleration, r.yaw_acceleration), twist(r.snap, 0.0)]
    message.joint_names = [BODY_FRAME, "acceleration"]
    message.points = [point]
    return message


def decode_reference(m: Any) -> s.Reference:
    point = m.points[0]
    velocity, acceleration = point.velocities[0], point.accelerations[0]
    has_jerk = len(point.velocities) > 1
    return s.Reference(
        read_time(m.header.stamp),
        read_vector(point.transforms[0].translation),
        read_vector(velocity.linear),
        read_vector(acceleration.linear),
        read_vector(point.velocities[1].linear) if has_jerk else ZERO,
        read_vector(point.accelerations[1].linear) if has_jerk else ZERO,
        heading(read_quaternion(point.transforms[0].rotation)),
        velocity.angular.z,
        acceleration.angular.z,
    )


def encode_inertia(inertia: s.Inertia, new: New) -> Any:
    message = stamped(new, "geometry_msgs/msg/InertiaStamped", inertia.t, BODY_FRAME)
    body = message.inertia
    body.m = inertia.mass
    write_vector(body.com, inertia.com)
    body.ixx, body.iyy, body.izz = inertia.moments
    return message


def decode_inertia(m: Any) -> s.Inertia:
    body = m.inertia
    return s.Inertia(read_time(m.header.stamp), body.m, read_vector(body.com), (body.ixx, body.iyy, body.izz))


def encode_disturbance(disturbance: s.Disturbance, new: New) -> Any:
    message = stamped(new, "geometry_msgs/msg/WrenchStamped", disturbance.t, WORLD_FRAME)
    write_vector(message.wrench.force, disturbance.force)
    write_vector(message.wrench.torque, disturbance.torque)
    return message


def decode_disturbance(m: Any) -> s.Disturbance:
    return s.Disturbance(read_time(m.header.stamp), read_vector(m.wrench.force), read_vector(m.wrench.torque))


def _named_numbers(new: New, t: float, names: list[str], values: typing.Iterable[float]) -> Any:
    """`JointState` is the one standard message that holds a stamp and any named numbers."""
    message = stamped(new, "sensor_msgs/msg/JointState", t)
    message.name = names
    message.position = np.fromiter(values, float)
    return message


def encode_motors(motors: s.Motors, new: New) -> Any:
    names = [f"rotor_{number}" for number in range(1, len(motors.commands) + 1)]
    return _named_numbers(new, motors.t, names, motors.commands)


def decode_motors(m: Any) -> s.Motors:
    return s.Motors(read_time(m.header.stamp), tuple(m.position.tolist()))


def encode_settings(settings: s.Settings, new: New) -> Any:
    return _named_numbers(new, settings.t, list(settings.values), settings.values.values())


def decode_settings(m: Any) -> s.Settings:
    return s.Settings(read_time(m.header.stamp), dict(zip(m.name, m.position.tolist())))


class NamedNumbers(Generic[T]):
    """Carries a signal made of numbers and vectors in a `JointState`, under its fields' names."""

    def __init__(self, signal: type[T], axes: tuple[str, str, str] = ("x", "y", "z")) -> None:
        self._signal = signal
        self._fields = [
            (kind, [f"{name}.{axis}" for axis in axes] if kind == Vector else [name])
            for name, kind in list(typing.get_type_hints(signal).items())[1:]
        ]
        self._names = [name for _, names in self._fields for name in names]

    def encode(self, signal: Any, new: New) -> Any:
        values: list[float] = []
        for value in signal[1:]:
            values.extend(value if isinstance(value, tuple) else (value,))
        return _named_numbers(new, signal.t, self._names, values)

    def decode(self, m: Any) -> T:
        value = dict(zip(m.name, m.position.tolist()))
        fields = [
            kind(value[n[0]]) if len(n) == 1 else (value[n[0]], value[n[1]], value[n[2]]) for kind, n in self._fields
        ]
        return self._signal(read_time(m.header.stamp), *fields)  # type: ignore[call-arg]


def encode_status(new: New, t: float, name: str, level: s.Level, text: str, values: dict[str, str]) -> Any:
    """A `DiagnosticArray` with one status."""
    message = stamped(new, "diagnostic_msgs/msg/DiagnosticArray", t)
    status = new("diagnostic_msgs/msg/DiagnosticStatus")
    # rclpy holds an octet as bytes, and bag libraries as an integer.
    status.level = bytes([level]) if isinstance(status.level, bytes) else int(level)
    status.name, status.message = name, text
    status.values = [new("diagnostic_msgs/msg/KeyValue") for _ in values]
    for pair, item in zip(status.values, values.items()):
        pair.key, pair.value = item
    message.status = [status]
    return message


def encode_flight_state(state: s.FlightState, new: New) -> Any:
    values = {
        "airborne": str(int(state.airborne)),
        "blind": str(int(state.blind)),
        "takeoff_time": repr(state.takeoff_time),
        "failsafe": state.failsafe,
    }
    level = s.Level.ERROR if state.failsafe else s.Level.OK
    return encode_status(new, state.t, "flight_state", level, state.phase.value, values)


def decode_flight_state(m: Any) -> s.FlightState:
    value = {pair.key: pair.value for pair in m.status[0].values}
    return s.FlightState(
        read_time(m.header.stamp),
        s.Phase(m.status[0].message),
        value["airborne"] == "1",
        value["blind"] == "1",
        float(value["takeoff_time"]),
        value["failsafe"],
    )


def encode_info(info: FlightInfo, new: New) -> Any:
    return encode_status(new, info.t, "flight_info", s.Level.OK, "", info.values)


def decode_info(m: Any) -> FlightInfo:
    return FlightInfo(read_time(m.header.stamp), {pair.key: pair.value for pair in m.status[0].values})


def encode_event(event: s.Event, new: New) -> Any:
    return encode_status(new, event.t, event.name, event.level, event.message, {"value": repr(event.value)})


def decode_event(m: Any) -> s.Event:
    status = m.status[0]
    level = s.Level(status.level[0] if isinstance(status.level, bytes) else status.level)
    return s.Event(read_time(m.header.stamp), status.name, status.message, level, float(status.values[0].value))

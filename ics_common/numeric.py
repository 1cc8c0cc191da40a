"""The messages of the control loop, in which nothing varies but the stamp and some floats."""

import inspect
import typing
from abc import ABC, abstractmethod
from math import cos, sin
from typing import Any, Generic, TypeVar

from ics_common import signals as s
from ics_common.frames import ZERO, Vector, heading, rotate, unrotate
from ics_common.messages import (
    BODY_FRAME,
    JOINT_STATE,
    WORLD_FRAME,
    New,
    named_numbers,
    read_quaternion,
    read_time,
    read_vector,
    stamped,
    write_pose,
    write_vector,
)

T = TypeVar("T")
Floats = Any
"""A flat tuple of floats. Its slices serve as vectors and quaternions, which no tuple type can say."""
_UNKNOWN = (0.0,) * 12


class Numeric(ABC, Generic[T]):
    """Converts in two steps, signal ⇄ floats ⇄ message, so that a node can go straight from the floats to bytes."""

    type: str

    @abstractmethod
    def floats(self, signal: T) -> Floats: ...

    @abstractmethod
    def signal(self, t: float, n: Floats) -> T: ...

    @abstractmethod
    def write(self, new: New, t: float, n: Floats) -> Any:
        """A message that holds each of the floats as it is."""

    @abstractmethod
    def read(self, m: Any) -> Floats: ...

    def encode(self, signal: Any, new: New) -> Any:
        return self.write(new, signal.t, self.floats(signal))

    def decode(self, m: Any) -> T:
        return self.signal(read_time(m.header.stamp), self.read(m))


class ImuMessage(Numeric[s.Imu]):
    type = "sensor_msgs/msg/Imu"

    def floats(self, signal: s.Imu) -> Floats:
        return *signal.gyro, *signal.accel

    def signal(self, t: float, n: Floats) -> s.Imu:
        return s.Imu(t, n[:3], n[3:])

    def write(self, new: New, t: float, n: Floats) -> Any:
        message = stamped(new, self.type, t, BODY_FRAME)
        message.orientation_covariance[0] = -1.0  # The message's way to say that it has no orientation.
        write_vector(message.angular_velocity, n[:3])
        write_vector(message.linear_acceleration, n[3:])
        return message

    def read(self, m: Any) -> Floats:
        return read_vector(m.angular_velocity) + read_vector(m.linear_acceleration)


class PoseMessage(Numeric[s.Pose]):
    type = "geometry_msgs/msg/PoseStamped"

    def floats(self, signal: s.Pose) -> Floats:
        return *signal.position, *signal.attitude

    def signal(self, t: float, n: Floats) -> s.Pose:
        return s.Pose(t, n[:3], n[3:])

    def write(self, new: New, t: float, n: Floats) -> Any:
        message = stamped(new, self.type, t, WORLD_FRAME)
        write_pose(message.pose, n[:3], n[3:])
        return message

    def read(self, m: Any) -> Floats:
        return read_vector(m.pose.position) + read_quaternion(m.pose.orientation)


class OdometryMessage(Numeric[s.Odometry]):
    """The message has the velocity in the body frame."""

    type = "nav_msgs/msg/Odometry"

    def floats(self, signal: s.Odometry) -> Floats:
        _, position, velocity, attitude, rates = signal
        variances = signal.variances if isinstance(signal, s.Estimate) else _UNKNOWN
        return *position, *attitude, *unrotate(attitude, velocity), *rates, *variances

    def signal(self, t: float, n: Floats) -> s.Odometry:
        attitude = n[3:7]
        return s.Odometry(t, n[:3], rotate(attitude, n[7:10]), attitude, n[10:13])

    def write(self, new: New, t: float, n: Floats) -> Any:
        message = stamped(new, self.type, t, WORLD_FRAME)
        message.child_frame_id = BODY_FRAME
        write_pose(message.pose.pose, n[:3], n[3:7])
        write_vector(message.twist.twist.linear, n[7:10])
        write_vector(message.twist.twist.angular, n[10:13])
        message.pose.covariance[::7], message.twist.covariance[::7] = n[13:19], n[19:]
        return message

    def read(self, m: Any) -> Floats:
        pose, twist = m.pose.pose, m.twist.twist
        placement = read_vector(pose.position) + read_quaternion(pose.orientation)
        return placement + read_vector(twist.linear) + read_vector(twist.angular) + _UNKNOWN


class ReferenceMessage(Numeric[s.Reference]):
    """The second joint is the acceleration, so that its derivatives carry the jerk and the snap."""

    type = "trajectory_msgs/msg/MultiDOFJointTrajectory"

    def floats(self, signal: s.Reference) -> Floats:
        _, p, v, a, j, snap, yaw, yaw_rate, yaw_acceleration = signal
        return *p, *v, *a, *j, *snap, 0.0, 0.0, sin(yaw / 2.0), cos(yaw / 2.0), yaw_rate, yaw_acceleration

    def signal(self, t: float, n: Floats) -> s.Reference:
        return s.Reference(t, n[:3], n[3:6], n[6:9], n[9:12], n[12:15], heading(n[15:19]), n[19], n[20])

    def write(self, new: New, t: float, n: Floats) -> Any:
        def twist(linear: Vector, about_z: float) -> Any:
            result = new("geometry_msgs/msg/Twist")
            write_vector(result.linear, linear)
            result.angular.z = about_z
            return result

        point = new("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint")
        point.transforms = [body, acceleration] = [new("geometry_msgs/msg/Transform") for _ in range(2)]
        write_vector(body.translation, n[:3])
        body.rotation.x, body.rotation.y, body.rotation.z, body.rotation.w = n[15:19]
        write_vector(acceleration.translation, n[6:9])
        point.velocities = [twist(n[3:6], n[19]), twist(n[9:12], 0.0)]
        point.accelerations = [twist(n[6:9], n[20]), twist(n[12:15], 0.0)]
        message = stamped(new, self.type, t, WORLD_FRAME)
        message.joint_names = [BODY_FRAME, "acceleration"]
        message.points = [point]
        return message

    def read(self, m: Any) -> Floats:
        point = m.points[0]
        body, velocity, acceleration = point.transforms[0], point.velocities[0], point.accelerations[0]
        has_jerk = len(point.velocities) > 1
        return (
            *read_vector(body.translation),
            *read_vector(velocity.linear),
            *read_vector(acceleration.linear),
            *(read_vector(point.velocities[1].linear) if has_jerk else ZERO),
            *(read_vector(point.accelerations[1].linear) if has_jerk else ZERO),
            *read_quaternion(body.rotation),
            velocity.angular.z,
            acceleration.angular.z,
        )


class InertiaMessage(Numeric[s.Inertia]):
    type = "geometry_msgs/msg/InertiaStamped"

    def floats(self, signal: s.Inertia) -> Floats:
        return signal.mass, *signal.com, *signal.moments

    def signal(self, t: float, n: Floats) -> s.Inertia:
        return s.Inertia(t, n[0], n[1:4], n[4:])

    def write(self, new: New, t: float, n: Floats) -> Any:
        message = stamped(new, self.type, t, BODY_FRAME)
        body = message.inertia
        body.m = n[0]
        write_vector(body.com, n[1:4])
        body.ixx, body.iyy, body.izz = n[4:]
        return message

    def read(self, m: Any) -> Floats:
        body = m.inertia
        return body.m, *read_vector(body.com), body.ixx, body.iyy, body.izz


class DisturbanceMessage(Numeric[s.Disturbance]):
    type = "geometry_msgs/msg/WrenchStamped"

    def floats(self, signal: s.Disturbance) -> Floats:
        return *signal.force, *signal.torque

    def signal(self, t: float, n: Floats) -> s.Disturbance:
        return s.Disturbance(t, n[:3], n[3:])

    def write(self, new: New, t: float, n: Floats) -> Any:
        message = stamped(new, self.type, t, WORLD_FRAME)
        write_vector(message.wrench.force, n[:3])
        write_vector(message.wrench.torque, n[3:])
        return message

    def read(self, m: Any) -> Floats:
        return read_vector(m.wrench.force) + read_vector(m.wrench.torque)


class MotorsMessage(Numeric[s.Motors]):
    type = JOINT_STATE

    def floats(self, signal: s.Motors) -> Floats:
        return tuple(signal.commands)

    def signal(self, t: float, n: Floats) -> s.Motors:
        return s.Motors(t, n)

    def write(self, new: New, t: float, n: Floats) -> Any:
        return named_numbers(new, t, [f"rotor_{number}" for number in range(1, len(n) + 1)], n)

    def read(self, m: Any) -> Floats:
        return tuple(m.position.tolist())


class NamedNumbers(Numeric[T]):
    """Carries a signal made of numbers and vectors in a `JointState`, under its fields' names."""

    type = JOINT_STATE

    def __init__(self, signal: typing.Callable[..., T], axes: tuple[str, str, str] = ("x", "y", "z")) -> None:
        self._signal = signal
        self._names: list[str] = []
        self._fields: list[tuple[Any, int | slice]] = []
        self._defaults: dict[str, float] = {}
        """For the fields that an older recording lacks."""
        parameters = inspect.signature(signal).parameters
        for name, kind in list(typing.get_type_hints(signal).items())[1:]:
            place = len(self._names)
            self._names += [f"{name}.{axis}" for axis in axes] if kind == Vector else [name]
            self._fields.append((tuple, slice(place, place + 3)) if kind == Vector else (kind, place))
            if (default := parameters[name].default) is not inspect.Parameter.empty:
                self._defaults.update(zip(self._names[place:], default if kind == Vector else (default,)))

    def floats(self, signal: Any) -> Floats:
        n: list[float] = []
        for value in signal[1:]:
            n += value if isinstance(value, tuple) else (value,)
        return tuple(n)

    def signal(self, t: float, n: Floats) -> T:
        return self._signal(t, *[kind(n[place]) for kind, place in self._fields])

    def write(self, new: New, t: float, n: Floats) -> Any:
        return named_numbers(new, t, self._names, n)

    def read(self, m: Any) -> Floats:
        value = self._defaults | dict(zip(m.name, m.position.tolist()))
        return tuple([value[name] for name in self._names])

"""Signals to and from standard ROS messages, without importing ROS.

An encoder takes `new`, which makes a blank message of a named type, so the same code fills rclpy's messages
and a bag library's. The control loop's messages are in `numeric`.
"""

import typing
from collections.abc import Callable
from typing import Any

import numpy as np

from ics_common import signals as s
from ics_common.frames import Quaternion, Vector

New = Callable[[str], Any]

WORLD_FRAME = "world"
BODY_FRAME = "base_link"
JOINT_STATE = "sensor_msgs/msg/JointState"
"""The one standard message that holds a stamp and any named numbers."""


class FlightInfo(typing.NamedTuple):
    """What was flown, as text, so that any recording of the topics explains itself."""

    t: float
    values: dict[str, str]


class Goal(typing.NamedTuple):
    frame: str
    position: Vector
    attitude: Quaternion


def is_room_frame(frame: str) -> bool:
    """We look up no transforms. `map` and `odom` are what other tools call the room by default."""
    return frame.lstrip("/") in ("", WORLD_FRAME, "map", "odom")


def body_frame(namespace: str) -> str:
    """Frames are global, so each vehicle's has its namespace in its name."""
    return f"{namespace.strip('/')}/{BODY_FRAME}".lstrip("/")


def join_time(sec: int, nanosec: int) -> float:
    return (sec * 10**9 + nanosec) / 1e9


def split_time(t: float) -> tuple[int, int]:
    return divmod(round(t * 1e9), 10**9)


def read_time(stamp: Any) -> float:
    """Seconds from a `Time` or a `Duration`."""
    return join_time(stamp.sec, stamp.nanosec)


def write_time(stamp: Any, t: float) -> None:
    stamp.sec, stamp.nanosec = split_time(t)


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


def encode_goal(goal: Goal, new: New) -> Any:
    message = stamped(new, "geometry_msgs/msg/PoseStamped", 0.0, goal.frame)
    write_pose(message.pose, goal.position, goal.attitude)
    return message


def decode_goal(m: Any) -> Goal:
    return Goal(m.header.frame_id, read_vector(m.pose.position), read_quaternion(m.pose.orientation))


def encode_clock(t: float, new: New) -> Any:
    message = new("rosgraph_msgs/msg/Clock")
    write_time(message.clock, t)
    return message


def decode_clock(m: Any) -> float:
    return read_time(m.clock)


def encode_battery(battery: s.Battery, new: New) -> Any:
    message = stamped(new, "sensor_msgs/msg/BatteryState", battery.t)
    message.voltage = battery.voltage
    message.present = True
    for unmeasured in ("temperature", "current", "charge", "capacity", "design_capacity", "percentage"):
        setattr(message, unmeasured, float("nan"))
    return message


def decode_battery(m: Any) -> s.Battery:
    return s.Battery(read_time(m.header.stamp), m.voltage)


def named_numbers(new: New, t: float, names: list[str], values: typing.Iterable[float]) -> Any:
    message = stamped(new, JOINT_STATE, t)
    message.name = names
    numbers = np.fromiter(values, float)
    # Bag libraries hold a sequence as an array, and rclpy refuses one wherever it checks fields.
    message.position = numbers if isinstance(message.position, np.ndarray) else numbers.tolist()
    return message


def encode_settings(settings: s.Settings, new: New) -> Any:
    return named_numbers(new, settings.t, list(settings.values), settings.values.values())


def decode_settings(m: Any) -> s.Settings:
    return s.Settings(read_time(m.header.stamp), dict(zip(m.name, m.position.tolist())))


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
        "longest_delay": repr(state.longest_delay),
        "gentle": str(int(state.gentle)),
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
        float(value.get("longest_delay", "inf")),
        value.get("gentle") == "1",
    )


def encode_autopilot(status: s.AutopilotStatus, new: New) -> Any:
    values = {
        "follows_thrust": str(int(status.follows_thrust)),
        "on_silence": status.on_silence,
        "left_alone": str(int(status.left_alone)),
    }
    level = s.Level.WARN if status.objection else s.Level.OK
    return encode_status(new, status.t, "autopilot", level, status.objection, values)


def decode_autopilot(m: Any) -> s.AutopilotStatus:
    value = {pair.key: pair.value for pair in m.status[0].values}
    return s.AutopilotStatus(
        read_time(m.header.stamp),
        m.status[0].message,
        value["follows_thrust"] == "1",
        value["on_silence"],
        value["left_alone"] == "1",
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

"""Every topic that carries a signal: its relative name, its message type and its conversions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ics_common import messages as m
from ics_common import signals as s

T = TypeVar("T")

SLOW_PERIOD = 0.02
"""The reference, the flight state, the estimates and the terms are published about this often, in seconds."""


@dataclass(frozen=True, eq=False)
class Topic(Generic[T]):
    name: str
    type: str
    encode: Callable[[T, m.New], Any]
    decode: Callable[[Any], T]
    latched: bool = False


def _numbers(name: str, signal: type[T], axes: tuple[str, str, str] = ("x", "y", "z")) -> Topic[T]:
    codec = m.NamedNumbers(signal, axes)
    return Topic(name, _JOINT_STATE, codec.encode, codec.decode)


def _settings(node: str) -> Topic[s.Settings]:
    return Topic(f"gains/{node}", _JOINT_STATE, m.encode_settings, m.decode_settings, latched=True)


_JOINT_STATE = "sensor_msgs/msg/JointState"
_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_ANGLES = ("roll", "pitch", "yaw")

IMU = Topic("imu", "sensor_msgs/msg/Imu", m.encode_imu, m.decode_imu)
BATTERY = Topic("battery", "sensor_msgs/msg/BatteryState", m.encode_battery, m.decode_battery)
MOCAP = Topic("mocap/pose", "geometry_msgs/msg/PoseStamped", m.encode_pose, m.decode_pose)
ODOM = Topic("odom", "nav_msgs/msg/Odometry", m.encode_odometry, m.decode_odometry)
GROUND_TRUTH = Topic("ground_truth", ODOM.type, m.encode_odometry, m.decode_odometry)
FUSION_STATUS = _numbers("fusion/status", s.FusionStatus)
REFERENCE = Topic("reference", "trajectory_msgs/msg/MultiDOFJointTrajectory", m.encode_reference, m.decode_reference)
FLIGHT_STATE = Topic("flight_state", _DIAGNOSTICS, m.encode_flight_state, m.decode_flight_state)
INERTIA = Topic("estimate/inertia", "geometry_msgs/msg/InertiaStamped", m.encode_inertia, m.decode_inertia)
DISTURBANCE = Topic(
    "estimate/disturbance", "geometry_msgs/msg/WrenchStamped", m.encode_disturbance, m.decode_disturbance
)
ATTITUDE_SETPOINT = _numbers("attitude_setpoint", s.AttitudeSetpoint, _ANGLES)
MOTORS = Topic("motors", _JOINT_STATE, m.encode_motors, m.decode_motors)
POSITION_TERMS = _numbers("terms/position", s.Terms)
ATTITUDE_TERMS = _numbers("terms/attitude", s.Terms, _ANGLES)
LINK = _numbers("link", s.LinkStatus)
EVENTS = Topic("events", _DIAGNOSTICS, m.encode_event, m.decode_event, latched=True)
FLIGHT_INFO = Topic("flight_info", _DIAGNOSTICS, m.encode_info, m.decode_info, latched=True)
GAINS = {node: _settings(node) for node in ("position_controller", "attitude_controller", "parameter_estimator")}

ALL: tuple[Topic[Any], ...] = (
    IMU,
    BATTERY,
    MOCAP,
    ODOM,
    GROUND_TRUTH,
    FUSION_STATUS,
    REFERENCE,
    FLIGHT_STATE,
    INERTIA,
    DISTURBANCE,
    ATTITUDE_SETPOINT,
    MOTORS,
    POSITION_TERMS,
    ATTITUDE_TERMS,
    LINK,
    EVENTS,
    FLIGHT_INFO,
    *GAINS.values(),
)

"""Every topic that carries a signal: its relative name, its message type and its conversions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from ics_common import messages as m
from ics_common import numeric as n
from ics_common import signals as s

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Topic(Generic[T]):
    name: str
    type: str
    encode: Callable[[T, m.New], Any]
    decode: Callable[[Any], T]
    latched: bool = False
    numeric: n.Numeric[T] | None = None
    foreign_qos: Literal["", "reliable", "best_effort"] = ""
    """For a topic that other people's nodes publish or expect: it is never latched, not even in lockstep."""
    bulky: bool = False
    """Decoding may take many control periods, so an input is given an `Undecoded`."""
    for_type: Callable[[str], "Topic[T]"] | None = None
    """Where its publisher chooses the type: the topic to subscribe to, once that is known. Raises `InputError`."""


class Undecoded(NamedTuple):
    size: int
    """In bytes."""
    decode: Callable[[], Any]


def _numeric(name: str, numeric: n.Numeric[T]) -> Topic[T]:
    return Topic(name, numeric.type, numeric.encode, numeric.decode, numeric=numeric)


def named_numbers(name: str, signal: Callable[..., T], axes: tuple[str, str, str] = ("x", "y", "z")) -> Topic[T]:
    """A topic for a named tuple of a stamp `t`, numbers and vectors."""
    return _numeric(name, n.NamedNumbers(signal, axes))


def _settings(node: str) -> Topic[s.Settings]:
    return Topic(f"gains/{node}", m.JOINT_STATE, m.encode_settings, m.decode_settings, latched=True)


_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_ANGLES = ("roll", "pitch", "yaw")

IMU = _numeric("imu", n.ImuMessage())
BATTERY = Topic("battery", "sensor_msgs/msg/BatteryState", m.encode_battery, m.decode_battery)
MOCAP = _numeric("mocap/pose", n.PoseMessage())
ODOM = _numeric("odom", n.OdometryMessage())
GROUND_TRUTH = _numeric("ground_truth", n.OdometryMessage())
FUSION_STATUS = named_numbers("fusion/status", s.FusionStatus)
FUSION_STATUS_PERIOD = 0.05
REFERENCE = _numeric("reference", n.ReferenceMessage())
FLIGHT_STATE = Topic("flight_state", _DIAGNOSTICS, m.encode_flight_state, m.decode_flight_state)
INERTIA = _numeric("estimate/inertia", n.InertiaMessage())
DISTURBANCE = _numeric("estimate/disturbance", n.DisturbanceMessage())
ATTITUDE_SETPOINT = named_numbers("attitude_setpoint", s.AttitudeSetpoint, _ANGLES)
RATE_SETPOINT = named_numbers("rate_setpoint", s.RateSetpoint)
MOTORS = _numeric("motors", n.MotorsMessage())
POSITION_TERMS = named_numbers("terms/position", s.Terms)
ATTITUDE_TERMS = named_numbers("terms/attitude", s.Terms, _ANGLES)
LINK = named_numbers("link", s.LinkStatus)
AUTOPILOT = Topic("autopilot", _DIAGNOSTICS, m.encode_autopilot, m.decode_autopilot, latched=True)
EVENTS = Topic("events", _DIAGNOSTICS, m.encode_event, m.decode_event, latched=True)
FLIGHT_INFO = Topic("flight_info", _DIAGNOSTICS, m.encode_info, m.decode_info, latched=True)
GAINS = {node: _settings(node) for node in ("position_controller", "attitude_controller", "parameter_estimator")}
COMMANDS: dict[s.CommandLevel, Topic[Any]] = dict(zip(s.CommandLevel, (ATTITUDE_SETPOINT, RATE_SETPOINT, MOTORS)))
GOAL = Topic("goal_pose", MOCAP.type, m.encode_goal, m.decode_goal, foreign_qos="reliable")
CLOCK = Topic("clock", "rosgraph_msgs/msg/Clock", m.encode_clock, m.decode_clock, foreign_qos="reliable")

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
    RATE_SETPOINT,
    MOTORS,
    POSITION_TERMS,
    ATTITUDE_TERMS,
    LINK,
    EVENTS,
    FLIGHT_INFO,
    *GAINS.values(),
)
"""The topics that are ours alone, and that every recording holds."""

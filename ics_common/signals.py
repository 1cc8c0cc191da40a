"""The values that pass between the parts. They are the same in one process, over ROS and in a bag.

Units are SI and angles radians. `t` is the time, in seconds, of the measurement that a value stems from.
"""

from __future__ import annotations

from enum import Enum, IntEnum
from math import hypot, inf, isfinite
from typing import NamedTuple

from ics_common.frames import GRAVITY, ZERO, Quaternion, Vector

TIME_TOLERANCE = 1e-6
"""Stamps closer than this are the same instant."""


class Imu(NamedTuple):
    t: float
    gyro: Vector
    accel: Vector
    """Specific force in the body frame: +9.81 on z at rest."""


class Pose(NamedTuple):
    t: float
    position: Vector
    attitude: Quaternion

    @property
    def sound(self) -> bool:
        """False for what drivers send while the body is hidden: zeros, NaN, or no rotation at all."""
        return isfinite(self.t + sum(self.position)) and 0.9 < hypot(*self.attitude) < 1.1 and any(self.position)


class Battery(NamedTuple):
    t: float
    voltage: float


class Odometry(NamedTuple):
    t: float
    position: Vector
    velocity: Vector
    """In the world frame. The ROS message carries it in the body frame."""
    attitude: Quaternion
    rates: Vector
    """In the body frame."""


class Estimate(Odometry):
    """Odometry on its way to users' nodes, which may want to know how sure it is."""

    variances: tuple[float, ...]
    """Of the position, the attitude, the velocity and the rates."""


class Reference(NamedTuple):
    """Where the vehicle should be at `t`, in the world frame."""

    t: float
    position: Vector
    velocity: Vector = ZERO
    acceleration: Vector = ZERO
    jerk: Vector = ZERO
    snap: Vector = ZERO
    yaw: float = 0.0
    yaw_rate: float = 0.0
    yaw_acceleration: float = 0.0

    def at(self, t: float) -> Reference:
        """The reference a moment later, by its Taylor series."""
        start, p, v, a, j, s, yaw, yaw_rate, yaw_acceleration = self
        h = t - start
        h2, h3 = h * h / 2.0, h * h * h / 6.0
        (px, py, pz), (vx, vy, vz), (ax, ay, az), (jx, jy, jz), (sx, sy, sz) = p, v, a, j, s
        return Reference(
            t,
            (px + h * vx + h2 * ax + h3 * jx, py + h * vy + h2 * ay + h3 * jy, pz + h * vz + h2 * az + h3 * jz),
            (vx + h * ax + h2 * jx, vy + h * ay + h2 * jy, vz + h * az + h2 * jz),
            (ax + h * jx + h2 * sx, ay + h * jy + h2 * sy, az + h * jz + h2 * sz),
            (jx + h * sx, jy + h * sy, jz + h * sz),
            s,
            yaw + h * yaw_rate + h2 * yaw_acceleration,
            yaw_rate + h * yaw_acceleration,
            yaw_acceleration,
        )


class Phase(str, Enum):
    DISARMED = "disarmed"
    ARMED = "armed"
    TAKEOFF = "takeoff"
    HOVER = "hover"
    PATH = "path"
    LANDING = "landing"
    TOUCHDOWN = "touchdown"
    """The landing has reached the floor's height, and sinks until the floor is felt."""
    STOPPED = "stopped"
    """Motors off until the nodes are started again."""


FLYING = frozenset({Phase.TAKEOFF, Phase.HOVER, Phase.PATH, Phase.LANDING, Phase.TOUCHDOWN})
POWERED = FLYING | {Phase.ARMED}
DESCENDING = frozenset({Phase.LANDING, Phase.TOUCHDOWN})
BRIDGE_LOST = "bridge_lost"
"""The failsafe by which the flight manager records that the bridge is silent. It is no order to a living bridge."""
POSE_AXES = "pose_axes"
"""The failsafe for poses that sensor fusion has found to be in other axes than the vehicle file says."""
SLOW_LINK = "slow_link"
"""The failsafe by which the flight manager hands the vehicle to the bridge's backup pilot."""
LAW_FAILED = "controller"
"""The failsafe by which our own law takes over from another. `position_controller` announces it."""


class FlightState(NamedTuple):
    t: float = 0.0
    phase: Phase = Phase.DISARMED
    airborne: bool = False
    """Clear of the floor, so that estimates may adapt."""
    blind: bool = False
    """Descending without motion capture."""
    takeoff_time: float = 0.0
    """When the latest climb started; 0 before the first."""
    failsafe: str = ""
    """The name of the failsafe that is ending, or ended, the flight."""
    longest_delay: float = inf
    """The most delay in the loop that the gains in force can bear."""
    gentle: bool = False
    """The poses are late or were found wrong, so the position loop is to be soft and the estimates slow."""


class AttitudeSetpoint(NamedTuple):
    t: float
    thrust: float = 0.0
    """In newtons. Zero while not flying."""
    angles: Vector = ZERO
    rates: Vector = ZERO
    accelerations: Vector = ZERO
    armed: bool = False
    airborne: bool = False


class RateSetpoint(NamedTuple):
    t: float
    thrust: float = 0.0
    """In newtons. Zero while not flying."""
    rates: Vector = ZERO
    """In the body frame."""
    accelerations: Vector = ZERO
    """The feedforward: how fast those rates are meant to change."""
    armed: bool = False
    airborne: bool = False


class Motors(NamedTuple):
    t: float
    commands: tuple[float, ...]
    """Each rotor's share of full thrust, in the vehicle file's order. All zero means disabled."""


Command = AttitudeSetpoint | RateSetpoint | Motors


class CommandLevel(IntEnum):
    """What a controller gives or a link takes. Our own loops turn a command into one of any later level."""

    ATTITUDE = 0
    RATES = 1
    MOTORS = 2


class Inertia(NamedTuple):
    t: float
    mass: float
    com: Vector
    """The centre of mass in the body frame. Its height cannot be observed and stays 0."""
    moments: Vector


class Disturbance(NamedTuple):
    t: float = 0.0
    force: Vector = ZERO
    """In the world frame."""
    torque: Vector = ZERO
    """In the body frame."""


class Terms(NamedTuple):
    """What one loop asks for, split as a PID would: accelerations in m/s² or rad/s²."""

    t: float
    p: Vector = ZERO
    i: Vector = ZERO
    d: Vector = ZERO
    feedforward: Vector = ZERO
    thrust: float = 0.0
    saturated: bool = False


class Mismatch(IntEnum):
    """Why the IMU and the poses disagree in a way that calls for landing."""

    NONE = 0
    BODY_TURNED = 1
    UP_AXIS = 2
    UNEXPLAINED = 3


class FusionStatus(NamedTuple):
    t: float
    pose_age: float
    """Time since the newest pose that was accepted."""
    locked_for: float
    """Time since the filter last started from a pose."""
    up_error: float
    """The angle between up by the accelerometer and up by motion capture. It has meaning at rest."""
    rejected: int
    gyro_bias: Vector
    accel_bias: Vector
    gravity: float = GRAVITY
    """The size of the mean specific force. It has meaning at rest."""
    gyro_noise: float = 0.0
    accel_noise: float = 0.0
    """Measured standard deviations of one sample on one axis, vibration included. 0 means not measured."""
    stamp_jitter: float = 0.0
    """The standard deviation of the poses' stamps."""
    attitude_gap: float = 0.0
    """For how much of `pose_age` the poses' positions were accepted, and only their attitudes rejected."""
    pose_delay: float = 0.0
    """From a pose being taken to its arrival, as measured. 0 means not measured."""
    marker_offset: Vector = ZERO
    """How much further from the IMU the tracked point is than the vehicle file says, in the body frame."""
    marker_height: float = 0.0
    """How much higher above the centre of mass it is."""
    marker_yaw: float = 0.0
    """How much further the tracked body is turned about z."""
    mismatch: Mismatch = Mismatch.NONE


class LinkStatus(NamedTuple):
    t: float
    connected: bool
    round_trip: float
    loss: float
    """The share of recent packets that were lost."""
    motors_on: bool
    backup: bool
    """The bridge is landing the vehicle itself, or has done so, because motor commands stopped."""
    cut: bool = False
    """The bridge keeps the motors off until it is started again."""
    answer_time: float = 0.0
    """From an IMU sample's arrival to its motor command."""
    ready: bool = False
    """The bridge has heard that the vehicle is disarmed, and will start the motors when it is armed."""

    @property
    def delay(self) -> float:
        """Of the whole loop."""
        return self.round_trip + self.answer_time


class AutopilotStatus(NamedTuple):
    """What the bridge knows of a vehicle's own autopilot. The defaults are those of a vehicle that has none."""

    t: float = 0.0
    objection: str = ""
    """Why the motors must not start."""
    follows_thrust: bool = True
    """False while it is disarmed, arming or spooling up."""
    on_silence: str = ""
    """How it flies on without us."""
    left_alone: bool = False
    """It, or a pilot, has the vehicle until the nodes are started again."""


class Settings(NamedTuple):
    """The gains and switches in force on one node, by parameter name."""

    t: float
    values: dict[str, float]


class Level(int, Enum):
    """The levels of `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2


class Event(NamedTuple):
    """Something to mark on the time axis. Failsafes are named `failsafe/...`."""

    t: float
    name: str
    message: str
    level: Level = Level.OK
    value: float = 0.0
    """The event's one figure, if it has one, such as the speed of a `touchdown`."""

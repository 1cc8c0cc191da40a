"""What passes between the link and the keeper of the radio. Units and signs are cflib's."""

from enum import Enum, IntFlag, auto
from typing import NamedTuple

from ics_common.frames import Quaternion, Vector

CLOCK_RANGE_MS = 2**24
SETPOINT_TIMEOUT_MS = 300
"""After this long without a setpoint from the bridge, the keeper brings the vehicle down."""


class Supervisor(IntFlag):
    """The bits of the firmware's `supervisor.info`."""

    CAN_BE_ARMED = 0x001
    ARMED = 0x002
    ARMS_ITSELF = 0x004
    CAN_FLY = 0x008
    FLYING = 0x010
    TUMBLED = 0x020
    LOCKED = 0x040
    CRASHED = 0x080
    DECK_FAULT = 0x800


class Setpoint(NamedTuple):
    """The arguments of cflib's `send_setpoint`."""

    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    thrust: int = 0


class ExternalPose(NamedTuple):
    position: Vector
    attitude: Quaternion | None


class Ping(NamedTuple):
    """It comes back from the vehicle unchanged."""

    sent_at: float


class Parameter(NamedTuple):
    """To the keeper, a value to write. From it, one that was read."""

    name: str
    value: float
    borrowed: bool = False
    """The old value is to be put back afterwards."""


class PilotCopy(NamedTuple):
    """The bridge's backup pilot as it is now, with the vehicle's stamp and ours of its newest sample."""

    pickled: bytes
    time_ms: int
    t: float


class Order(Enum):
    MOTORS_OFF = auto()
    EMERGENCY_STOP = auto()
    LEAVE = auto()
    """Have the vehicle land by itself, and send no setpoint again."""
    CLOSE = auto()
    """The bridge is gone."""


class Hello(NamedTuple):
    """A connection has been made."""

    protocol: int
    parameters: tuple[str, ...]
    """Those of the watched parameters that this firmware has."""


class Sample(NamedTuple):
    time_ms: int
    """The vehicle's clock, which wraps at `CLOCK_RANGE_MS`."""
    gyro_deg_s: Vector
    accel_g: Vector
    thrust: int
    """The thrust in force on board, whoever asked for it."""


class Status(NamedTuple):
    supervisor: Supervisor
    voltage: float | None
    """The simulated firmware has no battery."""
    position: Vector
    attitude: Quaternion


class Problem(NamedTuple):
    """Why there is no connection."""

    text: str


class Left(NamedTuple):
    """The keeper is bringing the vehicle down, unasked."""

    reason: str


Request = Setpoint | ExternalPose | Ping | Parameter | PilotCopy | Order
Report = Hello | Sample | Status | Ping | Parameter | Problem | Left

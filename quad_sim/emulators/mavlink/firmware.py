"""What PX4 and ArduPilot have in common, as seen from a link. Times are on the vehicle's own clock."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf, isfinite
from typing import Any, ClassVar, NamedTuple

from ics_common.filters import Every, Held
from ics_common.frames import Quaternion, Vector
from ics_common.mavlink.frames import (
    from_mavlink_angles,
    from_mavlink_quaternion,
    swap_body,
    swap_world,
    to_mavlink_angles,
)
from ics_common.mavlink.wire import FORCE, Wire, from_bits, mav, to_bits
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle
from quad_sim.emulators.mavlink.navigation import Estimate, OwnFlight
from quad_sim.onboard_loop import Target

IGNORE_RATES, IGNORE_THRUST, IGNORE_ATTITUDE = 7, 64, 128
PILOT_HOVER_S = 2.0
"""The pilot who takes over holds the vehicle for this long, and then sets it down."""
LANDING_SPEED = 0.5


class Senses(NamedTuple):
    truth: Odometry
    imu: Imu
    voltage: float
    on_floor: bool


class Firmware(ABC):
    """A subclass adds the rules for modes, arming and failsafes. `parameters` start as a flight needs them."""

    AUTOPILOT: ClassVar[int]
    STOCK: ClassVar[dict[str, float]]
    """Each parameter as it is shipped. An `int` is an integer on the wire."""
    PREPARED: ClassVar[dict[str, float]]
    STREAMS: ClassVar[dict[int, float]]
    """The periods of the messages that come unasked."""
    INTEGERS_AS_BITS: ClassVar[bool]
    COMPLAINT: ClassVar[str]
    REFUSAL: ClassVar[int]
    COMMANDED: ClassVar[int]
    LAND: ClassVar[int]
    PILOTED: ClassVar[int]
    """The mode that holds its place under a pilot's sticks."""
    FIRST_MODE: ClassVar[int]
    DISARM_AFTER_LANDING_S: ClassVar[float]

    def __init__(self, vehicle: Vehicle, senses: Senses, send: Callable[[bytes], None], system: int = 1) -> None:
        assert vehicle.onboard
        self._period, self._senses = vehicle.period, senses
        self._wire = Wire(send, system, mav.MAV_COMP_ID_AUTOPILOT1)
        self._out = self._wire.out
        self._streams = {message_id: Every(period, vehicle.period) for message_id, period in self.STREAMS.items()}
        self._estimate = Estimate(senses.truth)
        self._own_flight = OwnFlight(vehicle.onboard, self._estimate, vehicle.period)
        self._landed = Held(self.DISARM_AFTER_LANDING_S)
        self._setpoint = Target(0.0)
        self._setpoint_time = self._armed_time = self._mode_time = -inf
        self.parameters = self.STOCK | self.PREPARED
        self.faults: list[str] = []
        """Reasons not to arm, such as a sensor that needs calibrating."""
        self.mode = self.FIRST_MODE
        self.armed = self.failsafe = False

    @property
    def t(self) -> float:
        return self._senses.truth.t

    def receive(self, data: bytes) -> None:
        for system, _, _, message in self._wire.parse(data):
            if getattr(message, "target_system", 0) in (0, self._out.srcSystem):
                self._take(system, message)

    def step(self, senses: Senses) -> None:
        """Watch for failsafes, and send what is due."""
        self._senses = senses
        self._estimate.update(senses.truth)
        if self.armed:
            self._watch()
        own = self.armed and self.mode != self.COMMANDED
        if self._landed.update(self.t, own and senses.on_floor and self._descending):
            self._disarm()
        for message_id, clock in self._streams.items():
            if clock.due(self.t):
                self._send(message_id)

    def target(self) -> Target | None:
        """What the inner loops are to do in the next period."""
        if not self.armed:
            self._own_flight.rest()
            return None
        target = self._follow() if self.mode == self.COMMANDED else self._fly_alone()
        return target._replace(attitude=self._estimate.truly(target.attitude)) if target.attitude else target

    def set_mode(self, mode: int, failsafe: bool = False) -> None:
        """As a switch on the transmitter does."""
        self.mode, self.failsafe, self._mode_time = mode, failsafe, self.t

    @abstractmethod
    def _watch(self) -> None:
        """The failsafes, while armed."""

    @abstractmethod
    def _follow(self) -> Target:
        """While armed in the mode that takes our commands."""

    @abstractmethod
    def _take_setpoint(self, message: Any) -> None: ...

    @abstractmethod
    def _take_pose(self, position: Vector, attitude: Quaternion) -> None: ...

    @abstractmethod
    def _take_odometry(self, message: Any) -> None: ...

    @abstractmethod
    def _mode_asked(self, main: float, sub: float) -> int: ...

    @abstractmethod
    def _allows_stream(self, message_id: int, period: float) -> bool: ...

    @abstractmethod
    def _may_arm(self) -> bool: ...

    @abstractmethod
    def _status(self) -> int: ...

    def _complaints(self) -> list[str]:
        return self.faults

    @property
    def _descending(self) -> bool:
        return self.mode == self.LAND or (not self.failsafe and self.t - self._mode_time > PILOT_HOVER_S)

    def _fly_alone(self) -> Target:
        if self._senses.on_floor:
            return Target(0.0)
        return self._own_flight.fly(-LANDING_SPEED if self._descending else 0.0)

    def _target_in(self, message: Any) -> Target:
        """A yaw rate beside an attitude is ignored."""
        thrust = 0.0 if message.type_mask & IGNORE_THRUST or not isfinite(message.thrust) else message.thrust
        if message.type_mask & IGNORE_ATTITUDE:
            return Target(thrust, swap_body((message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate)))
        return Target(thrust, attitude=from_mavlink_quaternion(message.q))

    def _take(self, system: int, message: Any) -> None:
        kind = message.get_type()
        if kind == "SET_ATTITUDE_TARGET":
            self._take_setpoint(message)
        elif kind == "VISION_POSITION_ESTIMATE":
            attitude = from_mavlink_angles((message.roll, message.pitch, message.yaw))
            self._take_pose(swap_world((message.x, message.y, message.z)), attitude)
        elif kind == "ODOMETRY":
            self._take_odometry(message)
        elif kind == "TIMESYNC" and not message.tc1:
            self._out.timesync_send(round(1e9 * self.t), message.ts1)
        elif kind == "COMMAND_LONG":
            self._out.command_ack_send(message.command, self._obey(message))
        elif kind in ("PARAM_REQUEST_READ", "PARAM_SET") and message.param_id in self.parameters:
            self._answer_parameter(message.param_id, message if kind == "PARAM_SET" else None)

    def _obey(self, message: Any) -> int:
        command, first, second = message.command, message.param1, message.param2
        done = True
        if command == mav.MAV_CMD_COMPONENT_ARM_DISARM:
            done = self._arm() if first else self._disarm(forced=second == FORCE)
        elif command == mav.MAV_CMD_DO_SET_MODE:
            self.set_mode(self._mode_asked(second, message.param3))
        elif command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            self._complain()
        elif command == mav.MAV_CMD_REQUEST_MESSAGE:
            self._send(int(first))
        elif command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            if not self._allows_stream(int(first), 1e-6 * second):
                return int(mav.MAV_RESULT_DENIED)
            self._streams[int(first)] = Every(1e-6 * second, self._period)
        else:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        return int(mav.MAV_RESULT_ACCEPTED) if done else self.REFUSAL

    def _arm(self) -> bool:
        if not self.armed and self._may_arm():
            self.armed, self._armed_time = True, self.t
        self._complain()
        return self.armed

    def _disarm(self, forced: bool = False) -> bool:
        self.armed &= not (forced or self._senses.on_floor)
        self.failsafe &= self.armed
        return not self.armed

    def _complain(self) -> None:
        for complaint in self._complaints():
            self._say(self.COMPLAINT + complaint)

    def _say(self, text: str) -> None:
        data = text.encode()
        for piece, start in enumerate(range(0, len(data), 50)):
            self._out.statustext_send(mav.MAV_SEVERITY_CRITICAL, data[start : start + 50], len(data) > 50, piece)

    def _answer_parameter(self, name: str, change: Any) -> None:
        whole = isinstance(self.STOCK[name], int)
        kind = mav.MAV_PARAM_TYPE_INT32 if whole else mav.MAV_PARAM_TYPE_REAL32
        as_bits = whole and self.INTEGERS_AS_BITS
        if change and (change.param_type == kind or not self.INTEGERS_AS_BITS):
            self.parameters[name] = from_bits(change.param_value) if as_bits else change.param_value
        value = to_bits(int(self.parameters[name])) if as_bits else self.parameters[name]
        self._out.param_value_send(name.encode(), value, kind, len(self.parameters), 0xFFFF)

    def _send(self, message_id: int) -> None:
        out, estimate, (truth, imu, voltage, _) = self._out, self._estimate, self._senses
        milliseconds = round(1e3 * self.t)
        if message_id == mav.MAVLINK_MSG_ID_HIGHRES_IMU:
            out.highres_imu_send(round(1e6 * imu.t), *swap_body(imu.accel), *swap_body(imu.gyro), *[0.0] * 7, 63)
        elif message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | self.armed * mav.MAV_MODE_FLAG_SAFETY_ARMED
            out.heartbeat_send(mav.MAV_TYPE_QUADROTOR, self.AUTOPILOT, flags, self.mode, self._status())
        elif message_id == mav.MAVLINK_MSG_ID_SYS_STATUS:
            checks = mav.MAV_SYS_STATUS_PREARM_CHECK
            healthy = checks * (self.armed or self._may_arm())
            out.sys_status_send(checks, checks, healthy, 0, min(round(1e3 * voltage), 0xFFFE), -1, -1, *[0] * 6)
        elif message_id == mav.MAVLINK_MSG_ID_ATTITUDE:
            out.attitude_send(milliseconds, *to_mavlink_angles(estimate.attitude), *swap_body(truth.rates))
        elif message_id == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            out.local_position_ned_send(milliseconds, *swap_world(estimate.position), *swap_world(estimate.velocity))
        elif message_id == mav.MAVLINK_MSG_ID_TIMESYNC:
            out.timesync_send(0, round(1e9 * self.t))

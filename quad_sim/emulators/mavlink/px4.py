"""The stand-in for PX4 1.15."""

from math import inf
from typing import Any, ClassVar

from ics_common.frames import Quaternion, Vector
from ics_common.mavlink.frames import from_mavlink_quaternion, swap_world
from ics_common.mavlink.wire import mav
from quad_sim.emulators.mavlink.firmware import IGNORE_ATTITUDE, IGNORE_RATES, Firmware
from quad_sim.onboard_loop import Target

LEVEL_CHANGE_S = 0.4
"""After a change from rates to attitude, the new thrust comes this late."""
STATION_TIMEOUT_S = 2.5
POSE_GAP_S = 0.2
"""A pose counts only if the one before it came this lately."""
ACTION_LAND, FUSE_POSE_BITS = 4, 11


class Px4(Firmware):
    AUTOPILOT = mav.MAV_AUTOPILOT_PX4
    STOCK: ClassVar[dict[str, float]] = {
        "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0,
        "COM_DISARM_PRFLT": 10.0,
        "MAV_FWDEXTSP": 1,
        "MPC_THR_HOVER": 0.5,
        "EKF2_EV_CTRL": 15,
        "EKF2_HGT_REF": 1,
        "EKF2_GPS_CTRL": 7,
        "EKF2_MAG_TYPE": 0,
        "EKF2_EV_DELAY": 0.0,
        "NAV_RCL_ACT": 2,
    }
    PREPARED: ClassVar[dict[str, float]] = {
        "COM_OBL_RC_ACT": ACTION_LAND,
        "COM_OF_LOSS_T": 0.2,
        "MPC_THR_HOVER": 0.69,
        "EKF2_HGT_REF": 3,
        "EKF2_GPS_CTRL": 0,
        "EKF2_MAG_TYPE": 5,
        "EKF2_EV_DELAY": 20.0,
        "NAV_RCL_ACT": 3,
    }
    STREAMS: ClassVar[dict[int, float]] = {
        mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0,
        mav.MAVLINK_MSG_ID_SYS_STATUS: 0.2,
        mav.MAVLINK_MSG_ID_TIMESYNC: 0.1,
        mav.MAVLINK_MSG_ID_HIGHRES_IMU: 0.02,
    }
    INTEGERS_AS_BITS = True
    COMPLAINT = "Preflight Fail: "
    REFUSAL = mav.MAV_RESULT_TEMPORARILY_REJECTED
    COMMANDED, PILOTED = 6 << 16, 3 << 16
    FIRST_MODE, LAND = 4 << 16 | 3 << 24, 4 << 16 | 6 << 24
    DISARM_AFTER_LANDING_S = 2.0

    _station_time = _pose_time = _level_change = -inf
    _has_flown = False

    @property
    def _commands_come(self) -> bool:
        return self.t - self._setpoint_time < self.parameters["COM_OF_LOSS_T"]

    def _watch(self) -> None:
        self._has_flown = not self._senses.on_floor or (self._has_flown and self.t - self._armed_time > 0.1)
        if not self._has_flown and self.t - self._armed_time > self.parameters["COM_DISARM_PRFLT"] > 0.0:
            self._disarm()
        elif self.mode == self.COMMANDED and not self._commands_come:
            self.set_mode(self.LAND if self.parameters["COM_OBL_RC_ACT"] == ACTION_LAND else self.PILOTED, True)
        elif self.failsafe and self._commands_come:  # It goes back by itself, to whoever speaks again.
            self.set_mode(self.COMMANDED)

    def _disarm(self, forced: bool = False) -> bool:
        after_failsafe = self.failsafe
        if (done := super()._disarm(forced)) and after_failsafe:
            self.set_mode(self.COMMANDED)
        return done

    def _follow(self) -> Target:
        self._own_flight.rest()
        return self._setpoint

    def _take(self, system: int, message: Any) -> None:
        if message.get_type() == "HEARTBEAT" and message.type == mav.MAV_TYPE_GCS:
            self._station_time = self.t
        super()._take(system, message)

    def _take_setpoint(self, message: Any) -> None:
        mask = message.type_mask
        if not self.parameters["MAV_FWDEXTSP"] or (mask & IGNORE_ATTITUDE and mask & IGNORE_RATES):
            return
        target, before = self._target_in(message), self._setpoint
        if target.attitude and not before.attitude and self.armed and not self._senses.on_floor:
            self._level_change = self.t
        if self.t - self._level_change < LEVEL_CHANGE_S:
            target = target._replace(thrust=before.thrust)
        self._setpoint, self._setpoint_time = target, self.t

    def _take_pose(self, position: Vector, attitude: Quaternion) -> None:
        gap, self._pose_time = self.t - self._pose_time, self.t
        if gap < POSE_GAP_S and int(self.parameters["EKF2_EV_CTRL"]) & FUSE_POSE_BITS == FUSE_POSE_BITS:
            self._estimate.add_pose(position, attitude)

    def _take_odometry(self, message: Any) -> None:
        """Like ATT_POS_MOCAP, odometry of the type MOCAP never reaches the estimator."""
        position = message.x, message.y, message.z
        if message.estimator_type != mav.MAV_ESTIMATOR_TYPE_MOCAP:
            east_first = message.frame_id == mav.MAV_FRAME_LOCAL_ENU  # Its quaternion is taken as it comes.
            self._take_pose(position if east_first else swap_world(position), from_mavlink_quaternion(message.q))

    def _mode_asked(self, main: float, sub: float) -> int:
        return int(main) << 16 | int(sub) << 24

    def _allows_stream(self, message_id: int, period: float) -> bool:
        return bool(message_id != mav.MAVLINK_MSG_ID_HEARTBEAT)

    def _may_arm(self) -> bool:
        """With no GPS and no transmitter, only Offboard will do. It needs no pose, and so arms with any heading."""
        return self.mode == self.COMMANDED and self._commands_come and not self.faults

    def _status(self) -> int:
        if self.armed:
            return int(mav.MAV_STATE_CRITICAL if self.failsafe else mav.MAV_STATE_ACTIVE)
        return int(mav.MAV_STATE_STANDBY if self._may_arm() else mav.MAV_STATE_UNINIT)

    def _say(self, text: str) -> None:
        if self.t - self._station_time < STATION_TIMEOUT_S:
            super()._say(text + "\t")

"""The stand-in for ArduCopter 4.6."""

from math import hypot, inf
from typing import Any, ClassVar

from ics_common.frames import Quaternion, Vector, to_matrix
from ics_common.mavlink.frames import from_mavlink_quaternion, swap_world
from ics_common.mavlink.wire import mav
from quad_sim.emulators.mavlink.firmware import IGNORE_ATTITUDE, IGNORE_RATES, IGNORE_THRUST, Firmware
from quad_sim.onboard_loop import Target

ARMING_DELAY_S, SPOOL_S = 2.0, 0.55
"""The motors spool up for the second, once the first has passed since arming and there is thrust."""
IDLE_TIMEOUT_S = 10.0
SHORTEST_STREAM_PERIOD = 0.004
SHORTEST_POSE_GAP_S = 0.02
BLIND_S = 8.0
"""It lands this long after its last pose."""
CLIMB_SPEEDS = 1.5, 2.5
"""Down and up, for a thrust of 0 and of 1, where that means a climb rate."""
TRUE_THRUST_BIT, PILOT_KEEPS_BIT, ACTION_LAND, EXTERNAL = 8, 16, 5, 6
_SOURCES = "EK3_SRC1_POSXY", "EK3_SRC1_POSZ", "EK3_SRC1_YAW"


class ArduPilot(Firmware):
    AUTOPILOT = mav.MAV_AUTOPILOT_ARDUPILOTMEGA
    STOCK: ClassVar[dict[str, float]] = {
        "GUID_OPTIONS": 0,
        "GUID_TIMEOUT": 3.0,
        "FS_GCS_ENABLE": 0,
        "FS_GCS_TIMEOUT": 5.0,
        "FS_OPTIONS": PILOT_KEEPS_BIT,
        "FS_EKF_ACTION": 1,
        "FS_THR_ENABLE": 1,
        "ATC_ANGLE_BOOST": 1,
        "SYSID_MYGCS": 255,
        "VISO_TYPE": 0,
        "VISO_DELAY_MS": 10,
        "EK3_SRC1_VELXY": 3,
        "EK3_SRC1_VELZ": 3,
        **dict(zip(_SOURCES, (3, 1, 1))),
    }
    PREPARED: ClassVar[dict[str, float]] = {
        "GUID_OPTIONS": TRUE_THRUST_BIT,
        "GUID_TIMEOUT": 0.2,
        "FS_GCS_ENABLE": ACTION_LAND,
        "FS_GCS_TIMEOUT": 1.0,
        "FS_THR_ENABLE": 3,
        "ATC_ANGLE_BOOST": 0,
        "VISO_TYPE": 1,
        "EK3_SRC1_VELXY": 0,
        "EK3_SRC1_VELZ": 0,
        **dict.fromkeys(_SOURCES, EXTERNAL),
    }
    STREAMS: ClassVar[dict[int, float]] = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0, mav.MAVLINK_MSG_ID_TIMESYNC: 10.0}
    INTEGERS_AS_BITS = False
    COMPLAINT = "PreArm: "
    REFUSAL = mav.MAV_RESULT_FAILED
    FIRST_MODE, COMMANDED, PILOTED, LAND = 0, 4, 5, 9
    DISARM_AFTER_LANDING_S = 1.0

    _station_time = _thrust_since = inf
    _has_origin = _spooled = _station_lost = False

    def _watch(self) -> None:
        parameters = self.parameters
        silent = self.t - self._station_time > parameters["FS_GCS_TIMEOUT"]
        newly_silent, self._station_lost = silent and not self._station_lost, silent
        pilot_keeps = self.mode == self.PILOTED and int(parameters["FS_OPTIONS"]) & PILOT_KEEPS_BIT
        if newly_silent and parameters["FS_GCS_ENABLE"] == ACTION_LAND and not pilot_keeps:
            self._land("GCS Failsafe")
        elif self.t - self._estimate.pose_time > BLIND_S and self.mode != self.LAND:
            self._land("EKF Failsafe: changed to LAND Mode")
        elif not self._spooled and self.t - self._armed_time > IDLE_TIMEOUT_S:
            self._disarm()

    def _land(self, reason: str) -> None:
        self.set_mode(self.LAND, failsafe=True)
        self._say(reason)

    def _disarm(self, forced: bool = False) -> bool:
        if done := super()._disarm(forced):
            self._spooled, self._thrust_since, self._setpoint = False, inf, Target(0.0)
        return done

    def _follow(self) -> Target:
        setpoint, parameters = self._setpoint, self.parameters
        true_thrust = int(parameters["GUID_OPTIONS"]) & TRUE_THRUST_BIT
        timed_out = self.t - self._setpoint_time > max(parameters["GUID_TIMEOUT"], 0.1)
        wants_up = not timed_out and setpoint.thrust > (0.0 if true_thrust else 0.5)
        self._thrust_since = min(self._thrust_since, self.t) if wants_up else inf
        self._spooled |= self.t > max(self._armed_time + ARMING_DELAY_S, self._thrust_since) + SPOOL_S
        if not self._spooled or (timed_out and self._senses.on_floor):
            return Target(0.0)
        if timed_out:  # Level at its height, and armed for good.
            return self._own_flight.fly(0.0, brake=False)
        if not true_thrust:
            climb = 2.0 * (setpoint.thrust - 0.5) * CLIMB_SPEEDS[setpoint.thrust > 0.5]
            return setpoint._replace(thrust=self._own_flight.fly(climb, brake=False).thrust)
        self._own_flight.rest()
        upright = max(to_matrix(self._estimate.attitude)[2][2], 0.5) if parameters["ATC_ANGLE_BOOST"] else 1.0
        return setpoint._replace(thrust=setpoint.thrust / upright)

    def _take(self, system: int, message: Any) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and system == self.parameters["SYSID_MYGCS"]:
            self._station_time = self.t
        elif kind == "SET_GPS_GLOBAL_ORIGIN":
            self._has_origin = True
        super()._take(system, message)

    def _take_setpoint(self, message: Any) -> None:
        """It takes all three rates or none, and an attitude only of unit length."""
        mask = message.type_mask
        sound = mask & IGNORE_ATTITUDE or abs(hypot(*message.q) - 1.0) < 1e-3
        if self.mode == self.COMMANDED and sound and mask & IGNORE_RATES in (0, 7) and not mask & IGNORE_THRUST:
            self._setpoint, self._setpoint_time = self._target_in(message), self.t

    def _take_pose(self, position: Vector, attitude: Quaternion) -> None:
        used = self.parameters["VISO_TYPE"] and all(self.parameters[name] == EXTERNAL for name in _SOURCES)
        if used and self.t - self._estimate.pose_time >= SHORTEST_POSE_GAP_S - 0.5 * self._period:
            self._estimate.add_pose(position, attitude)

    def _take_odometry(self, message: Any) -> None:
        if (message.frame_id, message.child_frame_id) == (mav.MAV_FRAME_LOCAL_FRD, mav.MAV_FRAME_BODY_FRD):
            self._take_pose(swap_world((message.x, message.y, message.z)), from_mavlink_quaternion(message.q))

    def _mode_asked(self, main: float, sub: float) -> int:
        return int(main)

    def _allows_stream(self, message_id: int, period: float) -> bool:
        return period >= SHORTEST_STREAM_PERIOD - 1e-9

    def _complaints(self) -> list[str]:
        needs = {"AHRS: waiting for home": self._has_origin, "VisOdom: not healthy": self._estimate.has_poses}
        return self.faults + [complaint for complaint, met in needs.items() if not (met or self.armed)]

    def _may_arm(self) -> bool:
        return not self._complaints()

    def _status(self) -> int:
        if self.failsafe:
            return int(mav.MAV_STATE_CRITICAL)
        return int(mav.MAV_STATE_ACTIVE if self._spooled else mav.MAV_STATE_STANDBY)

    def _send(self, message_id: int) -> None:
        if message_id == mav.MAVLINK_MSG_ID_HOME_POSITION and self._has_origin:
            self._out.home_position_send(0, 0, 0, 0.0, 0.0, 0.0, [1.0, 0.0, 0.0, 0.0], 0.0, 0.0, 0.0)
        elif message_id != mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED or self._has_origin:
            super()._send(message_id)

"""What an autopilot has told us of itself, and the requests that keep it telling."""

from collections import deque
from math import degrees, dist, inf, radians
from typing import Any

from ics_bridge.links.mavlink.firmwares import Firmware, Mode
from ics_bridge.links.mavlink.parameters import Parameters
from ics_common.filters import Every
from ics_common.frames import IDENTITY, ZERO, heading, wrap
from ics_common.mavlink.frames import from_mavlink_angles, swap_world
from ics_common.mavlink.wire import Wire, mav
from ics_common.signals import Event, Level, Pose
from ics_common.vehicle import Vehicle

HEARTBEAT_PERIOD = 0.1
"""PX4 sends one a second and cannot be made to send more, so it is asked for each: a pilot's switch shows in it."""
STALE = 1.0
CHECKS_PERIOD = 2.0
COMPLAINT_MEMORY = 4.5
REPEAT_PERIOD = 30.0
"""The same words are passed on no more often than this."""
MAX_HEADING_ERROR = radians(10.0)
MAX_POSITION_ERROR_M = 0.3
ORIGIN = 514_769_000, -5_000, 0
"""Latitude and longitude in 1e-7 degrees, and height. With no GPS and no compass any place will do: Greenwich."""
_PREARM = mav.MAV_SYS_STATUS_PREARM_CHECK
_ARMING = mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_DO_SET_MODE
_REFUSALS = range(mav.MAV_RESULT_TEMPORARILY_REJECTED, mav.MAV_RESULT_FAILED + 1)
_PERIODS = {
    mav.MAVLINK_MSG_ID_SYS_STATUS: 0.1,
    mav.MAVLINK_MSG_ID_ATTITUDE: 0.1,
    mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 0.1,
}


class Autopilot:
    def __init__(self, firmware: Firmware, vehicle: Vehicle, wire: Wire, system: int) -> None:
        self.firmware, self._wire = firmware, wire
        self.target = system, mav.MAV_COMP_ID_AUTOPILOT1
        self.parameters = Parameters(firmware, vehicle, wire, self.target)
        self._heard: dict[int, float] = {}
        self._complaints: dict[str, float] = {}
        self._passed_on: dict[str, float] = {}
        self._texts: deque[tuple[float, int, str]] = deque(maxlen=50)
        self._poll_clock, self._request_clock = Every(HEARTBEAT_PERIOD, 0.0), Every(STALE, 0.0)
        self._checks_clock = Every(CHECKS_PERIOD, 0.0)
        self._periods_asked = False
        self._checks_pass = True
        self.armed = False
        self.mode = self.status = 0
        self.arming_refused = -inf
        """When it last refused to arm or to take our mode."""
        self.voltage = 0.0
        self.attitude, self.position = IDENTITY, ZERO
        """Its own estimates, in our axes."""
        self.news: list[Event] = []

    def age(self, message_id: int, now: float) -> float:
        return now - self._heard.get(message_id, -inf)

    def take(self, message: Any, now: float) -> None:
        self._heard[kind := message.get_msgId()] = now
        if kind == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self.armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
            self.mode, self.status = message.custom_mode, message.system_status
        elif kind == mav.MAVLINK_MSG_ID_SYS_STATUS:
            self.voltage = 1e-3 * message.voltage_battery if message.voltage_battery != 0xFFFF else 0.0
            checked = self.firmware.checks_depend_on_mode or message.onboard_control_sensors_enabled & _PREARM
            self._checks_pass = bool(message.onboard_control_sensors_health & _PREARM) or not checked
        elif kind == mav.MAVLINK_MSG_ID_ATTITUDE and abs(message.roll + message.pitch + message.yaw) < inf:
            self.attitude = from_mavlink_angles((message.roll, message.pitch, message.yaw))
        elif kind == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            self.position = swap_world((message.x, message.y, message.z))
        elif kind == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.take(message)
        elif kind == mav.MAVLINK_MSG_ID_STATUSTEXT:
            self._take_text(message, now)
        elif kind == mav.MAVLINK_MSG_ID_COMMAND_ACK and message.command in _ARMING and message.result in _REFUSALS:
            self.arming_refused = now

    def keep_up(self, now: float) -> None:
        """Call it often."""
        if self.age(mav.MAVLINK_MSG_ID_HEARTBEAT, now) >= 0.5 * HEARTBEAT_PERIOD and self._poll_clock.due(now):
            self.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)
        if self._request_clock.due(now):
            self._request_streams(now)
        if not self.armed:
            self.parameters.ask(now)
            if not self._checks_pass and self._checks_clock.due(now):
                self.command(mav.MAV_CMD_RUN_PREARM_CHECKS)
        while self._texts and now - self._texts[0][0] > 0.05:  # A long text comes in pieces.
            self._read_text(*self._texts.popleft())

    def command(self, command: int, *values: float) -> None:
        self._wire.out.command_long_send(*self.target, command, 0, *values, *[0.0] * (7 - len(values)))

    def request_stream(self, message_id: int, period: float) -> None:
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, round(1e6 * period))

    def set_mode(self, mode: Mode) -> None:
        self.command(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode.in_command)

    def complaints(self, since: float) -> list[str]:
        """Its own reasons not to arm."""
        return [text for text, heard in self._complaints.items() if heard >= since]

    def own_objection(self, now: float) -> str:
        firmware = self.firmware
        if self._checks_pass:
            return f"{firmware.title} has not set its home yet; try again" if self._lacks_home else ""
        complaints = self.complaints(now - COMPLAINT_MEMORY)
        if any(not any(word in text for word in firmware.mere_warnings) for text in complaints):
            return f"{firmware.title} says: {'; '.join(complaints)}"
        return "" if firmware.checks_depend_on_mode else f"{firmware.title}'s own checks do not pass yet; try again"

    def disagreement(self, pose: Pose, now: float) -> str:
        """How its estimate differs from the cameras'. It would land by that estimate."""
        title = self.firmware.title
        cure = "give it a few seconds, or restart it while poses come"
        if self.age(mav.MAVLINK_MSG_ID_ATTITUDE, now) > STALE:
            return f"{title} has no attitude yet; try again"
        if not abs(error := wrap(heading(self.attitude) - heading(pose.attitude))) <= MAX_HEADING_ERROR:
            return f"{title}'s heading differs from the cameras' by {degrees(abs(error)):.0f}°; {cure}"
        if self.age(mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED, now) > STALE:
            return f"{title} has no position from our poses; {cure}"
        if not (gap := dist(self.position, pose.position)) <= MAX_POSITION_ERROR_M:
            return f"{title}'s position differs from the cameras' by {gap:.1f} m; {cure}"
        return ""

    def _request_streams(self, now: float) -> None:
        for message_id, period in _PERIODS.items():
            if not self._periods_asked or self.age(message_id, now) > 3.0 * period:
                self.request_stream(message_id, period)
        self._periods_asked = True
        if self._lacks_home and not self.armed:
            self._wire.out.set_gps_global_origin_send(self.target[0], *ORIGIN)  # It keeps one that it has.
            self.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HOME_POSITION)

    @property
    def _lacks_home(self) -> bool:
        """ArduPilot's checks pass without one until it is in Guided. It sets one soon after it has an origin."""
        return self.firmware.needs_origin and mav.MAVLINK_MSG_ID_HOME_POSITION not in self._heard

    def _take_text(self, message: Any, now: float) -> None:
        if not message.chunk_seq:
            self._texts.append((now, message.severity, message.text))
        elif self._texts:
            heard, severity, text = self._texts.pop()
            self._texts.append((heard, severity, (text + message.text)[:200]))

    def _read_text(self, heard: float, severity: int, raw: str) -> None:
        text = "".join(letter for letter in raw if letter.isprintable()).strip()
        self._complaints = {old: t for old, t in self._complaints.items() if heard - t < COMPLAINT_MEMORY}
        self._passed_on = {old: t for old, t in self._passed_on.items() if heard - t < REPEAT_PERIOD}
        if text.startswith(self.firmware.complaints):
            self._complaints[text.partition(": ")[2]] = heard
        elif severity <= mav.MAV_SEVERITY_WARNING and text and text not in self._passed_on:
            self._passed_on[text] = heard
            self.news.append(Event(heard, "autopilot", f"{self.firmware.title} says: {text}", Level.WARN))

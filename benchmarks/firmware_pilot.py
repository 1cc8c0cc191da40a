"""A pilot with a transmitter, for a SITL firmware. It has a MAVLink port of its own, and knows nothing of our link."""

from math import inf

from ics_common.mavlink.address import parse_mavlink_address
from ics_common.mavlink.wire import Wire, mav
from ics_common.stream import Client

URIS = {"px4": "mavlink+udp://127.0.0.1:14582", "ardupilot": "mavlink+tcp://127.0.0.1:5762"}
PARAMETERS = {"px4": {"COM_RC_IN_MODE": 1}, "ardupilot": {"FLTMODE1": 0, "FLTMODE6": 5, "RC_OVERRIDE_TIME": -1}}
"""PX4 takes a joystick's sticks. ArduPilot's mode switch goes from Stabilize to Loiter."""
PERIOD = 0.05
HOVER_S = 3.0
PX4_POSITION_MODE = 3


class Pilot:
    """From `switch_time` it holds the vehicle's place with its sticks centred, and then pulls the throttle down."""

    def __init__(self, firmware: str) -> None:
        self._firmware, self._sent, self._switched = firmware, -inf, False
        self._stream = Client(parse_mavlink_address(URIS[firmware]).socket)
        self._out = Wire(self._stream.send, 255, mav.MAV_COMP_ID_MISSIONPLANNER).out
        self.switch_time = inf

    def step(self, t: float, height: float) -> None:
        flying = t >= self.switch_time
        if t - self._sent < PERIOD and flying == self._switched:
            return
        self._sent = t
        while self._stream.receive(0.0):
            pass
        if t < self.switch_time + HOVER_S:
            throttle = 0.5 if flying or self._firmware == "px4" else 0.0  # ArduPilot arms only with it down.
        else:
            throttle = (0.25 if self._firmware == "px4" else 0.34) if height > 0.03 else 0.0
        if self._firmware == "px4":
            self._out.manual_control_send(1, 0, 0, round(1000 * throttle), 0, 0)
            if flying and not self._switched:
                mode = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, PX4_POSITION_MODE
                self._out.command_long_send(1, 1, mav.MAV_CMD_DO_SET_MODE, 0, *mode, *[0] * 5)
        else:
            sticks = 1500, 1500, round(1000 + 1000 * throttle), 1500
            self._out.rc_channels_override_send(1, 1, *sticks, 1900 if flying else 1100, 0, 0, 0)
        self._switched = flying

    def close(self) -> None:
        self._stream.close()

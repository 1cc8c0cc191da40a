"""The last word on what reaches the motors."""

from collections import deque
from collections.abc import Callable
from math import degrees, inf, isfinite, radians
from statistics import median
from typing import Any

from ics_bridge.backup import BackupPilot
from ics_bridge.links.qball2 import SILENCE, Link
from ics_common import topics
from ics_common.filters import Every
from ics_common.frames import tilt
from ics_common.packets import WATCHDOG, AxisMap, MotorMap, MotorState, Telemetry
from ics_common.signals import (
    BRIDGE_LOST,
    DESCENDING,
    POWERED,
    SLOW_LINK,
    TIME_TOLERANCE,
    Battery,
    Event,
    FlightState,
    FusionStatus,
    Imu,
    Level,
    LinkStatus,
    Motors,
    Phase,
)
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle

MAX_AGE = 0.04
"""A command that answers an IMU sample older than this, in seconds, is not used. The backup pilot fills in."""
COMMAND_TIMEOUT_S = 0.3
"""After this many seconds without commands or the flight state, the backup pilot lands the vehicle."""
INTERRUPT_TIMEOUT_S = 1.0
STATUS_PERIOD = 0.05
BATTERY_PERIOD = 0.1


class Bridge:
    """Turns packets into signals and commands into packets. `now` is always our own clock.

    The motors start only when the flight state goes from disarmed to armed. Once they are cut, or the backup
    pilot has taken over, the other nodes never get them back.
    """

    def __init__(
        self, vehicle: Vehicle, send: Callable[[bytes], None], publish: Callable[[Topic[Any], Any], None]
    ) -> None:
        self._vehicle, self._publish = vehicle, publish
        self._gyro, self._accel = AxisMap(vehicle.link.gyro_axes), AxisMap(vehicle.link.accel_axes)
        self._motors = MotorMap(vehicle)
        self._max_age = max(MAX_AGE, 2.5 * vehicle.period)
        self._battery_clock, self._status_clock = Every(BATTERY_PERIOD, vehicle.period), Every(STATUS_PERIOD, 0.0)
        self._state = FlightState()
        self._t = self._arrival = self._command_time = self._answered = -inf
        self._leave_by = inf
        self._answer_times: deque[float] = deque([0.0], maxlen=round(vehicle.control.rate_hz))
        self._may_start = False
        self.link = Link(vehicle, send)
        self.pilot = BackupPilot(vehicle)
        self.enabled = self.backup = self.cut = False
        self.filled_in = 0
        """Steps in which the backup pilot covered for a late command."""
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the vehicle. Call it with none, too, at least every `STATUS_PERIOD`."""
        if self.enabled and not self.link.connected(now):
            self._cut("link_lost", f"Nothing has come from the vehicle for {SILENCE:g} s.", now)
        for packet in self.link.receive(data, now):
            self._take(packet, now)
        if self._status_clock.due(now):
            status = self.status(now)
            if not status.connected:
                self.link.send(None, now)  # A UDP server must hear from us before it can speak.
            self._publish(topics.LINK, status)

    def status(self, now: float) -> LinkStatus:
        return LinkStatus(
            now,
            self.link.connected(now),
            self.link.round_trip,
            self.link.loss,
            motors_on=self.enabled,
            backup=self.backup,
            cut=self.cut,
            answer_time=median(self._answer_times),
            ready=self._may_start and not self.cut and now - self._answered < COMMAND_TIMEOUT_S,
        )

    def add_motors(self, motors: Motors, now: float) -> None:
        t, commands = motors
        age = self._t - t
        if not (-self._max_age < age < COMMAND_TIMEOUT_S and len(commands) == len(self._vehicle.rotors)):
            return
        self._answered = now
        self._answer_times.append(age + now - self._arrival)
        usable = age < self._max_age and t > self._command_time and isfinite(sum(commands)) and any(commands)
        if not usable or self.backup or self.cut or not self.link.connected(now):
            return
        if self._may_start and self._state.phase in POWERED:
            self.enabled, self._may_start = True, False
        if self.enabled:
            self._command_time = t
            self.link.send(self._motors.to_outputs(commands), now)
            if self._state.airborne:
                self.pilot.watch(commands)

    def add_state(self, state: FlightState, now: float) -> None:
        if state.phase is Phase.STOPPED:
            if state.failsafe == "stop":
                self.stop(now)
            elif state.failsafe != BRIDGE_LOST:
                self._latch("bridge/cut", "The motors are off until restart.", now)
        elif not self.backup and abs(state.t - self._t) < COMMAND_TIMEOUT_S:
            self._state = state
            if state.phase is Phase.DISARMED:
                self._may_start = self._leave_by == inf
                self._disable(now)
                self.pilot.rest()

    def add_fusion_status(self, status: FusionStatus) -> None:
        if not self.backup and isfinite(sum(status.gyro_bias + status.accel_bias)):
            self.pilot.gyro_bias, self.pilot.accel_bias = status.gyro_bias, status.accel_bias

    def stop(self, now: float) -> None:
        self._cut("stop", "stop was called.", now)

    def interrupt(self, now: float) -> None:
        """The process is to end. The flight manager should land now; if it does not, the backup pilot will."""
        self._leave_by, self._may_start = now + INTERRUPT_TIMEOUT_S, False

    def _take(self, packet: Telemetry, now: float) -> None:
        imu = Imu(packet.time, self._gyro.to_body(packet.gyro), self._accel.to_body(packet.accel))
        self._t, self._arrival = imu.t, now
        self.pilot.add_imu(imu)
        if self.enabled and packet.state == MotorState.LOCKED:
            self._cut("link_lost", f"The vehicle's watchdog had no command for {WATCHDOG:g} s.", now)
        if self.enabled:
            self._supervise(now)
        else:
            self.link.send(None, now)
        if self._battery_clock.due(now):
            self._publish(topics.BATTERY, Battery(imu.t, packet.voltage))
        self._publish(topics.IMU, imu)

    def _supervise(self, now: float) -> None:
        pilot = self.pilot
        if not self.backup and (reason := self._reason_to_take_over(now)):
            if not pilot.ready:
                self._cut("backup", f"{reason} The vehicle is on the floor.", now)
                return
            self.backup = True
            self.events.append(Event(now, "failsafe/backup", f"{reason} The backup pilot is landing.", Level.ERROR))
        if not (self.backup or self._t - self._command_time > self._max_age + TIME_TOLERANCE):
            return
        if not pilot.ready:
            self.link.send(self._motors.to_outputs([self._vehicle.motors.idle] * len(self._motors.slots)), now)
            return
        pilot.allow_for(self.link.round_trip)
        state = pilot.estimate()
        self.filled_in += not self.backup
        commands = pilot.descend(state) if self.backup else pilot.fill_in(state)
        if not (tilt(state.attitude) <= radians(self._vehicle.limits.cut_tilt_deg) and isfinite(sum(commands))):
            self._cut("tilt", f"Tilted by {degrees(tilt(state.attitude)):.0f}°.", now)
        elif pilot.landed:
            self._latch("bridge/landed", "The backup pilot has landed. The motors are off until restart.", now)
        else:
            self.link.send(self._motors.to_outputs(commands), now)

    def _reason_to_take_over(self, now: float) -> str:
        no_commands, no_state = self._t - self._command_time, self._t - self._state.t
        # The flight state is the slower of the two, so it is the first to look old when both have stopped.
        if max(no_commands, no_state) > COMMAND_TIMEOUT_S:
            silent = (
                "No usable motor command" if no_commands > 0.5 * COMMAND_TIMEOUT_S else "Nothing from flight_manager"
            )
            return f"{silent} for {COMMAND_TIMEOUT_S:g} s."
        if self._state.failsafe == SLOW_LINK:
            return "The link is too slow for the gains in force."
        if now > self._leave_by and self._state.phase not in DESCENDING:
            return "The bridge was told to end."
        return ""

    def _cut(self, name: str, text: str, now: float) -> None:
        if not self.cut:
            self.events.append(Event(now, f"failsafe/{name}", f"{text} Motors off until restart.", Level.ERROR))
        self._latch("bridge/cut", "The motors are off until restart.", now)

    def _latch(self, name: str, text: str, now: float) -> None:
        self._disable(now)
        if not self.cut:
            self.cut = True
            self.events.append(Event(now, name, text))

    def _disable(self, now: float) -> None:
        if self.enabled:
            self.enabled = False
            self.link.send(None, now)

"""The last word on what reaches the motors."""

from collections import deque
from collections.abc import Callable
from math import degrees, inf, radians
from statistics import median
from typing import Any

from ics_bridge.backup import BackupPilot
from ics_bridge.commands import idle, is_usable
from ics_bridge.delay import Delay
from ics_bridge.links.base import Link, Loss, Reaction, Reading
from ics_bridge.poses import PoseFilter
from ics_common import topics
from ics_common.filters import Every
from ics_common.frames import tilt
from ics_common.signals import (
    BRIDGE_LOST,
    DESCENDING,
    POWERED,
    SLOW_LINK,
    TIME_TOLERANCE,
    AutopilotStatus,
    Battery,
    Command,
    Event,
    FlightState,
    Level,
    LinkStatus,
    Motors,
    Phase,
    Pose,
)
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle

MAX_AGE = 0.04
"""A command that answers an IMU sample older than this, in seconds, is not used. The backup pilot fills in."""
COMMAND_TIMEOUT_S = 0.3
"""After this many seconds without commands or the flight state, the backup pilot lands the vehicle."""
INTERRUPT_TIMEOUT_S = 1.0
POSE_TIMEOUT_S = 0.2
"""An autopilot that has had no pose for this many seconds is not asked to land: the backup pilot does it."""
LANDING_TIMEOUT_S = 15.0
"""A vehicle that flies by itself is taken to be down once it has been silent for this many seconds."""
STATUS_PERIOD = 0.05
BATTERY_PERIOD = 0.1


class Bridge:
    """Stands between the other nodes and a link of any level. `now` is always our own clock.

    The motors start only when the flight state goes from disarmed to armed. Once they are cut, or the backup
    pilot has taken over, the other nodes never get them back.
    """

    def __init__(self, vehicle: Vehicle, link: Link, publish: Callable[[Topic[Any], Any], None]) -> None:
        self._vehicle, self._publish = vehicle, publish
        self._max_age = max(MAX_AGE, 2.5 * vehicle.period)
        self._battery_clock, self._status_clock = Every(BATTERY_PERIOD, vehicle.period), Every(STATUS_PERIOD, 0.0)
        self._state = FlightState()
        self._t = self._arrival = self._command_time = self._answered = -inf
        self._leave_by = inf
        self._pose_time = -inf
        self._refusal = ""
        self._awaiting_landing = False
        self.poses, self.autopilot = PoseFilter(), AutopilotStatus()
        self._answer_times: deque[float] = deque([0.0], maxlen=round(vehicle.control.rate_hz))
        self._may_start = self._left_alone = False
        self._delay = Delay(vehicle)
        self._sent: Command | None = None
        self._sent_time = -inf
        self.link = link
        self.pilot = BackupPilot(vehicle, link.level)
        link.prepare(self.pilot)
        self.enabled = self.backup = self.cut = False
        self.filled_in = 0
        """Steps in which the backup pilot covered for a late command."""
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""

    def receive(self, data: Any, now: float) -> None:
        """Take what the link's `wait` gave. Call it at least every `STATUS_PERIOD`, even if nothing came."""
        if self.enabled and not self.link.connected(now):
            self._lose_link("Nothing comes from the vehicle.", now)
        for reading in self.link.receive(data, now):
            self._take(reading, now)
        if self.enabled and now - self._arrival > 1.5 * self._vehicle.period:
            self._keep_alive(now)
        if self._status_clock.due(now):
            self._watch_autopilot(now)
            status = self.status(now)
            if not status.connected:
                self._send_off(now)  # A UDP server must hear from us before it can speak.
            self._publish(topics.LINK, status)

    def status(self, now: float) -> LinkStatus:
        return LinkStatus(
            now,
            self.link.connected(now),
            self.link.round_trip,
            self.link.loss,
            motors_on=self.motors_on(now),
            backup=self.backup,
            cut=self.cut,
            answer_time=median(self._answer_times),
            ready=self._may_start and not self.cut and now - self._answered < COMMAND_TIMEOUT_S,
        )

    def motors_on(self, now: float) -> bool:
        """Whether they turn for us, or for an autopilot or a pilot who may depend on our poses."""
        unseen = self._left_alone and now - self._arrival < LANDING_TIMEOUT_S
        return self.enabled or (self.link.armed and (unseen or self.link.connected(now)))

    def add_pose(self, pose: Pose, now: float) -> None:
        if self.poses.passes(pose, judged=self.enabled):
            self._pose_time = now
            self.link.add_pose(pose, now)

    def add_command(self, command: Command, now: float) -> None:
        """Take a command of the link's level."""
        t = command.t
        age = self._t - t
        foreign = isinstance(command, Motors) and len(command.commands) != len(self._vehicle.rotors)
        if foreign or not -self._max_age < age < COMMAND_TIMEOUT_S:
            return
        self._answered = now
        self._answer_times.append(age + now - self._arrival)
        usable = age < self._max_age and t > self._command_time and is_usable(command)
        if not usable or self._too_slow or self.backup or self.cut or not self.link.connected(now):
            return
        if self._may_start and self._state.phase in POWERED:
            self._refusal = self.link.objection(now)  # It may be newer than the flight manager knows.
            self.enabled, self._may_start = not self._refusal, False
        if self.enabled:
            self._command_time = t
            self._send(command, now)
            # A flight manager that dies during the take-off never says that the vehicle has left the floor.
            self.pilot.watch(self._state.airborne or (self._state.phase is Phase.TAKEOFF and self.pilot.lifted))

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
                self._refusal = ""
                self._disable(now)
                self.pilot.rest()

    def stop(self, now: float) -> None:
        if self._left_alone and self._awaiting_landing:
            self.events.append(Event(now, "failsafe/stop", "stop was called. Motors off until restart.", Level.ERROR))
            self.events.append(Event(now, "bridge/cut", "The motors are off until restart."))
        self.enabled = self._left_alone = self._awaiting_landing = False
        self.link.stop(now)
        self._cut("stop", "stop was called.", now)

    def interrupt(self, now: float) -> None:
        """The process is to end. The flight manager should land now; if it does not, the backup pilot will."""
        self._leave_by, self._may_start = now + INTERRUPT_TIMEOUT_S, False

    def close(self, now: float) -> None:
        """Leave a vehicle that is still flying to what it does without us. Any other has its motors turned off."""
        if self.enabled and self.link.on_silence.reaction is not Reaction.FALLS:
            self._left_alone = self.pilot.ready
            if self._left_alone:
                self.link.leave(now)
        self._send_off(now)
        self.link.close()

    def _take(self, reading: Reading, now: float) -> None:
        imu = reading.imu
        self._t, self._arrival = imu.t, now
        self._delay.add(reading, self.link.round_trip, now)
        self.pilot.allow_for(self._delay.downlink, self._delay.uplink, self._delay.stepped_at)
        self.pilot.add_imu(imu, reading.voltage)
        if self.enabled and reading.timed_out:
            self._lose_link("Our commands do not reach the vehicle.", now)
        if self.enabled and self.link.lost:
            self._lose_control(self.link.lost, now)
        if self.enabled:
            self._supervise(now)
        else:
            self._send_off(now)
        if self._battery_clock.due(now):
            self._publish(topics.BATTERY, Battery(imu.t, reading.voltage))
        self._publish(topics.IMU, imu)

    def _supervise(self, now: float) -> None:
        pilot = self.pilot
        if not self.backup and (reason := self._reason_to_take_over(now)):
            if not pilot.ready:
                self._cut("backup", f"{reason} The vehicle is on the floor.", now)
                return
            if self.link.lands_on_request and now - self._pose_time < POSE_TIMEOUT_S:
                self._leave("backup", f"{reason} The autopilot is landing.", now)
                return
            self.backup = True
            self.events.append(Event(now, "failsafe/backup", f"{reason} The backup pilot is landing.", Level.ERROR))
        if self.backup or self._too_slow or self._t - self._command_time > self._max_age + TIME_TOLERANCE:
            self._let_pilot_fly(now)

    @property
    def _too_slow(self) -> bool:
        """Whether the controllers would be unstable with the delay of this moment."""
        flying = self.pilot.ready or self._state.phase is Phase.TAKEOFF
        return flying and self._delay.total > self._state.longest_delay

    def _keep_alive(self, now: float) -> None:
        """Commands answer readings. When those pause, the vehicle would wait for both ways of a slow link, and fall."""
        due = now - self._sent_time > self._vehicle.period - TIME_TOLERANCE
        if not (due and self._sent and self.link.on_silence.reaction is Reaction.FALLS):
            return
        if self.backup or now - self._arrival > 0.5 * self._max_age:
            self._let_pilot_fly(now)
        else:
            self._send(self._sent, now)

    def _let_pilot_fly(self, now: float) -> None:
        pilot = self.pilot
        if not pilot.ready:
            self._send(idle(self._vehicle, self.link.level, self._t), now)
            return
        state = pilot.estimate()
        self.filled_in += not self.backup
        command = pilot.descend(state, now) if self.backup else pilot.fill_in(state, now)
        if not (tilt(state.attitude) <= radians(self._vehicle.limits.cut_tilt_deg) and is_usable(command)):
            self._cut("tilt", f"Tilted by {degrees(tilt(state.attitude)):.0f}°.", now)
        elif pilot.landed:
            self._latch("bridge/landed", "The backup pilot has landed. The motors are off until restart.", now)
        else:
            self._send(command, now)

    def _send(self, command: Command, now: float) -> None:
        self.link.send(command, now)
        self._sent, self._sent_time = command, now
        self.pilot.add_sent(command, now)

    def _reason_to_take_over(self, now: float) -> str:
        no_commands, no_state = self._t - self._command_time, self._t - self._state.t
        if self._state.failsafe == SLOW_LINK or (self._too_slow and no_commands > COMMAND_TIMEOUT_S):
            return "The link is too slow for the gains in force."
        # The flight state is the slower of the two, so it is the first to look old when both have stopped.
        if max(no_commands, no_state) > COMMAND_TIMEOUT_S:
            silent = (
                "No usable motor command" if no_commands > 0.5 * COMMAND_TIMEOUT_S else "Nothing from flight_manager"
            )
            return f"{silent} for {COMMAND_TIMEOUT_S:g} s."
        if now > self._leave_by and self._state.phase not in DESCENDING:
            return "The bridge was told to end."
        return ""

    def _lose_link(self, text: str, now: float) -> None:
        """A vehicle that can fly without us is left to it: should the link return, "motors off" would drop it."""
        silence = self.link.on_silence
        if silence.reaction is Reaction.FALLS or not self.pilot.ready:
            self._cut("link_lost", f"{text} It {silence}.", now)
        else:
            self._leave("link_lost", f"{text} It {silence}.", now)

    def _lose_control(self, loss: Loss, now: float) -> None:
        if self.link.armed:
            self._leave(loss.name, loss.text, now)
        elif self._state.phase is Phase.ARMED:  # The flight manager disarms when it hears this, and may arm again.
            self._refusal = loss.text.rstrip(".")
            self._disable(now)
        else:
            self._cut(loss.name, loss.text, now)

    def _leave(self, name: str, text: str, now: float) -> None:
        """From now on the vehicle gets poses and `stop`, and never another command."""
        self._left_alone, self._awaiting_landing = True, self.link.armed
        self.link.leave(now)
        self.events.append(Event(now, f"failsafe/{name}", text, Level.ERROR))
        ending = "bridge/left" if self._awaiting_landing else "bridge/cut"
        self._latch(ending, "Of our commands, only stop reaches the vehicle until restart.", now)

    def _watch_autopilot(self, now: float) -> None:
        link = self.link
        self.events += link.news()
        if self._awaiting_landing and not self.motors_on(now):
            self._awaiting_landing = False
            if link.armed:
                self.events.append(Event(now, "bridge/cut", f"Nothing has come for {LANDING_TIMEOUT_S:g} s."))
            else:
                self.events.append(Event(now, "bridge/landed", "The autopilot has disarmed."))
        objection = self._refusal or ("" if self.enabled or self.cut else link.objection(now))
        on_silence = "" if link.on_silence.reaction is Reaction.FALLS else str(link.on_silence)
        status = AutopilotStatus(now, objection, link.follows_thrust, on_silence, self._left_alone)
        if status[1:] != self.autopilot[1:]:
            self.autopilot = status
            self._publish(topics.AUTOPILOT, status)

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
            self._send_off(now)

    def _send_off(self, now: float) -> None:
        if not self._left_alone:
            self.link.send(None, now)

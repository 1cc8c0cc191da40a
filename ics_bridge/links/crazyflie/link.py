"""The Crazyflie as the bridge meets it."""

from importlib.util import find_spec
from math import inf, isfinite
from typing import Any

from ics_bridge.backup import BackupPilot
from ics_bridge.links.base import Link, Loss, OnSilence, Reaction, Reading, Requirement
from ics_bridge.links.crazyflie import conventions
from ics_bridge.links.crazyflie.address import cflib_uri
from ics_bridge.links.crazyflie.messages import (
    SETPOINT_TIMEOUT_MS,
    Hello,
    Left,
    Order,
    Parameter,
    Ping,
    Problem,
    Sample,
    Setpoint,
    Status,
    Supervisor,
)
from ics_bridge.links.crazyflie.meter import LinkMeter
from ics_bridge.links.crazyflie.radio_process import InProcessRadio, RadioProcess
from ics_bridge.links.crazyflie.settings import ESTIMATOR, REQUIRED, Need, borrowed_for
from ics_bridge.links.crazyflie.state import OnboardState
from ics_bridge.links.crazyflie.thrust_watch import ThrustWatch
from ics_bridge.links.crazyflie.understudy import copy_of
from ics_common.errors import InputError
from ics_common.frames import IDENTITY
from ics_common.signals import Command, CommandLevel, Event, Level, Motors, Pose
from ics_common.stream import Transport
from ics_common.vehicle import Vehicle

SILENCE_S = 0.25
POSE_PERIOD_S = 0.015
"""Poses are forwarded at least this far apart, which leaves the radio room for setpoints."""
WRITE_PERIOD_S = 0.2
UNLOCK_S = 0.15
"""Zero thrust is sent for this long first. The firmware ignores any other until it has had one."""
ARMING_TIMEOUT_S = 3.0
COPY_PERIOD_S = 0.2
"""The keeper gets a new copy of the backup pilot this often."""


class _OnSilence(OnSilence):
    def __str__(self) -> str:
        return "is landed if the radio reaches it. Otherwise it levels out after 0.5 s and drops after 2 s"


class CrazyflieLink(Link):
    """It writes no parameter before `prepare`, and sends no setpoint until it is given a command."""

    level = CommandLevel.RATES
    on_silence: OnSilence = _OnSilence(Reaction.LANDS, SETPOINT_TIMEOUT_MS / 1e3)
    takes_poses = lands_on_request = True
    stores_parameters = False

    def __init__(self, vehicle: Vehicle, radio: RadioProcess | InProcessRadio) -> None:
        self._vehicle, self._radio = vehicle, radio
        self.level = self.level_for(vehicle)
        self._borrowed: tuple[Need, ...] = ()
        self._heard = self._forwarded_at = self._written_at = self._copied_at = -inf
        self._idle_since = inf
        self._engaged = self._left = False
        self._thrust = 0
        self._watch = ThrustWatch()
        self._pilot: BackupPilot | None = None
        self._stamps = 0, 0.0
        self._news: list[Event] = []
        self.follows_thrust = False
        self.problem = "connecting; this takes a few seconds"
        self.meter = LinkMeter(vehicle.period, vehicle.imu.delay_s)
        self.onboard = OnboardState(Hello(0, ()))

    @classmethod
    def check(cls, uri: str) -> None:
        cflib_uri(uri)
        require_cflib()

    @classmethod
    def level_for(cls, vehicle: Vehicle) -> CommandLevel:
        if not (vehicle.onboard and vehicle.onboard.firmware == "crazyflie"):
            raise InputError(
                f"The vehicle {vehicle.name} does not say 'firmware: crazyflie' under onboard. "
                "Use the vehicle crazyflie_firmware, or a copy of its file."
            )
        if vehicle.control.rate_hz not in (50.0, 100.0):
            raise InputError(f"{vehicle.name}: a Crazyflie's samples come at 100 or 50 Hz. Set control.rate_hz to 100.")
        return vehicle.level

    @classmethod
    def open(cls, uri: str, vehicle: Vehicle) -> "CrazyflieLink":
        cls.level_for(vehicle)
        return cls(vehicle, RadioProcess(cflib_uri(uri), round(1e3 * vehicle.period)))

    @classmethod
    def over(cls, vehicle: Vehicle, stream: Transport) -> "CrazyflieLink":
        require_cflib()
        return cls(vehicle, InProcessRadio(stream, round(1e3 * vehicle.period)))

    def prepare(self, pilot: BackupPilot) -> None:
        self._borrowed, self._pilot = borrowed_for(self.level), pilot

    def wait(self, timeout: float) -> Any:
        return self._radio.wait(timeout)

    def receive(self, data: Any, now: float) -> list[Reading]:
        readings = []
        self._copy_pilot(now)
        for report in self._radio.reports(data, now):
            if isinstance(report, Sample):
                readings += self._take_sample(report, now)
            elif isinstance(report, Status):
                self._take_status(report, now)
            elif isinstance(report, Ping):
                self.meter.add_echo(report.sent_at, now)
                self.round_trip = self.meter.round_trip
            elif isinstance(report, Parameter):
                self._take_parameter(report)
            elif isinstance(report, Hello):
                self.meter = LinkMeter(self._vehicle.period, self._vehicle.imu.delay_s)
                self.onboard, self.round_trip = OnboardState(report), 0.0
                self.problem = "it answers, but sends no samples"
            elif isinstance(report, Problem):
                self.problem = report.text
            elif isinstance(report, Left):
                self._take_leave(report.reason)
        if self.connected(now) and self.meter.ping_is_due(now):
            self._radio.send(Ping(now), now)
        return readings

    def run_without_bridge(self, data: Any, now: float) -> None:
        if any(isinstance(report, Left) for report in self._radio.reports(data, now)):
            self._take_leave("The bridge was silent.")

    def connected(self, now: float) -> bool:
        return now - self._heard < SILENCE_S

    def send(self, command: Command | None, now: float) -> None:
        if command is None:
            self._rest(now)
            return
        assert not isinstance(command, Motors)
        if not self._engaged:
            self._engaged, self._idle_since = True, now
        if not self.follows_thrust:
            self._await_arming(now)
        share = self._vehicle.thrust_command(command.thrust) if self.follows_thrust else 0.0
        setpoint = Setpoint()
        if share > 0.0:
            pose = self.onboard.pose
            setpoint = conventions.to_setpoint(command, share, pose.attitude if now - pose.t < SILENCE_S else IDENTITY)
        self._watch.sent.append(setpoint.thrust)
        self._radio.send(setpoint, now)

    def add_pose(self, pose: Pose, now: float) -> None:
        if max(map(abs, pose.position)) > conventions.MAX_POSITION_M:
            return
        self.onboard.pose = pose._replace(t=now)
        if self.connected(now) and now - self._forwarded_at >= POSE_PERIOD_S:
            self._forwarded_at = now
            self._radio.send(conventions.to_external_pose(pose, self.onboard.protocol), now)

    def objection(self, now: float) -> str:
        onboard = self.onboard
        if self._left:
            return "the vehicle was left to its firmware. Start the nodes again"
        if not (self.connected(now) and onboard.known):
            return "the vehicle has not yet said how it is set up" if self.connected(now) else self.problem
        if complaints := onboard.complaints(REQUIRED):
            return f"{complaints}. Switch the vehicle off and on, or run `ics check --write-parameters`"
        if self._thrust and self._thrust not in self._watch.sent:
            return "its motors are turning for someone else. Wait until they stop"
        if unset := onboard.unmet(self._borrowed):
            return "the vehicle has not yet taken its settings for the flight: " + ", ".join(n.name for n in unset)
        if onboard.unmet([ESTIMATOR]):
            return "the heading cannot be checked until stabilizer.estimator is 2. Add --write-parameters"
        return onboard.fault() or onboard.disagreement(now)

    def requirements(self) -> list[Requirement]:
        onboard = self.onboard
        return [
            Requirement(name, onboard.values.get(name), wanted, f"otherwise {harm}", needed=name != ESTIMATOR.name)
            for name, wanted, harm in (*REQUIRED, ESTIMATOR)
            if name in onboard.present
        ]

    def write_parameter(self, name: str, now: float) -> None:
        (wanted,) = (each.wanted for each in self.requirements() if each.name == name)
        self._radio.send(Parameter(name, wanted), now)

    def leave(self, now: float) -> None:
        self._left = True
        self._radio.send(Order.LEAVE, now)

    def stop(self, now: float) -> None:
        self._left, self._engaged, self.follows_thrust = True, False, False
        self._radio.send(Order.EMERGENCY_STOP, now)

    def news(self) -> list[Event]:
        news, self._news = self._news, []
        return news

    def diagnostics(self) -> dict[str, str]:
        status = self.onboard.status
        return {
            "protocol": str(self.onboard.protocol),
            "supervisor": " ".join(str(bit.name).lower() for bit in Supervisor if status and bit in status.supervisor),
            "problem": self.problem,
        }

    def close(self) -> None:
        self._radio.close()

    def _rest(self, now: float) -> None:
        """Turn off the motors that we started, and set the vehicle up for the next flight."""
        if self._engaged:
            self._radio.send(Order.MOTORS_OFF, now)
        self._engaged = self.follows_thrust = False
        self.lost = None
        self._watch.forgive()
        if self.connected(now) and not self.armed and now - self._written_at >= WRITE_PERIOD_S:
            self._written_at = now
            for need in self.onboard.unmet(self._borrowed)[:2]:  # The simulated firmware queues only five packets.
                self._radio.send(Parameter(need.name, need.value, borrowed=True), now)

    def _copy_pilot(self, now: float) -> None:
        """Before new samples are taken, so that the pilot has had every one so far."""
        pilot = self._pilot
        if pilot and pilot.ready and self._engaged and not self._left and now - self._copied_at >= COPY_PERIOD_S:
            self._copied_at = now
            self._radio.send(copy_of(pilot, self._vehicle, *self._stamps), now)

    def _await_arming(self, now: float) -> None:
        status, waited = self.onboard.status, now - self._idle_since
        if status and Supervisor.CAN_FLY in status.supervisor:
            self.follows_thrust = waited >= UNLOCK_S
        elif waited > ARMING_TIMEOUT_S:
            reason = self.onboard.fault() or "it gives no reason. Leave it still after switching it on"
            self._lose("autopilot", f"The vehicle did not arm: {reason}.")

    def _take_sample(self, sample: Sample, now: float) -> list[Reading]:
        status = self.onboard.status
        if not isfinite(sum(sample.gyro_deg_s + sample.accel_g)) or status is None:
            return []
        if not any(sample.accel_g):
            self.problem = "it is calibrating its gyro. Leave it still"
            return []
        if (t := self.meter.stamp(sample.time_ms, now)) is None:
            return []
        self._heard, self.problem = now, ""
        self._thrust, self.armed = sample.thrust, sample.thrust > 0
        self._stamps = sample.time_ms, t
        if self._engaged and self._watch.is_overruled(sample.thrust):
            if sample.thrust:
                self._lose("pilot", "Someone else commands the vehicle. It is theirs, and lands if they send nothing.")
            else:
                self._lose("autopilot", "The vehicle has stopped its motors.")
        voltage = self._vehicle.battery.rated_v if status.voltage is None else status.voltage
        return [Reading(conventions.to_imu(sample, t), voltage, self.meter.unheard(now))]

    def _take_status(self, status: Status, now: float) -> None:
        before, self.onboard.status = self.onboard.fault(), status
        self.loss = self.meter.loss(now)
        if (fault := self.onboard.fault()) and fault != before:
            self._news.append(Event(now, "autopilot/text", f"{fault[0].upper()}{fault[1:]}.", Level.WARN))
        idle = not (self._watch.sent and self._watch.sent[-1])
        if self.follows_thrust and Supervisor.CAN_FLY not in status.supervisor:
            if idle and not fault:  # It disarms a while after each landing, and the keeper arms it again.
                self.follows_thrust, self._idle_since = False, now
            else:
                self.armed = False
                self._lose("autopilot", f"The vehicle has stopped its motors: {fault or 'it has disarmed'}.")

    def _take_parameter(self, parameter: Parameter) -> None:
        self.onboard.values[parameter.name] = parameter.value
        if self._engaged and (complaints := self.onboard.complaints((*REQUIRED, *self._borrowed))):
            self._lose("pilot", f"The vehicle's mode was switched: {complaints}. It lands, unless a pilot has it.")

    def _take_leave(self, reason: str) -> None:
        self._lose("backup", f"{reason} The radio's process is landing the vehicle.")
        self._left = True

    def _lose(self, name: str, text: str) -> None:
        if not self._left:
            self.lost = self.lost or Loss(name, text)


def require_cflib() -> None:
    if not find_spec("cflib"):
        raise InputError("The Crazyflie's link needs cflib. Run `pip install cflib`.")

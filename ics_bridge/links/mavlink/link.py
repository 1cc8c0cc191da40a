"""The link to PX4 and ArduPilot, which take body rates or an attitude, with a thrust from 0 to 1."""

from math import inf, isfinite, nan
from typing import Any

from ics_bridge.clock import RESTART, ClockMap
from ics_bridge.links.base import Link, OnSilence, Reaction, Reading, Requirement
from ics_bridge.links.mavlink.authority import COMMANDED, Authority, Stage
from ics_bridge.links.mavlink.autopilot import STALE, Autopilot
from ics_bridge.links.mavlink.firmwares import BY_HEARTBEAT, MULTIROTORS
from ics_bridge.links.mavlink.quality import PING_PERIOD, Quality
from ics_bridge.links.mavlink.transports import connect
from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.frames import ZERO, from_euler
from ics_common.mavlink.address import parse_mavlink_address
from ics_common.mavlink.frames import swap_body, swap_world, to_mavlink_angles, to_mavlink_quaternion
from ics_common.mavlink.wire import Received, Wire, mav
from ics_common.signals import AttitudeSetpoint, Command, CommandLevel, Event, Imu, Motors, Pose
from ics_common.stream import Transport
from ics_common.vehicle import Vehicle

SILENCE = 0.25
"""After this many seconds without an IMU sample, the link is down."""
UNHEARD_S = 0.6
"""After this many seconds without an answer to a ping, our commands do not get through."""
STATION_ID = 255
HEARTBEAT_PERIOD = 0.2
POSE_PERIOD = 0.022
"""ArduPilot drops a pose that follows another within 20 ms."""
RATE_TOLERANCE = 0.1
RATES_ONLY, ATTITUDE_ONLY = 128, 7
"""The masks of SET_ATTITUDE_TARGET that both firmwares obey."""
BITS_A_SAMPLE = 10 * 75
OTHER_BITS_A_SECOND = 60_000
MAX_READS = 50
_UNKNOWN_COVARIANCE = [nan] * 21


class MavlinkLink(Link):
    level = CommandLevel.RATES
    on_silence = OnSilence(Reaction.LANDS, 1.0)
    takes_poses = lands_on_request = True
    follows_thrust = False

    def __init__(self, vehicle: Vehicle, stream: Transport, system: int = 1) -> None:
        self._vehicle, self._stream, self._system = vehicle, stream, system
        self.level = self.level_for(vehicle)
        self._wire = Wire(stream.send, STATION_ID, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._heartbeat_clock, self._ping_clock = Every(HEARTBEAT_PERIOD, 0.0), Every(PING_PERIOD, vehicle.period)
        self._pose_clock, self._rate_clock = Every(POSE_PERIOD, 0.0), Every(STALE, 0.0)
        self._authority = Authority()
        self._pose: Pose | None = None
        self._sampled = self._rival_heard = -inf
        self._other_systems: set[int] = set()
        self._wrong_vehicle = ""
        self._newest_round_trip = 0.0
        self._forget_autopilot()

    @classmethod
    def check(cls, uri: str) -> None:
        parse_mavlink_address(uri)

    @classmethod
    def level_for(cls, vehicle: Vehicle) -> CommandLevel:
        if not vehicle.onboard or vehicle.onboard.firmware not in (each.name for each in BY_HEARTBEAT.values()):
            raise InputError(
                f"The vehicle {vehicle.name} has no MAVLink autopilot. "
                "Start from x500_px4 or x500_ardupilot, whose onboard section describes one."
            )
        return vehicle.level

    @classmethod
    def open(cls, uri: str, vehicle: Vehicle) -> "MavlinkLink":
        address = parse_mavlink_address(uri)
        cls.level_for(vehicle)
        needed = BITS_A_SAMPLE * vehicle.control.rate_hz + OTHER_BITS_A_SECOND
        if 0 < address.baud < needed:
            raise InputError(f"{uri}: the IMU's samples need {needed:.0f} baud or more. Set both ends to 921600.")
        return cls(vehicle, connect(address), address.system)

    @classmethod
    def over(cls, vehicle: Vehicle, stream: Transport) -> "MavlinkLink":
        return cls(vehicle, stream)

    def wait(self, timeout: float) -> bytes:
        """With all that has come meanwhile, since an autopilot sends many small packets."""
        pieces = [self._stream.receive(timeout)]
        while pieces[-1] and len(pieces) < MAX_READS:
            pieces.append(self._stream.receive(0.0))
        return b"".join(pieces)

    def receive(self, data: bytes, now: float) -> list[Reading]:
        readings = [reading for received in self._wire.parse(data) if (reading := self._take(received, now))]
        self._keep_up(now)
        return readings

    def send(self, command: Command | None, now: float) -> None:
        authority, autopilot = self._authority, self.autopilot
        if command is None or isinstance(command, Motors):
            authority.release(now)
            self._update_authority(now)
            return
        authority.take(now)
        if authority.stage not in COMMANDED or not autopilot:
            return
        # On the floor it is asked to stay as it stands, so that its own loops have nothing to wind up on.
        thrust, rates, attitude = autopilot.firmware.idle_thrust, ZERO, autopilot.attitude
        if authority.stage is Stage.FLYING and command.thrust > 0.0:
            thrust = max(self._vehicle.thrust_command(command.thrust), thrust)
            if isinstance(command, AttitudeSetpoint):
                attitude = from_euler(command.angles)
            else:
                rates = command.rates
        mask = RATES_ONLY if self.level is CommandLevel.RATES else ATTITUDE_ONLY
        self._wire.out.set_attitude_target_send(
            round(1e3 * now) % 2**32,
            *autopilot.target,
            mask,
            to_mavlink_quaternion(attitude),
            *swap_body(rates),
            thrust,
        )

    def connected(self, now: float) -> bool:
        return now - self._sampled < SILENCE

    def add_pose(self, pose: Pose, now: float) -> None:
        """Stamped with the time at which it was due, since PX4 stamps on arrival until its clock has been matched."""
        self._pose = pose
        if self.autopilot and self._pose_clock.due(pose.t):
            stamp = max(round(1e6 * (pose.t + self._vehicle.mocap.delay_s)), 0)
            position, angles = swap_world(pose.position), to_mavlink_angles(pose.attitude)
            self._wire.out.vision_position_estimate_send(stamp, *position, *angles, _UNKNOWN_COVARIANCE)

    def objection(self, now: float) -> str:
        autopilot, onboard = self.autopilot, self._vehicle.onboard
        if not (autopilot and onboard and self.connected(now)):
            return f"there is no link to the vehicle: {self._problem()}"
        title = autopilot.firmware.title
        if autopilot.firmware.name != onboard.firmware:
            return (
                f"the autopilot is {title}, but the vehicle file's onboard.firmware is {onboard.firmware}; correct it"
            )
        if autopilot.armed or self._authority.stage is not Stage.OFF:
            return f"{title} is armed already; land and disarm it"
        return autopilot.parameters.objection() or self._link_objection(autopilot, now) or self._unready(autopilot, now)

    def leave(self, now: float) -> None:
        self._authority.leave(now)
        self._update_authority(now)

    def stop(self, now: float) -> None:
        self._authority.stop(now)
        if self.autopilot:
            self._authority.update(self.autopilot, -inf, now)

    def news(self) -> list[Event]:
        if not self.autopilot:
            return []
        news, self.autopilot.news = self.autopilot.news, []
        return news

    def requirements(self) -> list[Requirement]:
        return self.autopilot.parameters.requirements() if self.autopilot else []

    def write_parameter(self, name: str, now: float) -> None:
        if self.autopilot:
            self.autopilot.parameters.write(name)

    def diagnostics(self) -> dict[str, str]:
        autopilot = self.autopilot
        return {
            "firmware": autopilot.firmware.title if autopilot else "",
            "mode": autopilot.firmware.mode_name(autopilot.mode) if autopilot else "",
            "imu_rate_hz": f"{self._quality.sample_rate():.0f}",
            "damaged_packets": str(self._wire.damaged),
            "problem": self._problem(),
        }

    def close(self) -> None:
        self._stream.close()

    def _forget_autopilot(self) -> None:
        self.autopilot: Autopilot | None = None
        self._quality, self._clock = Quality(self._vehicle.period), ClockMap()
        self._newest_stamp = -inf

    def _take(self, received: Received, now: float) -> Reading | None:
        system, component, sequence, message = received
        kind = message.get_msgId()
        if (system, component) != (self._system, mav.MAV_COMP_ID_AUTOPILOT1):
            if kind == mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._take_other_heartbeat(received, now)
            return None
        if kind == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._recognize(message)
        if not self.autopilot:
            return None
        if not self._quality.add_packet(sequence) and kind == mav.MAVLINK_MSG_ID_HEARTBEAT:
            return None  # An old mode would pass for a pilot's switch.
        if kind == mav.MAVLINK_MSG_ID_HIGHRES_IMU:
            return self._take_sample(message, self.autopilot, now)
        if kind != mav.MAVLINK_MSG_ID_TIMESYNC:
            self.autopilot.take(message, now)
        elif not message.tc1:
            self._wire.out.timesync_send(round(1e9 * now), message.ts1)
        elif round_trip := self._quality.add_answer(message.ts1, now):
            self._newest_round_trip, self.round_trip = round_trip, self._quality.round_trip
        return None

    def _take_other_heartbeat(self, received: Received, now: float) -> None:
        out = self._wire.out
        if received.message.autopilot != mav.MAV_AUTOPILOT_INVALID and received.system != self._system:
            self._other_systems.add(received.system)
        elif received.system == out.srcSystem and received.component != out.srcComponent:
            self._rival_heard = now

    def _recognize(self, heartbeat: Any) -> None:
        firmware = BY_HEARTBEAT.get(heartbeat.autopilot)
        if not firmware or heartbeat.type not in MULTIROTORS:
            kind = f"no multirotor (MAV_TYPE {heartbeat.type})" if firmware else "neither PX4 nor ArduPilot"
            self._wrong_vehicle = f"system {self._system} is {kind}"
        elif not self.autopilot or self.autopilot.firmware is not firmware:
            self.autopilot = Autopilot(firmware, self._vehicle, self._wire, self._system)

    def _take_sample(self, message: Any, autopilot: Autopilot, now: float) -> Reading | None:
        stamp = 1e-6 * message.time_usec
        if stamp < self._newest_stamp - RESTART and not self.connected(now):
            self._forget_autopilot()  # It has started again, perhaps with other parameters.
            return None
        gyro = swap_body((message.xgyro, message.ygyro, message.zgyro))
        accel = swap_body((message.xacc, message.yacc, message.zacc))
        if stamp <= self._newest_stamp or not isfinite(sum(gyro + accel)):
            return None
        quality = self._quality
        self._newest_stamp, self._sampled = stamp, now
        quality.add_sample(stamp)
        t = self._clock.map(stamp, now, max(self._vehicle.imu.delay_s, 0.5 * quality.quickest_round_trip))
        round_trip, self._newest_round_trip = self._newest_round_trip, 0.0
        return Reading(Imu(t, gyro, accel), autopilot.voltage, now - quality.confirmed > UNHEARD_S, round_trip)

    def _keep_up(self, now: float) -> None:
        out, autopilot = self._wire.out, self.autopilot
        # If only its packets are lost, ArduPilot would hover for as long as it heard ours.
        if self._authority.stage is not Stage.LEAVING and self._heartbeat_clock.due(now):
            # PX4 tells its reasons only to a ground station.
            out.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE)
        if not autopilot:
            return
        autopilot.keep_up(now)
        self._update_authority(now)
        if self._ping_clock.due(now):
            out.timesync_send(0, self._quality.ping(now))
            self.loss = self._quality.loss
        if self._rate_clock.due(now):
            if (self._rate_is_wrong() and not autopilot.armed) or not self.connected(now):
                autopilot.request_stream(mav.MAVLINK_MSG_ID_HIGHRES_IMU, self._vehicle.period)
                self._quality.restart_rate()
            if timeout := autopilot.parameters.values.get(autopilot.firmware.landing_timeout):
                self.on_silence = OnSilence(Reaction.LANDS, timeout)
        if (station := autopilot.parameters.station_id) and 0 < station < 256:
            out.srcSystem = station

    def _update_authority(self, now: float) -> None:
        authority = self._authority
        if self.autopilot:
            authority.update(self.autopilot, self._quality.confirmed, now)
            self.armed = self.autopilot.armed
        self.lost, self.follows_thrust = authority.lost, authority.stage is Stage.FLYING

    def _rate_is_wrong(self) -> bool:
        return abs(self._quality.sample_rate() * self._vehicle.period - 1.0) > RATE_TOLERANCE

    def _problem(self) -> str:
        if self.autopilot and self._newest_stamp == -inf:
            title, rate = self.autopilot.firmware.title, self._vehicle.control.rate_hz
            return f"{title} sends no HIGHRES_IMU at {rate:g} Hz; lower control.rate_hz, and check that it hears us"
        if self.autopilot:
            return "nothing comes any more"
        if self._other_systems and not self._wrong_vehicle:
            return f"only system {min(self._other_systems)} is heard; if it is yours, add ?system=N to the address"
        if self._wire.damaged and not self._wrong_vehicle:
            return "what comes is not MAVLink; check the port, or the baud rate"
        return self._wrong_vehicle or f"no heartbeat comes from system {self._system}; check vehicle_uri"

    def _link_objection(self, autopilot: Autopilot, now: float) -> str:
        firmware, wanted = autopilot.firmware, self._vehicle.control.rate_hz
        if not (rate := self._quality.sample_rate()):
            return (
                f"{firmware.title}'s IMU has only just been asked for at {wanted:g} Hz; try again, or run `ics check`"
            )
        if self._rate_is_wrong():
            cure = "make them equal, and check that the link has room"
            return f"{firmware.title} sends its IMU at {rate:.0f} Hz, but control.rate_hz is {wanted:g}; {cure}"
        if not autopilot.voltage:
            return f"{firmware.title} reports no battery voltage; set up its power module"
        if firmware.station_id_names and now - self._rival_heard < 3.0:
            return (
                f"a ground station shares our system id, so {firmware.title} would not notice our silence; "
                f"set {firmware.station_id_names[0]} to an id that no other has, such as 191"
            )
        return ""

    def _unready(self, autopilot: Autopilot, now: float) -> str:
        if not self._pose or now - self._pose.t > STALE:
            return f"there are no good poses to give {autopilot.firmware.title}; check the cameras and markers"
        return autopilot.disagreement(self._pose, now) or autopilot.own_objection(now)

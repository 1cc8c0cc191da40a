"""The link to the QBall-2's on-board model, which takes motor commands and has no controller."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from math import inf
from statistics import median
from typing import NamedTuple

from ics_bridge.clock import ClockMap
from ics_bridge.links.base import Link, OnSilence, Reaction, Reading
from ics_common import signals
from ics_common.errors import InputError
from ics_common.packets import MAX_SKIP, WATCHDOG, AxisMap, Codec, Command, MotorMap, MotorState, Telemetry
from ics_common.stream import Client, Transport, parse_address
from ics_common.vehicle import Vehicle

SILENCE = 0.25
"""After this many seconds without a packet, the link is down."""
MEMORY = 2.0
"""Loss is that of this many seconds."""
RECENT = 0.3
"""The round trip is that of this many seconds: a slower link must be noticed before it upsets the vehicle."""


class _Tally(NamedTuple):
    numbered: int
    received: int
    echo: int
    accepted: int


class PacketChannel:
    """Raw packets in order and on our clock, with their round trip and loss."""

    def __init__(self, vehicle: Vehicle, send: Callable[[bytes], None]) -> None:
        self._codec, self._send = Codec(vehicle), send
        self._latency = self._least_latency = vehicle.imu.delay_s
        self._off = (0.0,) * len(vehicle.rotors)
        self._clock = ClockMap()
        self._sent: dict[int, float] = {}
        self._counter = 0
        self._heard = -inf
        packets = round(MEMORY * vehicle.control.rate_hz)
        self._round_trips: deque[float] = deque(maxlen=packets)
        self._tallies: deque[_Tally] = deque(maxlen=packets)
        self._refresh_every = max(packets // 40, 1)
        self._recent = round(RECENT * vehicle.control.rate_hz)
        self.round_trip = 0.0
        """The median, without the time that a command waits on board."""
        self.newest_round_trip = 0.0
        """That of the last packet, or 0 if it acknowledged nothing new."""
        self.ignored = 0
        """Whole packets that came late or twice."""

    def connected(self, now: float) -> bool:
        return now - self._heard < SILENCE

    @property
    def problem(self) -> str:
        """Why the bytes that come are not packets, or an empty string."""
        return self._codec.telemetry_problem

    @property
    def loss(self) -> float:
        """The share of packets lost in the worse direction. It is 1 if the vehicle accepts none of ours."""
        if len(self._tallies) < 2:
            return 0.0
        numbered, received, commands, accepted = (new - old for new, old in zip(self._tallies[-1], self._tallies[0]))
        return max(1.0 - received / numbered, 1.0 - accepted / max(commands, 1), 0.0)

    def send(self, outputs: Sequence[float] | None, now: float) -> None:
        """Send motor outputs, or `None` to disable the motors."""
        self._counter += 1
        self._sent[self._counter] = now
        self._sent.pop(self._counter - MAX_SKIP, None)
        self._send(self._codec.pack_command(Command(self._counter, outputs is not None, tuple(outputs or self._off))))

    def receive(self, data: bytes, now: float) -> list[Telemetry]:
        """The new packets that these bytes complete, with `time` on our clock."""
        fresh = []
        for packet in self._codec.unpack_telemetry(data):
            if not self.connected(now):  # The vehicle may have been started again, and its counters with it.
                self._tallies.clear()
                self._round_trips.clear()
                self._clock = ClockMap()
            elif not 0 < packet.counter - self._tallies[-1].numbered <= MAX_SKIP:
                self.ignored += 1
                continue
            self._heard = now
            self._measure(packet, now)
            fresh.append(packet._replace(time=self._clock.map(packet.time, now, self._latency)))
        return fresh

    def _measure(self, packet: Telemetry, now: float) -> None:
        tallies = self._tallies
        received = tallies[-1].received + 1 if tallies else 0
        sent, self.newest_round_trip = self._sent.pop(packet.echo, None), 0.0
        if sent is not None and sent + packet.held <= now + SILENCE:
            if not self._round_trips:  # Until now the echo may have been that of an earlier bridge's commands.
                tallies.clear()
            self.newest_round_trip = max(now - sent - packet.held, 0.0)
            self._round_trips.append(self.newest_round_trip)
        tallies.append(_Tally(packet.counter, received, packet.echo, packet.accepted))
        if self._round_trips and received % self._refresh_every == 0:
            self.round_trip = median(islice(reversed(self._round_trips), self._recent))
            self._latency = max(self._least_latency, 0.5 * min(self._round_trips))


class QBall2Link(Link):
    """Its bytes go through a socket, or in a rehearsal straight to the emulator."""

    level = signals.CommandLevel.MOTORS
    on_silence = OnSilence(Reaction.FALLS, WATCHDOG)

    def __init__(self, vehicle: Vehicle, stream: Transport) -> None:
        self._stream = stream
        self._gyro, self._accel = AxisMap(vehicle.link.gyro_axes), AxisMap(vehicle.link.accel_axes)
        self._motors = MotorMap(vehicle)
        self._channel = PacketChannel(vehicle, stream.send)

    @classmethod
    def check(cls, uri: str) -> None:
        parse_address(uri)

    @classmethod
    def level_for(cls, vehicle: Vehicle) -> signals.CommandLevel:
        if vehicle.onboard:
            raise InputError(
                f"udp:// and tcpip:// reach a vehicle with no autopilot, but {vehicle.name} has "
                f"{vehicle.onboard.loop.title}. Use its own scheme, such as mavlink+udp://, or another vehicle file."
            )
        return cls.level

    @classmethod
    def open(cls, uri: str, vehicle: Vehicle) -> "QBall2Link":
        return cls(vehicle, Client(parse_address(uri)))

    @classmethod
    def over(cls, vehicle: Vehicle, stream: Transport) -> "QBall2Link":
        return cls(vehicle, stream)

    def wait(self, timeout: float) -> bytes:
        return self._stream.receive(timeout)

    def receive(self, data: bytes, now: float) -> list[Reading]:
        channel = self._channel
        readings = [
            Reading(
                signals.Imu(packet.time, self._gyro.to_body(packet.gyro), self._accel.to_body(packet.accel)),
                packet.voltage,
                packet.state == MotorState.LOCKED,
                channel.newest_round_trip,
            )
            for packet in channel.receive(data, now)
        ]
        self.round_trip, self.loss = channel.round_trip, channel.loss
        return readings

    def send(self, command: signals.Command | None, now: float) -> None:
        outputs = self._motors.to_outputs(command.commands) if isinstance(command, signals.Motors) else None
        self._channel.send(outputs, now)

    def connected(self, now: float) -> bool:
        return self._channel.connected(now)

    def diagnostics(self) -> dict[str, str]:
        return {"late_or_repeated_packets": str(self._channel.ignored), "problem": self._channel.problem}

    def close(self) -> None:
        self._stream.close()

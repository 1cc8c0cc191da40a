"""The packets between the bridge and the vehicle's on-board model: fixed-size arrays of doubles.

Each is [magic, version, counter, ..., counter]. The counter comes twice, so that the head of one packet joined
to the tail of another is never taken for a whole one.
"""

import struct
from collections.abc import Sequence
from enum import IntEnum
from math import isfinite
from typing import NamedTuple

import numpy as np

from ics_common.frames import Vector
from ics_common.vehicle import Axis, Vehicle

VERSION = 1
COMMAND_MAGIC = 1111.1
TELEMETRY_MAGIC = 2222.2
WATCHDOG = 0.1
"""The vehicle stops its motors after this many seconds without a new command."""
MAX_SKIP = 1000
"""On a live link, a counter further ahead than this belongs to someone else."""


class MotorState(IntEnum):
    OFF = 0
    ON = 1
    LOCKED = 2
    """Since power-up or the watchdog. Only a command that is not enabled unlocks the motors."""


class Command(NamedTuple):
    counter: int
    enable: bool
    outputs: tuple[float, ...]


class Telemetry(NamedTuple):
    """In the vehicle's own axes and on its own clock."""

    counter: int
    time: float
    gyro: Vector
    accel: Vector
    voltage: float
    state: int
    echo: int
    """The counter of the newest command that was accepted."""
    held: float
    """How long ago that command came."""
    accepted: int
    """How many commands have been accepted."""


class Framing:
    """Makes one kind of packet, and finds them in bytes however those were cut up."""

    def __init__(self, magic: float, values: int, byte_order: str) -> None:
        order, other = "<>" if byte_order == "little" else "><"
        self._layout = struct.Struct(f"{order}{values + 4}d")
        self._magic = magic
        self._mark, self._swapped = struct.pack(f"{order}d", magic), struct.pack(f"{other}d", magic)
        self._other_order = "big" if byte_order == "little" else "little"
        self._buffer = b""
        self.problem = ""
        """What was wrong with the bytes since the last good packet."""

    def pack(self, counter: int, values: Sequence[float]) -> bytes:
        return self._layout.pack(self._magic, VERSION, counter, *values, counter)

    def unpack(self, data: bytes) -> list[tuple[float, ...]]:
        """The counter and the values of each packet that these bytes complete."""
        buffer, size, packets = self._buffer + data, self._layout.size, []
        while (start := buffer.find(self._mark)) >= 0 and len(buffer) - start >= size:
            values = self._layout.unpack_from(buffer, start)
            self.problem = self._fault_of(values)
            if not self.problem:
                packets.append(values[2:-1])
            buffer = buffer[start + (1 if self.problem else size) :]
        if start < 0 and self._swapped in buffer:
            self.problem = f"the packets are {self._other_order}-endian; set link.byte_order to {self._other_order}"
        elif start < 0 and len(buffer) >= size:
            self.problem = f"the packets do not start with {self._magic}; check the address and the on-board model"
        self._buffer = buffer[start:] if start >= 0 else buffer[1 - len(self._mark) :]
        return packets

    def _fault_of(self, values: tuple[float, ...]) -> str:
        if values[1] != VERSION:
            return f"the packets are of version {values[1]:g}, not {VERSION}; rebuild the on-board model"
        if values[2] != values[-1]:
            return f"the packets are not {len(values)} doubles long; check the on-board model"
        if not isfinite(sum(values)):
            return "the packets hold NaN or infinity; check the vehicle's sensors"
        return ""


class Codec:
    """Both kinds of packet, for one vehicle."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._commands = Framing(COMMAND_MAGIC, 1 + len(vehicle.rotors), vehicle.link.byte_order)
        self._telemetry = Framing(TELEMETRY_MAGIC, 12, vehicle.link.byte_order)

    @property
    def telemetry_problem(self) -> str:
        return self._telemetry.problem

    def pack_command(self, command: Command) -> bytes:
        return self._commands.pack(command.counter, (command.enable, *command.outputs))

    def unpack_commands(self, data: bytes) -> list[Command]:
        return [Command(int(v[0]), v[1] == 1.0, v[2:]) for v in self._commands.unpack(data)]

    def pack_telemetry(self, packet: Telemetry) -> bytes:
        counter, time, gyro, accel, *rest = packet
        return self._telemetry.pack(counter, (time, *gyro, *accel, *rest))

    def unpack_telemetry(self, data: bytes) -> list[Telemetry]:
        return [
            Telemetry(int(n), t, (p, q, r), (x, y, z), volts, int(state), int(echo), held, int(accepted))
            for n, t, p, q, r, x, y, z, volts, state, echo, held, accepted in self._telemetry.unpack(data)
        ]


class AxisMap:
    """Between a sensor's own axes and forward, left, up."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._picks = [("xyz".index(axis[-1]), -1.0 if axis[0] == "-" else 1.0) for axis in axes]

    def to_body(self, raw: Vector) -> Vector:
        x, y, z = (sign * raw[index] for index, sign in self._picks)
        return x, y, z

    def to_sensor(self, body: Vector) -> Vector:
        raw = {index: sign * value for (index, sign), value in zip(self._picks, body)}
        return raw[0], raw[1], raw[2]


class MotorMap:
    """Between the rotors' shares of full thrust and the packet's outputs."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.slots = list(vehicle.link.motor_slots or range(len(vehicle.rotors)))
        self._rotors = np.argsort(self.slots)
        self._outputs, self._shares = np.array(vehicle.link.thrust_curve).T

    def to_outputs(self, shares: Sequence[float]) -> tuple[float, ...]:
        return tuple(np.interp(shares, self._shares, self._outputs)[self._rotors].tolist())

    def to_shares(self, outputs: Sequence[float]) -> tuple[float, ...]:
        return tuple(np.interp(outputs, self._outputs, self._shares)[self.slots].tolist())

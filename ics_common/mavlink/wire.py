"""MAVLink 2 messages to and from bytes, by pymavlink."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from ics_common.errors import InputError

try:
    from pymavlink.dialects.v20 import common as mav
except ImportError:
    raise InputError("PX4 and ArduPilot need pymavlink. Install it with: pip install '.[mavlink]'") from None

__all__ = ["FORCE", "Received", "Wire", "from_bits", "mav", "to_bits"]

FORCE = 21196.0
"""As the second parameter of a command to disarm, this has it obeyed in the air."""


class Received(NamedTuple):
    system: int
    component: int
    sequence: int
    message: Any


class Wire:
    """One end of a stream. `out.heartbeat_send(...)` and the like give `send` one whole packet each."""

    def __init__(self, send: Callable[[bytes], None], system: int, component: int) -> None:
        self.write = send
        self.out: Any = mav.MAVLink(self, system, component)
        self.out.robust_parsing = True
        self.damaged = 0
        """Runs of bytes that were no packet."""

    def parse(self, data: bytes) -> list[Received]:
        """The messages that these bytes complete, however the stream was cut up."""
        received = []
        for message in (self.out.parse_buffer(data) or ()) if data else ():
            if message.get_msgId() == mav.MAVLINK_MSG_ID_BAD_DATA:
                self.damaged += 1
                continue
            # pymavlink reads no header of a message that its dialect lacks, though that takes a sequence number too.
            packet = message.get_msgbuf()
            sequence, system, component = packet[4:7] if packet[0] == mav.PROTOCOL_MARKER_V2 else packet[2:5]
            received.append(Received(system, component, sequence, message))
        return received


def to_bits(number: int) -> float:
    """PX4 carries an integer parameter as the bits of the float field. ArduPilot converts it."""
    value: float = struct.unpack("<f", struct.pack("<i", number))[0]
    return value


def from_bits(value: float) -> int:
    number: int = struct.unpack("<i", struct.pack("<f", value))[0]
    return number

"""The ways by which an autopilot's bytes come. As with a `Stream`, sending never blocks."""

import os
import select
import socket
import time
from contextlib import suppress
from typing import Any

from ics_common.errors import InputError
from ics_common.mavlink.address import MavlinkAddress
from ics_common.mavlink.wire import mav
from ics_common.stream import Client, Transport, resolve


def connect(address: MavlinkAddress) -> Transport:
    if address.kind == "serial":
        return SerialLine(address)
    return Listener(address) if address.listen else Client(address.socket)


class Listener(Transport):
    """A UDP port to which the vehicle sends. Answers go to the first sender that has the autopilot's system id."""

    def __init__(self, address: MavlinkAddress) -> None:
        place = resolve(address.place), address.port
        self._system = bytes([address.system])
        self._peer: Any = None
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind(place)
        except OSError as error:
            self._socket.close()
            cure = "Give an address of this computer, and end any ground station or bridge that has the port."
            raise InputError(f"Cannot listen on {address.place}:{address.port}: {error.strerror}. {cure}") from None

    def send(self, data: bytes) -> None:
        if self._peer:
            with suppress(OSError):
                self._socket.sendto(data, self._peer)

    def receive(self, timeout: float) -> bytes:
        if not select.select([self._socket], [], [], timeout)[0]:
            return b""
        try:
            data, sender = self._socket.recvfrom(65536)
        except OSError:
            return b""
        place = {mav.PROTOCOL_MARKER_V2: 5, mav.PROTOCOL_MARKER_V1: 3}.get(data[0]) if data else None
        # A vehicle that starts again may send from another port.
        if place and data[place : place + 1] == self._system and (not self._peer or sender[0] == self._peer[0]):
            self._peer = sender
        return data if self._peer in (None, sender) else b""

    def close(self) -> None:
        self._socket.close()


class SerialLine(Transport):
    """A device that is unplugged is opened again when it returns."""

    def __init__(self, address: MavlinkAddress) -> None:
        try:
            import serial
        except ImportError:
            raise InputError("A serial line needs pyserial. Install it with: pip install '.[mavlink]'") from None
        self._port = serial.Serial(baudrate=address.baud, timeout=0, exclusive=True)
        self._port.port = address.place
        try:
            self._port.open()
        except (OSError, ValueError) as error:
            cure = "Check the device's name, that you are in the group dialout, and that no ground station has it."
            reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)
            raise InputError(f"Cannot open {address.place}: {reason}. {cure}") from None

    def send(self, data: bytes) -> None:
        with suppress(OSError, TypeError):  # The other thread may be closing the port.
            os.write(self._port.fileno(), data)  # pyserial's own `write` waits for room.

    def receive(self, timeout: float) -> bytes:
        port = self._port
        try:
            if not port.is_open:
                port.open()
            return bytes(port.read(4096)) if select.select([port], [], [], timeout)[0] else b""
        except (OSError, ValueError):
            port.close()
            time.sleep(timeout)
            return b""

    def close(self) -> None:
        self._port.close()

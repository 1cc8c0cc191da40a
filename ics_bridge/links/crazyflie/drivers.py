"""What carries cflib's packets: its own drivers, or a transport of ours in simulated time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cflib.crtp
from cflib.crtp.crtpdriver import CRTPDriver
from cflib.crtp.crtpstack import CRTPPacket

from ics_common.stream import Transport


def open_driver(uri: str, on_error: Callable[[str], None]) -> Any:
    """Open this one address. The driver goes on trying after an error, so a link that returns is heard again."""
    if not cflib.crtp.CLASSES:
        cflib.crtp.init_drivers()
    return cflib.crtp.get_link_driver(uri, lambda statistics: None, on_error)


class _NoMorePacketsError(Exception):
    pass


class InProcessDriver(CRTPDriver):
    """cflib handles each packet within `deliver`, with no thread, so that a rehearsal is the same every time."""

    def __init__(self, stream: Transport) -> None:
        super().__init__()
        self._stream = stream
        self._arrived: list[Any] = []
        self.dispatch: Callable[[], None] = lambda: None
        """cflib's loop, which asks for packets until there are none."""

    def deliver(self, data: bytes) -> None:
        self._arrived = [CRTPPacket(data[0], data[1:])]
        with suppress(_NoMorePacketsError):
            self.dispatch()

    def send_packet(self, pk: Any) -> None:
        self._stream.send(bytes([pk.header]) + pk.data)

    def receive_packet(self, wait: float = 0) -> Any:
        if not self._arrived:
            raise _NoMorePacketsError
        return self._arrived.pop()

"""The simulated Crazyflie's address: one CRTP packet a datagram, on loopback."""

import re
import select
import socket
from contextlib import suppress

from ics_common.errors import InputError
from ics_common.stream import Transport, require_loopback

SCHEME = "crazyflie+udp"
GREETING = b"\xfd"
"""The header of the first request of a connection."""


def free_uri() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as trial:
        trial.bind(("127.0.0.1", 0))
        return f"{SCHEME}://127.0.0.1:{trial.getsockname()[1]}"


def served_address(uri: str) -> tuple[str, int]:
    if not (match := re.fullmatch(rf"{re.escape(SCHEME)}://([\w.-]+):(\d{{1,5}})", uri.strip(), re.I | re.A)):
        raise InputError(f"a simulated Crazyflie cannot be at '{uri}'. Write {SCHEME}://127.0.0.1:19850.")
    require_loopback(match[1], uri)
    return match[1], int(match[2])


class CrtpServer(Transport):
    """Like a radio it hears anyone, so a second program can play the pilot. It answers the last to connect."""

    def __init__(self, uri: str) -> None:
        self.socket = bound_socket(*served_address(uri))
        self._peer: tuple[str, int] | None = None

    def send(self, data: bytes) -> None:
        if self._peer:
            with suppress(OSError):
                self.socket.sendto(data, self._peer)

    def receive(self, timeout: float) -> bytes:
        if not select.select([self.socket], [], [], timeout)[0]:
            return b""
        try:
            data, sender = self.socket.recvfrom(64)
        except OSError:
            return b""
        if data.startswith(GREETING):
            self._peer = sender
        return data

    def close(self) -> None:
        self.socket.close()


def bound_socket(host: str, port: int) -> socket.socket:
    result = socket.socket(type=socket.SOCK_DGRAM)
    try:
        result.bind((host, port))
    except (OSError, OverflowError) as error:
        result.close()
        raise InputError(f"Cannot use port {port} ({error}). Choose another, or end what uses it.") from None
    result.setblocking(False)
    return result

"""The two ends of a QUARC stream, over UDP or TCP. Sending never blocks, and both ends reconnect by themselves."""

import ipaddress
import re
import select
import socket
import time
from contextlib import suppress
from math import inf
from typing import NamedTuple

from ics_common.errors import InputError

RETRY = 0.2
SILENCE = 2.0
"""A TCP connection that brings nothing for this many seconds is dead, though neither end may have been told."""


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    source_port: int

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"


def parse_address(uri: str) -> Address:
    """`udp://host:port` or `tcpip://host:port`. UDP is sent from port + 1, or from `?source_port=N`."""
    match = re.fullmatch(r"(udp|tcpip)://([\w.-]+):(\d{1,5})(?:\?source_port=(\d{1,5}))?", uri.strip(), re.I | re.A)
    if not match:
        raise InputError(f"'{uri}' is not a vehicle's address. Write udp://HOST:PORT or tcpip://HOST:PORT.")
    port = int(match[3])
    address = Address(match[1].lower(), match[2], port, int(match[4] or port + 1))
    if not (0 < port < 2**16 and 0 < address.source_port < 2**16):
        raise InputError(f"{uri}: a port is out of range. Give one from 1 to 65534.")
    return address


def resolve(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"The host '{host}' is unknown. Check its spelling, or give its IPv4 address.") from None


def is_loopback(host: str) -> bool:
    """Judged from the text alone, so that no name server is asked."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_loopback(host: str, uri: str) -> None:
    if not is_loopback(host):
        raise InputError(f"vehicle_uri is {uri}, but the emulator serves only loopback. Use 127.0.0.1.")


def free_loopback_uri(scheme: str) -> str:
    """An address on this machine whose ports nothing uses at present."""
    kind = socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM
    with socket.socket(type=kind) as server, socket.socket(type=kind) as client:
        server.bind(("127.0.0.1", 0))
        client.bind(("127.0.0.1", 0))
        return f"{scheme}://127.0.0.1:{server.getsockname()[1]}?source_port={client.getsockname()[1]}"


class Transport:
    """Carries bytes to the other end of a link. This one leads nowhere."""

    def send(self, data: bytes) -> None:
        pass

    def receive(self, timeout: float) -> bytes:
        return b""

    def close(self) -> None:
        pass


class Stream(Transport):
    """One thread receives. Any thread may send, one at a time."""

    def __init__(self, address: Address) -> None:
        self._tcp = address.scheme == "tcpip"
        self._target = resolve(address.host), address.port
        self._socket: socket.socket | None = None
        self._heard = -inf

    def send(self, data: bytes) -> None:
        """What cannot be sent at once is dropped: a command that waits is worse than none."""
        if connection := self._socket:
            with suppress(OSError):
                if connection.send(data) < len(data):
                    # The other end counts bytes to find packets, so only a new connection can set it right.
                    connection.shutdown(socket.SHUT_RDWR)

    def receive(self, timeout: float) -> bytes:
        """The next bytes to come, or none after `timeout` seconds."""
        if self._tcp and time.monotonic() - self._heard > SILENCE:
            self._hang_up()
        connection = self._socket
        if connection is None:
            self._connect(timeout)
            return b""
        if not select.select([connection], [], [], timeout)[0]:
            return b""
        try:
            data = connection.recv(65536)
        except BlockingIOError:
            return b""
        except OSError:  # Over UDP this says that nobody listens yet.
            data = b""
        if data:
            self._heard = time.monotonic()
        elif self._tcp:
            self._hang_up()
        return data

    def close(self) -> None:
        self._hang_up()

    def _connect(self, timeout: float) -> None:
        raise NotImplementedError

    def _adopt(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        if self._tcp:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._heard = connection, time.monotonic()

    def _hang_up(self) -> None:
        connection, self._socket = self._socket, None
        if connection:
            connection.close()

    def _bound(self, host: str, port: int, cure: str) -> socket.socket:
        result = socket.socket(type=socket.SOCK_STREAM if self._tcp else socket.SOCK_DGRAM)
        result.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self._tcp)
        try:
            result.bind((host, port))
        except OSError as error:
            result.close()
            raise InputError(f"Cannot use port {port}: {error.strerror}. {cure}") from None
        return result


class Client(Stream):
    """Our end. Its UDP port is fixed, since the vehicle may stay bound to its first peer."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._attempt = -inf
        self._datagrams: socket.socket | None = None
        if not self._tcp:
            cure = "End the other bridge or `ics check`, or add ?source_port=N to the address."
            self._datagrams = self._bound("127.0.0.1" if is_loopback(address.host) else "", address.source_port, cure)
        self._connect(0.0)

    def close(self) -> None:
        super().close()
        if self._datagrams:
            self._datagrams.close()

    def _connect(self, timeout: float) -> None:
        if time.monotonic() - self._attempt < RETRY:
            time.sleep(timeout)
            return
        self._attempt = time.monotonic()
        if self._tcp:
            self._adopt(connection := socket.socket())
            connection.connect_ex(self._target)
        # A connected UDP socket hears the vehicle alone. Connecting fails while there is no route to it.
        elif self._datagrams and self._datagrams.connect_ex(self._target) == 0:
            self._adopt(self._datagrams)


class Server(Stream):
    """The vehicle's end, as QUARC's Stream Server is: one client at a time, and over UDP the first for good."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._listener = self._bound(*self._target, "Choose another.")
        if self._tcp:
            self._listener.listen(1)

    def close(self) -> None:
        super().close()
        self._listener.close()

    def _connect(self, timeout: float) -> None:
        listener = self._listener
        if not select.select([listener], [], [], timeout)[0]:
            return
        with suppress(OSError):
            if self._tcp:
                self._adopt(listener.accept()[0])
            else:
                listener.connect(listener.recvfrom(1, socket.MSG_PEEK)[1])
                self._adopt(listener)

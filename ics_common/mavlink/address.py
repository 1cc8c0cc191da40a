"""The `mavlink+...` forms of `vehicle_uri`."""

import re
from typing import NamedTuple

from ics_common.errors import InputError, suggest
from ics_common.stream import Address

FORMS = "mavlink+udp://HOST:PORT, mavlink+tcp://HOST:PORT or mavlink+serial://DEVICE?baud=N"
_OPTIONS = {
    "udp": {"system": (1, 254), "source_port": (1, 65535), "listen": (0, 1)},
    "tcp": {"system": (1, 254)},
    "serial": {"system": (1, 254), "baud": (1200, 12_000_000)},
}


class MavlinkAddress(NamedTuple):
    kind: str
    """`udp`, `tcp` or `serial`."""
    place: str
    """A host or a device."""
    port: int = 0
    system: int = 1
    """The autopilot's id. Every other is ignored."""
    source_port: int = 0
    listen: int = 0
    """1 if the host and the port are this computer's, and the vehicle sends to them."""
    baud: int = 0

    @property
    def socket(self) -> Address:
        scheme = "tcpip" if self.kind == "tcp" else "udp"
        return Address(scheme, self.place, self.port, self.source_port or self.port % 65535 + 1)


def parse_mavlink_address(uri: str) -> MavlinkAddress:
    match = re.fullmatch(r"mavlink\+(udp|tcp|serial)://([^?\s\0]+)(?:\?(\S*))?", uri.strip(), re.I | re.A)
    if not match:
        raise InputError(f"'{uri}' is not an autopilot's address. Write {FORMS}.")
    kind, place = match[1].lower(), match[2]
    options = _read_options(uri, match[3] or "", _OPTIONS[kind])
    if kind == "serial":
        if "baud" not in options:
            raise InputError(f"{uri}: a serial line needs its speed. Write mavlink+serial://DEVICE?baud=921600.")
        return MavlinkAddress(kind, place, **options)
    socket = re.fullmatch(r"([\w.-]+):(\d{1,5})", place, re.A)
    if not (socket and 0 < int(socket[2]) < 2**16):
        raise InputError(f"'{uri}' is not an autopilot's address. Give a host, and a port from 1 to 65535: {FORMS}.")
    if options.get("listen") and "source_port" in options:
        raise InputError(f"{uri}: with listen, answers go out from port {socket[2]}. Remove source_port.")
    if socket[1] == "0.0.0.0" and not options.get("listen"):
        raise InputError(f"{uri}: give the vehicle's address, or wait for it with mavlink+udp://{place}?listen=true.")
    return MavlinkAddress(kind, socket[1], int(socket[2]), **options)


def _read_options(uri: str, query: str, known: dict[str, tuple[int, int]]) -> dict[str, int]:
    options: dict[str, int] = {}
    for name, _, text in (pair.partition("=") for pair in query.split("&") if pair):
        if name not in known:
            raise InputError(f"{uri}: there is no option '{name}' here. {suggest(name, known)}")
        if name in options:
            raise InputError(f"{uri}: {name} is given twice. Remove one.")
        low, high = known[name]
        if name == "listen":
            text = {"true": "1", "false": "0"}.get(text.lower(), text)
        if not (re.fullmatch(r"\d{1,9}", text, re.A) and low <= int(text) <= high):
            wanted = "true or false" if name == "listen" else f"a whole number from {low} to {high}"
            raise InputError(f"{uri}: {name} cannot be '{text}'. Give {wanted}.")
        options[name] = int(text)
    return options

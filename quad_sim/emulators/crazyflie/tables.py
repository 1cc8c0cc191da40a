"""CRTP's two tables: the parameters, and the variables that can be logged in blocks."""

import errno
import struct
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ics_common.frames import clamp

BLOCK_BYTES = 26
PERIOD_UNIT_MS = 10
_LOG_FORMATS = {1: "B", 2: "H", 3: "I", 4: "b", 5: "h", 6: "i", 7: "f", 8: "e"}
_LOG_FLOAT, _PARAMETER_BYTE = 7, 8
_LARGEST_HALF = 65504.0
_CONTENTS = 0
_READ, _WRITE, _MISCELLANEOUS = 1, 2, 3
_CONTROL = 1
_DELETE, _START, _STOP, _RESET, _CREATE = 2, 3, 4, 5, 6


def _contents(names: list[str], kind: int, request: bytes) -> bytes | None:
    """The table of contents: its size and checksum, or one entry."""
    if request[:1] == b"\x03":
        return struct.pack("<BHI", 3, len(names), zlib.crc32(" ".join(names).encode()))
    index = int.from_bytes(request[1:3], "little")
    if request[:1] == b"\x02" and index < len(names):
        return struct.pack("<BHB", 2, index, kind) + names[index].replace(".", "\0").encode() + b"\0"
    return None


class Parameters:
    """Each is one byte."""

    def __init__(self, values: dict[str, int]) -> None:
        self.values = values
        self.written: list[str] = []

    def answer(self, channel: int, request: bytes) -> bytes | None:
        names = list(self.values)
        if channel == _CONTENTS:
            return _contents(names, _PARAMETER_BYTE, request)
        if channel == _MISCELLANEOUS:  # A write by name: 0, the group, the name, the type and the value.
            name = request[1:-3].replace(b"\0", b".").decode(errors="replace")
            known = request[:1] == b"\0" and name in names and request[-2] == _PARAMETER_BYTE
            if known:
                self._write(name, request[-1])
            return request[:-2] + bytes([0 if known else errno.ENOENT])
        index = int.from_bytes(request[:2], "little")
        if index >= len(names):
            return request[:2] + bytes([errno.ENOENT])
        if channel == _WRITE and len(request) == 3:
            self._write(names[index], request[2])
            return request
        return request[:2] + bytes([0, self.values[names[index]]]) if channel == _READ else None

    def _write(self, name: str, value: int) -> None:
        self.values[name] = value
        self.written.append(name)


@dataclass
class _Block:
    variables: list[tuple[str, str]]
    """Names, and the formats in which they are sent."""
    period_ms: int = 0
    due_ms: int = 0


class Log:
    def __init__(self, read: Callable[[], Mapping[str, float]]) -> None:
        self._read, self.names = read, list(read())
        self.blocks: dict[int, _Block] = {}

    def answer(self, channel: int, request: bytes) -> bytes | None:
        if channel == _CONTENTS:
            return _contents(self.names, _LOG_FLOAT, request)
        if channel != _CONTROL or not request:
            return None
        command, number = request[0], request[1] if len(request) > 1 else 0
        return bytes([command, number, self._control(command, number, request[2:])])

    def due(self, time_ms: int) -> list[bytes]:
        """The data of the blocks whose time has come."""
        blocks = {number: b for number, b in self.blocks.items() if b.period_ms and time_ms >= b.due_ms}
        values, packets = self._read() if blocks else {}, []
        for number, block in blocks.items():
            block.due_ms = time_ms + block.period_ms
            fields = b"".join(_pack(form, values[name]) for name, form in block.variables)
            packets.append(bytes([number]) + (time_ms % 2**24).to_bytes(3, "little") + fields)
        return packets

    def _control(self, command: int, number: int, rest: bytes) -> int:
        """Gives an error number."""
        if command == _RESET:
            self.blocks.clear()
        elif command == _CREATE:
            return errno.EEXIST if number in self.blocks else self._create(number, rest)
        elif number not in self.blocks:
            return errno.ENOENT
        elif command == _DELETE:
            del self.blocks[number]
        elif command in (_START, _STOP):
            self.blocks[number].period_ms = PERIOD_UNIT_MS * rest[0] if command == _START and rest else 0
        else:
            return errno.ENOEXEC
        return 0

    def _create(self, number: int, entries: bytes) -> int:
        pairs = list(struct.iter_unpack("<BH", entries[: len(entries) - len(entries) % 3]))
        if any(index >= len(self.names) or kind & 15 not in _LOG_FORMATS for kind, index in pairs):
            return errno.ENOENT
        variables = [(self.names[index], _LOG_FORMATS[kind & 15]) for kind, index in pairs]
        if sum(struct.calcsize(form) for _, form in variables) > BLOCK_BYTES:
            return errno.E2BIG
        self.blocks[number] = _Block(variables)
        return 0


def _pack(form: str, value: float) -> bytes:
    if form in "ef":
        return struct.pack(f"<{form}", clamp(value, -_LARGEST_HALF, _LARGEST_HALF) if form == "e" else value)
    size = struct.calcsize(form)
    return (int(value) % (1 << 8 * size)).to_bytes(size, "little")

"""Stream the messages out of a ROS 1 bag. `rosbags` needs the index at its end, which a bag cut short lacks."""

import bz2
import io
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ics_common.driver_poses import ONE_BODY, TF_TYPE
from ics_tools.bags.cdr import type_store
from ics_tools.bags.storage import MAX_RECORD, DamagedError, Message
from ics_tools.output import need

ROS1_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_CONVERTED = "sensor_msgs/msg/Imu", "sensor_msgs/msg/BatteryState", TF_TYPE, *ONE_BODY
"""Messages of other types come with no content."""

Fields = dict[bytes, bytes]


def read_ros1(path: Path, progress: Callable[[float], None]) -> Iterator[Message]:
    errors = need("rosbags.serde").SerdeError, struct.error, AssertionError, ValueError, LookupError
    connections: dict[bytes, tuple[str, str]] = {}
    indexed, size = False, path.stat().st_size
    with path.open("rb") as file:
        file.seek(len(ROS1_MAGIC))
        try:
            for header, body in _unchunked(file):
                progress(file.tell() / size)
                indexed |= header[b"op"] == _CHUNK_INFO
                if header[b"op"] == _CONNECTION:
                    topic, type_name = header[b"topic"].decode(), _fields(body)[b"type"].decode()
                    connections[header[b"conn"]] = "/" + topic.lstrip("/"), type_name.replace("/", "/msg/")
                elif header[b"op"] == _MESSAGE:
                    topic, type_name = connections[header[b"conn"]]
                    seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                    try:
                        data = bytes(type_store().ros1_to_cdr(body, type_name)) if type_name in _CONVERTED else b""
                    except errors:
                        data = b""
                    yield topic, type_name, seconds * 10**9 + nanoseconds, data
        except (*errors, OSError, RuntimeError):
            raise DamagedError("has damaged parts") from None
    if not indexed:
        raise DamagedError("is cut short")


def _unchunked(file: BinaryIO) -> Iterator[tuple[Fields, bytes]]:
    for header, body in _records(file):
        if header[b"op"] != _CHUNK:
            yield header, body
            continue
        if header[b"compression"] == b"bz2":
            body = bz2.BZ2Decompressor().decompress(body, MAX_RECORD)
        elif header[b"compression"] == b"lz4":
            body = need("lz4.frame").LZ4FrameDecompressor().decompress(body, MAX_RECORD)
        # A chunk that was never closed says that it is empty, and its records follow as if there were none.
        yield from _records(io.BytesIO(body))


def _records(file: BinaryIO) -> Iterator[tuple[Fields, bytes]]:
    def block() -> tuple[bytes, bool]:
        length = int.from_bytes(prefix := file.read(4), "little")
        content = file.read(min(length, MAX_RECORD))
        return content, len(prefix) == 4 and len(content) == length

    while True:
        (header, header_whole), (body, body_whole) = block(), block()
        fields = _fields(header) if header_whole else {}
        if b"op" not in fields or not (body_whole or fields[b"op"] == _CHUNK):
            return
        yield fields, body


def _fields(data: bytes) -> Fields:
    fields, at = {}, 0
    while at + 4 <= len(data):
        start = at + 4
        at = start + int.from_bytes(data[at:start], "little")
        name, _, value = data[start:at].partition(b"=")
        fields[name] = value
    return fields

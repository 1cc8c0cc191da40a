"""Stream the messages out of one MCAP or sqlite3 file, and salvage what a damaged one holds."""

import io
import sqlite3
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ics_tools.output import need

MCAP_MAGIC = b"\x89MCAP0\r\n"
SQLITE_MAGIC = b"SQLite format 3\0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_RECORD = 2**29

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_FRAME = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQQ")
_CHUNK_HEAD = struct.Struct("<QQQII")

Message = tuple[str, str, int, bytes]
"""The topic, its type, when it was sent in nanoseconds (or else received), and its CDR bytes."""


class DamagedError(Exception):
    """Raised after the last message that could be read."""


class _Record(NamedTuple):
    opcode: int
    body: bytes
    whole: bool


def read_mcap(path: Path, progress: Callable[[float], None]) -> Iterator[Message]:
    """The `mcap` library gives up on a whole chunk that is cut short, so the framing is walked here.

    `progress` is told the share of the file that has been read.
    """
    records, streams = need("mcap.records"), need("mcap.data_stream")
    errors = (need("mcap.exceptions").McapError, ValueError, LookupError, struct.error)
    types: dict[int, str] = {0: ""}
    channels: dict[int, tuple[str, str]] = {}
    faults: list[str] = []
    ended, size = False, path.stat().st_size
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for opcode, body, whole in _unchunked(file, faults, lambda: progress(file.tell() / max(size, file.tell(), 1))):
            ended = ended or opcode == _FOOTER
            if not whole:
                continue
            try:
                if opcode == _MESSAGE:
                    channel, _, received, sent = _MESSAGE_HEAD.unpack_from(body)
                    topic, type_name = channels[channel]
                    yield topic, type_name, sent or received, body[_MESSAGE_HEAD.size :]
                elif opcode == _SCHEMA:
                    schema = records.Schema.read(streams.ReadDataStream(io.BytesIO(body)))
                    types[schema.id] = schema.name
                elif opcode == _CHANNEL:
                    new = records.Channel.read(streams.ReadDataStream(io.BytesIO(body)))
                    channels[new.id] = new.topic, types[new.schema_id]
            except errors:
                faults[:] = ["has damaged parts"]
    if faults or not ended:
        raise DamagedError(faults[0] if ended else "is cut short")


def _unchunked(file: BinaryIO, faults: list[str], advanced: Callable[[], None]) -> Iterator[_Record]:
    for record in _records(file):
        advanced()
        if record.opcode != _CHUNK:
            yield record
            if record.opcode == _FOOTER:
                return
        elif (content := _chunk_content(record)) is None:
            faults[:] = ["has damaged parts"]
        else:
            yield from _records(io.BytesIO(content))


def _records(file: BinaryIO) -> Iterator[_Record]:
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        opcode, length = _FRAME.unpack(frame)
        if not opcode or length > MAX_RECORD:
            return
        body = file.read(length)
        yield _Record(opcode, body, len(body) == length)


def _chunk_content(chunk: _Record) -> bytes | None:
    """As much of a chunk as is there; `None` if it is corrupt."""
    zstandard = need("zstandard")
    try:
        _, _, size, crc, name_length = _CHUNK_HEAD.unpack_from(chunk.body)
        name_end = _CHUNK_HEAD.size + name_length
        compression, content = chunk.body[_CHUNK_HEAD.size : name_end], chunk.body[name_end + 8 :]
        if size > MAX_RECORD or compression not in (b"", b"zstd", b"lz4"):
            return None
        if compression == b"zstd":
            content = zstandard.ZstdDecompressor().stream_reader(content).read(size)
        elif compression == b"lz4":
            content = need("lz4.frame").LZ4FrameDecompressor().decompress(content, size)
    except (struct.error, zstandard.ZstdError, RuntimeError):
        return None
    return None if chunk.whole and crc and zlib.crc32(content) != crc else content


def read_sqlite(path: Path, progress: Callable[[float], None]) -> Iterator[Message]:
    size, done = path.stat().st_size, 0
    zstandard = need("zstandard")
    # Unless a killed recorder has left a log to apply, nothing may be written beside the user's file.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            known = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, received, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
                name, type_name = known[topic]
                done += len(data)
                progress(done / size)
                packed = data.startswith(ZSTD_MAGIC)
                yield name, type_name, received, zstandard.decompress(data, MAX_RECORD) if packed else data
    except (sqlite3.DatabaseError, KeyError, AttributeError, TypeError, zstandard.ZstdError) as error:
        raise DamagedError(f"is cut short or damaged ({error})") from None

"""Signals to and from serialized messages, which nodes publish and take as bytes.

Building one rclpy message costs more than a control step. The loop's messages are all alike but for a few numbers, so
rclpy serializes one of each, and after that only those numbers are written and read. Any other message, such as one
from a user's node with its own frame names, is left to rclpy.
"""

import importlib
import struct
from collections.abc import Callable
from functools import cache
from math import pi
from operator import itemgetter
from typing import Any, Generic, TypeVar

from rclpy.serialization import deserialize_message, serialize_message

from ics_common.messages import join_time, split_time
from ics_common.numeric import Floats, Numeric
from ics_common.topics import Topic

T = TypeVar("T")

_BODY = 12
"""A message starts with four bytes that name its encoding, and then its stamp."""
_STAMP = struct.Struct("=4xiI")
_PATIENCE = 20
"""After this many messages in a row that are unlike ours, a reader stops comparing."""


@cache
def message_class(type_name: str) -> Any:
    package, kind, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def new_message(type_name: str) -> Any:
    return message_class(type_name)()


def writer(topic: Topic[T]) -> Callable[[T], bytes]:
    return _NumericWriter(topic.numeric).write if topic.numeric else _Writer(topic).write


def reader(topic: Topic[T]) -> Callable[[bytes], T]:
    """The reader raises `LookupError`, `OverflowError` or `ValueError` for a malformed message."""
    return _NumericReader(topic.numeric).read if topic.numeric else _Reader(topic).read


def _deserialize(data: bytes, type_name: str) -> Any:
    try:
        return deserialize_message(data, message_class(type_name))
    except RuntimeError as error:
        raise ValueError(str(error)) from None


class _Template:
    """Where a message's floats lie in its bytes. They are found by serializing one with values that stand out."""

    def __init__(self, numeric: Numeric[Any], count: int) -> None:
        marks = tuple(pi + index for index in range(count))
        data = serialize_message(numeric.write(new_message, 0.0, marks))
        index_of = {struct.pack("=d", mark): index for index, mark in enumerate(marks)}
        # Floats are aligned to 8 bytes, counted from the stamp. A float may occur twice.
        words = [(at, data[at : at + 8]) for at in range(_BODY, len(data), 8)]
        slots = [(at, index_of[word]) for at, word in words if word in index_of]
        starts, ends = [_BODY, *(at + 8 for at, _ in slots)], [*(at for at, _ in slots), len(data)]
        gaps = [end - start for start, end in zip(starts, ends)]
        self.size = len(data)
        self.fixed = struct.Struct("=2s10x" + "8x".join(f"{gap}s" if gap else "" for gap in gaps))
        """Unpacks everything but the stamp and the floats."""
        self._varying = struct.Struct("=4xiI" + "d".join(f"{gap}x" for gap in gaps))
        place = {index: 2 + slot for slot, (_, index) in enumerate(slots)}
        self._sorted = itemgetter(0, 1, *(place[index] for index in range(count)))
        self._whole = struct.Struct("=4siI" + "d".join(f"{gap}s" for gap in gaps))
        self._constants = data[:4], *(data[start:end] for start, end in zip(starts, ends))
        first = 2 + count  # Of the constants, in the tuple that `pack` makes.
        order = [first, 0, 1, first + 1]
        for slot, (_, index) in enumerate(slots):
            order += 2 + index, first + 2 + slot
        self._interleaved = itemgetter(*order)

    def pack(self, stamp: tuple[int, int], floats: Floats) -> bytes:
        return self._whole.pack(*self._interleaved(stamp + floats + self._constants))

    def unpack(self, data: bytes) -> Floats:
        """The stamp's two integers, and then the floats."""
        return self._sorted(self._varying.unpack_from(data))


class _NumericWriter(Generic[T]):
    def __init__(self, numeric: Numeric[T]) -> None:
        self._numeric = numeric
        self._templates: dict[int, _Template] = {}

    def write(self, signal: Any) -> bytes:
        floats = self._numeric.floats(signal)
        if (template := self._templates.get(len(floats))) is None:
            template = self._templates[len(floats)] = _Template(self._numeric, len(floats))
        return template.pack(split_time(signal.t), floats)


class _NumericReader(Generic[T]):
    def __init__(self, numeric: Numeric[T]) -> None:
        self._numeric = numeric
        self._template: _Template | None = None
        self._fixed: tuple[bytes, ...] = ()
        self._strangers = 0

    def read(self, data: bytes) -> T:
        template = self._template
        if template and len(data) >= template.size and template.fixed.unpack_from(data) == self._fixed:
            values = template.unpack(data)
            return self._numeric.signal(join_time(values[0], values[1]), values[2:])
        message = _deserialize(data, self._numeric.type)
        signal = self._numeric.decode(message)
        if self._strangers < _PATIENCE:
            self._learn(data, message)
        return signal

    def _learn(self, data: bytes, message: Any) -> None:
        """Take these bytes as the pattern, if the message is one of ours.

        Our own template will not do as the pattern, because each publisher leaves its own rubbish in the padding.
        """
        self._strangers += 1
        floats = self._numeric.read(message)
        template = _Template(self._numeric, len(floats))
        stamp = message.header.stamp.sec, message.header.stamp.nanosec
        ours = template.pack(stamp, floats)
        if data[:2] == ours[:2] and len(data) >= len(ours) and _deserialize(ours, self._numeric.type) == message:
            self._template, self._fixed, self._strangers = template, template.fixed.unpack_from(data), 0


class _Writer(Generic[T]):
    """A signal that repeats the last one but for its time, as the flight state mostly does, is only stamped anew."""

    def __init__(self, topic: Topic[T]) -> None:
        self._encode = topic.encode
        self._content: object = None
        self._data = b""

    def write(self, signal: Any) -> bytes:
        if signal[1:] != self._content:
            self._content, self._data = signal[1:], serialize_message(self._encode(signal, new_message))
        return self._data[:4] + _STAMP.pack(*split_time(signal.t))[4:] + self._data[_BODY:]


class _Reader(Generic[T]):
    """The counterpart of `_Writer`."""

    def __init__(self, topic: Topic[T]) -> None:
        self._topic = topic
        self._body: bytes | None = None
        self._signal: Any = None

    def read(self, data: bytes) -> Any:
        body = data[:4] + data[_BODY:]
        if body == self._body:
            return self._signal._replace(t=join_time(*_STAMP.unpack_from(data)))
        self._signal = self._topic.decode(_deserialize(data, self._topic.type))
        self._body = body if data[:2] == _native_encoding() else None
        return self._signal


@cache
def _native_encoding() -> bytes:
    return bytes(serialize_message(new_message("builtin_interfaces/msg/Time"))[:2])

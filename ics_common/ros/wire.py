"""Signals to and from the bytes of their messages.

Building one rclpy message costs more than a control step. The loop's messages are all alike but for a few numbers, so
rclpy serializes one of each, and after that only those numbers are written and read. Any other message, such as one
from a user's node with its own frame names, is left to rclpy.
"""

import importlib
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from math import pi
from typing import Any, Generic, TypeVar

from rclpy.serialization import deserialize_message, serialize_message

from ics_common.messages import BODY_FRAME, join_time, split_time
from ics_common.numeric import Floats, Numeric
from ics_common.topics import FLIGHT_STATE, Topic, Undecoded

T = TypeVar("T")

_STAMP, _FLOAT = struct.Struct("=iI"), struct.Struct("=d")
_ENCODING = 4
"""A message starts with this many bytes that name its encoding. Then come its stamp and its body."""
_BODY = _ENCODING + _STAMP.size
MAX_FOREIGN_MESSAGES = 20
"""After this many messages in a row that are unlike ours, a reader stops comparing."""


@cache
def message_class(type_name: str) -> Any:
    package, kind, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def new_message(type_name: str) -> Any:
    return message_class(type_name)()


def writer(topic: Topic[T], body_frame: str = BODY_FRAME) -> Callable[[T], Any]:
    """The writer gives what `publish` takes: bytes, or else a message."""
    if topic.numeric:
        return partial(_pack, topic.numeric, body_frame)
    if topic is FLIGHT_STATE:
        return _Writer(topic).write
    return lambda signal: topic.encode(signal, new_message)


def reader(topic: Topic[Any], body_frame: str = BODY_FRAME) -> Callable[[bytes], Any]:
    """The reader raises `LookupError`, `OverflowError` or `ValueError` for a malformed message."""

    def decode(data: bytes) -> Any:
        return topic.decode(_deserialize(data, topic.type))

    if topic.bulky:
        return lambda data: Undecoded(len(data), partial(decode, data))
    if topic.numeric:
        return _NumericReader(topic.numeric, body_frame).read
    return decode if topic.foreign_qos else _Reader(topic).read


def _deserialize(data: bytes, type_name: str) -> Any:
    try:
        return deserialize_message(data, message_class(type_name))
    except RuntimeError as error:
        raise ValueError(str(error)) from None


def _serialize(message: Any, type_name: str) -> bytes:
    """rclpy's bytes can end in unused space, which strict readers of a bag refuse. That is cut off."""
    data = bytes(serialize_message(message))
    with suppress(ValueError):
        while _deserialize(data[:-4], type_name) == message:
            data = data[:-4]
    return data


class _Layout:
    """Where the floats lie in one kind of message, found by serializing one with values that stand out."""

    def __init__(self, numeric: Numeric[Any], count: int, body_frame: str) -> None:
        marks = [pi + index for index in range(count)]
        message = numeric.write(new_message, 0.0, tuple(marks))
        for owner, field in ((message.header, "frame_id"), (message, "child_frame_id")):
            if getattr(owner, field, "") == BODY_FRAME:
                setattr(owner, field, body_frame)
        self.blank = _serialize(message, numeric.type)
        # Floats are aligned to 8 bytes, counted from the stamp. One float may fill several places.
        places = range(_BODY, len(self.blank) - 7, 8)
        found = {place: _FLOAT.unpack_from(self.blank, place)[0] for place in places}
        self._index_at = {place: marks.index(value) for place, value in found.items() if value in marks}
        place_of = {index: place for place, index in self._index_at.items()}
        self._places = [place_of[index] for index in range(count)]

    def fill(self, pattern: bytes, stamp: tuple[int, int], floats: Floats) -> bytes:
        """The pattern's bytes, with this stamp and these floats."""
        data = bytearray(pattern)
        _STAMP.pack_into(data, _ENCODING, *stamp)
        for place, index in self._index_at.items():
            _FLOAT.pack_into(data, place, floats[index])
        return bytes(data)

    def read(self, data: bytes) -> tuple[tuple[int, int], Floats]:
        floats = tuple([_FLOAT.unpack_from(data, place)[0] for place in self._places])
        return _STAMP.unpack_from(data, _ENCODING), floats


_layout = lru_cache(maxsize=64)(_Layout)


def _pack(numeric: Numeric[Any], body_frame: str, signal: Any) -> bytes:
    floats = numeric.floats(signal)
    layout = _layout(numeric, len(floats), body_frame)
    return layout.fill(layout.blank, _stamp(signal.t), floats)


def _stamp(t: float) -> tuple[int, int]:
    sec, nanosec = split_time(t)
    return (sec + 2**31) % 2**32 - 2**31, nanosec  # Seconds wrap, as in rclpy.


class _NumericReader(Generic[T]):
    """Reads the numbers straight from the bytes when all else is as in the pattern, the last message of ours.

    Our own blank will not do as the pattern, because each publisher leaves other bytes in the padding.
    """

    def __init__(self, numeric: Numeric[T], body_frame: str) -> None:
        self._numeric, self._body_frame = numeric, body_frame
        self._layout: _Layout | None = None
        self._pattern = b""
        self._foreign_messages = 0

    def read(self, data: bytes) -> T:
        if self._layout and len(data) == len(self._pattern):
            stamp, floats = self._layout.read(data)
            if self._layout.fill(self._pattern, stamp, floats) == data:
                return self._numeric.signal(join_time(*stamp), floats)
        message = _deserialize(data, self._numeric.type)
        signal = self._numeric.decode(message)
        if self._foreign_messages < MAX_FOREIGN_MESSAGES:
            self._learn(data, message)
        return signal

    def _learn(self, data: bytes, message: Any) -> None:
        """Take these bytes as the pattern, if our own writer would have made the same message."""
        self._foreign_messages += 1
        layout = _layout(self._numeric, len(self._numeric.read(message)), self._body_frame)
        if len(data) < len(layout.blank) or data[:2] != _native_encoding():
            return
        if _deserialize(layout.fill(layout.blank, *layout.read(data)), self._numeric.type) == message:
            self._layout, self._pattern, self._foreign_messages = layout, data, 0


class _Writer:
    """A signal that repeats the last but for its stamp, as the flight state mostly does, is not packed again."""

    def __init__(self, topic: Topic[Any]) -> None:
        self._topic = topic
        self._fields: tuple[Any, ...] | None = None
        self._data = b""

    def write(self, signal: Any) -> bytes:
        if signal[1:] != self._fields:
            message = self._topic.encode(signal._replace(t=0.0), new_message)
            self._fields, self._data = signal[1:], _serialize(message, self._topic.type)
        return self._data[:_ENCODING] + _STAMP.pack(*_stamp(signal.t)) + self._data[_BODY:]


class _Reader(Generic[T]):
    """A message that repeats the last but for its stamp is not unpacked again."""

    def __init__(self, topic: Topic[T]) -> None:
        self._topic = topic
        self._body: bytes | None = None
        self._signal: Any = None

    def read(self, data: bytes) -> Any:
        body = data[:_ENCODING] + data[_BODY:]
        if body == self._body:
            return self._signal._replace(t=join_time(*_STAMP.unpack_from(data, _ENCODING)))
        self._signal = self._topic.decode(_deserialize(data, self._topic.type))
        self._body = body if data[:2] == _native_encoding() else None
        return self._signal


@cache
def _native_encoding() -> bytes:
    return bytes(serialize_message(new_message("builtin_interfaces/msg/Time"))[:2])

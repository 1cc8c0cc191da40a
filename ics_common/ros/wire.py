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
from itertools import chain
from math import pi
from operator import itemgetter
from typing import Any, Generic, TypeVar

from rclpy.serialization import deserialize_message, serialize_message

from ics_common.messages import join_time, split_time
from ics_common.numeric import Floats, Numeric
from ics_common.topics import Topic, Undecoded

T = TypeVar("T")

_BODY = 12
"""A message starts with four bytes that name its encoding, and then its stamp."""
_STAMP = struct.Struct("=4xiI")
MAX_FOREIGN_MESSAGES = 20
"""After this many messages in a row that are unlike ours, a reader stops comparing."""


@cache
def message_class(type_name: str) -> Any:
    package, kind, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def new_message(type_name: str) -> Any:
    return message_class(type_name)()


def writer(topic: Topic[T]) -> Callable[[T], Any]:
    """The writer gives what `publish` takes: bytes, or else a message."""
    return partial(_pack, topic.numeric) if topic.numeric else lambda signal: topic.encode(signal, new_message)


def reader(topic: Topic[Any]) -> Callable[[bytes], Any]:
    """The reader raises `LookupError`, `OverflowError` or `ValueError` for a malformed message."""
    if topic.bulky:
        return lambda data: Undecoded(len(data), lambda: topic.decode(_deserialize(data, topic.type)))
    return _NumericReader(topic.numeric).read if topic.numeric else _Reader(topic).read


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


class _Template:
    """A message's bytes, as `encoding stamp gap float gap float ... gap`. A gap never changes, and may be empty.

    The floats are found by serializing a message with values that stand out. One float may fill several slots.
    """

    def __init__(self, numeric: Numeric[Any], count: int) -> None:
        marks = tuple(pi + index for index in range(count))
        data = _serialize(numeric.write(new_message, 0.0, marks), numeric.type)
        index_of = {struct.pack("=d", mark): index for index, mark in enumerate(marks)}
        gaps, slots = [b""], []
        for at in range(_BODY, len(data), 8):  # Floats are aligned to 8 bytes, counted from the stamp.
            word = data[at : at + 8]
            if word in index_of:
                slots.append(index_of[word])
                gaps.append(b"")
            else:
                gaps[-1] += word
        self.size = len(data)
        self.fixed = struct.Struct("=2s10x" + "8x".join(f"{len(gap)}s" if gap else "" for gap in gaps))
        """Unpacks everything but the stamp and the floats."""

        # Unpacking gives (sec, nanosec, *slots), and each float is taken from its last slot.
        self._varying = struct.Struct("=4xiI" + "d".join(f"{len(gap)}x" for gap in gaps))
        slot_of = {index: slot for slot, index in enumerate(slots)}
        self._sort = itemgetter(0, 1, *(2 + slot_of[index] for index in range(count)))

        # Packing picks from (sec, nanosec, *floats, encoding, *gaps).
        self._whole = struct.Struct("=4sII" + "d".join(f"{len(gap)}s" for gap in gaps))
        self._constants = data[:4], *gaps
        encoding, first_gap = 2 + count, 3 + count
        pairs = [(2 + index, first_gap + 1 + slot) for slot, index in enumerate(slots)]
        self._interleave = itemgetter(encoding, 0, 1, first_gap, *chain.from_iterable(pairs))

    def pack(self, sec: int, nanosec: int, floats: Floats) -> bytes:
        # Seconds beyond 32 bits wrap, as in rclpy.
        return self._whole.pack(*self._interleave((sec % 2**32, nanosec, *floats, *self._constants)))

    def unpack(self, data: bytes) -> Floats:
        """The stamp's two integers, and then the floats."""
        return self._sort(self._varying.unpack_from(data))


_template = lru_cache(maxsize=64)(_Template)


def _pack(numeric: Numeric[Any], signal: Any) -> bytes:
    floats = numeric.floats(signal)
    return _template(numeric, len(floats)).pack(*split_time(signal.t), floats)


class _NumericReader(Generic[T]):
    def __init__(self, numeric: Numeric[T]) -> None:
        self._numeric = numeric
        self._template: _Template | None = None
        self._fixed: tuple[bytes, ...] = ()
        self._foreign_messages = 0

    def read(self, data: bytes) -> T:
        template = self._template
        if template and len(data) >= template.size and template.fixed.unpack_from(data) == self._fixed:
            values = template.unpack(data)
            return self._numeric.signal(join_time(values[0], values[1]), values[2:])
        message = _deserialize(data, self._numeric.type)
        signal = self._numeric.decode(message)
        if self._foreign_messages < MAX_FOREIGN_MESSAGES:
            self._learn(data, message)
        return signal

    def _learn(self, data: bytes, message: Any) -> None:
        """Take these bytes as the pattern, if the message is one of ours.

        Our own template will not do as the pattern, because each publisher leaves its own rubbish in the padding.
        """
        self._foreign_messages += 1
        template = _template(self._numeric, len(self._numeric.read(message)))
        if len(data) < template.size or data[:2] != _native_encoding():
            return
        sec, nanosec, *floats = template.unpack(data)
        if _deserialize(template.pack(sec, nanosec, floats), self._numeric.type) == message:
            self._template, self._fixed, self._foreign_messages = template, template.fixed.unpack_from(data), 0


class _Reader(Generic[T]):
    """A message that repeats the last but for its stamp, as the flight state mostly does, is not unpacked again."""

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

"""A bag's signals by topic, packed into arrays so that a long flight fits in memory."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from math import isfinite
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ics_common import topics
from ics_common.errors import InputError
from ics_common.signals import TIME_TOLERANCE
from ics_common.topics import Topic
from ics_tools.bags.cdr import type_store
from ics_tools.bags.reader import Bag
from ics_tools.output import need

Array = NDArray[np.float64]

_WITH_TEXT = {topics.FLIGHT_STATE, topics.EVENTS, topics.FLIGHT_INFO, *topics.GAINS.values()}
"""Their signals are kept whole, since they do not fit an array."""


class Stream:
    """One topic's signals. After `finish` they are in the order of their stamps.

    Those made of numbers alone have columns: `stream["position"]` has one row for each signal.
    """

    def __init__(self, topic: Topic[Any]) -> None:
        self.topic = topic
        self._signals: list[Any] = []
        self._numbers = array("d")
        self._sent = array("q")
        self._places: dict[str, int | slice] = {}
        self._width = 0
        self._kind: Any = None
        self._rows: Array = np.zeros((0, 1))
        self.sent: Array = np.zeros(0)
        """When each was sent, in seconds on the recorder's clock."""
        self.went_back = False
        """Whether the stamps jumped back, as they do when a simulation is started again."""

    def append(self, signal: Any, sent: int) -> None:
        """Raises `ValueError` for a signal that is not finite, or is shaped unlike the first."""
        if self.topic in _WITH_TEXT:
            self._signals.append(signal)
            return
        row: list[float] = []
        for value in signal:
            if isinstance(value, tuple):
                row += value
            else:
                row.append(value)
        if self._kind is None:
            self._lay_out(signal)
        if len(row) != self._width or not isfinite(sum(row)):
            raise ValueError("not a sound signal")
        self._numbers.extend(row)
        self._sent.append(sent % 2**63)

    def finish(self) -> None:
        self._signals.sort(key=attrgetter("t"))
        if self._sent:
            self._rows = np.frombuffer(self._numbers).reshape(-1, self._width)
            self.sent = np.frombuffer(self._sent, np.int64) / 1e9
            steps = np.diff(self.t)
            if (steps < 0.0).any():
                self.went_back = bool(steps.min() < -1.0)
                order = np.argsort(self.t, kind="stable")
                self._rows, self.sent, self._numbers = self._rows[order], self.sent[order], array("d")

    @property
    def t(self) -> Array:
        return np.array([signal.t for signal in self._signals]) if self._signals else self._rows[:, 0]

    def __len__(self) -> int:
        return len(self._signals) + len(self._rows)

    def __getitem__(self, field: str) -> Array:
        return self._rows[:, self._places[field]]

    def __iter__(self) -> Iterator[Any]:
        yield from self._signals
        places = self._places.values()
        for first in range(0, len(self._rows), 1000):
            for row in map(tuple, self._rows[first : first + 1000].tolist()):
                yield self._kind(*[row[place] for place in places])

    def _lay_out(self, signal: Any) -> None:
        self._kind = type(signal)
        for name, value in zip(signal._fields, signal):
            size = len(value) if isinstance(value, tuple) else 1
            self._places[name] = slice(self._width, self._width + size) if isinstance(value, tuple) else self._width
            self._width += size


def latest(stamps: Array, t: Array) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """For each time, the index of the newest stamp up to it, and whether there is one."""
    index = np.searchsorted(stamps, t + TIME_TOLERANCE, side="right") - 1
    return np.maximum(index, 0), index >= 0


def namespace_of(name: str, topic: Topic[Any]) -> str | None:
    """The namespace, such as `/uav1` or "", in which a full name is this topic's."""
    full = "/" + name.lstrip("/")
    return full.removesuffix(f"/{topic.name}") if full.endswith(f"/{topic.name}") else None


def read_streams(bag: Bag, choose: Callable[[str, str], Topic[Any] | None]) -> dict[str, Stream]:
    """The streams by full name. `choose` says, from a name and a type, which topic it is to be read as."""
    deserialize = type_store().deserialize_cdr
    errors = (need("rosbags.serde").SerdeError, LookupError, ValueError, AssertionError, OverflowError)
    streams: dict[tuple[str, str], Stream | None] = {}
    malformed: Counter[str] = Counter()
    for name, type_name, sent, data in bag.messages():
        key = name, type_name
        if key not in streams:
            topic = choose(name, type_name)
            streams[key] = Stream(topic) if topic else None
        if (stream := streams[key]) is not None:
            try:
                if (signal := stream.topic.decode(deserialize(data, type_name))) is not None:
                    stream.append(signal, sent)
            except errors:
                malformed[name] += 1
    bag.warnings += [f"{bag.path}: left out {n} malformed messages on {name}." for name, n in malformed.items()]
    chosen = {name: stream for (name, _), stream in streams.items() if stream is not None}
    for stream in chosen.values():
        stream.finish()
    return {name: stream for name, stream in chosen.items() if len(stream)}


def pick_namespace(bag: Bag, found: list[str], wanted: str | None) -> str:
    """The namespace to use, among those that hold a vehicle."""
    listed = ", ".join(name or "/" for name in sorted(found))
    if wanted is not None:
        if (name := f"/{wanted.strip('/')}".rstrip("/")) not in found:
            raise InputError(f"{bag.path}: has no vehicle in the namespace {wanted}. Use one of: {listed}.")
        return name
    if len(found) > 1:
        raise InputError(f"{bag.path}: holds vehicles in several namespaces: {listed}. Choose one with --namespace.")
    return found[0]

"""Read YAML, or a Python value, into a tree whose every value remembers where it was written."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ics_common.errors import InputError
from ics_common.files.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 20_000

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?", re.ASCII)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ESCAPE_CURE = "Put text that has backslashes in single quotes."


@dataclass(frozen=True)
class Entry:
    """A value and its place. What was typed stays text until its reader knows what it should be."""

    value: str | bool | float | list[Entry] | dict[str, Entry]
    place: str

    @classmethod
    def of(cls, value: object, place: str) -> Entry:
        """A Python value: a number, a truth, a path, None, or lists, arrays and dictionaries of them.

        Text is read as if it were typed on the command line. An entry keeps its own place.
        """
        return _from_python(value, place, 0)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def mapping(self, name: str) -> dict[str, Entry]:
        if self.value == "":
            return {}
        if not isinstance(self.value, dict):
            raise self.error(f"{name} must hold 'key: value' lines. Check the indentation and the colons.")
        return self.value

    def text(self, name: str) -> str:
        if isinstance(self.value, list | dict):
            raise self.error(f"{name} must be a single value, not a list or a section.")
        return str(self.value)

    def number(self, name: str) -> float:
        value = self.value
        if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max:
            return float(value)
        try:
            return parse_number(self.text(name))
        except InputError:
            raise
        except ValueError as error:
            raise self.error(f"{name}: {error}") from None

    def truth(self, name: str) -> bool:
        if isinstance(self.value, bool):
            return self.value
        try:
            return _TRUTH[self.text(name).strip().lower()]
        except KeyError:
            raise self.error(f"{name} is '{self.value}'. Write true or false.") from None

    def flatten(self, prefix: str = "") -> Iterator[tuple[str, Entry]]:
        """Every leaf under its dotted name."""
        if isinstance(self.value, dict):
            for key, entry in self.value.items():
                yield from entry.flatten(f"{prefix}.{key}" if prefix else key)
        else:
            yield prefix, self

    def with_value(self, name: str, entry: Entry) -> Entry:
        """A copy with the value at a dotted name replaced or added."""
        key, _, rest = name.partition(".")
        children = dict(self.mapping(f"the section that holds '{key}'"))
        children[key] = children.get(key, Entry({}, entry.place)).with_value(rest, entry) if rest else entry
        return Entry(children, self.place)


def parse_number(text: str) -> float:
    """A finite number. A decimal comma is taken unless it could separate thousands."""
    plain = text.strip().replace("\u2212", "-")
    if _DECIMAL_COMMA.fullmatch(plain):
        plain = plain.replace(",", ".")
    if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain)):
        return value
    raise ValueError(f"'{text[:40]}' is not a finite number. Write it like 1.25, with no unit or comma.")


def read_document(path: Path) -> Entry:
    """The mapping in a YAML file. Several documents in one file, as `cat` makes, count as one."""
    text = read_text(path, MAX_BYTES)
    # YAML forbids tabs in most places, yet editors insert them. One stands for the file's own step of indentation.
    step = min(map(len, re.findall(r"(?m)^( +)[^\s#]", text)), default=4)
    lines = (line.replace("\xa0", " ").expandtabs(min(step, 8)) for line in text.split("\n"))
    unfenced = ("" if line.startswith("```") else line for line in lines)
    merged: dict[str, Entry] = {}
    for document in _parse("\n".join(unfenced), str(path), numbered=True):
        for key, entry in document.mapping("the file").items():
            _add(merged, key, entry)
    if not merged:
        raise InputError(f"{path}: the file is empty. Start from a copy of one in config/.")
    return Entry(merged, str(path))


def parse_value(text: str, place: str) -> Entry:
    """One value typed on the command line, such as `4` or `[0, 0, -0.1]`."""
    return _parse(text, place, numbered=False)[0] if text.lstrip()[:1] in ("[", "{") else Entry(text, place)


def _from_python(value: Any, place: str, depth: int) -> Entry:
    if depth > MAX_DEPTH:
        raise InputError(f"{place}: over {MAX_DEPTH} levels deep. Simplify the value.")
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars, and the arrays of ROS parameters.
        value = value.tolist()
    if isinstance(value, Entry):
        return value
    if isinstance(value, str):
        return parse_value(value, place)
    if isinstance(value, bool | int | float):
        return Entry(value, place)
    if isinstance(value, Mapping):
        mapping: dict[str, Entry] = {}
        for key, item in value.items():
            # Text in a dictionary, such as a name or a file's, may well begin with a bracket.
            entry = Entry(item, place) if isinstance(item, str) else _from_python(item, place, depth + 1)
            _add(mapping, str(key).strip().lower(), entry)
        return Entry(mapping, place)
    if isinstance(value, Sequence):
        return Entry([_from_python(item, place, depth + 1) for item in value], place)
    return Entry("" if value is None else str(value), place)


def _add(mapping: dict[str, Entry], key: str, entry: Entry) -> None:
    if key in mapping:
        raise entry.error(f"'{key}' is given twice (first at {mapping[key].place}). Keep one.")
    mapping[key] = entry


def _parse(text: str, source: str, numbered: bool) -> list[Entry]:
    try:
        return _Builder(yaml.parse(text, yaml.SafeLoader), source, numbered).documents()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark and numbered else ""
        cure = _ESCAPE_CURE if "escape" in str(error.problem) else "Check the indentation, colons and brackets."
        raise InputError(f"{source}{line}: not valid YAML ({error.problem}). {cure}") from None
    except yaml.YAMLError:
        raise InputError(f"{source}: holds control characters. Save it again as plain text.") from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # PyYAML does not check the range of an escape such as \UFFFFFFFF.
        raise InputError(f"{source}: not valid YAML. {_ESCAPE_CURE}") from None


class _Builder:
    """Builds entries from parser events, so that limits apply before a huge tree exists."""

    def __init__(self, events: Iterator[yaml.Event], source: str, numbered: bool) -> None:
        self._events = events
        self._source = source
        self._numbered = numbered
        self._anchors: dict[str | None, tuple[Entry, int]] = {}
        self._count = 0

    def documents(self) -> list[Entry]:
        return [self._entry(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]

    def _entry(self, event: yaml.Event, depth: int) -> Entry:
        assert isinstance(event, yaml.NodeEvent)
        mark = event.start_mark
        place = f"{self._source}, line {mark.line + 1}" if mark and self._numbered else self._source
        first = self._count
        self._count += 1
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise InputError(f"{place}: over {MAX_DEPTH} levels deep or {MAX_VALUES} values. Simplify the file.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{place}: '*{event.anchor}' is not defined above. Write the value out.")
            entry, size = self._anchors[event.anchor]
            self._count += size
            return entry
        if isinstance(event, yaml.ScalarEvent):
            entry = Entry(event.value, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            entry = Entry(list(self._children(depth)), place)
        else:
            entry = Entry(self._mapping(depth), place)
        self._anchors[event.anchor] = entry, self._count - first
        return entry

    def _children(self, depth: int) -> Iterator[Entry]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._entry(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Entry]:
        mapping: dict[str, Entry] = {}
        children = self._children(depth)
        for key in children:
            name, value = key.text("a key").strip().lower(), next(children).value
            if name.isdigit() and value == "":
                raise key.error(f"',{name}' is cut off from its number. Inside braces, write decimal points.")
            _add(mapping, name, Entry(value, key.place))
        return mapping

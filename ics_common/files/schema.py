"""Fill frozen dataclasses from a YAML tree. The dataclass is the file format."""

import dataclasses
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from ics_common.errors import InputError, suggest
from ics_common.files.document import Entry
from ics_common.files.unit_slips import likely_unit

FORMAT = 1
"""The newest version of the vehicle and scenario formats."""

T = TypeVar("T")


def within(low: float, high: float, default: Any = dataclasses.MISSING) -> Any:
    """A field whose numbers must lie in `low`..`high`."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def build_file(cls: type[T], document: Entry, overrides: Mapping[str, Entry] | None = None) -> T:
    """Build `cls` from a whole file, after replacing the values at the dotted names in `overrides`."""
    changed = document
    for name, entry in (overrides or {}).items():
        changed = changed.with_value(name, entry)
    try:
        return _build_versioned(cls, changed)
    except InputError as error:
        # A check across several keys names the file or a section, though a setting may be what broke it.
        places = dict.fromkeys(entry.place for entry in (overrides or {}).values())
        if places and not str(error).startswith(tuple(places)) and _is_valid(cls, document):
            raise InputError(f"With {' and '.join(places)}, {error}") from None
        raise


def _is_valid(cls: type, document: Entry) -> bool:
    try:
        _build_versioned(cls, document)
    except InputError:
        return False
    return True


def _build_versioned(cls: type[T], document: Entry) -> T:
    content = dict(document.mapping("the file"))
    version = content.pop("format", None)
    if version is not None and version.number("format") != FORMAT:
        raise version.error(f"format {version.value} is unknown; this release reads {FORMAT}. Upgrade it.")
    return build(cls, Entry(content, document.place), "")


def build(cls: type[T], entry: Entry, name: str) -> T:
    """Build `cls` from a section. A `ValueError` from its `__post_init__` is given the section's place."""
    fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    hints = typing.get_type_hints(cls)
    prefix = f"{name}." if name else ""
    values = {}
    if missing := _missing(cls, entry, name):
        listed = ", ".join(f"'{key}'" for key in missing)
        raise entry.error(f"{listed} {'is missing. Add it' if len(missing) == 1 else 'are missing. Add them'}.")
    for key, child in entry.mapping(name).items():
        if key not in fields:
            raise child.error(f"unknown key '{prefix}{key}'. {suggest(key, fields)}")
        limits = fields[key].metadata.get("range")
        values[key] = convert(hints[key], child, prefix + key, limits)
    try:
        return cls(**values)
    except InputError:
        raise
    except ValueError as error:
        raise entry.error(str(error)) from None


def _missing(cls: Any, entry: Entry, name: str) -> list[str]:
    """The required keys that a section and those within it lack. None where an unknown key may be one, misspelt."""
    given, hints, missing = entry.mapping(name), typing.get_type_hints(cls), []
    if given.keys() - hints.keys():
        return []
    for field in dataclasses.fields(cls):
        kind, key = hints[field.name], f"{name}.{field.name}" if name else field.name
        if field.default is field.default_factory is dataclasses.MISSING:
            if dataclasses.is_dataclass(kind):
                missing += _missing(kind, given.get(field.name, Entry({}, entry.place)), key)
            elif field.name not in given:
                missing.append(key)
    return missing


def convert(kind: Any, entry: Entry, name: str, limits: tuple[float, float] | None) -> Any:
    """An entry as a value of the type `kind`, with its numbers within `limits`."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        empty = isinstance(entry.value, str) and entry.value.lower() in ("", "null", "~")
        return None if empty else convert(arguments[0], entry, name, limits)
    if origin is tuple:
        return _convert_list(arguments, entry, name, limits)
    if origin is dict:
        return {key: convert(arguments[1], leaf, f"{name}.{key}", limits) for key, leaf in entry.flatten()}
    if origin is Literal:
        word = entry.text(name).strip().lower()
        if word not in arguments:
            raise entry.error(f"{name} cannot be '{word}'. {suggest(word, arguments)}")
        return word
    if kind is str:
        return entry.text(name)
    if kind is bool:
        return entry.truth(name)
    if kind not in (int, float):
        return build(kind, entry, name)
    value = entry.number(name)
    if limits and not limits[0] <= value <= limits[1]:
        cure = f"Give a value from {limits[0]:g} to {limits[1]:g}.{likely_unit(name, value, *limits)}"
        raise entry.error(f"{name} is {value:g}. {cure}")
    if kind(value) != value:
        raise entry.error(f"{name} is {value:g}. Give a whole number.")
    return kind(value)


def _convert_list(kinds: tuple[Any, ...], entry: Entry, name: str, limits: tuple[float, float] | None) -> Any:
    if not isinstance(entry.value, list):
        raise entry.error(f"{name} must be a list. Write it in square brackets, like [1, 2].")
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(entry.value)
    if len(kinds) != len(entry.value):
        raise entry.error(f"{name} has {len(entry.value)} values. Give {len(kinds)}, with points as decimal marks.")
    return tuple(
        convert(kind, item, f"{name}[{index}]", limits) for index, (kind, item) in enumerate(zip(kinds, entry.value))
    )

"""A vehicle as the text of a complete file, with a remark beside each value."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ics_common.files.document import MAX_BYTES, read_document
from ics_common.files.schema import FORMAT
from ics_common.files.text import read_text
from ics_common.vehicle import Vehicle

_FIRST = ("name", "gains", "mass_kg", "inertia_kg_m2", "rotors")
_REMARK_COLUMN = 44


def vehicle_text(vehicle: Vehicle, heading: str, remarks: Mapping[str, str]) -> str:
    """`remarks` are by dotted key."""
    content = asdict(vehicle)
    lines = [f"# {line}" for line in heading.splitlines()] + [f"format: {FORMAT}"]

    def add(line: str, key: str) -> None:
        lines.append(f"{line:<{_REMARK_COLUMN}} # {remarks[key]}" if remarks.get(key) else line)

    for key, value in ({key: content[key] for key in _FIRST} | content).items():
        if key == "rotors":
            lines.append("")
            add("rotors:", key)
            lines += [f"  - {_inline(rotor)}" for rotor in value]
        elif isinstance(value, dict):
            lines += ["", f"{key}:"]
            for name in (name for name in value if value[name] is not None):
                add(f"  {name}: {_inline(value[name])}", f"{key}.{name}")
        elif value is not None:
            add(f"{key}: {_inline(value)}", key)
    return "\n".join(lines) + "\n"


def remarks_in(path: Path) -> dict[str, str]:
    """The comments that stand beside the values of a file, by dotted key."""
    lines, remarks = read_text(path, MAX_BYTES).split("\n"), {}
    for key, entry in read_document(path).flatten():
        if number := re.search(r"line (\d+)$", entry.place):
            remarks[key] = lines[int(number[1]) - 1].partition(" #")[2].strip()
    return remarks


def keys_of(vehicle: Vehicle) -> Iterator[str]:
    for key, value in asdict(vehicle).items():
        yield from (f"{key}.{name}" for name in value) if isinstance(value, dict) else [key]


def value_at(vehicle: Vehicle, key: str) -> Any:
    """`None` where the vehicle lacks the section."""
    section, _, name = key.rpartition(".")
    return getattr(getattr(vehicle, section) if section else vehicle, name, None)


def with_values(vehicle: Vehicle, values: Mapping[str, Any]) -> Vehicle:
    """Raises `ValueError` if the result could not fly."""
    sections: dict[str, dict[str, Any]] = {"": {}}
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        sections.setdefault(section, {})[name] = value
    changed = {name: replace(getattr(vehicle, name), **given) for name, given in sections.items() if name}
    return replace(vehicle, **sections[""], **changed)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str):
        return value if re.fullmatch(r"-?[A-Za-z][\w./-]*", value) else json.dumps(value, ensure_ascii=False)
    return f"{value + 0:.5g}"

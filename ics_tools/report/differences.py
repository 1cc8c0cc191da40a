"""What differs between the flights of a comparison."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from ics_common.options import OPTIONS
from ics_tools.report.record import FlightRecord

ABSENT = "–"
_OTHER_FORM = (".k1", ".k2", ".gamma")


def differences(records: Sequence[FlightRecord]) -> list[list[str]]:
    """A row for each setting that is not the same in all: its name as `--set` has it, and each flight's value."""
    flights = [dict(_settings(record)) for record in records]
    names = dict.fromkeys(name for settings in flights for name in settings)
    rows = [[name, *(settings.get(name, ABSENT) for settings in flights)] for name in names]
    return [row for row in rows if len(set(row[1:])) > 1]


def _settings(record: FlightRecord) -> Iterator[tuple[str, str]]:
    yield from (
        (key, record.info[key]) for key in ("controller", "gains", "world", "seed", "version") if key in record.info
    )
    for node in OPTIONS if record.tuning else ():
        assert record.tuning
        for name, value in record.tuning.parameters(node).items():
            if not name.endswith(_OTHER_FORM):
                yield name if "." in name else f"{node}.{name}", _text(value)
    for file in ("vehicle", "scenario"):
        with suppress(KeyError, ValueError):
            yield from _leaves(file, json.loads(record.info[f"{file}_file"]))


def _leaves(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}", item)
    elif value is not None:
        yield name, _text(value)


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)

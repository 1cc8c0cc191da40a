"""Settings, as `--set` and the launch argument `set` give them, sorted by the file that each one changes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ics_common.errors import InputError
from ics_common.files.document import Entry

Settings = Mapping[str, object] | Iterable[str | tuple[str, object]]
"""Values by name, or any mix of `NAME=VALUE` words and (name, value) pairs. A value is what `Entry.of` takes."""


class Overrides(NamedTuple):
    vehicle: dict[str, Entry]
    scenario: dict[str, Entry]
    tuning: dict[str, Entry]


def sort_settings(settings: Settings = ()) -> Overrides:
    """A name is a node's parameter, such as `gains.x.kd`, or a key after `vehicle.` or `scenario.`."""
    overrides = Overrides({}, {}, {})
    files = {"vehicle": overrides.vehicle, "scenario": overrides.scenario}
    for name, entry in _entries(settings):
        file, _, key = name.partition(".")
        group, key = (files[file], key) if file in files and key else (overrides.tuning, name)
        if key in group:
            raise entry.error(f"'{name}' is set twice. Keep one.")
        group[key] = entry
    return overrides


def launch_settings(text: str) -> list[tuple[str, object]]:
    """A launch takes each argument once, so its settings are one text with semicolons between."""
    settings: list[tuple[str, object]] = []
    for word in filter(None, map(str.strip, text.split(";"))):
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"set:={word}: no value. Write set:='NAME=VALUE; NAME=VALUE'.")
        settings.append((name, Entry.of(value.strip(), f"set:={word}")))
    return settings


def _entries(settings: Settings) -> Iterator[tuple[str, Entry]]:
    for setting in settings.items() if isinstance(settings, Mapping) else settings:
        if isinstance(setting, str) and "=" not in setting:
            raise InputError(f"--set {setting}: no value. Write NAME=VALUE, such as gains.x.kd=4.")
        name, value = setting.split("=", 1) if isinstance(setting, str) else setting
        yield str(name).strip().removesuffix(":").lower(), Entry.of(value, f"--set {name}={value}")

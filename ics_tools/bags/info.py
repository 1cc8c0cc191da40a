"""What a recording says about its own flight, on the `flight_info` topic."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TypeVar

from ics_common.files.document import parse_value
from ics_common.files.resources import VERSION
from ics_common.files.schema import build_file
from ics_controller.laws.source import OURS
from ics_tools.flight.setup import FlightSetup

T = TypeVar("T")

FILES = ("vehicle_file", "scenario_file", "gain_file")
"""The keys that hold a whole file's text, with every setting applied."""


def describe(setup: FlightSetup, scored: str) -> dict[str, str]:
    """`scored` is the topic that the flight's summary is taken from."""
    return {
        "version": VERSION,
        "vehicle": setup.vehicle.name,
        "scenario": setup.scenario.name,
        "controller": setup.controller,
        "gains": setup.gain_set,
        "seed": str(setup.seed),
        "world": setup.world,
        "scored": scored,
        # JSON is YAML, so these are files that `ics sim` reads.
        "vehicle_file": json.dumps(asdict(setup.vehicle), ensure_ascii=False),
        "scenario_file": json.dumps(asdict(setup.scenario), ensure_ascii=False),
        "gain_file": setup.tuning.to_yaml(),
    }


def flown_with(info: Mapping[str, str]) -> str:
    """For a heading: the law if it is not ours, or else the gain set."""
    return info.get("gains", "its gains") if info.get("controller", OURS) == OURS else info["controller"]


def names(info: Mapping[str, str]) -> dict[str, str]:
    """The short values, for a bag's `custom_data`."""
    return {key: value for key, value in info.items() if key not in FILES}


def rebuild(kind: type[T], info: Mapping[str, str], key: str) -> T | None:
    """The vehicle or the scenario, if it was recorded. Raises `InputError` if it cannot be understood."""
    return build_file(kind, parse_value(info[key], f"{key} in flight_info")) if key in info else None

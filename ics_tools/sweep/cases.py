"""The cases of a sweep. Each depends on its index alone, so any split of the work gives the same rows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import cos, prod, radians, sin
from pathlib import Path

import numpy as np

from ics_common.errors import InputError, RefusedError
from ics_common.files.document import Entry, parse_number
from ics_common.files.resources import as_shipped_in
from ics_common.files.schema import convert
from ics_common.vehicle import load_vehicle
from ics_controller.analysis.margins import unchecked
from ics_tools.flight.setup import FlightSetup, load_setup
from quad_sim.scenario import load_scenario
from quad_sim.worlds.choice import WORLDS

MAX_CASES = 100_000
MAX_SEED = 2**31 - 1
Value = float | str

SHORT_NAMES = {
    "payload_kg": "scenario.payload.mass_kg",
    "wind_m_s": "scenario.wind.speed_m_s",
    "wind_deg": "scenario.wind.towards_deg",
    **{
        name: f"scenario.model_error.{name}"
        for name in ("delay", "thrust", "motor_lag", "inertia", "battery_resistance")
    },
}
_RANGE = re.compile(r"[^/]*\.\.(?!/)")
"""Two dots that are not those of a path, such as ../rig.yaml."""
_OWN_NAMES = ("gains", "controller", "seed", "payload_offset_m", "payload_bearing_deg")

ROBUSTNESS = (
    "payload_kg=0..0.5",
    "payload_offset_m=0..0.08",
    "payload_bearing_deg=0..360",
    "wind_m_s=0..8",
    "wind_deg=0..360",
    "delay=1..1.5",
    *(f"{name}=0.8,1.2" for name in ("thrust", "motor_lag", "inertia", "battery_resistance")),
)


@dataclass(frozen=True)
class Variable:
    name: str
    values: tuple[Value, ...]
    continuous: bool
    """Drawn evenly from between its two values, and not from among them."""

    @classmethod
    def parse(cls, text: str) -> "Variable":
        """`NAME=a,b,c`, `NAME=low..high` or `NAME=low..high:count`."""
        entry = Entry(text, f"--vary {text}")
        name, _, spec = (part.strip() for part in text.partition("="))
        if not (name and spec):
            raise entry.error("write NAME=a,b,c or NAME=low..high, or NAME=low..high:count for a grid.")
        name = name.lower()
        if not _RANGE.match(spec) or name in ("gains", "controller"):
            return cls(name, tuple(map(_value, _split_list(spec))), False)
        ends, _, count = spec.partition(":")
        low, high = (Entry(word, entry.place).number(name) for word in ends.split("..", 1))
        if not count:
            return cls(name, (min(low, high), max(low, high)), True)
        points = np.linspace(low, high, convert(int, Entry(count, entry.place), "the count", (2, MAX_CASES)))
        return cls(name, tuple(_rounded(point, 12) for point in points), False)


@dataclass(frozen=True)
class Sweep:
    """A full grid of the variables, or `samples` random draws from them."""

    scenario: str
    gains: str | None
    vehicle: str
    settings: Sequence[str]
    variables: Sequence[Variable]
    samples: int = 0
    seed: int = 0
    release: str = ""
    """The earlier release whose shipped gain sets are meant, if not today's."""
    world: str = "builtin"
    controller: str = "ics"
    trajectory: tuple[str, float, str, str] = ("", 0.0, "", "")
    """A file to fly in place of the scenario's path, and how to read it."""

    @property
    def size(self) -> int:
        return self.samples or prod(len(variable.values) for variable in self.variables)

    def check(self) -> None:
        """Refuse bad input before anything flies."""
        names = [SHORT_NAMES.get(variable.name, variable.name) for variable in self.variables]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{repeated[0]} is varied twice. Keep one --vary for it.")
        if not self.samples and any(variable.continuous for variable in self.variables):
            raise InputError("A range needs --samples N to draw from it, or :count after it to make a grid.")
        if not (self.samples or self.variables) or not 0 < self.size <= MAX_CASES:
            raise InputError(f"Give --vary or --samples, for 1 to {MAX_CASES} cases.")
        if any(variable.name == "seed" and variable.continuous for variable in self.variables):
            raise InputError(
                "Seeds are whole numbers, and --samples draws them anyway. Remove --vary seed, or list them."
            )
        self.inputs()
        for variable in self.variables:  # The inputs may miss the end of a range, which is where it passes a limit.
            with suppress(RefusedError):
                self.setup({variable.name: variable.values[-1]})

    def inputs(self) -> list[object]:
        """Everything that decides the rows. Stored journals hold a hash of it, so its form and order must stay."""
        files = load_scenario(self.scenario), load_vehicle(self.vehicle), self.gains, list(self.settings)
        inputs: list[object] = [(files, self.variables, self.seed, bool(self.samples))]
        # A long list is only sampled.
        sampled = [{v.name: value} for v in self.variables for value in v.values[:: max(len(v.values) // 20, 1)]]
        for values in [{}, *sampled]:
            with suppress(RefusedError):  # Gains that are refused make a row, not an error.
                inputs.append(setup := self.setup(values))
                if file := setup.scenario.mission.path.file:
                    setup.load_path()
                    inputs.append(Path(file).read_bytes())
        if self.world not in WORLDS:
            inputs.append(Path(self.world).read_bytes())
        return inputs

    def remarks(self) -> list[str]:
        """What the rows do not show: a law that the gate cannot judge, and settings that have no effect."""
        setups = [each for each in self.inputs() if isinstance(each, FlightSetup)]
        return list(dict.fromkeys(text for s in setups for text in (unchecked(s.tuning), s.remark) if text))

    def values(self, index: int) -> dict[str, Value]:
        if not self.samples:
            place = np.unravel_index(index, [len(variable.values) for variable in self.variables])
            return {"seed": self.seed} | {v.name: v.values[i] for v, i in zip(self.variables, place)}
        generator = np.random.default_rng([self.seed, index])
        drawn: dict[str, Value] = {"seed": int(generator.integers(MAX_SEED + 1))}
        for variable in self.variables:
            if variable.continuous:
                drawn[variable.name] = _rounded(generator.uniform(float(variable.values[0]), float(variable.values[1])))
            else:
                drawn[variable.name] = variable.values[generator.integers(len(variable.values))]
        return drawn

    def setup(self, values: Mapping[str, Value]) -> FlightSetup:
        def number(name: str, kind: type, default: float, limits: tuple[float, float]) -> float:
            return float(convert(kind, Entry(values.get(name, default), f"--vary {name}"), name, limits))

        varied = [
            (SHORT_NAMES.get(name, name), Entry.of(value, f"--vary {name}={value}"))
            for name, value in values.items()
            if name not in _OWN_NAMES
        ]
        gains, seed = str(values.get("gains", self.gains or "")), int(number("seed", int, self.seed, (0, MAX_SEED)))
        controller = str(values.get("controller", self.controller))
        with as_shipped_in(self.release):
            setup = load_setup(
                self.scenario, gains, self.vehicle, [*self.settings, *varied], seed, self.world, controller
            )
        setup = setup.with_trajectory(*self.trajectory)
        if values.keys() & {"payload_offset_m", "payload_bearing_deg"}:
            payload = setup.scenario.payload
            x, y, z = payload.position_m
            offset = number("payload_offset_m", float, float(np.hypot(x, y)), (0, 5))
            bearing = radians(number("payload_bearing_deg", float, float(np.degrees(np.arctan2(y, x))), (-360, 360)))
            payload = replace(payload, position_m=(offset * cos(bearing), offset * sin(bearing), z))
            setup = replace(setup, scenario=replace(setup.scenario, payload=payload))
        return setup


def _split_list(text: str) -> list[str]:
    """At the commas outside brackets, so that a value may be a list itself."""
    words, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth <= 0:
            words.append("")
        else:
            words[-1] += character
    return [word.strip() for word in words]


def _value(word: str) -> Value:
    try:
        return _rounded(parse_number(word), 12)
    except ValueError:
        return word


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")

"""The law that flies in place of ours, as part of a tuning: its parameters' values and its linear model.

All but its code is published as numbers with the gains. So the other nodes judge the law that really flies, and
neither they nor a report ever run a user's file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ics_common.errors import InputError, suggest
from ics_common.files.document import Entry
from ics_common.files.schema import convert
from ics_common.options import ATTITUDE, AXES, LAW_FACTS, LAW_PREFIX, POSITION
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.analysis.transfer import Transfer
from ics_controller.laws.interface import AxisModel, Controller
from ics_controller.laws.source import LawSource, find_source

MAX_ORDER = 10
_NAME = f"{LAW_FACTS}name."
_PATHS, _FLAGS = AxisModel._fields[:4], AxisModel._fields[4:]


class CheckedModel(NamedTuple):
    """An `AxisModel` whose paths are all sound transfer functions."""

    on_error: Transfer
    on_rate: Transfer
    setpoint: Transfer
    via_setpoint: Transfer
    uses_inertia: bool
    uses_disturbance: bool


@dataclass(frozen=True)
class ChosenLaw:
    name: str
    level: CommandLevel
    values: Mapping[str, float | bool]
    """By parameter name, such as `law.kp`."""
    source: LawSource | None = None
    """None where the law is known only from what its node published. Then its values cannot be changed."""
    relieved: bool = False
    """Our own law has taken over, to land."""
    model: Mapping[str, CheckedModel] = field(default_factory=dict, compare=False, repr=False)
    """By axis. Empty if the law has none."""
    vehicle: Vehicle | None = field(default=None, compare=False, repr=False)

    @property
    def axes(self) -> tuple[str, ...]:
        """Those that this law controls. Our attitude loop has the rest."""
        return AXES[POSITION] + (() if self.level is CommandLevel.ATTITUDE else AXES[ATTITUDE])

    def build(self) -> Controller:
        """A new instance, reset. Raises `InputError`."""
        assert self.source and self.vehicle
        controller = object.__new__(self.source.kind)
        controller.vehicle = self.vehicle
        vars(controller).update(self.attributes())
        with self.source.running("A law's __init__ and reset take only self, and find the vehicle in self.vehicle."):
            type(controller).__init__(controller)
            controller.reset()
        return controller

    def attributes(self) -> dict[str, float | bool]:
        """The values under the names that the law's class has for them."""
        assert self.source
        return {attribute: self.values[LAW_PREFIX + name] for name, (attribute, _) in self.source.declared.items()}

    def with_entries(self, entries: Mapping[str, Entry]) -> "ChosenLaw":
        """The law with these parameters changed. Raises `InputError`."""
        assert self.source
        values = dict(self.values)
        for name, entry in entries.items():
            if name not in values:
                cure = suggest(name, values) if values else "It declares none."
                raise entry.error(f"{self.name} has no parameter '{name}'. {cure}")
            _, declared = self.source.declared[name.removeprefix(LAW_PREFIX)]
            values[name] = convert(type(declared.default), entry, name, declared.limits)
        return self if values == self.values else self.with_values(values)

    def with_values(self, values: Mapping[str, float | bool]) -> "ChosenLaw":
        """The law with values that are known to be in range, and the model that they make."""
        changed = replace(self, values={**self.values, **values})
        return replace(changed, model=changed._linearise())

    def facts(self) -> dict[str, float]:
        """What `heard_law` needs beside the values."""
        facts = {"level": float(self.level), "relieved": float(self.relieved), f"name.{self.name}": 1.0}
        for axis, model in self.model.items():
            facts |= {f"{axis}.{flag}": float(getattr(model, flag)) for flag in _FLAGS}
            for path in _PATHS:
                for side, coefficients in vars(getattr(model, path)).items():
                    facts |= {f"{axis}.{path}.{side}.{power}": c for power, c in enumerate(coefficients.tolist())}
        return {LAW_FACTS + name: value for name, value in facts.items()}

    def _linearise(self) -> dict[str, CheckedModel]:
        assert self.source
        controller = self.build()
        with self.source.running("Correct linear_model, or remove it to fly unchecked."):
            given = {axis: controller.linear_model(axis) for axis in self.axes}
        if all(model is None for model in given.values()):
            return {}
        models = {}
        for axis, model in given.items():
            try:
                models[axis] = _checked(model)
            except (TypeError, ValueError):
                raise InputError(
                    f"{self.name}: linear_model('{axis}') must give an AxisModel of finite numbers and s, of order "
                    f"{MAX_ORDER} at most, such as AxisModel(kp + ki / s, kd). Give one for each of {', '.join(given)}."
                ) from None
        return models


def choose_law(controller: str | Path, vehicle: Vehicle) -> ChosenLaw | None:
    """`ics`, which gives None, a baseline or a Python file, with its parameters at their defaults."""
    if (source := find_source(controller)) is None:
        return None
    defaults = {LAW_PREFIX + name: declared.default for name, (_, declared) in source.declared.items()}
    return ChosenLaw(source.name, source.kind.level, {}, source, vehicle=vehicle).with_values(defaults)


def heard_law(published: Mapping[str, float]) -> ChosenLaw | None:
    """The law in a message on `gains/position_controller`. Raises `KeyError` or `ValueError` if it is malformed."""
    name = next((key.removeprefix(_NAME) for key in published if key.startswith(_NAME)), None)
    if name is None:
        return None

    def polynomial(prefix: str) -> list[float]:
        keys = (f"{LAW_FACTS}{prefix}.{power}" for power in count())
        return [published[key] for key in takewhile(published.__contains__, keys)]

    def model(axis: str) -> CheckedModel:
        on_error, on_rate, setpoint, via_setpoint = (
            Transfer.of(polynomial(f"{axis}.{path}.numerator"), polynomial(f"{axis}.{path}.denominator"))
            for path in _PATHS
        )
        flags = (bool(published[f"{LAW_FACTS}{axis}.{flag}"]) for flag in _FLAGS)
        return _checked(AxisModel(on_error, on_rate, setpoint, via_setpoint, *flags))

    values = {key: value for key, value in published.items() if key.startswith(LAW_PREFIX)}
    level, relieved = CommandLevel(int(published[f"{LAW_FACTS}level"])), bool(published[f"{LAW_FACTS}relieved"])
    law = ChosenLaw(name, level, values, relieved=relieved)
    return replace(law, model={axis: model(axis) for axis in law.axes}) if polynomial("x.on_error.numerator") else law


def _checked(model: object) -> CheckedModel:
    if not isinstance(model, AxisModel):
        raise TypeError
    on_error, on_rate, via_setpoint = map(_transfer, (model.on_error, model.on_rate, model.via_setpoint))
    setpoint = on_error if model.setpoint is None else _transfer(model.setpoint)
    return CheckedModel(
        on_error, on_rate, setpoint, via_setpoint, bool(model.uses_inertia), bool(model.uses_disturbance)
    )


def _transfer(given: Transfer | float) -> Transfer:
    transfer = (given if isinstance(given, Transfer) else Transfer.of([float(given)])).reduced()
    for side in (transfer.numerator, transfer.denominator):
        if side.dtype != float or not 0 < len(side) <= MAX_ORDER + 1 or not np.abs(side).max() < 1e60:
            raise ValueError
    if not transfer.denominator.any():
        raise ValueError
    return transfer

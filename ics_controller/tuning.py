"""A whole gain set: six axes, the options of three nodes, and any law that flies in place of ours."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from ics_common.errors import RefusedError
from ics_common.files.document import Entry
from ics_common.files.gain_file import Layer, layer_of, read_layers
from ics_common.options import (
    ATTITUDE,
    AXES,
    ESTIMATOR,
    LAW_PREFIX,
    OPTIONS,
    POSITION,
    AttitudeOptions,
    EstimatorOptions,
    PositionOptions,
    nodes_with,
    with_options,
)
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.backstepping.gains import AxisGains, resolve
from ics_controller.laws.chosen import ChosenLaw, choose_law, heard_law
from ics_controller.laws.source import OURS

_HOLDS_KI = "holds_ki"
"""`hold` on a `gains` topic, which carries only numbers."""
_OPTION_FIELD = {POSITION: "position", ATTITUDE: "attitude", ESTIMATOR: "estimator"}


@dataclass(frozen=True)
class Tuning:
    """Every axis is feasible. Whether the set is stable on a vehicle is for `check_stability` to say."""

    gains: Mapping[str, AxisGains] = field(default_factory=dict)
    position: PositionOptions = field(default_factory=PositionOptions)
    attitude: AttitudeOptions = field(default_factory=AttitudeOptions)
    estimator: EstimatorOptions = field(default_factory=EstimatorOptions)
    law: ChosenLaw | None = None
    """None for our own. Under another law, the gains are those of our inner loops, and of a landing if it fails."""

    @property
    def guest(self) -> ChosenLaw | None:
        """The law that is flying, unless it is ours."""
        return None if self.law is None or self.law.relieved else self.law

    @property
    def level(self) -> CommandLevel:
        """What `position_controller` gives."""
        return self.law.level if self.law else CommandLevel.ATTITUDE

    def flies(self, axis: str) -> bool:
        """Whether our own gains of this axis are in use."""
        return self.guest is None or (axis in AXES[ATTITUDE] and self.level is not CommandLevel.MOTORS)

    def alike(self, axis: str, twin: str) -> bool:
        """Whether two axes are controlled in the same way, so that the analysis of one serves for both."""
        models = self.guest.model if self.guest else {}
        same_gains = not self.flies(axis) or self.gains[axis] == self.gains[twin]
        return same_gains and models.get(axis) == models.get(twin)

    def remark_on_idle_gains(self, before: "Tuning") -> str:
        """Says so if gains have been changed that do not fly."""
        idle = [axis for axis, gains in self.gains.items() if gains != before.gains[axis] and not self.flies(axis)]
        if not (idle and self.law):
            return ""
        return f"The gains of {', '.join(idle)} fly only if {self.law.name} fails. Its own are named {LAW_PREFIX}NAME."

    def options_of(self, node: str) -> Any:
        return getattr(self, _OPTION_FIELD[node])

    def hold_of(self, axis: str) -> str:
        return (self.position if axis in AXES[POSITION] else self.attitude).hold

    def gains_of(self, node: str) -> list[AxisGains]:
        return [self.gains[axis] for axis in AXES[node]]

    def parameters(self, node: str) -> dict[str, Any]:
        """A node's gains, in both forms, and its options, by parameter name."""
        gains = {
            f"gains.{axis}.{name}": value for axis in AXES[node] for name, value in self.gains[axis].as_dict().items()
        }
        return gains | asdict(self.options_of(node)) | dict(self.law.values if self.law and node == POSITION else {})

    def published(self, node: str) -> dict[str, float]:
        """What a node says on its `gains` topic."""
        facts = self.law.facts() if self.law and node == POSITION else {}
        numbers = self.parameters(node)
        if hold := numbers.pop("hold", ""):
            numbers[_HOLDS_KI] = hold == "ki"
        return {name: float(value) for name, value in numbers.items()} | facts

    def with_published(self, node: str, values: Mapping[str, float]) -> "Tuning":
        """The tuning with one node's part replaced by what that node published."""
        try:
            gains = {
                axis: AxisGains(*(values[f"gains.{axis}.{k}"] for k in ("k1", "k2", "gamma"))) for axis in AXES[node]
            }
            usual = asdict(OPTIONS[node]())
            options = OPTIONS[node](**{name: type(usual[name])(values[name]) for name in usual.keys() & values.keys()})
            if values.get(_HOLDS_KI):
                options = replace(options, hold="ki")
            law = heard_law(values) if node == POSITION else self.law
        except (KeyError, ValueError, OverflowError):
            return self  # No node of ours sent this, and it must not end one that flies.
        return replace(self, gains={**self.gains, **gains}, law=law, **{_OPTION_FIELD[node]: options})

    def with_settings(self, settings: Mapping[str, object]) -> "Tuning":
        """The tuning after one atomic change, such as `{"gains.x.kd": 4}`. Raises if it is not feasible."""
        entries = {name: Entry.of(value, name) for name, value in settings.items()}
        for name, entry in entries.items():
            meant = LAW_PREFIX + name.rpartition(".")[2]
            if self.law and meant in self.law.values and not (name.endswith(meant) or nodes_with(name)):
                raise entry.error(f"a parameter of {self.law.name} begins with '{LAW_PREFIX}'. Write {meant}.")
        return self.with_layer(layer_of(entries))

    def with_layer(self, layer: Layer) -> "Tuning":
        gains = dict(self.gains)
        options = {}
        for node, entries in layer.items():
            options[_OPTION_FIELD[node]] = with_options(self.options_of(node), entries)
            for axis in AXES[node]:
                prefix = f"gains.{axis}."
                given = {name: entry for name, entry in entries.items() if name.startswith(prefix)}
                if not given:
                    continue
                numbers = {name.removeprefix(prefix): entry.number(name) for name, entry in given.items()}
                try:
                    gains[axis] = resolve(numbers, gains.get(axis), options[_OPTION_FIELD[node]].hold)
                except RefusedError as error:
                    place = next(iter(given.values())).place
                    raise RefusedError(f"{place}: the {axis} gains are not feasible: {error}.") from None
        return replace(self, gains=gains, law=self._law_with(layer.get(POSITION, {})), **options)

    def _law_with(self, entries: Mapping[str, Entry]) -> ChosenLaw | None:
        given = {name: entry for name, entry in entries.items() if name.startswith(LAW_PREFIX)}
        if given and self.law is None:
            name, entry = next(iter(given.items()))
            raise entry.error(f"'{name}' belongs to another law than ours. Name it with --controller or controller:=.")
        return self.law.with_entries(given) if self.law and given else self.law

    def to_yaml(self) -> str:
        """A gain file that stands alone."""
        document = {}
        for node in OPTIONS:
            gains = {axis: asdict(self.gains[axis]) for axis in AXES[node]}
            usual = asdict(OPTIONS[node]())
            options = {name: value for name, value in asdict(self.options_of(node)).items() if value != usual[name]}
            if self.law and node == POSITION and self.law.values:
                options["law"] = {name.removeprefix(LAW_PREFIX): value for name, value in self.law.values.items()}
            if parameters := ({"gains": gains} if gains else {}) | options:
                document[f"/{node}"] = {"ros__parameters": parameters}
        heading = f"# For --controller {ascii(self.law.name)[1:-1]}\n" if self.law else ""
        return heading + yaml.safe_dump(document, sort_keys=False)


def load_tuning(gain_set: str | Path | None, vehicle: Vehicle, controller: str | Path = OURS) -> Tuning:
    """Read a shipped gain set by name or a gain file by path; with neither, the vehicle's own.

    `controller` is `ics`, a baseline or a Python file.
    """
    tuning = Tuning(law=choose_law(controller, vehicle))
    for layer in read_layers(gain_set or vehicle.gains, vehicle.gains):
        tuning = tuning.with_layer(layer)
    return tuning

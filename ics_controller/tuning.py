"""A whole gain set: six axes and the options of three nodes."""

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
    OPTIONS,
    POSITION,
    AttitudeOptions,
    EstimatorOptions,
    PositionOptions,
    with_options,
)
from ics_common.vehicle import Vehicle
from ics_controller.backstepping.gains import AxisGains, resolve

_OPTION_FIELD = {POSITION: "position", ATTITUDE: "attitude", ESTIMATOR: "estimator"}


@dataclass(frozen=True)
class Tuning:
    """Every axis is feasible. Whether the set is stable on a vehicle is for `check_stability` to say."""

    gains: Mapping[str, AxisGains] = field(default_factory=dict)
    position: PositionOptions = field(default_factory=PositionOptions)
    attitude: AttitudeOptions = field(default_factory=AttitudeOptions)
    estimator: EstimatorOptions = field(default_factory=EstimatorOptions)

    def options_of(self, node: str) -> Any:
        return getattr(self, _OPTION_FIELD[node])

    def gains_of(self, node: str) -> list[AxisGains]:
        return [self.gains[axis] for axis in AXES[node]]

    def parameters(self, node: str) -> dict[str, Any]:
        """A node's gains, in both forms, and its options, by parameter name."""
        gains = {
            f"gains.{axis}.{name}": value for axis in AXES[node] for name, value in self.gains[axis].as_dict().items()
        }
        return gains | asdict(self.options_of(node))

    def with_published(self, node: str, values: Mapping[str, float]) -> "Tuning":
        """The tuning with one node's part replaced by what that node published."""
        try:
            gains = {
                axis: AxisGains(*(values[f"gains.{axis}.{k}"] for k in ("k1", "k2", "gamma"))) for axis in AXES[node]
            }
            usual = asdict(OPTIONS[node]())
            options = OPTIONS[node](**{name: type(usual[name])(values[name]) for name in usual.keys() & values.keys()})
        except (KeyError, ValueError, OverflowError):
            return self  # No node of ours sent this, and it must not end one that flies.
        return replace(self, gains={**self.gains, **gains}, **{_OPTION_FIELD[node]: options})

    def with_settings(self, settings: Mapping[str, float | bool | str]) -> "Tuning":
        """The tuning after one atomic change, such as `{"gains.x.kd": 4}`. Raises if it is not feasible."""
        return self.with_layer(layer_of({name: Entry(str(value), name) for name, value in settings.items()}))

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
                    gains[axis] = resolve(numbers, gains.get(axis))
                except RefusedError as error:
                    place = next(iter(given.values())).place
                    raise RefusedError(f"{place}: the {axis} gains are not feasible: {error}.") from None
        return replace(self, gains=gains, **options)

    def to_yaml(self) -> str:
        """A gain file that stands alone."""
        document = {}
        for node in OPTIONS:
            gains = {axis: asdict(self.gains[axis]) for axis in AXES[node]}
            usual = asdict(OPTIONS[node]())
            options = {name: value for name, value in asdict(self.options_of(node)).items() if value != usual[name]}
            if parameters := ({"gains": gains} if gains else {}) | options:
                document[f"/{node}"] = {"ros__parameters": parameters}
        return yaml.safe_dump(document, sort_keys=False)


def load_tuning(gain_set: str | Path | None, vehicle: Vehicle) -> Tuning:
    """Read a shipped gain set by name or a gain file by path; with neither, the vehicle's own."""
    tuning = Tuning()
    for layer in read_layers(gain_set or vehicle.gains, vehicle.gains):
        tuning = tuning.with_layer(layer)
    return tuning

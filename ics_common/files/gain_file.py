"""Read gain files, which are ordinary ROS parameter files, into checked names with their places."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ics_common.errors import InputError, suggest
from ics_common.files.document import Entry, read_document
from ics_common.files.resources import find_config
from ics_common.options import (
    AXES,
    ESTIMATOR,
    LIVE_OPTIONS,
    OPTIONS,
    EstimatorOptions,
    nodes_with,
    tuning_names,
    with_options,
)

Layer = dict[str, dict[str, Entry]]
"""Values by node, then by parameter name."""

_WIRING = ("gain_set", "controller", "vehicle", "lockstep", "linked", "settings", "command_level", "real_time_factor")
_ROS_OWN = ("use_sim_time", "start_type_description_service")


def is_wiring(name: str) -> bool:
    """Whether `ros2 param dump` writes this name though it is no part of the tuning."""
    return name in _WIRING or is_ros_own(name)


def is_ros_own(name: str) -> bool:
    return name in _ROS_OWN or name.startswith("qos_overrides.")


def read_layers(gain_set: str | Path, fallback: str) -> list[Layer]:
    """The files that make up a gain set, the lowest first.

    A file that names all six axes stands alone. Any other changes the set that its `gain_set` names, or else
    `fallback`.
    """
    layers: list[Layer] = []
    seen: list[Path] = []
    path = find_config("gains", gain_set)
    while True:
        layer, base = _read_layer(path)
        layers.insert(0, layer)
        seen.append(path.resolve())
        named = {name.split(".")[1] for values in layer.values() for name in values if name.startswith("gains.")}
        if len(named) == sum(map(len, AXES.values())):
            return layers
        lower = _find_base(base, path) if base else find_config("gains", fallback)
        if base and lower.resolve() in seen:
            raise base.error("gain_set leads back to this file. Name the set that it changes, such as paper_tuned.")
        if lower.resolve() in seen:
            raise InputError(f"{path}: there is no other gain set to fall back on. Give all six axes.")
        path = lower


def read_estimator_options(gain_set: str | Path, fallback: str) -> EstimatorOptions:
    """That part of a gain set alone, which is the same whatever law the set is for."""
    options = EstimatorOptions()
    for layer in read_layers(gain_set, fallback):
        options = with_options(options, layer[ESTIMATOR])
    return options


def check_name(node: str, name: str, entry: Entry) -> None:
    if node not in nodes_with(name):
        raise entry.error(describe_missing(node, name, tuning_names(node)))


def describe_missing(node: str, name: str, known: Iterable[str]) -> str:
    """Says that a node lacks a parameter, and which node has it or which of `known` may be meant."""
    owners = nodes_with(name)
    cure = f"It belongs to {owners[0]}." if owners else suggest(name, known)
    return f"{node} has no parameter '{name}'. {cure}"


def layer_of(settings: Mapping[str, Entry]) -> Layer:
    """Sort settings by node. A name that two nodes have needs the node before it, as `node.name`."""
    layer: Layer = {node: {} for node in OPTIONS}
    for full_name, entry in settings.items():
        node, _, name = full_name.partition(".")
        if node in OPTIONS:
            check_name(node, name, entry)
            layer[node][name] = entry
            continue
        owners = _owners(full_name, entry)
        if len(owners) > 1 and full_name not in LIVE_OPTIONS:
            raise entry.error(f"both controllers have '{full_name}'. Write it as {owners[0]}.{full_name}.")
        for owner in owners:
            layer[owner][full_name] = entry
    return layer


def _owners(name: str, entry: Entry) -> list[str]:
    owners = nodes_with(name)
    if not owners:
        known = dict.fromkeys(known for node in OPTIONS for known in tuning_names(node))
        raise entry.error(f"no node has a parameter '{name}'. {suggest(name, known)}")
    return owners


def _find_base(base: Entry, path: Path) -> Path:
    name = base.text("gain_set")
    try:
        return find_config("gains", path.parent / name if os.path.isfile(path.parent / name) else name)
    except InputError:
        raise base.error(f"gain_set '{name}' is not found. Correct it, or remove the line.") from None


def _read_layer(path: Path) -> tuple[Layer, Entry | None]:
    layer: Layer = {node: {} for node in OPTIONS}
    base = None
    for node, section in _sections(read_document(path), "the file"):
        for name, entry in section.flatten():
            if name == "gain_set" and entry.value:
                base = entry
            if is_wiring(name):
                continue
            for owner in _owners(name, entry) if node in ("*", "**") else [node]:
                check_name(owner, name, entry)
                if name in layer[owner]:
                    raise entry.error(f"'{name}' is given twice (first at {layer[owner][name].place}). Keep one.")
                layer[owner][name] = entry
    return layer, base


def _sections(entry: Entry, name: str) -> list[tuple[str, Entry]]:
    """Each `ros__parameters` section with its node's name. Namespaces, nested or not, are dropped."""
    sections = []
    for key, child in entry.mapping(name).items():
        node = name.rpartition("/")[2]
        if key == "ros__parameters":
            if node not in (*OPTIONS, "*", "**"):
                raise entry.error(f"no node named '{node}' takes gains. {suggest(node, OPTIONS)}")
            sections += [(node, child)] if child.mapping(key) else []
        elif node in OPTIONS or not isinstance(child.value, dict):
            raise child.error(f"'{key}' is out of place. Put parameters under '<node>: ros__parameters:'.")
        else:
            sections += _sections(child, key)
    return sections

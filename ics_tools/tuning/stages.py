"""What `ics tune` may change, split into groups that can be searched one after another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import copysign, inf
from typing import NamedTuple

from ics_common.errors import InputError, RefusedError
from ics_common.frames import clamp
from ics_common.options import LAW_PREFIX
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import response_time
from ics_controller.backstepping.gains import AxisGains
from ics_controller.laws.chosen import ChosenLaw
from ics_controller.laws.interface import LARGEST
from ics_controller.tuning import Tuning

SIDEWAYS = ("roll", "pitch", "x", "y")
REACH = 30.0
"""A law's parameter is searched from its default divided by this to its default times this."""

Bounds = tuple[float, float]


class Stage(NamedTuple):
    axes: tuple[str, ...]
    """The loops that it bears on."""
    bounds: list[Bounds]
    """Positive, since each value is searched as a logarithm."""
    apply: Callable[[Tuning, Sequence[float]], Tuning]


def our_stages(vehicle: Vehicle, start: Tuning) -> list[Stage]:
    """The gains of the paper's law, and the observer's bandwidths."""
    # No loop can be much faster than its actuator's lag allows.
    pace = 1.0 / response_time(vehicle, start.attitude, tilt=True)
    observers = [(0.5, min(1.2 * pace, 12.0))] * 2 if start.estimator.disturbance_observer else []
    return [
        Stage(SIDEWAYS, _gain_bounds(2.0 * pace) + _gain_bounds(0.6 * pace) + observers, _with_sideways),
        Stage(("z",), _gain_bounds(pace), partial(_with_gains, ("z",))),
        # Yaw has the least authority, and takes it from thrust, so it is kept as slow as the position loops.
        Stage(("yaw",), _gain_bounds(0.3 * pace), partial(_with_gains, ("yaw",))),
    ]


def law_stages(law: ChosenLaw) -> list[Stage]:
    """Each number that the law's model depends on. Those that share a loop are searched together."""
    groups: list[tuple[set[str], dict[str, Bounds]]] = []
    for name, bounds in _search_bounds(law):
        axes, members = _axes_of(law, name, bounds), {name: bounds}
        if not axes:
            continue
        for group in [group for group in groups if group[0] & axes]:
            groups.remove(group)
            axes, members = axes | group[0], group[1] | members
        groups.append((axes, members))
    if not groups:
        raise RefusedError(f"No parameter of {law.name} enters its linear model, so there is nothing to tune.")
    return [
        Stage(tuple(sorted(axes)), list(members.values()), partial(_with_law_values, list(members)))
        for axes, members in groups
    ]


def _gain_bounds(most_kd: float) -> list[Bounds]:
    """Of kd, of k2 as a share of kd, and of gamma as a share of kd²."""
    return [(0.02 * most_kd, most_kd), (0.02, 0.5), (0.004, 0.2)]


def _with_gains(axes: Sequence[str], tuning: Tuning, values: Sequence[float]) -> Tuning:
    kd, share, adaptation = values
    gains = AxisGains(*map(_short, (kd * (1 - share), kd * share, adaptation * kd * kd)))
    return replace(tuning, gains={**tuning.gains, **dict.fromkeys(axes, gains)})


def _with_sideways(tuning: Tuning, values: Sequence[float]) -> Tuning:
    tuning = _with_gains(("x", "y"), _with_gains(("roll", "pitch"), tuning, values[:3]), values[3:6])
    bandwidths = dict(zip(("force_bandwidth", "torque_bandwidth"), map(_short, values[6:])))
    return replace(tuning, estimator=replace(tuning.estimator, **bandwidths))  # type: ignore[arg-type]


def _search_bounds(law: ChosenLaw) -> Iterator[tuple[str, Bounds]]:
    """Of each number's size. It keeps its default's sign, and one that is 0 needs a declared limit to go by."""
    assert law.source
    for name, (_, declared) in law.source.declared.items():
        default, (low, high) = declared.default, declared.limits
        low, high = (-high, -low) if default < 0.0 else (low, high)
        usual = abs(default) or (high / REACH if high < LARGEST else inf)
        least, most = max(low, usual / REACH), min(high, usual * REACH)
        if not isinstance(default, bool) and 0.0 < least < most:
            yield LAW_PREFIX + name, (least, most)


def _axes_of(law: ChosenLaw, name: str, bounds: Bounds) -> set[str]:
    axes: set[str] = set()
    for size in (*bounds, 0.9 * law.values[name]):
        try:
            changed = law.with_values(_signed(law, [name], [abs(size)]))
        except InputError:
            continue
        axes |= {axis for axis, model in changed.model.items() if model != law.model[axis]}
    return axes | set(SIDEWAYS) if axes & set(SIDEWAYS) else axes


def _with_law_values(names: Sequence[str], tuning: Tuning, sizes: Sequence[float]) -> Tuning:
    assert tuning.law
    return replace(tuning, law=tuning.law.with_values(_signed(tuning.law, names, sizes)))


def _signed(law: ChosenLaw, names: Sequence[str], sizes: Sequence[float]) -> dict[str, float]:
    assert law.source
    declared, values = law.source.declared, {}
    for name, size in zip(names, sizes):
        _, parameter = declared[name.removeprefix(LAW_PREFIX)]
        values[name] = clamp(copysign(_short(size), parameter.default), *parameter.limits)
    return values


def _short(value: float) -> float:
    return float(f"{value:.3g}")

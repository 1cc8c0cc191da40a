"""What `ics tune` may change, split into groups that can be searched one after another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import copysign, inf
from typing import NamedTuple

from ics_common.errors import InputError, RefusedError
from ics_common.frames import clamp
from ics_common.options import LAW_PREFIX
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import response_time
from ics_controller.backstepping.gains import AxisGains
from ics_controller.laws.chosen import ChosenLaw
from ics_controller.laws.interface import LARGEST
from ics_controller.tuning import Tuning

SIDEWAYS = ("roll", "pitch", "x", "y")
MOST_LEAD = 5.0
REACH = 30.0
"""A law's parameter is searched from its default divided by this to its default times this."""

Bounds = tuple[float, float]


class Knob(NamedTuple):
    """A few numbers of a tuning. All are positive, since each is searched as a logarithm."""

    bounds: list[Bounds]
    read: Callable[[Tuning], Sequence[float]]
    apply: Callable[[Tuning, Sequence[float], int], Tuning]
    """Its last argument is the number of digits to keep."""


class Stage(NamedTuple):
    axes: tuple[str, ...]
    """The loops that it bears on."""
    knobs: list[Knob]

    @property
    def bounds(self) -> list[Bounds]:
        return [bounds for knob in self.knobs for bounds in knob.bounds]

    def read(self, tuning: Tuning) -> list[float]:
        return [value for knob in self.knobs for value in knob.read(tuning)]

    def apply(self, tuning: Tuning, values: Sequence[float], digits: int) -> Tuning:
        rest = iter(values)
        for knob in self.knobs:
            tuning = knob.apply(tuning, [next(rest) for _ in knob.bounds], digits)
        return tuning


def our_stages(vehicle: Vehicle, start: Tuning) -> list[Stage]:
    """The gains of the paper's law, and the strength of each addition that is on."""
    if vehicle.onboard:
        return _stages_behind_autopilot(vehicle, start)
    # No loop can be much faster than the motors' lag and the delay allow.
    pace = 1.0 / response_time(vehicle, replace(start.attitude, lead_ratio=2.0))
    sideways = [_gains(("roll", "pitch"), 2.0 * pace), _gains(("x", "y"), 0.7 * pace), *filter_knobs(start)]
    vertical = [_gains(("z",), pace)]
    if start.estimator.disturbance_observer:
        # The observers listen to the IMU, and quick ones would take its vibration and its mounting for a load.
        sideways.append(_option("estimator", "force_bandwidth", (0.5, 2.0)))
        sideways.append(_option("estimator", "torque_bandwidth", (0.5, 4.0)))
        vertical.append(_option("estimator", "lift_bandwidth", (0.5, 6.0)))
    if start.attitude.lag_compensation:
        sideways.append(_option("attitude", "tilt_lead_ratio", (1.0, MOST_LEAD)))
        vertical.append(_option("attitude", "lead_ratio", (1.0, 2.5)))
    if start.position.setpoint_prediction:
        sideways.append(_option("position", "setpoint_prediction", (5.0, 60.0)))
    # Yaw has the least authority, and takes it from thrust, so it is kept as slow as the position loops.
    return [Stage(SIDEWAYS, sideways), Stage(("z",), vertical), Stage(("yaw",), [_gains(("yaw",), 0.3 * pace)])]


def _stages_behind_autopilot(vehicle: Vehicle, start: Tuning) -> list[Stage]:
    """Only what acts there. k1 stays near the autopilot's own angle gains, which suit its limits on acceleration."""
    assert vehicle.onboard
    pace, (_, tilt_gain, yaw_gain) = 1.0 / response_time(vehicle, start.attitude), vehicle.onboard.loop.angle_p
    sideways, vertical = [_gains(("x", "y"), min(0.7 * pace, 10.0))], [_gains(("z",), min(pace, 10.0))]
    if start.position.velocity_filter:
        sideways.append(_option("position", "velocity_filter", (10.0, 60.0)))
    if start.estimator.disturbance_observer:
        sideways.append(_option("estimator", "force_bandwidth", (0.5, 3.0)))
        vertical.append(_option("estimator", "lift_bandwidth", (0.5, 6.0)))
    if vehicle.level is CommandLevel.ATTITUDE:
        return [Stage(SIDEWAYS, sideways), Stage(("z",), vertical)]
    cutoff = "setpoint_prediction" if start.position.setpoint_prediction else "setpoint_rate_cutoff"
    sideways += [_k1(("roll", "pitch"), (0.3 * tilt_gain, 1.5 * tilt_gain)), _option("position", cutoff, (2.0, 40.0))]
    yaw = _k1(("yaw",), (0.02 * yaw_gain, 0.5 * yaw_gain))
    return [Stage(SIDEWAYS, sideways), Stage(("z",), vertical), Stage(("yaw",), [yaw])]


def filter_knobs(start: Tuning) -> list[Knob]:
    """The bandwidths of those filters on the rates and the velocity that are on."""
    filters = [("attitude", "rate_filter", (30.0, 250.0)), ("position", "velocity_filter", (10.0, 60.0))]
    return [_option(group, name, bounds) for group, name, bounds in filters if getattr(getattr(start, group), name)]


def law_stages(law: ChosenLaw) -> list[Stage]:
    """Each number that the law's model depends on. Those that share a loop are searched together."""
    if not law.model:
        raise RefusedError(f"{law.name} has no linear model to search. Give it one, or try values with `ics sweep`.")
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
    return [Stage(tuple(sorted(axes)), [_law_values(members)]) for axes, members in groups]


def _gains(axes: Sequence[str], most_kd: float) -> Knob:
    """kd, k2 as a share of kd, and gamma as a share of kd²."""

    def read(tuning: Tuning) -> list[float]:
        gains = tuning.gains[axes[0]]
        return [gains.kd, min(gains.k1, gains.k2) / gains.kd, gains.gamma / gains.kd**2]

    def apply(tuning: Tuning, values: Sequence[float], digits: int) -> Tuning:
        kd, share, adaptation = values
        gains = AxisGains(*(_short(gain, digits) for gain in (kd * (1 - share), kd * share, adaptation * kd * kd)))
        return replace(tuning, gains={**tuning.gains, **dict.fromkeys(axes, gains)})

    return Knob([(0.02 * most_kd, most_kd), (0.02, 0.5), (0.001, 0.2)], read, apply)


def _k1(axes: Sequence[str], bounds: Bounds) -> Knob:
    def apply(tuning: Tuning, values: Sequence[float], digits: int) -> Tuning:
        gains = replace(tuning.gains[axes[0]], k1=_short(values[0], digits))
        return replace(tuning, gains={**tuning.gains, **dict.fromkeys(axes, gains)})

    return Knob([bounds], lambda tuning: [tuning.gains[axes[0]].k1], apply)


def _option(group: str, name: str, bounds: Bounds) -> Knob:
    def apply(tuning: Tuning, values: Sequence[float], digits: int) -> Tuning:
        return replace(tuning, **{group: replace(getattr(tuning, group), **{name: _short(values[0], digits)})})

    return Knob([bounds], lambda tuning: [getattr(getattr(tuning, group), name)], apply)


def _law_values(bounds: dict[str, Bounds]) -> Knob:
    def read(tuning: Tuning) -> list[float]:
        assert tuning.law
        return [abs(tuning.law.values[name]) for name in bounds]

    def apply(tuning: Tuning, sizes: Sequence[float], digits: int) -> Tuning:
        assert tuning.law
        return replace(tuning, law=tuning.law.with_values(_signed(tuning.law, list(bounds), sizes, digits)))

    return Knob(list(bounds.values()), read, apply)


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
            changed = law.with_values(_signed(law, [name], [abs(size)], 3))
        except InputError:
            continue
        axes |= {axis for axis, model in changed.model.items() if model != law.model[axis]}
    return axes | set(SIDEWAYS) if axes & set(SIDEWAYS) else axes


def _signed(law: ChosenLaw, names: Sequence[str], sizes: Sequence[float], digits: int) -> dict[str, float]:
    assert law.source
    declared, values = law.source.declared, {}
    for name, size in zip(names, sizes):
        _, parameter = declared[name.removeprefix(LAW_PREFIX)]
        values[name] = clamp(copysign(_short(size, digits), parameter.default), *parameter.limits)
    return values


def _short(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")

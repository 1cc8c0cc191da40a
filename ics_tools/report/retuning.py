"""Search near the present gains for those that would have left the least error, within the limits."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from math import log

import numpy as np
from scipy.optimize import minimize

from ics_common.errors import RefusedError
from ics_common.vehicle import Vehicle
from ics_controller.backstepping.gains import AxisGains, keeps_ki, kp_max
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array
from ics_tools.report.forecast import Forecast
from ics_tools.report.limits import ROUNDING_ROOM, TILTS, Limits
from ics_tools.report.remedies import Change, integral_gain, only_k1, rounded, route, route_by_k

CAUTION = 0.02
"""What a change costs, for each squared logarithm of a factor, against the logarithm of the error."""
INFEASIBLE_COST = 10.0
SLIGHT = log(1.1)
"""A gain that would change by less is left alone, if the limits allow."""


class _Knob:
    """The same factors on each of some axes that are tuned alike. A point holds their logarithms."""

    def __init__(self, vehicle: Vehicle, axes: tuple[str, ...]) -> None:
        self.axes = axes
        self._only_k1 = only_k1(vehicle, axes[0])
        # One round goes no further, since the model is surest near what was flown.
        if self._only_k1:
            self.reach = [(1.0, 1.5)]
        elif axes[0] in TILTS:  # All three gains together, and kp again: it must right an upset no less briskly.
            self.reach = [(0.7, 2.5), (1.0, 2.0)]
        else:  # kd, kp and ki.
            self.reach = [(0.6, 2.5), (0.6, 4.0), (0.25, 4.0)]

    def gains(self, present: AxisGains, factors: list[float]) -> dict[str, float]:
        if self._only_k1:
            return {"k1": factors[0] * present.k1}
        if self.axes[0] in TILTS:
            whole, more_kp = factors
            return {"kd": whole * present.kd, "kp": whole * more_kp * present.kp, "ki": whole * present.ki}
        kd, kp, ki = factors
        without_integral = present.ki == 0.0 and ki <= 1.0
        added = integral_gain(present) * (ki if present.ki else ki - 1.0)
        return {"kd": kd * present.kd, "kp": kp * present.kp, "ki": 0.0 if without_integral else added}


class Search:
    """`axes` are those whose error counts. Their gains may change, and so may those of `tilts`."""

    def __init__(
        self,
        vehicle: Vehicle,
        start: Tuning,
        axes: tuple[str, ...],
        tilts: tuple[str, ...],
        forecast: Forecast,
        limits: Limits,
    ) -> None:
        self._vehicle, self._start, self._axes, self._forecast, self._limits = vehicle, start, axes, forecast, limits
        self._knobs = [_Knob(vehicle, group) for pair in (tilts, axes) for group in _alike(start, pair)]
        self._bounds = np.log([reach for knob in self._knobs for reach in knob.reach])
        self._limit_count = len(limits.room(start)) + len(self._settable(np.zeros(len(self._bounds))))

    def changes(self, least_benefit: float) -> list[Change]:
        """To make in this order. None at all unless the error would fall by `least_benefit`."""
        best = self._descend()
        for index in np.flatnonzero(np.abs(best) < SLIGHT):
            simpler = np.where(np.arange(len(best)) == index, 0.0, best)
            if self._judge(simpler)[1].min() > 0.25 * ROUNDING_ROOM:
                best = simpler
        for point in (best, 0.7 * best, 0.4 * best):
            changes = self._route(point) if self._judge(point)[1].min() >= 0.0 else []
            if changes and self._limits.allow(after := changes[-1].tuning):
                return changes if self._forecast.benefit(after, self._axes) >= least_benefit else []
        return []

    def _judge(self, point: Array) -> tuple[float, Array]:
        """The cost, and the room in each limit."""
        try:
            tuning = self._tuning(point)
        except RefusedError:
            return INFEASIBLE_COST, np.full(self._limit_count, -1.0)
        error = np.linalg.norm(self._forecast.mean_errors(tuning, self._axes).mean(axis=1))
        rooms = np.concatenate([self._limits.room(tuning), self._settable(point)])
        return log(error) + CAUTION * point.dot(point), rooms

    def _descend(self) -> Array:
        @cache
        def judge(*at: float) -> tuple[float, Array]:
            return self._judge(np.array(at))

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            end = minimize(
                lambda at: judge(*at)[0],
                np.zeros(len(self._bounds)),
                method="SLSQP",
                bounds=self._bounds,
                constraints={"type": "ineq", "fun": lambda at: judge(*at)[1] - ROUNDING_ROOM},
                options={"maxiter": 15, "ftol": 3e-3, "eps": 1e-3},
            ).x
        return np.asarray(np.clip(np.nan_to_num(end), *self._bounds.T))

    def _targets(self, point: Array) -> Iterator[tuple[str, dict[str, float]]]:
        factors = iter(np.exp(point).tolist())
        for knob in self._knobs:
            gains = knob.gains(self._start.gains[knob.axes[0]], [next(factors) for _ in knob.reach])
            yield from ((axis, gains) for axis in knob.axes)

    def _tuning(self, point: Array) -> Tuning:
        gains = dict(self._start.gains)
        for axis, target in self._targets(point):
            gains[axis] = replace(gains[axis], k1=target["k1"]) if "k1" in target else AxisGains.from_pid(**target)
        return replace(self._start, gains=gains)

    def _settable(self, point: Array) -> list[float]:
        """The room under eq. (13), which a node holds a new kp to wherever it keeps gamma."""
        return [
            log(kp_max(target["kd"], present.gamma) / target["kp"])
            for axis, target in self._targets(point)
            if "kp" in target and not keeps_ki(present := self._start.gains[axis], self._start.hold_of(axis))
        ]

    def _route(self, point: Array) -> list[Change]:
        """Empty if the nodes would refuse it."""
        changes, tuning = [], self._start
        for axis, target in self._targets(point):
            present = tuning.gains[axis].as_dict()
            gains = {name: rounded(value) for name, value in target.items() if rounded(value) != rounded(present[name])}
            if not gains:
                continue
            if target.get("ki"):  # Keeping gamma would move it.
                gains["ki"] = rounded(target["ki"])
            change = route(self._vehicle, tuning, axis, gains)
            if not change and "kp" in target:
                change = route_by_k(self._vehicle, tuning, axis, AxisGains.from_pid(**target))
            if not change:
                return []
            changes.append(change)
            tuning = change.tuning
        return changes


def _alike(tuning: Tuning, axes: tuple[str, ...]) -> list[tuple[str, ...]]:
    return [axes] if len(axes) == 2 and tuning.alike(*axes) else [(axis,) for axis in axes]

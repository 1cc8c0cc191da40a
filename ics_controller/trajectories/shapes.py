"""The built-in paths. Each starts and ends at rest, and counts from the hover point."""

from functools import cached_property
from math import cos, radians, sin, tau

import numpy as np

from ics_common.frames import ZERO, Vector
from ics_common.mission import PathSpec
from ics_common.signals import Reference
from ics_controller.trajectories.move import Move, Polynomial
from ics_controller.trajectories.spline import Samples

# The integral of s(u).
_RAMP = Polynomial([0.0, 0.0, 0.0, 0.0, 0.0, 7.0, -14.0, 10.0, -2.5])


class Shape:
    relative_position = True
    relative_yaw = True

    def __init__(self, spec: PathSpec) -> None:
        self._spec = spec
        self._period, self._ramp_time = spec.timescale * spec.period_s, spec.timescale * spec.ramp_s
        self.kind = f"the built-in {spec.shape}"
        self._step = Move(Reference(0.0, ZERO), spec.size_m, radians(spec.turn_deg), self._period)
        looping = spec.loops * self._period + self._ramp_time
        self.duration = spec.wait_s + {"hover": 0.0, "step": self._period}.get(spec.shape, looping) + spec.hold_s

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        x, y, z = self._spec.size_m
        one, other = {
            "hover": (ZERO, ZERO),
            "step": (ZERO, (x, y, z)),
            "circle": ((-x, 0.0, 0.0), (x, 2.0 * y, 0.0)),
            "figure_eight": ((-x, -y, 0.0), (x, y, 0.0)),
        }[self._spec.shape]
        low, high = zip(*map(sorted, zip(one, other)))
        return low, high

    @cached_property
    def samples(self) -> Samples:
        """The two ramps and one loop at full speed, since the other loops are the same."""
        spec, period, ramp = self._spec, self._period, self._ramp_time
        spans = [(0.0, period)]
        if spec.shape in ("circle", "figure_eight"):
            spans = [(0.0, ramp), (ramp, period), (spec.loops * period, ramp)]
        counts = [min(round(40 + 80 * length / period), 2000) | 1 for _, length in spans]
        t = np.concatenate([spec.wait_s + np.linspace(a, a + length, n) for (a, length), n in zip(spans, counts)])
        t.sort()
        return Samples.of(t, map(self.sample, t.tolist()))

    def place(self, t: float) -> str:
        return f"mission.path, {t:.1f} s into the {self._spec.shape}"

    def sample(self, t: float) -> Reference:
        spec = self._spec
        if spec.shape == "hover":
            return Reference(t, ZERO)
        if spec.shape == "step":
            return self._step.sample(t - spec.wait_s)._replace(t=t)
        up, down = self._ramp(t - spec.wait_s), self._ramp(t - spec.wait_s - spec.loops * self._period)
        phase = [tau / self._period * (a - b) for a, b in zip(up, down)]
        x = _sine(spec.size_m[0], phase)
        if spec.shape == "figure_eight":
            y = _sine(spec.size_m[1], [2.0 * p for p in phase])
        else:
            y = _sine(spec.size_m[1], [phase[0] - tau / 4.0, *phase[1:]])
            y[0] += spec.size_m[1]
        p, v, a, j, s = zip(x, y, (0.0,) * 5)
        return Reference(t, p, v, a, j, s)

    def _ramp(self, t: float) -> list[float]:
        """A clock that starts at t = 0 and whose rate rises to 1 as s(t/ramp), with four derivatives."""
        ramp = self._ramp_time
        if t <= 0.0:
            return [0.0] * 5
        if t >= ramp:
            return [t - 0.5 * ramp, 1.0, 0.0, 0.0, 0.0]
        return [value * ramp ** (1 - n) for n, value in enumerate(_RAMP.derivatives(t / ramp))]


def _sine(amplitude: float, phase: list[float]) -> list[float]:
    """amplitude·sin(p) and four derivatives, by the chain rule."""
    p, p1, p2, p3, p4 = phase
    s, c = amplitude * sin(p), amplitude * cos(p)
    return [
        s,
        c * p1,
        c * p2 - s * p1**2,
        c * (p3 - p1**3) - 3.0 * s * p1 * p2,
        c * (p4 - 6.0 * p1**2 * p2) + s * (p1**4 - 3.0 * p2**2 - 4.0 * p1 * p3),
    ]

"""The paper's claim that its law is a PID, Eqs. (9) to (11), written out so that it can be checked.

Nothing flies these classes, and they are not the `pid` baseline. `test/controller/test_law.py` runs them beside
`ControlLaw`, whose calls they take, and finds the same v. Like Eq. (8), they have no robust term.
"""

from collections.abc import Sequence
from math import inf

from ics_common.frames import clamp
from ics_controller.backstepping.gains import AxisGains


class ProjectedPid:
    """Eqs. (9) and (10): kP = 1 + k₁k₂, and the integrator takes e₁ + ė₁/k₁. It equals the law, in projection too."""

    def __init__(self, gains: Sequence[AxisGains], d_max: float = inf) -> None:
        self._gains = tuple(gains)
        self._bounds = [d_max / g.ki if g.ki else inf for g in gains]
        self._integral = self._rate = [0.0] * len(gains)

    def acceleration(
        self, e1: Sequence[float], e1_dot: Sequence[float], x_d_ddot: Sequence[float], dt: float
    ) -> list[float]:
        self._rate = [e + e_dot / g.k1 for g, e, e_dot in zip(self._gains, e1, e1_dot)]
        return [
            feedforward - (1.0 + g.k1 * g.k2) * e - g.kd * e_dot - g.ki * integral
            for g, e, e_dot, feedforward, integral in zip(self._gains, e1, e1_dot, x_d_ddot, self._integral)
        ]

    def adapt(self, dt: float) -> None:
        self._integral = [
            clamp(integral + rate * dt, -bound, bound)
            for integral, rate, bound in zip(self._integral, self._rate, self._bounds)
        ]


class ClassicPid:
    """Eq. (9) as Eq. (11) changes it: kP = 1 + k₁k₂ + γ, with a plain integrator that starts at −e₁(0)/k₁.

    It equals the law for as long as d̂ stays within its bounds.
    """

    def __init__(self, gains: Sequence[AxisGains]) -> None:
        self._gains = tuple(gains)
        self._integral: list[float] = []
        self._e1: Sequence[float] = ()

    def acceleration(
        self, e1: Sequence[float], e1_dot: Sequence[float], x_d_ddot: Sequence[float], dt: float
    ) -> list[float]:
        self._integral = self._integral or [-e / g.k1 for g, e in zip(self._gains, e1)]
        self._e1 = e1
        return [
            feedforward - g.kp * e - g.kd * e_dot - g.ki * integral
            for g, e, e_dot, feedforward, integral in zip(self._gains, e1, e1_dot, x_d_ddot, self._integral)
        ]

    def adapt(self, dt: float) -> None:
        self._integral = [integral + e * dt for integral, e in zip(self._integral, self._e1)]

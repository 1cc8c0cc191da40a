"""The adaptive backstepping law of Kourani and Daher (2021), for any plant of Eq. (2): ẍ = f + φθ + gU + Δ.

With the error e₁ = x − x_d, the virtual control α = ẋ_d − k₁e₁ and its error e₂ = ẋ − α, Eq. (6) is

    U = ĝ⁻¹(−e₁ + α̇ − f − φθ̂ − k₂e₂ − d̂ + u_r),     d̂' = Proj(γe₂),     u_r = −h²e₂/(4ε)

This module gives the part that is the same for every plant, the acceleration wanted:

    v = −e₁ + α̇ − k₂e₂ − d̂ + u_r

Whoever knows the plant then applies U = ĝ⁻¹(v − f − φθ̂).
"""

from collections.abc import Sequence
from math import inf

from ics_common.filters import low_pass_share
from ics_controller.backstepping.gains import AxisGains
from ics_controller.gain_fade import FADE_TIME, GainFade


def robust_gain(h: float, epsilon: float) -> float:
    """The h²/(4ε) of u_r in Eq. (6). An ε of 0 leaves the term out, which gives Eq. (8)."""
    return h * h / (4.0 * epsilon) if epsilon else 0.0


class ControlLaw:
    """Call `acceleration`, apply what the actuators allow, then call `adapt`.

    Args:
        gains: one for each axis.
        d_max: the bound d̄ onto which each d̂ is projected.
        derivative_cutoff: a low-pass, in rad/s, on ė₁ alone, as in Remark 4; 0 is none.
        epsilon: the ε of the robust term; 0 leaves the term out.
    """

    def __init__(
        self, gains: Sequence[AxisGains], d_max: float = inf, derivative_cutoff: float = 0.0, epsilon: float = 0.0
    ) -> None:
        self.gains = tuple(gains)
        self._d_max, self._cutoff, self._epsilon = d_max, derivative_cutoff, epsilon
        self.reset()

    def reset(self) -> None:
        zeros = [0.0] * len(self.gains)
        self.d_hat = list(zeros)
        self.error: Sequence[float] = zeros
        self._e1_dot: Sequence[float] = zeros
        self._e2 = zeros
        self._started = False
        self._robust = 0.0
        self._fade = GainFade(len(self.gains))

    def acceleration(
        self, e1: Sequence[float], e1_dot: Sequence[float], x_d_ddot: Sequence[float], dt: float, h: float = 0.0
    ) -> list[float]:
        """v, from e₁, ė₁ and ẍ_d. `h` bounds the uncertainty, for the robust term."""
        if self._cutoff and self._started:
            share = low_pass_share(self._cutoff, dt)
            e1_dot = [old + share * (new - old) for old, new in zip(self._e1_dot, e1_dot)]
        self.error, self._e1_dot, self._started = e1, e1_dot, True
        self._robust = h and robust_gain(h, self._epsilon)
        v = self._backstepping(x_d_ddot)
        return self._fade.apply(v, e1, e1_dot, dt) if self._fade.share else v

    def _backstepping(self, x_d_ddot: Sequence[float]) -> list[float]:
        """Eq. (6), axis by axis."""
        v, self._e2 = [], []
        for axis, gains in enumerate(self.gains):
            e1, e1_dot, k1, k2, d_hat = self.error[axis], self._e1_dot[axis], gains.k1, gains.k2, self.d_hat[axis]
            e2 = e1_dot + k1 * e1
            alpha_dot = x_d_ddot[axis] - k1 * e1_dot
            u_r = -self._robust * e2
            v.append(-e1 + alpha_dot - k2 * e2 - d_hat + u_r)
            self._e2.append(e2)
        return v

    def adapt(self, dt: float, shortfall: Sequence[float] | None = None) -> None:
        """d̂' = Proj(γe₂) of Eq. (6), with the projection of Eq. (1).

        `shortfall` is the part of v that could not be applied; d̂ never adds to it.
        """
        d_hat, limit = self.d_hat, self._d_max
        for axis, e2 in enumerate(self._e2):
            if shortfall is None or shortfall[axis] * e2 >= 0.0:
                d = d_hat[axis] + self.gains[axis].gamma * e2 * dt
                d_hat[axis] = limit if d > limit else -limit if d < -limit else d

    def retune(self, gains: Sequence[AxisGains], fade_time: float = FADE_TIME) -> None:
        """Change the gains with no step in v, whatever the error. d̂ carries over as it is."""
        surplus = [
            (old.k1 * old.k2 - new.k1 * new.k2 + self._robust * (old.k1 - new.k1), old.kd - new.kd)
            for old, new in zip(self.gains, gains, strict=True)
        ]
        self._fade.add(surplus, fade_time)
        self.gains = tuple(gains)

    def pid_terms(self) -> tuple[list[float], list[float], list[float]]:
        """The last feedback as the P, I and D terms of Eqs. (9) and (11). The robust term counts as P and D."""
        p, i, d = [], [], []
        for g, e, e_dot, d_hat, (on_e1, on_rate) in zip(
            self.gains, self.error, self._e1_dot, self.d_hat, self._fade.surplus
        ):
            p.append(-(g.kp + self._robust * g.k1 + on_e1) * e)
            i.append(g.gamma * e - d_hat)
            d.append(-(g.kd + self._robust + on_rate) * e_dot)
        return p, i, d

"""The adaptive backstepping law of Kourani and Daher (2021), for any plant ẍ = f + φθ + gU + Δ with n axes.

With e₁ = x − x_d and e₂ = ė₁ + k₁e₁:

    v = ẍ_d − e₁ − k₁ė₁ − k₂e₂ − d̂ + u_r,     d̂' = Proj(γe₂),     u_r = −h²e₂/(4ε)
    U = ĝ⁻¹(v − f − φθ̂)

This module gives v, the acceleration wanted. The last line belongs to whoever knows the plant.
"""

from collections.abc import Sequence
from math import inf

from ics_common.filters import low_pass_share
from ics_controller.backstepping.gains import AxisGains

FADE_TIME = 1.0
"""New gains take over from the old ones in this many seconds."""


def robust_gain(h: float, epsilon: float) -> float:
    """The h²/(4ε) of the robust term. An ε of 0 leaves the term out."""
    return h * h / (4.0 * epsilon) if epsilon else 0.0


class ControlLaw:
    """Call `acceleration`, apply what the actuators allow, then call `adapt`.

    Args:
        gains: one for each axis.
        d_max: the bound d̄ onto which each d̂ is projected.
        derivative_cutoff: a low-pass, in rad/s, on ė₁ alone; 0 is none.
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
        # What the earlier gains had over the present ones, on e₁ and on ė₁, and the share of it still applied.
        self._surplus = [(0.0, 0.0)] * len(self.gains)
        self._fade = self._fade_left = 0.0
        self._fade_time = FADE_TIME

    def retune(self, gains: Sequence[AxisGains], fade_time: float = FADE_TIME) -> None:
        """Change the gains with no step in v, whatever the error. d̂ carries over as it is."""
        self._surplus = [
            (
                self._fade * on_e1 + old.k1 * old.k2 - new.k1 * new.k2 + self._robust * (old.k1 - new.k1),
                self._fade * on_rate + old.kd - new.kd,
            )
            for old, new, (on_e1, on_rate) in zip(self.gains, gains, self._surplus, strict=True)
        ]
        self.gains, self._fade_time = tuple(gains), fade_time
        self._fade = self._fade_left = 1.0

    def acceleration(
        self, e1: Sequence[float], e1_dot: Sequence[float], desired: Sequence[float], dt: float, h: float = 0.0
    ) -> list[float]:
        """v, from the error, its derivative and ẍ_d. `h` bounds the uncertainty, for the robust term."""
        if self._cutoff and self._started:
            share = low_pass_share(self._cutoff, dt)
            e1_dot = [old + share * (new - old) for old, new in zip(self._e1_dot, e1_dot)]
        self._robust = robust = h and robust_gain(h, self._epsilon)
        v, all_e2 = [], []
        for axis, gains in enumerate(self.gains):
            k1, e, e_dot = gains.k1, e1[axis], e1_dot[axis]
            e2 = e_dot + k1 * e
            v.append(desired[axis] - e - k1 * e_dot - gains.k2 * e2 - self.d_hat[axis] - robust * e2)
            all_e2.append(e2)
        self.error, self._e1_dot, self._e2, self._started = e1, e1_dot, all_e2, True
        if self._fade:
            v = [a - self._fade * (p * e + d * e_dot) for a, (p, d), e, e_dot in zip(v, self._surplus, e1, e1_dot)]
            # The fade starts and ends level, because the attitude loop differentiates what the position loop gives.
            self._fade_left = u = max(self._fade_left - dt / self._fade_time, 0.0)
            self._fade = u * u * (3.0 - 2.0 * u)
        return v

    def adapt(self, dt: float, shortfall: Sequence[float] | None = None) -> None:
        """Advance d̂. `shortfall` is the part of v that could not be applied; d̂ never adds to it."""
        d_hat, limit = self.d_hat, self._d_max
        for axis, e2 in enumerate(self._e2):
            if shortfall is None or shortfall[axis] * e2 >= 0.0:
                d = d_hat[axis] + self.gains[axis].gamma * e2 * dt
                d_hat[axis] = limit if d > limit else -limit if d < -limit else d

    def pid_terms(self) -> tuple[list[float], list[float], list[float]]:
        """The last feedback as P, I and D terms, with kp = 1 + k₁k₂ + γ. The robust term counts as P and D."""
        p, i, d = [], [], []
        for g, e, e_dot, d_hat, (on_e1, on_rate) in zip(
            self.gains, self.error, self._e1_dot, self.d_hat, self._surplus
        ):
            p.append(-(g.kp + self._robust * g.k1 + self._fade * on_e1) * e)
            i.append(g.gamma * e - d_hat)
            d.append(-(g.kd + self._robust + self._fade * on_rate) * e_dot)
        return p, i, d

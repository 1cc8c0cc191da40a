"""The adaptive backstepping law with its RLS, for any second-order plant. Nothing here needs ROS or a quadrotor."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ics_common.filters import low_pass_share
from ics_controller.backstepping.gains import AxisGains
from ics_controller.backstepping.law import ControlLaw
from ics_estimator.rls import RecursiveLeastSquares

__all__ = ["AdaptiveController", "AxisGains", "Plant"]

Array = NDArray[np.float64]

_SINGULAR = 1e-9
_MAX_CORNERS = 1024


@dataclass(frozen=True, kw_only=True)
class Plant:
    """M·ẍ = f + φ·θ + g·U + Δ, with n axes, n inputs U and p unknown constants θ. With M = I it is the paper's.

    The functions are given arrays. They may return lists, or a plain number for an array of one.

    Args:
        phi: φ(x, ẋ), n × p.
        g: g(x, ẋ, θ), n × n. It must be invertible, and linear in θ apart from a constant.
        theta_min, theta_max: the bounds on θ.
        f: f(x, ẋ), n values. The default is zero.
        inertia: M(x, θ), n × n, under the same conditions as g. The default is the identity.
        theta_guess: the first estimate of θ. The default is the middle of the bounds.
        u_min, u_max: what the actuators can give; one value, or one for each input.
        d_max: the bound on each axis's disturbance M⁻¹Δ, and so on its integral term.
    """

    phi: Callable[[Array, Array], ArrayLike]
    g: Callable[[Array, Array, Array], ArrayLike]
    theta_min: ArrayLike
    theta_max: ArrayLike
    f: Callable[[Array, Array], ArrayLike] | None = None
    inertia: Callable[[Array, Array], ArrayLike] | None = None
    theta_guess: ArrayLike | None = None
    u_min: ArrayLike = -inf
    u_max: ArrayLike = inf
    d_max: float = inf


class _Model(NamedTuple):
    """The plant at one state. The first index of `g` and `inertia` runs over the constant part, then each θᵢ."""

    f: Array
    phi: Array
    g: Array
    inertia: Array

    def at(self, theta: Array) -> tuple[Array, Array]:
        """g and M."""
        return self.g[0] + (self.g[1:].T @ theta).T, self.inertia[0] + (self.inertia[1:].T @ theta).T

    def rows(self, acceleration: Array, u: Array) -> Array:
        """[y, Φ], such that y = Φ·θ + Δ."""
        parts = self.g.dot(u) - self.inertia.dot(acceleration)
        return np.column_stack([-parts[0] - self.f, parts[1:].T + self.phi])


class AdaptiveController:
    """Call `step` once a period, and apply what it returns until the next call. Bad input raises `ValueError`.

    Args:
        gains: one for each axis.
        period: the time between steps, in seconds.
        memory: the seconds after which data has lost 1/e of its weight; one value, or one for each parameter.
        noise: how much of ẍ the model leaves unexplained, as a standard deviation. Larger adapts more slowly.
        prefilter: a low-pass, in rad/s, on all that the RLS sees, since ẍ is found by differencing ẋ.
        derivative_cutoff: a low-pass, in rad/s, on the error's derivative alone; 0 is none.
        epsilon: the ε of the robust term, whose h follows from the plant's bounds; 0 leaves the term out.

    Attributes:
        adapting: set it to False to hold θ̂, as while the plant rests against a stop.
    """

    def __init__(
        self,
        plant: Plant,
        gains: Sequence[AxisGains],
        period: float,
        *,
        memory: ArrayLike = 10.0,
        noise: float = 0.1,
        prefilter: float = 30.0,
        derivative_cutoff: float = 0.0,
        epsilon: float = 0.0,
    ) -> None:
        for name, value in (("period", period), ("noise", noise), ("prefilter", prefilter)):
            _require(0.0 < value < inf, f"{name} is {value}; it must be above 0 and finite")
        for name, value in (("derivative_cutoff", derivative_cutoff), ("epsilon", epsilon), ("d_max", plant.d_max)):
            _require(value >= 0.0, f"{name} is {value}; it must be at least 0")
        _require(not epsilon or isfinite(plant.d_max), "the robust term needs a finite d_max")
        _require(_count(gains) > 0, "gains must be a list with one AxisGains for each axis")
        self._plant, self._period, self._noise, self._robust = plant, period, noise, bool(epsilon)
        self._n = n = len(gains)
        self._low = _shaped("theta_min", plant.theta_min, (np.size(plant.theta_min),))
        self._high = _shaped("theta_max", plant.theta_max, self._low.shape)
        _require(len(self._low) > 0 and np.all(self._low < self._high), "theta_min must be below theta_max")
        guess = 0.5 * (self._low + self._high) if plant.theta_guess is None else plant.theta_guess
        self._guess = _shaped("theta_guess", guess, self._low.shape)
        _require(np.all((self._low <= self._guess) & (self._guess <= self._high)), "theta_guess is out of bounds")
        _require({np.size(plant.u_min), np.size(plant.u_max)} <= {1, n}, f"u_min and u_max need 1 or {n} values")
        _require(np.all(np.less(plant.u_min, plant.u_max)), "u_min must be below u_max")
        _require(np.size(memory) in (1, len(self._low)), f"memory needs 1 or {len(self._low)} values")
        self._law = ControlLaw(gains, plant.d_max, derivative_cutoff, epsilon)
        self._rls = RecursiveLeastSquares(self._guess, self._low, self._high, memory)
        self._share = low_pass_share(prefilter, period)
        self._rows = np.zeros((n, 1 + len(self._low)))
        self._last: tuple[Array, Array, Array] | None = None
        self._wanted = np.zeros(n)
        self.adapting = True

    @property
    def theta(self) -> Array:
        """θ̂."""
        return self._rls.theta.copy()

    @property
    def disturbance(self) -> Array:
        """d̂, in the units of ẍ."""
        return np.array(self._law.d_hat)

    def retune(self, gains: Sequence[AxisGains]) -> None:
        """Change the gains, with no step in U."""
        _require(_count(gains) == self._n, f"gains must be a list of {self._n} AxisGains")
        self._law.retune(gains)

    def step(
        self, x: ArrayLike, x_dot: ArrayLike, x_d: ArrayLike, x_d_dot: ArrayLike = 0.0, x_d_ddot: ArrayLike = 0.0
    ) -> Array:
        """U = ĝ⁻¹(M̂·v − f − φ·θ̂) within the actuators' limits, from the measured state and the wanted one."""
        n, dt = self._n, self._period
        position, velocity = _shaped("x", x, (n,)), _shaped("x_dot", x_dot, (n,))
        wanted_position, wanted_velocity, wanted_acceleration = (
            _shaped(name, np.full(n, value) if np.ndim(value) == 0 else value, (n,))
            for name, value in (("x_d", x_d), ("x_d_dot", x_d_dot), ("x_d_ddot", x_d_ddot))
        )
        model = self._model(position, velocity)
        if self._last is None:
            self._check_bounds(model, position, velocity)
        guessed = _orientations(model, self._guess)
        _require(all(guessed), f"g or inertia is singular at x = {position.tolist()}")
        if self._last is not None:
            self._identify(position, velocity, *self._last)
        if _orientations(model, self._rls.theta) != guessed:
            # The bounds' corners do not vouch for every state, and past a singularity U has the wrong sign.
            self._rls.project(self._guess)
            self._rls.reopen()

        theta = self._rls.theta
        g, inertia = model.at(theta)
        e1, e1_dot = (position - wanted_position).tolist(), (velocity - wanted_velocity).tolist()
        h = self._uncertainty(model, inertia) if self._robust else 0.0
        self._wanted = np.array(self._law.acceleration(e1, e1_dot, wanted_acceleration.tolist(), dt, h))
        demand = np.linalg.solve(g, inertia.dot(self._wanted) - model.f - model.phi.dot(theta))
        u: Array = np.clip(demand, np.asarray(self._plant.u_min, float), np.asarray(self._plant.u_max, float))
        self._law.adapt(dt, np.linalg.solve(inertia, g.dot(demand - u)).tolist())
        self._last = position, velocity, u.copy()
        return u

    def _identify(self, x: Array, x_dot: Array, last_x: Array, last_x_dot: Array, last_u: Array) -> None:
        middle = self._model(0.5 * (x + last_x), 0.5 * (x_dot + last_x_dot))
        if not self.adapting:
            self._rows[:] = 0.0  # What happens meanwhile must not linger in the filter.
            return
        self._rows += self._share * (middle.rows((x_dot - last_x_dot) / self._period, last_u) - self._rows)
        spread = self._noise * middle.at(self._guess)[1]
        self._rls.update(self._rows[:, 1:], self._rows[:, 0], spread.dot(spread.T), self._period)

    def _uncertainty(self, model: _Model, inertia: Array) -> float:
        """h: the most acceleration that θ's error and the disturbance can explain, at the last step's U."""
        last_u = np.zeros(self._n) if self._last is None else self._last[2]
        effects = np.linalg.solve(inertia, model.rows(self._wanted, last_u)[:, 1:])
        return float(np.linalg.norm(np.abs(effects).dot(self._high - self._low) + self._plant.d_max))

    def _matrices(self, x: Array, x_dot: Array, theta: Array) -> Array:
        plant, shape = self._plant, (self._n, self._n)
        inertia = _shaped("inertia", plant.inertia(x, theta), shape) if plant.inertia else np.eye(self._n)
        return np.array([_shaped("g", plant.g(x, x_dot, theta), shape), inertia])

    def _model(self, x: Array, x_dot: Array) -> _Model:
        plant, n, low, widths = self._plant, self._n, self._low, self._high - self._low
        at_low = self._matrices(x, x_dot, low.copy())
        slopes = np.array([(self._matrices(x, x_dot, low + step) - at_low) / step.sum() for step in np.diag(widths)])
        parts = np.concatenate([[at_low - (slopes.T @ low).T], slopes])
        f = _shaped("f", plant.f(x, x_dot), (n,)) if plant.f else np.zeros(n)
        return _Model(f, _shaped("phi", plant.phi(x, x_dot), (n, len(low))), parts[:, 0], parts[:, 1])

    def _check_bounds(self, model: _Model, x: Array, x_dot: Array) -> None:
        for theta in (self._low + 0.37 * (self._high - self._low), self._high.copy()):
            for name, exact, linear in zip(("g", "inertia"), self._matrices(x, x_dot, theta), model.at(theta)):
                _require(
                    np.abs(exact - linear).max() <= 1e-6 * np.abs(exact).max() + 1e-12,
                    f"{name} is not linear in theta; a mass belongs in inertia, and not as 1/mass in g",
                )
        guessed = _orientations(model, self._guess)
        for corner in islice(product(*zip(self._low.tolist(), self._high.tolist())), _MAX_CORNERS):
            _require(
                _orientations(model, np.array(corner)) == guessed,
                f"g or inertia is singular from theta = {self._guess.tolist()} to {list(corner)}; narrow the bounds",
            )


def _orientations(model: _Model, theta: Array) -> list[int]:
    """The signs of the determinants of g and M, with 0 for one that is singular whatever its rows' units."""
    matrices = np.array(model.at(theta))
    determinants, largest = np.linalg.det(matrices), np.linalg.norm(matrices, axis=2).prod(axis=1)
    return [int(np.sign(d)) if abs(d) > _SINGULAR * most else 0 for d, most in zip(determinants, largest)]


def _count(gains: Sequence[AxisGains]) -> int:
    """The number of axes, or 0 for anything but a list of gains."""
    return len(gains) if isinstance(gains, Collection) and all(hasattr(each, "gamma") for each in gains) else 0


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.array(value, float)
    # Only a single row or column may be reshaped: any other would be scrambled.
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"{name} has the shape {array.shape}; it must be {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    return array.reshape(shape)


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)

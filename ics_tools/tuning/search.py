"""Search the linear model for the least error, under limits on the margins and on the motors' load."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import hypot, log, sqrt
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution, minimize

from ics_common.errors import InputError, RefusedError
from ics_common.frames import GRAVITY
from ics_common.options import AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of, modelled_axes
from ics_controller.analysis.linear_model import LinearModel, Loop
from ics_controller.analysis.margins import ROTOR_SHARE, Margins, cascade_margins, loop_margins
from ics_controller.analysis.noise import NoiseModel
from ics_controller.analysis.response import OMEGA, bandwidth, settling_time
from ics_controller.backstepping.gains import AxisGains
from ics_controller.tuning import Tuning
from ics_tools.tuning.stages import Stage

TORQUE_WEIGHT = 1.0
"""An unknown torque of this many rad/s² counts as much as an unknown force of 1 m/s²."""
TOLERANCE = 0.1
"""The share by which a bandwidth may exceed, or a settling time undercut, the one asked for."""
ERROR_WEIGHTS = {"x": 2.0, "y": 2.0, "z": 1.0, "yaw": 0.1}
"""The errors are added, in metres and radians. x stands for y too."""
LOAD_SHARES = {"x": 0.88, "z": 0.38, "yaw": 0.28}
"""Of the motors' load, while loops are searched apart. That of x serves y and the tilts too. They add as squares."""
ROUNDING_ROOM = 0.015
"""Kept inside every limit, so that the values can be rounded to three digits."""
RIPPLE_SIGMAS = 6.5
"""The commands' ripple must fit this many times between hover and a limit, unless more noise is allowed."""
LEAST_TILT_DAMPING = 0.7
LEAST_TILT_PACE_RAD_S = 1.7
_INFEASIBLE = 100.0
_TWINS = {axis: pair for pair in (("x", "y"), ("roll", "pitch")) for axis in pair}
_WEIGHTS = np.gradient(OMEGA)

Cascade = list[Loop]
"""An outer loop, after the tilt loop that carries it if it has one."""


@dataclass(frozen=True)
class Goal:
    """The least error within these limits; with a bandwidth or a settling time, among the gains that have it."""

    phase_margin_deg: float = 30.0
    bandwidth_rad_s: float = 0.0
    settling_time_s: float = 0.0
    step_noise: float = 0.02
    """The most RMS change of a motor command in one step, on a vehicle that vibrates."""
    gain_margin_db: float = 6.0
    cascade_margin_deg: float = 20.0
    load_share: float = 0.92
    """How much of the allowed noise and ripple the model may use. Flights lower it."""
    restarts: int = 1

    def gentler(self) -> "Goal":
        return replace(
            self,
            phase_margin_deg=self.phase_margin_deg + 4.0,
            gain_margin_db=self.gain_margin_db + 1.0,
            cascade_margin_deg=self.cascade_margin_deg + 3.0,
            load_share=0.7 * self.load_share,
        )

    def of_cascade(self) -> "Goal":
        """For both loops at once, as the rotors meet them. A cascade always has less phase there than either loop.

        Its gain must be able to fall by more than half, as it does while the motors saturate.
        """
        return Goal(
            min(self.cascade_margin_deg, ROTOR_SHARE * self.phase_margin_deg),
            gain_margin_db=max(self.gain_margin_db, 7.0),
        )

    def achieved(self, loop: Loop) -> float:
        if self.settling_time_s:
            return settling_time(loop.tracking, 4.0 * self.settling_time_s)
        return bandwidth(loop.tracking)

    def speed_room(self, loop: Loop) -> list[float]:
        """How far, as log ratios, a position loop is inside each end of the speed that was asked for."""
        if loop.axis == "yaw" or not (self.bandwidth_rad_s or self.settling_time_s):
            return []
        achieved = self.achieved(loop)
        speed = self.settling_time_s / achieved if self.settling_time_s else achieved / self.bandwidth_rad_s
        ratio = log(max(speed, 0.2))
        return [ratio, log(1.0 + TOLERANCE) - ratio]

    def margin_room(self, found: Margins) -> list[float]:
        """Each is negative where a margin is not enough."""
        gains = (min(db, 40.0) - self.gain_margin_db for db in (found.gain_margin_db, found.lower_gain_margin_db))
        return [(found.phase_margin_deg - self.phase_margin_deg) / 30.0, *(db / 6.0 for db in gains)]


def step_error(cascade: Cascade) -> float:
    """The root of the energy, by Parseval, of the outer loop's error after a step in each loop's disturbance."""
    rejection = [1.0 / np.abs((1.0 + loop.at_plant.response(OMEGA)) * OMEGA**2) for loop in cascade]
    spectrum = (rejection[-1] / OMEGA) ** 2
    if len(cascade) > 1:
        spectrum *= 1.0 + (TORQUE_WEIGHT * GRAVITY * rejection[0]) ** 2
    return sqrt(spectrum.dot(_WEIGHTS))


def error_behind_autopilot(cascade: Cascade) -> float:
    """Torques are the autopilot's to reject. So the heading's error is that after a step of 0.1 rad in its setpoint."""
    if cascade[-1].axis != "yaw":
        return step_error(cascade[-1:])
    return 0.1 * sqrt((np.abs((1.0 + cascade[-1].at_plant.response(OMEGA)) * OMEGA) ** -2).dot(_WEIGHTS))


def search(
    vehicle: Vehicle,
    start: Tuning,
    goal: Goal,
    stages: Sequence[Stage],
    error: Callable[[Cascade], float] = step_error,
) -> Tuning:
    """Descend on all the stages at once. Where that fails, first look more widely, stage by stage.

    Raises `RefusedError` if nothing meets the goal.
    """
    if vehicle.onboard and error is step_error:
        error = error_behind_autopilot
    axes = tuple(axis for stage in stages for axis in stage.axes)
    whole = _Problem(vehicle, goal, Stage(axes, [knob for stage in stages for knob in stage.knobs]), error)
    if found := whole.descend(start, goal.restarts):
        return found
    tuning, settled = start, tuple[str, ...]()
    # The sideways stage has the filters, and so comes last, when it can be held to the others' margins too.
    for stage in sorted(stages, key=lambda stage: "x" in stage.axes):
        settled += stage.axes
        tuning = _Problem(vehicle, goal, Stage(settled, stage.knobs), error).evolve(tuning)
    return whole.descend(tuning, restarts=0) or tuning


class _Verdict(NamedTuple):
    cost: float
    limits: list[float]
    """The room left by each margin and load, as a share. Below 0 it is broken."""
    speeds: list[float]
    """The same for the speed that was asked for."""

    @property
    def rank(self) -> float:
        """In tiers: first the limits must be kept, then the speed met, and only then does the cost count."""
        shortfall, miss = (-sum(min(room, 0.0) for room in rooms) for rooms in (self.limits, self.speeds))
        if shortfall:
            return 2.0 * _INFEASIBLE + shortfall
        return _INFEASIBLE + miss if miss else self.cost


class _Problem:
    """A point is the logarithms of the stage's values."""

    def __init__(self, vehicle: Vehicle, goal: Goal, stage: Stage, error: Callable[[Cascade], float]) -> None:
        self._vehicle, self._goal, self._stage, self._error = vehicle, goal, stage, error
        self._noise = NoiseModel(vehicle)
        self._most_ripple = _headroom(vehicle) / RIPPLE_SIGMAS * max(goal.step_noise / Goal.step_noise, 1.0)
        self._bounds = np.log(stage.bounds)

    def descend(self, start: Tuning, restarts: int) -> Tuning | None:
        """The best local optimum, from `start` and from a few points about it, that meets the goal."""
        centre, generator = self._point(start), np.random.default_rng(0)
        points = [centre, *(centre + generator.normal(-0.1, 0.3, len(centre)) for _ in range(restarts))]
        ends = [self._descend_from(start, np.clip(point, *self._bounds.T)) for point in points]
        found = [self._tuning(start, end, digits=3) for end in (centre, *ends)]
        rank, best = min(((self._judge(tuning).rank, tuning) for tuning in found), key=itemgetter(0))
        return best if rank < _INFEASIBLE else None

    def evolve(self, start: Tuning) -> Tuning:
        """Slower, but it needs no slope to follow and no good start. Raises `RefusedError`."""
        (low, high), size = self._bounds.T, 10 + 3 * len(self._bounds)
        best = differential_evolution(
            lambda point: self._judge(self._tuning(start, point, digits=3)).rank,
            self._bounds,
            maxiter=60,
            init=np.vstack([self._point(start), np.random.default_rng(0).uniform(low, high, (size, len(low)))]),
            recombination=0.9,
            mutation=(0.4, 0.9),
            seed=0,
            tol=0,
            atol=0.005,
            polish=False,
        )
        tuning = self._tuning(start, best.x, digits=3)
        if tuning is None or best.fun >= _INFEASIBLE:
            raise RefusedError(self._refusal(tuning if best.fun < 2.0 * _INFEASIBLE else None))
        return tuning

    def _descend_from(self, start: Tuning, point: NDArray[np.float64]) -> NDArray[np.float64]:
        @cache
        def judge(*at: float) -> _Verdict:
            return self._judge(self._tuning(start, np.array(at), digits=12))

        def rooms(at: NDArray[np.float64]) -> NDArray[np.float64]:
            found = np.array([*judge(*at).limits, *judge(*at).speeds]) - ROUNDING_ROOM
            return found if len(found) == count else np.full(count, -1.0)

        count = len(judge(*point).limits) + len(judge(*point).speeds)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            end = minimize(
                lambda at: judge(*at).cost,
                point,
                method="SLSQP",
                bounds=self._bounds,
                constraints={"type": "ineq", "fun": rooms},
                options={"maxiter": 40, "ftol": 1e-3, "eps": 1e-4},
            ).x
        return np.asarray(np.clip(end, *self._bounds.T)) if np.isfinite(end).all() else point

    def _point(self, tuning: Tuning) -> NDArray[np.float64]:
        return np.asarray(np.log(np.clip(self._stage.read(tuning), *np.transpose(self._stage.bounds))))

    def _tuning(self, start: Tuning, point: NDArray[np.float64], digits: int) -> Tuning | None:
        try:
            return self._stage.apply(start, np.exp(point).tolist(), digits)
        except (InputError, RefusedError):  # A user's model need not hold for every value.
            return None

    def _judge(self, tuning: Tuning | None) -> _Verdict:
        if tuning is None:
            return _Verdict(_INFEASIBLE, [-_INFEASIBLE], [])
        model, goal = model_of(self._vehicle, tuning), self._goal
        cascades = self._cascades(model, tuning)
        ours = modelled_axes(self._vehicle, tuning)
        loops = [loop for cascade in cascades for loop in cascade if loop.axis in ours]
        searched = [loop for loop in loops if tuning.law is None or loop.axis in tuning.law.axes]
        limits = [room for loop in searched for room in goal.margin_room(loop_margins(loop))]
        for cascade in (cascade for cascade in cascades if len(cascade) > 1 and not self._vehicle.onboard):
            limits += goal.of_cascade().margin_room(cascade_margins(model, *cascade))
        limits += self._load_room(model, cascades)
        if tuning.law is None and "x" in self._stage.axes and not self._vehicle.onboard:
            limits += _righting_room(tuning.gains["pitch"])
        cost = log(sum(ERROR_WEIGHTS[cascade[-1].axis] * self._error(cascade) for cascade in cascades))
        return _Verdict(cost, limits, [room for cascade in cascades for room in goal.speed_room(cascade[-1])])

    def _cascades(self, model: LinearModel, tuning: Tuning) -> list[Cascade]:
        """Of two axes that are controlled alike, one stands for both."""
        cascades = [[model.loop(axis)] for axis in ("z", "yaw") if axis in self._stage.axes]
        if "x" in self._stage.axes:
            for tilt in ("pitch",) if tuning.alike("roll", "pitch") else ("pitch", "roll"):
                carrier = model.loop(tilt)
                cascades += [[carrier, model.loop(axis, tilt)] for axis in ("x" if tuning.alike("x", "y") else "xy")]
        return cascades

    def _load_room(self, model: LinearModel, cascades: Sequence[Cascade]) -> list[float]:
        """For the motors' step noise and ripple. Loops that are not among the cascades keep their share."""
        copies = sum(len(cascade) > 1 for cascade in cascades)
        squares = sum(
            np.square(self._noise.of(model, loop, _TWINS.get(loop.axis, ()))) / (copies if len(cascade) > 1 else 1)
            for cascade in cascades
            for loop in cascade
            if loop.axis in AXES[POSITION] or not self._vehicle.onboard  # Its gyro's noise is not ours to filter.
        )
        share = self._goal.load_share * hypot(*(LOAD_SHARES.get(axis, 0.0) for axis in self._stage.axes))
        allowed = share * np.array([self._goal.step_noise, self._most_ripple])
        return list(np.log(allowed / np.sqrt(squares + np.full(2, 1e-20))))

    def _refusal(self, nearest: Tuning | None) -> str:
        """`nearest` keeps the limits, but has not the speed."""
        goal, name = self._goal, self._vehicle.name
        limits = f"a phase margin of {goal.phase_margin_deg:g}° and a motor noise of {goal.step_noise:g}"
        if nearest is None:
            loop = next(axis for axis in reversed(self._stage.axes) if axis not in ("roll", "pitch"))
            return (
                f"No gains give {_names(loop)} on {name} a gain margin of {goal.gain_margin_db:g} dB with {limits}. "
                "Ask for a smaller --margin or a larger --motor-noise."
            )
        outer = [cascade[-1] for cascade in self._cascades(model_of(self._vehicle, nearest), nearest)]
        furthest = min(outer, key=lambda loop: min(goal.speed_room(loop), default=0.0))
        return (
            f"With {limits}, the nearest that {_names(furthest.axis)} on {name} can come is "
            f"{goal.achieved(furthest):.3g} {'s' if goal.settling_time_s else 'rad/s'}. "
            "Ask for that, for a smaller --margin or for a larger --motor-noise."
        )


def _names(axis: str) -> str:
    return " and ".join(_TWINS.get(axis, (axis,)))


def _headroom(vehicle: Vehicle) -> float:
    """How far a command can go either way from hover, with a tenth more mass allowed for."""
    hover = vehicle.mass_kg * GRAVITY / (len(vehicle.rotors) * vehicle.motors.max_thrust_n)
    return max(min(hover - vehicle.motors.idle, 1.0 - 1.1 * hover), 0.05)


def _righting_room(tilt: AxisGains) -> list[float]:
    """An upset vehicle must right itself briskly and without overshoot, which the margins do not show.

    With a quick rate loop, the tilt error dies away by the roots of kd·s² + kp·s + ki.
    """
    damping = tilt.kp / (2.0 * sqrt(tilt.kd * tilt.ki))
    return [log(damping / LEAST_TILT_DAMPING), log(tilt.kp / tilt.kd / LEAST_TILT_PACE_RAD_S)]

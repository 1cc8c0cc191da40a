"""Search the linear model for gains, and confirm them in the simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from ics_common.errors import InputError, RefusedError
from ics_common.frames import GRAVITY
from ics_common.mission import Mission, PathSpec
from ics_common.options import LoopOptions
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.linear_model import Loop
from ics_controller.analysis.margins import Margins, loop_margins, margins, objection
from ics_controller.analysis.response import OMEGA, bandwidth, settling_time
from ics_controller.tuning import Tuning
from ics_tools.flight.score import Summary
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from ics_tools.tuning.stages import Stage, law_stages, our_stages
from quad_sim.scenario import ModelError, Payload, Scenario, Wind

GAIN_MARGIN_DB = 6.0
TORQUE_WEIGHT = 1.0
"""An unknown torque of this many rad/s² counts as much as an unknown force of 1 m/s²."""
TOLERANCE = 0.1
"""The share by which a bandwidth may exceed, or a settling time undercut, the one asked for."""
_INFEASIBLE = 100.0
_WEIGHTS = np.gradient(OMEGA)


@dataclass(frozen=True)
class Goal:
    """The least error under a phase margin; with a bandwidth or a settling time, among the gains that have it."""

    phase_margin_deg: float = 30.0
    bandwidth_rad_s: float = 0.0
    settling_time_s: float = 0.0

    def achieved(self, loop: Loop) -> float:
        if self.settling_time_s:
            return settling_time(loop.tracking, 4.0 * self.settling_time_s)
        return bandwidth(loop.tracking)

    def miss(self, loop: Loop) -> float:
        """How far, as a log ratio, a position loop is from the speed that was asked for."""
        if loop.axis == "yaw" or not (self.bandwidth_rad_s or self.settling_time_s):
            return 0.0
        achieved = self.achieved(loop)
        speed = self.settling_time_s / achieved if self.settling_time_s else achieved / self.bandwidth_rad_s
        ratio = log(max(speed, 0.2))
        return max(-ratio, ratio - log(1.0 + TOLERANCE), 0.0)

    def shortfall(self, found: Margins) -> float:
        """Zero when the margins are enough. Half a degree is kept for rounding the gains."""
        phase = max(self.phase_margin_deg + 0.5 - found.phase_margin_deg, 0.0) / 30.0
        gain = max(GAIN_MARGIN_DB - min(found.gain_margin_db, found.lower_gain_margin_db), 0.0) / 6.0
        return phase + gain


def search(vehicle: Vehicle, start: Tuning, goal: Goal, progress: Callable[[float], None] = lambda _: None) -> Tuning:
    """New gains and observer bandwidths, with the switches of `start`. `progress` counts to 1.

    Under another law it finds that law's parameters. Our own gains, which serve its inner loops and would land the
    vehicle, are then kept if they have the margins.
    """
    law, tuning = start.law, replace(start, law=None)
    if law and not law.model:
        raise RefusedError(f"{law.name} has no linear model to search. Give it one, or try values with `ics sweep`.")
    if law is None:
        return _search_stages(vehicle, tuning, goal, our_stages(vehicle, tuning), progress)
    stages = law_stages(law)
    needed = Goal(goal.phase_margin_deg)
    if objection(margins(vehicle, tuning), needed.phase_margin_deg, LoopOptions.min_gain_margin):
        tuning = _search_stages(vehicle, tuning, needed, our_stages(vehicle, tuning), lambda _: None)
    return _search_stages(vehicle, replace(tuning, law=law), goal, stages, progress)


def confirm(vehicle: Vehicle, tuning: Tuning, world: str = "builtin") -> list[Summary]:
    """Fly a loop with a payload and a gust, on the vehicle as described and on one that is harder to control."""
    arm = min(sqrt(x * x + y * y) for x, y in (rotor.position_m for rotor in vehicle.rotors))
    drag = vehicle.drag.coefficient_kg_m
    nominal = Scenario(
        "tuning",
        Mission(climb_s=4.0, landing_s=4.0, path=PathSpec("figure_eight", (0.6, 0.3, 0.0), period_s=12.0)),
        payload=Payload(0.1 * vehicle.mass_kg, (0.2 * arm, 0.2 * arm, 0.0), release_s=15.0),
        wind=Wind(min(sqrt(0.5 * vehicle.mass_kg / drag), 8.0) if drag else 0.0, 45.0, start_s=8.0),
    )
    harder = replace(nominal, model_error=ModelError(thrust=1.1, motor_lag=1.2, inertia=0.9, delay=1.5))
    return [
        Flight(FlightSetup(vehicle, scenario, tuning, "tuned", world=world)).run() for scenario in (nominal, harder)
    ]


def _search_stages(
    vehicle: Vehicle, tuning: Tuning, goal: Goal, stages: Sequence[Stage], progress: Callable[[float], None]
) -> Tuning:
    for done, stage in enumerate(stages):
        progress(done / len(stages))
        tuning = _search_stage(vehicle, tuning, goal, stage)
    return tuning


def _search_stage(vehicle: Vehicle, tuning: Tuning, goal: Goal, stage: Stage) -> Tuning:
    """The cost is the disturbance error of the stage's outermost loops."""

    def candidate(point: NDArray[np.float64]) -> Tuning:
        return stage.apply(tuning, np.exp(point).tolist())

    def cost(point: NDArray[np.float64]) -> float:
        try:
            tried = candidate(point)
        except InputError:  # A user's model need not hold for every value.
            return 3.0 * _INFEASIBLE
        cascades = _cascades(vehicle, tried, stage.axes)
        judged = [loop for cascade in cascades for loop in cascade if tried.law is None or loop.axis in tried.law.axes]
        if shortfall := sum(goal.shortfall(loop_margins(loop)) for loop in judged):
            return 2.0 * _INFEASIBLE + shortfall
        miss = sum(goal.miss(cascade[-1]) for cascade in cascades)
        return _INFEASIBLE + miss if miss else sum(log(_step_error(cascade)) for cascade in cascades)

    bounds = np.log(stage.bounds)
    best = differential_evolution(cost, bounds, seed=0, popsize=10, maxiter=60, tol=0, atol=0.005, polish=False)
    name = " and ".join(axis for axis in stage.axes if axis not in ("roll", "pitch"))
    if best.fun >= 2.0 * _INFEASIBLE:
        raise RefusedError(
            f"No gains give {name} on {vehicle.name} a phase margin of {goal.phase_margin_deg:g}° "
            f"and a gain margin of {GAIN_MARGIN_DB:g} dB. Ask for a smaller --margin."
        )
    if best.fun >= _INFEASIBLE:
        unit = "s" if goal.settling_time_s else "rad/s"
        furthest = max((cascade[-1] for cascade in _cascades(vehicle, candidate(best.x), stage.axes)), key=goal.miss)
        raise RefusedError(
            f"With a phase margin of {goal.phase_margin_deg:g}°, the nearest that {name} on {vehicle.name} can come "
            f"is {goal.achieved(furthest):.3g} {unit}. Ask for that, or for a smaller --margin."
        )
    return candidate(best.x)


def _cascades(vehicle: Vehicle, tuning: Tuning, axes: Sequence[str]) -> list[list[Loop]]:
    """Each outer loop among these axes, after the loop that carries it. Of two that are alike, one stands for both."""
    model = model_of(vehicle, tuning)
    cascades = [[model.loop(axis)] for axis in ("z", "yaw") if axis in axes]
    if "x" in axes:
        for tilt in ("pitch",) if tuning.alike("roll", "pitch") else ("pitch", "roll"):
            carrier = model.loop(tilt)
            cascades += [[carrier, model.loop(axis, tilt)] for axis in ("x" if tuning.alike("x", "y") else "xy")]
    return cascades


def _step_error(loops: Sequence[Loop]) -> float:
    """The energy, by Parseval, of the last loop's error after a step in each loop's disturbance."""
    rejection = [1.0 / np.abs((1.0 + loop.at_plant.response(OMEGA)) * OMEGA**2) for loop in loops]
    spectrum = (rejection[-1] / OMEGA) ** 2
    if len(loops) > 1:
        spectrum *= 1.0 + (TORQUE_WEIGHT * GRAVITY * rejection[0]) ** 2
    return float(spectrum.dot(_WEIGHTS))

"""Search the linear model for gains, and confirm them in the simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import exp, log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY
from ics_common.mission import Mission, PathSpec
from ics_common.vehicle import Vehicle
from ics_controller.analysis.linear_model import LinearModel, Loop, feedforward_lead
from ics_controller.analysis.margins import Margins, loop_margins
from ics_controller.analysis.response import OMEGA, bandwidth, settling_time
from ics_controller.backstepping.gains import AxisGains
from ics_controller.tuning import Tuning
from ics_tools.flight.score import Summary
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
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
        if not (self.bandwidth_rad_s or self.settling_time_s):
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
    """New gains and observer bandwidths, with the switches of `start`. `progress` counts to 3."""
    # No loop can be much faster than its actuator's lag allows.
    pace = 1.0 / feedforward_lead(vehicle, start.attitude)
    tuning = start
    stages: list[tuple[list[tuple[str, ...]], list[float]]] = [
        ([("roll", "pitch"), ("x", "y")], [2.0 * pace, 0.6 * pace]),
        ([("z",)], [pace]),
        # Yaw has the least authority, and takes it from thrust, so it is kept as slow as the position loops.
        ([("yaw",)], [0.3 * pace]),
    ]
    for done, (groups, limits) in enumerate(stages):
        progress(done)
        tuning = _search_stage(vehicle, tuning, goal, groups, limits)
    return tuning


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


def _search_stage(
    vehicle: Vehicle, tuning: Tuning, goal: Goal, groups: Sequence[tuple[str, ...]], limits: Sequence[float]
) -> Tuning:
    """Search the gains of each group of axes together. The last group's disturbance error is the cost."""
    observing = tuning.estimator.disturbance_observer and len(groups) > 1
    # For each group: kd, k2 as a share of kd, and gamma as a share of kd². All are searched as logarithms.
    bounds = [bound for limit in limits for bound in ((0.02 * limit, limit), (0.02, 0.5), (0.004, 0.2))]
    bounds += [(0.5, min(0.6 * limits[0], 12.0))] * 2 if observing else []

    def candidate(point: NDArray[np.float64]) -> Tuning:
        values = [exp(value) for value in point]
        gains = dict(tuning.gains)
        for index, axes in enumerate(groups):
            kd, share, adaptation = values[3 * index : 3 * index + 3]
            gains |= dict.fromkeys(axes, AxisGains(*map(_short, (kd * (1 - share), kd * share, adaptation * kd * kd))))
        estimator = tuning.estimator
        if observing:
            estimator = replace(estimator, force_bandwidth=_short(values[-2]), torque_bandwidth=_short(values[-1]))
        return replace(tuning, gains=gains, estimator=estimator)

    def loops_of(point: NDArray[np.float64]) -> list[Loop]:
        model = LinearModel(vehicle, candidate(point))
        return [model.loop(axes[0], "pitch" if axes[0] == "x" else "") for axes in groups]

    def cost(point: NDArray[np.float64]) -> float:
        loops = loops_of(point)
        if shortfall := sum(goal.shortfall(loop_margins(loop)) for loop in loops):
            return 2.0 * _INFEASIBLE + shortfall
        miss = 0.0 if loops[-1].axis == "yaw" else goal.miss(loops[-1])
        return _INFEASIBLE + miss if miss else log(_step_error(loops))

    best = differential_evolution(cost, np.log(bounds), seed=0, popsize=10, maxiter=60, tol=0, atol=0.005, polish=False)
    name = " and ".join(groups[-1])
    if best.fun >= 2.0 * _INFEASIBLE:
        raise RefusedError(
            f"No gains give {name} on {vehicle.name} a phase margin of {goal.phase_margin_deg:g}° "
            f"and a gain margin of {GAIN_MARGIN_DB:g} dB. Ask for a smaller --margin."
        )
    if best.fun >= _INFEASIBLE:
        unit = "s" if goal.settling_time_s else "rad/s"
        raise RefusedError(
            f"With a phase margin of {goal.phase_margin_deg:g}°, the nearest that {name} on {vehicle.name} can come "
            f"is {goal.achieved(loops_of(best.x)[-1]):.3g} {unit}. Ask for that, or for a smaller --margin."
        )
    return candidate(best.x)


def _step_error(loops: Sequence[Loop]) -> float:
    """The energy, by Parseval, of the last loop's error after a step in each loop's disturbance."""
    rejection = [1.0 / np.abs((1.0 + loop.at_plant.response(OMEGA)) * OMEGA**2) for loop in loops]
    spectrum = (rejection[-1] / OMEGA) ** 2
    if len(loops) > 1:
        spectrum *= 1.0 + (TORQUE_WEIGHT * GRAVITY * rejection[0]) ** 2
    return float(spectrum.dot(_WEIGHTS))


def _short(value: float) -> float:
    return float(f"{value:.3g}")

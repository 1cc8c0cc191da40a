"""Search the linear model for gains, fly them, and back off until they fly well."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ics_common.errors import RefusedError
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import stand_in_warning
from ics_controller.tuning import Tuning
from ics_tools.flight.setup import FlightSetup
from ics_tools.tuning.search import Goal, search
from ics_tools.tuning.stages import law_stages, our_stages
from ics_tools.tuning.trials import ROUGH, Trial, fly_trial, trial_scenarios

ATTEMPTS = 4
MOST_LIMITED_SHARE = 0.01
NOISE_TOLERANCE = 1.05


class Tuned(NamedTuple):
    tuning: Tuning
    trials: dict[str, Trial]
    remarks: list[str]
    """Why any earlier gains were given up, and what is still wrong with these."""


def tune(setup: FlightSetup, goal: Goal, progress: Callable[[float], None] = lambda _: None) -> Tuned:
    """Gains that land every trial, with the switches of `setup.tuning`. Raises `RefusedError`.

    `progress` counts to 1, but starts again at each attempt.
    """
    tuning, aim = setup.tuning, goal
    remarks: list[str] = []
    landed: list[tuple[Tuned, str]] = []
    for attempt in range(ATTEMPTS):
        try:
            tuning = _search_all(setup.vehicle, tuning, aim)
        except RefusedError:
            if not attempt:
                raise
            break
        trials = _fly_trials(replace(setup, tuning=tuning), lambda share: progress(0.4 + 0.6 * share))
        complaint, aim = _judge(trials, goal, aim)
        if not complaint:
            return Tuned(tuning, trials, remarks)
        if all(trial.landed for trial in trials.values()):
            landed.append((Tuned(tuning, trials, list(remarks)), complaint))
        remarks.append(f"Backed off from gains with which {complaint}.")
    if not landed:
        raise RefusedError(
            f"Even with the gentlest gains found, {complaint}, so nothing was written. Ask for less speed, and check "
            "that the vehicle has thrust to spare for a tenth more mass."
        )
    best, complaint = min(landed, key=lambda each: each[0].trials[ROUGH].step_noise)
    return best._replace(remarks=[*best.remarks, f"These gains land, but {complaint}. Gentler ones did no better."])


def _search_all(vehicle: Vehicle, start: Tuning, goal: Goal) -> Tuning:
    """Under another law, our own gains are searched too if they fly its inner loops, or could not land the vehicle."""
    law, ours = start.law, replace(start, law=None)
    if law is None:
        return search(vehicle, ours, goal, our_stages(vehicle, ours))
    stages = law_stages(law)
    if law.level is not CommandLevel.MOTORS or stand_in_warning(vehicle, start):
        any_speed = replace(goal, bandwidth_rad_s=0.0, settling_time_s=0.0)
        ours = search(vehicle, ours, any_speed, our_stages(vehicle, ours))
    return search(vehicle, replace(ours, law=law), goal, stages)


def _fly_trials(setup: FlightSetup, progress: Callable[[float], None]) -> dict[str, Trial]:
    """Up to the first that does not land."""
    scenarios, trials = trial_scenarios(setup.vehicle, setup.scenario.mission.path), {}
    for label, scenario in scenarios.items():
        trials[label] = fly_trial(replace(setup, scenario=scenario))
        progress(len(trials) / len(scenarios))
        if not trials[label].landed:
            break
    return trials


def _judge(trials: dict[str, Trial], goal: Goal, aim: Goal) -> tuple[str, Goal]:
    """What is wrong, or "", and what the next search should aim at. `aim` is what the last one did."""
    label, last = list(trials.items())[-1]
    if not last.landed:
        cause = "".join(f", {failsafe['name']}" for failsafe in last.summary.failsafes[:1])
        return f"the flight {label} did not land ({last.summary.outcome}{cause})", aim.gentler()
    rough = trials[ROUGH]
    if rough.limited_share > MOST_LIMITED_SHARE:
        return f"a motor was at a limit {ROUGH} for {rough.limited_share:.1%} of the time", aim.gentler()
    if (excess := rough.step_noise / goal.step_noise) > NOISE_TOLERANCE:
        quieter = replace(aim, load_share=aim.load_share * max(0.95 / excess, 0.5))
        return f"the motor noise {ROUGH} was {rough.step_noise:.3f}", quieter
    return "", aim

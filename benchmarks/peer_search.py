"""One search for every contender: the least error on the rough figure eight, under the same margins and motor noise.

It is the search of `ics tune`, with the filters' bandwidths free for every law. It is also run on a linear model of
this very flight, whose payload and wind no controller is told. Flights then settle which gains are the best.
"""

from dataclasses import replace

import numpy as np
from rotorpy_qball import DT, figure_eight

from ics_common.frames import GRAVITY
from ics_tools.flight.setup import FlightSetup
from ics_tools.tuning.search import Cascade, Goal, search, step_error
from ics_tools.tuning.stages import filter_knobs, law_stages, our_stages
from ics_tools.tuning.trials import fly_trial

SEARCH_SEED = 500
"""The comparison is flown on others."""
STRIDE = 10
DAMPING = 0.1
"""Signals are transformed along s = DAMPING + jω, which keeps steps and integrators finite."""
PAYLOAD_TWIST_RAD_S2 = 3.0
PAYLOAD_SINK_M_S2 = 1.0


class LinearFlight:
    """The flight's disturbances in the frequency domain, so that flying a loop costs one inverse transform."""

    def __init__(self) -> None:
        references, wind = figure_eight()
        velocity, wind, dt = np.array([r.velocity for r in references])[::STRIDE], wind[::STRIDE], STRIDE * DT
        count, decay = len(velocity), np.exp(-dt / 0.5)
        gusts = np.random.default_rng(0).standard_normal(wind.shape) * np.sqrt(1.0 - decay**2)
        for step in range(1, count):
            gusts[step] += decay * gusts[step - 1]
        air = velocity - wind - 0.15 * np.linalg.norm(wind, axis=1, keepdims=True) * gusts
        drag = -air * (0.3 * np.array([1.0, 1.0, 0.3]) + 0.02 * np.linalg.norm(air, axis=1, keepdims=True))
        self._window = np.exp(-DAMPING * dt * np.arange(count))[:, None]
        self._s = DAMPING + 2j * np.pi * np.fft.rfftfreq(2 * count, dt)[:, None]
        self._drag, self._step = (np.fft.rfft(signal * self._window, 2 * count, axis=0) for signal in (drag, 1.0))

    def mean_error(self, cascade: Cascade) -> float:
        *carrier, outer = (1.0 / (self._s**2 * (1.0 + loop.at_plant.response(self._s / 1j))) for loop in cascade)
        if carrier:
            push = self._drag[:, :2] + GRAVITY * PAYLOAD_TWIST_RAD_S2 * carrier[0] * self._step
        else:
            push = self._drag[:, 2:] - PAYLOAD_SINK_M_S2 * self._step
        return float(np.abs(np.fft.irfft(outer * push, axis=0)[: len(self._window)] / self._window).mean())


def best_setup(start: FlightSetup, goal: Goal) -> FlightSetup:
    """Between searches, the model's allowance of noise is scaled so that the flown noise comes to the goal's."""
    vehicle, law = start.vehicle, start.tuning.law
    stages = law_stages(law) if law else our_stages(vehicle, start.tuning)
    if law:
        stages.sort(key=lambda stage: "x" not in stage.axes)
        stages[0].knobs.extend(filter_knobs(start.tuning))
    setup, flown = start, []
    for error in (step_error, *[LinearFlight().mean_error] * 2):
        setup = replace(setup, tuning=search(vehicle, setup.tuning, goal, stages, error=error))
        trial = fly_trial(replace(setup, seed=SEARCH_SEED))
        noise = trial.step_noise if trial.landed else np.inf
        if noise <= goal.step_noise:
            flown.append((sum(trial.summary.mae_m), setup))
        goal = replace(goal, load_share=goal.load_share * np.clip(0.98 * goal.step_noise / noise, 0.6, 1.5))
    if not flown:
        raise SystemExit(f"No gains found for {start.controller} landed with so little noise.")
    return min(flown, key=lambda each: each[0])[1]

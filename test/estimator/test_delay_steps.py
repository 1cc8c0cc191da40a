"""The poses' delay steps while the vehicle hovers, so that no pose seems to jump."""

from math import dist, sin

import numpy as np
import pytest

from ics_common import topics
from ics_common.frames import ZERO, from_euler
from ics_common.signals import Imu, Pose
from ics_estimator.delay_steps import HiddenSteps
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight


def step_found(assumed, true, silence=0.0, size=0.1):
    """A vehicle rolls to and fro. After `silence`, its poses are `true` seconds late."""
    times, generator = np.arange(0.0, 1.0, 0.005).tolist(), np.random.default_rng(0)
    samples = [Imu(t, (10.0 * size * np.cos(10.0 * t), 0.0, 0.0), ZERO) for t in times]
    steps = HiddenSteps()
    for t in [0.89 - silence, *times[180::2]]:
        angles = np.array([size * sin(10.0 * (t - true)), 0.0, 0.0]) + generator.normal(0.0, 0.003, 3)
        steps.add(Pose(t, ZERO, from_euler(angles)), 0.01)
    return steps.find(samples, assumed)


@pytest.mark.parametrize(
    ("assumed", "true", "silence"), [(0.2, 0.0, 0.0), (0.3, 0.1, 0.0), (0.0, 0.2, 0.2), (0.1, 0.3, 0.2)]
)
def test_a_turn_shows_the_step(assumed, true, silence):
    assert step_found(assumed, true, silence) == pytest.approx(true - assumed, abs=0.025)


@pytest.mark.parametrize(("lateness", "silence"), [(0.2, 0.0), (0.0, 0.2), (0.2, 0.2)])
@pytest.mark.parametrize("size", [0.0, 0.3])
def test_neither_a_steady_delay_nor_a_hidden_body_is_taken_for_one(lateness, silence, size):
    assert step_found(lateness, lateness, silence, size) == 0.0


@pytest.mark.parametrize("seed", range(8))
def test_a_delay_that_ends_in_a_rough_hover_does_not_upset_the_vehicle(seed):
    settings = {
        "scenario.roughness": 1,
        "scenario.mission": {
            "climb_s": 2.5,
            "landing_s": 2.5,
            "path": {"shape": "step", "size_m": [0.7, 0.3, 0], "period_s": 2.5},
        },
        "scenario.faults": [{"kind": "mocap_delay", "value": 0.21, "at_s": 4.2, "duration_s": 1.0}],
    }
    flight, errors = Flight(load_setup("figure_eight", settings=settings, seed=seed)), []
    flight.autopilot.graph.tap(
        topics.ODOM, lambda state: errors.append(dist(state.position, flight.simulator.truth.position))
    )
    assert flight.run().outcome in ("landed", "failsafe")
    assert max(errors) < 0.15

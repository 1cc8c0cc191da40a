"""The poses' delay steps while the vehicle hovers, so that no pose seems to jump."""

from math import dist, sin

import numpy as np
import pytest

from ics_common import topics
from ics_common.frames import GRAVITY, IDENTITY, ZERO, from_euler
from ics_common.signals import FlightState, Imu, Phase, Pose
from ics_common.vehicle import load_vehicle
from ics_estimator.delay_steps import HiddenSteps
from ics_estimator.fusion import SensorFusion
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


@pytest.mark.parametrize("bursts", [False, True])
def test_the_silence_before_a_burst_is_no_delay(bursts):
    """The IMU drifts in the silence, so the pose after it looks like the one that was due when it began."""
    fusion = SensorFusion(load_vehicle(), simulated=True)
    fusion.add_state(FlightState(phase=Phase.HOVER, airborne=True))
    for step in range(250):
        t, silent = 0.005 * step, 200 < step < 240
        for _ in range(3 if bursts and step == 240 else int(step % 2 == 0 and not silent)):
            fusion.add_pose(Pose(t - 0.01, (0.0, 0.0, 1.0), IDENTITY))
        fusion.add_imu(Imu(t, ZERO, (0.0, 0.0, GRAVITY + 1.5 * silent)))
        if step == 241:
            assert fusion.alignment.lateness == pytest.approx(0.0 if bursts else 0.19, abs=1e-3)

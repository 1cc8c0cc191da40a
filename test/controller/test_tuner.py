"""Changing gains in flight, in one process."""

from math import inf, nan

import numpy as np
import pytest
from support import NOISELESS

from ics_common.errors import InputError, RefusedError
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import LinkStatus, Settings
from ics_controller.gain_fade import FADE_TIME
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight


@pytest.fixture
def autopilot():
    return Flight(load_setup("hover", "paper_initial")).autopilot


@pytest.mark.parametrize("kd", [4.0, 12.0, 1.0])
def test_judging_a_change_does_not_alter_the_next_verdict(autopilot, kd):
    def verdict():
        try:
            return tuner.judge({"gains.x.kd": kd})
        except RefusedError as error:
            return str(error)

    tuner = autopilot.tuners[POSITION]
    first = verdict()
    assert verdict() == first and isinstance(first, str) == (kd != 4.0)


def test_a_verdict_does_not_vouch_for_other_gains_or_outlast_a_change_on_the_other_node(autopilot):
    tuner = autopilot.tuners[POSITION]
    tuner.judge({"gains.x.kd": 4})
    with pytest.raises(RefusedError, match="the x loop"):
        tuner.judge({"gains.x.kd": 12})
    soft = autopilot.tuners[ATTITUDE].settings.values | {"gains.pitch.k1": 1.0, "gains.pitch.k2": 1.0}
    tuner.set_peer(ATTITUDE, Settings(0.0, soft))
    with pytest.raises(RefusedError, match="through pitch"):
        tuner.judge({"gains.x.kd": 4})


def test_a_verdict_does_not_outlast_a_link_that_slows(autopilot):
    tuner = autopilot.tuners[POSITION]
    tuner.judge({"gains.x.kd": 4})
    tuner.set_link(LinkStatus(0.0, True, 0.08, 0.0, True, False))
    with pytest.raises(RefusedError, match="the x loop"):
        tuner.judge({"gains.x.kd": 4})


@pytest.mark.parametrize(("value", "expected"), [(4, 4.0), (4.5, 4.5), ("3e0", 3.0), ("2500e-3", 2.5)])
def test_integers_and_numbers_as_text_are_numbers(autopilot, value, expected):
    assert autopilot.set_parameters(POSITION, {"gains.x.kd": value}) == ""
    assert autopilot.position.law.gains[0].kd == pytest.approx(expected)


@pytest.mark.parametrize(
    "values",
    [
        *({"gains.x.kd": value} for value in (nan, inf, -1, 0, 1e9, True, None, "fast", [4.0], 1.0, 12.0)),
        {"gains.x.kp": 2, "gains.x.ki": 1, "gains.x.kd": 1e-320},
        {"gains.y.kd": 4, "gains.x.kp": 9},
        {"gains.x.k1": 2, "gains.x.k2": 2, "gains.x.kd": 3},
        {"gains.x.kd": 4, "gains.roll.kd": 20},
        {"gains.x.kd": 4, "jerk_feedforward": True},
        {"min_phase_margin": 70},
        {"min_phase_margin": -5},
    ],
)
def test_a_refusal_changes_nothing(autopilot, values):
    tuning, gains = autopilot.tuners[POSITION].tuning, autopilot.position.law.gains
    with pytest.raises(RefusedError):
        autopilot.set_parameters(POSITION, values)
    assert (autopilot.tuners[POSITION].tuning, autopilot.position.law.gains) == (tuning, gains)


def test_gains_set_together_are_judged_together(autopilot):
    autopilot.set_parameters(POSITION, {"gains.x.kp": 5, "gains.x.kd": 4})
    assert autopilot.position.law.gains[0].kp == pytest.approx(5)


def test_each_controller_is_judged_with_the_others_present_gains(autopilot):
    soft = {"gains.pitch.k1": 6, "gains.pitch.k2": 1}
    autopilot.tuners[ATTITUDE].judge(soft)
    autopilot.set_parameters(POSITION, {"gains.x.kd": 6})
    with pytest.raises(RefusedError, match=r"the x loop \(through pitch\)"):
        autopilot.set_parameters(ATTITUDE, soft)


def test_a_change_is_judged_with_the_measured_delay(autopilot):
    stiff = {"gains.roll.k1": 36}
    autopilot.tuners[ATTITUDE].judge(stiff)
    autopilot.tuners[ATTITUDE].set_link(
        LinkStatus(0.0, True, round_trip=0.02, loss=0.0, motors_on=True, backup=False, answer_time=0.005)
    )
    with pytest.raises(RefusedError, match="the roll loop"):
        autopilot.set_parameters(ATTITUDE, stiff)


def test_one_controller_cannot_use_up_the_margin_that_the_other_asks_for(autopilot):
    autopilot.set_parameters(POSITION, {"gains.x.kd": 4, "min_phase_margin": 45})
    with pytest.raises(RefusedError, match=r"the x loop.*the least is 45"):
        autopilot.set_parameters(ATTITUDE, {"gains.pitch.k1": 8})


def test_gains_changed_before_the_first_step_are_watched(autopilot):
    tuner = autopilot.tuners[POSITION]
    autopilot.set_parameters(POSITION, {"gains.x.kd": 4})
    for t in np.arange(0, 6, 0.005):
        autopilot.position.law.error = (0.01 * np.exp(t) * np.sin(10 * t), 0.0, 0.0)
        tuner.step(1.7e9 + t, airborne=True)
    assert tuner.tuning.gains["x"].kd == 2


def test_a_foreign_message_on_a_gains_topic_is_ignored(autopilot):
    tuner = autopilot.tuners[POSITION]
    before = tuner.tuning
    tuner.set_peer(ATTITUDE, Settings(0.0, {"elbow": 1.0}))
    assert tuner.tuning == before


def test_a_gain_file_that_names_itself_as_its_base_is_an_error(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("position_controller: {ros__parameters: {gain_set: mine.yaml, gains.x.kd: 6}}")
    with pytest.raises(InputError, match="leads back to this file"):
        load_setup("hover", path)


def test_an_expert_passes_the_stability_gate_but_not_the_feasibility_gate(autopilot):
    autopilot.set_parameters(POSITION, {"stability_check": False})
    assert "may crash" in autopilot.set_parameters(POSITION, {"gains.x.kd": 12})
    assert "the x loop" in autopilot.set_parameters(POSITION, {"gains.z.kd": 3.1})
    with pytest.raises(RefusedError, match="not feasible"):
        autopilot.set_parameters(POSITION, {"gains.x.kp": 900})


@pytest.mark.parametrize(
    ("node", "values"),
    [
        (POSITION, {"gains.x.k1": 3, "gains.x.k2": 2, "gains.z.k2": 4}),
        (ATTITUDE, {"gains.pitch.k1": 15, "gains.yaw.k2": 6}),
    ],
)
def test_a_change_leaves_no_step_in_thrust_or_torque_despite_a_standing_error(node, values, monkeypatch):
    stubborn = ["rls=false", "gains.x.gamma=0", "gains.z.gamma=0", "gains.pitch.gamma=0"]
    world = ["scenario.wind={speed_m_s: 4}", "scenario.payload={mass_kg: 0.05, position_m: [0.05, 0, 0]}"]

    def demands(change, fade_time=FADE_TIME):
        monkeypatch.setattr("ics_controller.tuner.FADE_TIME", fade_time)
        flight = Flight(load_setup("hover", "paper_initial", settings=[*stubborn, *world, *NOISELESS]))
        while flight.time < 12:
            flight.step()
        assert abs(flight.autopilot.position.law.error[0]) > 0.1 and abs(flight.autopilot.attitude.law.error[1]) > 0.03
        flight.autopilot.set_parameters(node, change)
        history = []
        for _ in range(200):
            flight.step()
            history.append((flight.autopilot.attitude.thrust, *flight.autopilot.attitude.torque))
        return np.array(history)

    difference = np.abs(demands(values) - demands({}))
    assert difference[0] == pytest.approx(0, abs=1e-9)
    assert np.abs(np.diff(difference, axis=0)).max() < 0.05 * np.abs(demands(values, 1e-9) - demands({}))[1].max()

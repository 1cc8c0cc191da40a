"""Whole flights in one process."""

import json
import os
import pty
import subprocess

import numpy as np
import pytest
from support import ICS, NOISELESS, SHORT, fly, ics

from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

SHORT_OPTIONS = [word for setting in SHORT for word in ("--set", setting)]


def s(u):
    u = np.clip(u, 0, 1)
    return 35 * u**4 - 84 * u**5 + 70 * u**6 - 20 * u**7


def test_the_figure_eight_is_the_reference_flight_and_is_scored_against_it():
    summary, log = fly("figure_eight", "paper_tuned")
    takeoff = log["flight_state"][-1].takeoff_time
    truth = [state for state in log["ground_truth"] if -1e-6 < state.t - takeoff < 58 - 1e-6]
    t = np.array([state.t for state in truth]) - takeoff
    speed = 2 * np.pi / 15 * (s((t - 5) / 3) - s((t - 50) / 3))
    p = (np.cumsum(speed) - speed / 2) * 0.01
    reference = np.c_[np.sin(p), 0.5 * np.sin(2 * p), s(t / 5) - s((t - 53) / 5)]
    errors = np.abs([state.position for state in truth] - reference)
    assert summary.duration_s == 58.0
    assert summary.mae_m == pytest.approx(errors.mean(axis=0), abs=1e-5)
    assert summary.max_error_m == pytest.approx(errors.max(axis=0), abs=1e-5)


def test_the_papers_gains_give_the_papers_errors():
    first, tuned = (fly("figure_eight", gains)[0] for gains in ("paper_initial", "paper_tuned"))
    for summary, limit in ((first, 0.045), (tuned, 0.032)):
        assert summary.outcome == "landed"
        assert max(summary.mae_m[:2]) < limit and summary.mae_m[2] < 0.012 and summary.mae_yaw_deg < 1.5
    assert all(tuned.mae_m[axis] < 0.8 * first.mae_m[axis] for axis in (0, 1))


def test_the_default_gains_beat_the_paper_fourfold_without_doubling_the_noise():
    summary, log = fly("figure_eight", "default")
    assert max(summary.mae_m[:2]) < 0.0065 and summary.mae_m[2] < 0.0025 and max(summary.max_error_m) < 0.04
    ours, papers = (
        np.diff([motors.commands for motors in flown["motors"][1400:-1400]], axis=0).std()
        for flown in (log, fly("figure_eight", "paper_tuned")[1])
    )
    assert ours < 2 * papers


def test_the_default_gains_hold_the_height_through_the_release():
    summary, _ = fly("payload_drop", "default")
    assert summary.outcome == "landed" and summary.max_error_m[2] < 0.03


@pytest.mark.parametrize(
    ("switch", "scenario", "axis", "settings"),
    [
        # `default` keeps the sideways observer slow, for the sake of vibration, which this flight has none of.
        ("disturbance_observer", "figure_eight", 0, ("force_bandwidth=4",)),
        ("quick_adaptation", "payload_drop", 2, ()),
        (
            "delay_compensation",
            "hover",
            2,
            (
                "scenario.mission.path={shape: step, size_m: [0.3,0,0.4], period_s: 1.3, wait_s: 1, hold_s: 1}",
                *NOISELESS,
            ),
        ),
        ("jerk_feedforward", "figure_eight", 1, ("scenario.mission.path.period_s=5", "scenario.wind.speed_m_s=0")),
    ],
)
@pytest.mark.slow
def test_each_addition_lowers_the_worst_error(switch, scenario, axis, settings):
    on, off = fly(scenario, "default", *settings)[0], fly(scenario, "default", *settings, f"{switch}=false")[0]
    assert on.max_error_m[axis] < 0.7 * off.max_error_m[axis]


@pytest.mark.parametrize("heading", [90, 180, -135])
@pytest.mark.slow
def test_any_heading_flies_alike(heading):
    loop = ("scenario.mission.path.loops=1", "scenario.payload.position_m=[0,0,-0.1]")
    loop += ("vehicle.drag.point_m=[0,0,0.01]", *NOISELESS)  # The drag point and the biases turn with the body.
    ahead, turned = (
        fly("figure_eight", "paper_tuned", *loop, f"scenario.start.heading_deg={h}")[0] for h in (0, heading)
    )
    assert turned.outcome == "landed" and turned.mae_yaw_deg < 0.5
    assert turned.mae_m == pytest.approx(ahead.mae_m, abs=0.0001)


def test_a_turn_through_180_degrees_of_heading_keeps_the_position():
    summary, _ = fly(
        "hover", "paper_tuned", "scenario.mission.path={shape: step, size_m: [0,0,0], turn_deg: 400, period_s: 9}"
    )
    assert max(summary.max_error_m[:2]) < 0.02 and summary.mae_yaw_deg < 1.5


def test_the_robust_term_lowers_the_error():
    plain, _ = fly("figure_eight", "paper_initial")
    robust, _ = fly("figure_eight", "paper_initial", "position_controller.robust_epsilon=15")
    assert robust.mae_m[0] < 0.7 * plain.mae_m[0]


def test_a_heavy_vehicle_leaves_the_floor_in_time():
    adapting, fixed = (
        fly("hover", "paper_tuned", "scenario.payload.mass_kg=0.9", f"rls={on}")[0] for on in (True, False)
    )
    assert adapting.outcome == "landed" and adapting.max_error_m[2] < 0.2 * fixed.max_error_m[2]


def test_a_seed_gives_the_same_numbers_exactly_and_another_seed_others():
    first, again, other = (Flight(load_setup("hover", settings=SHORT, seed=seed)).run() for seed in (5, 5, 6))
    assert first == again and first.mae_m != other.mae_m


def test_the_command_prints_one_object_and_writes_the_same(tmp_path):
    status, out, _ = ics("sim", "hover", *SHORT_OPTIONS, "--json", "--out", tmp_path)
    summary = json.loads(out)
    assert status == 0 and summary == json.loads((tmp_path / "summary.json").read_text())
    assert summary.keys() >= {"outcome", "duration_s", "mae_m", "max_error_m", "mae_yaw_deg", "mass_kg", "com_m"}


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["figure_8"], 2, "Did you mean 'figure_eight'"),
        (["--set", "gains.x.dk=4"], 2, "Did you mean 'gains.x."),
        (["--set", "gains.x.kd=fast"], 2, "not a finite number"),
        (["--seed", "-1"], 2, "whole number"),
        (["--gains", "paper_initial", "--set", "gains.x.kp=9"], 1, "needs kd of at least"),
        (["--gains", "paper_initial", "--set", "gains.roll.k2=20"], 1, "the roll loop"),
    ],
)
def test_bad_input_and_bad_gains_do_not_fly(words, status, message):
    result = ics("sim", *words)
    assert (result.status, result.out) == (status, "") and message in result.err


def test_an_expert_may_fly_unstable_gains_and_is_warned():
    gains = ["--set", "gains.roll.k1=25", "--set", "gains.roll.k2=25", "--set", "stability_check=false"]
    status, out, err = ics("sim", "hover", "--gains", "paper_tuned", *gains, "--json")
    assert status == 1 and "stability_check is off" in err and json.loads(out)["outcome"] != "landed"


def test_a_long_run_shows_progress_on_a_terminal():
    leader, follower = pty.openpty()
    command = [*ICS, "sim", "hover", "--set", "scenario.mission.path.hold_s=80000"]
    process = subprocess.Popen(command, stderr=follower, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"})
    os.close(follower)
    shown = b""
    try:
        while b"%|" not in shown:
            shown += os.read(leader, 1000)
    finally:
        process.terminate()
        process.wait()
        os.close(leader)
    assert b"/8001" in shown or b"0%" in shown

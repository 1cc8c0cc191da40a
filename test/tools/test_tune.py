import json
from dataclasses import replace
from math import hypot

import pytest
from support import SHORT, fly, ics

from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.linear_model import LinearModel
from ics_controller.analysis.margins import cascade_margins, margins
from ics_controller.analysis.noise import NoiseModel
from ics_controller.analysis.response import bandwidth, settling_time
from ics_tools.flight.setup import load_setup
from ics_tools.tuning.autotune import tune
from ics_tools.tuning.search import Goal, search
from ics_tools.tuning.stages import our_stages
from ics_tools.tuning.trials import ROUGH, fly_trial
from quad_sim.scenario import ModelError


def tracking_loops(path):
    setup = load_setup("hover", path)
    model = LinearModel(setup.vehicle, setup.tuning)
    return [model.loop("x", "pitch").tracking, model.loop("z").tracking]


@pytest.mark.slow
def test_the_least_error_under_a_margin_beats_the_papers_tuning_with_the_papers_law(tmp_path):
    path = tmp_path / "gains.yaml"
    as_noisy = "--motor-noise", 0.04  # As paper_tuned is under vibration.
    status, out, _ = ics("tune", "--gains", "paper_initial", "--margin", 35, *as_noisy, "--out", path, "--json")
    assert status == 0 and [flight["outcome"] for flight in json.loads(out)["flights"]] == ["landed"] * 4
    assert ics("margins", "--gains", path, "--set", "min_phase_margin=35").status == 0
    assert not load_setup("hover", path).tuning.estimator.disturbance_observer
    assert fly("figure_eight", path)[0].mae_m[1] < 0.6 * fly("figure_eight", "paper_tuned")[0].mae_m[1]


@pytest.mark.slow
def test_a_wanted_bandwidth_is_met(tmp_path):
    assert ics("tune", "--bandwidth", 3, "--out", tmp_path / "gains.yaml").status == 0
    assert all(3.0 <= bandwidth(loop) <= 3.3 for loop in tracking_loops(tmp_path / "gains.yaml"))


@pytest.mark.slow
def test_a_wanted_settling_time_is_met(tmp_path):
    assert ics("tune", "--settling-time", 2.5, "--out", tmp_path / "gains.yaml").status == 0
    assert all(2.2 <= settling_time(loop, 10.0) <= 2.5 for loop in tracking_loops(tmp_path / "gains.yaml"))


@pytest.mark.slow
def test_an_impossible_wish_is_refused_with_the_nearest_possible(tmp_path):
    status, _, err = ics("tune", "--bandwidth", 100, "--out", tmp_path / "gains.yaml")
    assert status == 1 and "the nearest" in err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("option", "value"), [("--margin", "5"), ("--bandwidth", "nan"), ("--settling-time", "0")])
def test_a_bad_wish_is_refused_by_name(tmp_path, option, value):
    status, _, err = ics("tune", option, value, "--out", tmp_path / "gains.yaml")
    assert status == 2 and option in err and not list(tmp_path.iterdir())


def test_no_file_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    mine = tmp_path / "gains.yaml"
    mine.write_text("mine")
    status, _, err = ics("tune", "--out=~/gains.yaml")
    assert status == 2 and f"{mine}: it exists already" in err and mine.read_text() == "mine"


@pytest.mark.slow
def test_a_noisy_racer_gets_gains_that_keep_its_motors_quiet_in_the_rough_world(tmp_path):
    racer = ["mass_kg=0.8", "inertia_kg_m2=[0.006, 0.006, 0.01]", "estimator.mass_kg=[0.6, 1.3]"]
    racer += ["motors.bandwidth_rad_s=35", "imu.gyro_noise_rad_s=0.06", "imu.accel_noise_m_s2=2.5"]
    words = [f"--set=vehicle.{setting}" for setting in racer]
    status, out, _ = ics("tune", *words, "--motor-noise", 0.006, "--out", tmp_path / "gains.yaml", "--json")
    rough = next(flight for flight in json.loads(out)["flights"] if flight["trial"] == ROUGH)
    assert status == 0 and rough["step_noise"] < 0.0063 and rough["at_limit"] < 0.01


def test_the_noise_of_the_vehicle_file_makes_the_gains_gentler():
    def tilt_gain(*settings):
        setup = load_setup("hover", "paper_tuned", settings=settings)
        return search(setup.vehicle, setup.tuning, Goal(), our_stages(setup.vehicle, setup.tuning)).gains["roll"].kd

    assert tilt_gain("vehicle.imu.gyro_noise_rad_s=0.15") < 0.8 * tilt_gain()


@pytest.mark.slow
@pytest.mark.parametrize(("gains", "controller"), [("default", "ics"), ("paper_tuned", "ics"), ("default", "pid")])
def test_the_modelled_motor_noise_is_near_the_flown(gains, controller):
    setup = load_setup("figure_eight_rough", gains, settings=["scenario.mission.path.loops=1"], controller=controller)
    model, noise = model_of(setup.vehicle, setup.tuning), NoiseModel(setup.vehicle)
    loops = [model.loop(found.axis, found.through) for found in margins(setup.vehicle, setup.tuning)]
    assert hypot(*(noise.of(model, loop).step for loop in loops)) == pytest.approx(fly_trial(setup).step_noise, rel=0.4)


@pytest.mark.slow
def test_gains_that_do_not_fly_are_given_up_for_gentler_ones(monkeypatch):
    """The trial's vehicle is far slower than its file says, which the search cannot know."""
    setup = load_setup("hover", settings=SHORT)
    late = replace(setup.scenario, roughness=1.0, model_error=ModelError(delay=4.6))
    monkeypatch.setattr("ics_tools.tuning.autotune.trial_scenarios", lambda *_: {ROUGH: late})
    tuned = tune(setup, Goal(step_noise=0.03))
    assert tuned.remarks[0].startswith("Backed off") and tuned.trials[ROUGH].landed


def test_the_margin_at_the_rotors_is_the_delay_that_makes_the_cascade_unstable():
    setup = load_setup("hover", "paper_tuned", settings=["rls=false"])
    vehicle, model = setup.vehicle, model_of(setup.vehicle, setup.tuning)
    room = cascade_margins(model, model.loop("pitch"), model.loop("x", "pitch")).delay_margin_s
    later = (vehicle.with_measured_delay(vehicle.loop_delay + share * room) for share in (0.95, 1.05))
    assert [margins(each, setup.tuning, ["x"])[0].stable for each in later] == [True, False]

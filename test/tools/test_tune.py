import json

import pytest
from support import fly, ics

from ics_controller.analysis.linear_model import LinearModel
from ics_controller.analysis.response import bandwidth, settling_time
from ics_tools.flight.setup import load_setup


def tracking_loops(path):
    setup = load_setup("hover", path)
    model = LinearModel(setup.vehicle, setup.tuning)
    return [model.loop("x", "pitch").tracking, model.loop("z").tracking]


@pytest.mark.slow
def test_the_least_error_under_a_margin_beats_the_papers_tuning_with_the_papers_law(tmp_path):
    path = tmp_path / "gains.yaml"
    status, out, _ = ics("tune", "--gains", "paper_initial", "--margin", 35, "--out", path, "--json")
    assert status == 0 and [flight["outcome"] for flight in json.loads(out)["flights"]] == ["landed"] * 2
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

"""No path that the vehicle cannot fly gets into the air, and each refusal's cure works."""

import json
import re
from dataclasses import replace
from math import atan, degrees, pi

import pytest
from support import ics

from ics_common.errors import InputError, RefusedError
from ics_common.signals import Reference
from ics_controller.trajectories.base import require_room
from ics_tools.flight.setup import load_setup

PATH = "scenario.mission.path."


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(text, *options, name="path.csv"):
        (tmp_path / name).write_text(text)
        return ics("trajectory", tmp_path / name, *options)

    return check


def test_a_circle_demands_what_mechanics_says():
    rate = 2 * pi / 8
    found = {demand.name: demand.peak for demand in load_setup("circle").judge_path().demands}
    assert found["speed"] == pytest.approx(0.75 * rate)
    assert found["tilt"] == pytest.approx(degrees(atan(0.75 * rate**2 / 9.81)), rel=0.05)
    assert found["thrust"] == pytest.approx(1.76 * 9.81, rel=0.005)


@pytest.mark.parametrize(
    ("last", "vehicle", "demand"),
    [
        ("2,2.5,0,1,0", "qball2", "speed"),
        ("0.8,0.5,0,1,0", "qball2", "tilt"),
        ("0.9,0,0,1.5,0", "x500", "thrust"),
        ("0.5,0,0,1.3,0", "qball2", "downward acceleration"),
        ("1,0,0,1,90", "qball2", "yaw rate"),
    ],
)
def test_the_timescale_offered_is_just_enough_and_flies(check, tmp_path, last, vehicle, demand):
    text = f"t,x,y,z,yaw_deg\n0,0,0,1,0\n{last}"
    refused = check(text, "--vehicle", vehicle)
    assert refused.status == 2 and re.search(rf"path.csv, line [23]: the {demand} reaches", refused.err)
    timescale = float(re.search(r"--timescale ([\d.]+)", refused.err)[1])
    assert check(text, "--vehicle", vehicle, "--timescale", timescale - 0.1).status == 2
    flown = ics("sim", "--trajectory", tmp_path / "path.csv", "--vehicle", vehicle, "--timescale", timescale, "--json")
    assert flown.status == 0 and max(json.loads(flown.out)["max_error_m"]) < 0.2


def test_a_problem_is_blamed_on_its_own_row(check):
    rows = "".join(f"{4 * i},{3.2 if i == 5 else 2},{0.2 * i},1\n" for i in range(9))
    assert "line 8: the path reaches x = 3.20 m, outside the geofence" in check(f"# Title\nt,x,y,z\n{rows}").err


def test_the_curve_between_waypoints_is_checked_too(check):
    result = check("t,x,y,z\n0,0,0,2\n3,0.5,0,0.3\n6,1,0,0.3\n9,1.5,0,2")
    assert result.status == 2 and "above the floor" in result.err


def test_the_run_out_counts_towards_the_geofence(check):
    result = check("duration,x^0,x^1,y^0,y^1,z^0,z^1\n1.9,0,1.5,0,0,1,0")
    assert re.search("line 2, in the run-out to rest: .* outside the geofence", result.err)


def test_the_offset_offered_clears_the_floor(check):
    text = "0,0,-0.4\n1,0,1"
    assert check(text, "--set", re.search(r"--set (\S+\])", check(text).err)[1]).status == 0


@pytest.mark.parametrize(
    ("scenario", "setting", "words"),
    [
        ("circle", PATH + "period_s=2", "into the circle: the speed .*\n.*--timescale"),
        ("circle", PATH + "size_m=[1,1.6,0]", "y = 3.20 m, outside the geofence"),
        ("circle", "scenario.start.position_m=[2.5,0]", "x = 3.25 m, outside the geofence"),
        ("step", PATH + "size_m=[0,0,-0.95]", "above the floor"),
        ("hover", "scenario.mission.height_m=4", "the geofence ends at 3.5 m"),
        ("hover", "scenario.mission.climb_s=1", "Raise mission.climb_s to 1.1"),
        ("hover", PATH + "columns=x", "for a trajectory file"),
    ],
)
def test_built_in_missions_are_checked(scenario, setting, words):
    with pytest.raises(InputError, match=words):
        load_setup(scenario, settings=[setting]).load_path()


def test_a_timescale_slows_a_built_in_shape():
    setup = load_setup("circle")
    assert setup.with_trajectory("", 2.0).load_path().duration == 2 * setup.load_path().duration


def test_a_ramp_as_long_as_the_loops_may_be_stretched():
    setup = load_setup("circle", settings=[PATH + "loops=3", PATH + "period_s=5", PATH + "ramp_s=15"])
    assert setup.with_trajectory("", 1.22).load_path().duration == pytest.approx(1.22 * 30)


@pytest.mark.parametrize("setting", ["hold_s=12000", "loops=6000"])
def test_a_long_flight_is_offered_its_timescale_too(setting):
    assert load_setup("circle", settings=[PATH + "period_s=2", PATH + setting]).judge_path().timescale == 1.4


def test_no_timescale_is_offered_that_would_make_the_path_too_long(check):
    result = check("t[s],x,y,z\n0,0,0,1\n9000,2,0,1\n9001,2,0,1\n9002,0,0,1\n9003,0,0,1")
    assert result.status == 2 and "No timescale cures it" in result.err


@pytest.mark.parametrize("timescale", ["0", "-1", "nan", "inf", "5000", "slow"])
def test_a_senseless_timescale_is_bad_input(check, timescale):
    result = check("0,0,1", "--timescale", timescale)
    assert result.status == 2 and "timescale" in result.err


def test_an_unknown_take_off_point_is_checked_in_flight():
    setup = load_setup("circle")
    limits = replace(setup.vehicle.limits, geofence_min_m=(10, 10, -1), geofence_max_m=(12, 12, 3))
    path = replace(setup, vehicle=replace(setup.vehicle, limits=limits)).load_path(placed=False)
    require_room(path, Reference(0, (11, 10.2, 1)), 0.0, limits)
    with pytest.raises(RefusedError, match=r"y = 12\.50 m"):
        require_room(path, Reference(0, (11, 11, 1)), 0.0, limits)
    with pytest.raises(RefusedError, match="floor"):
        require_room(path, Reference(0, (11, 10.2, 1)), 0.95, limits)


def test_a_launch_is_refused_before_any_node_starts(ros, tmp_path):
    (tmp_path / "fast.csv").write_text("t,x,y,z\n0,0,0,1\n1,2,0,1")
    result = ics("launch", "sim", f"trajectory:={tmp_path / 'fast.csv'}")
    assert result.status == 2 and "timescale" in result.err and "started" not in result.out + result.err


def test_a_refused_path_is_still_plotted_and_its_name_stays_text(check, tmp_path):
    pytest.importorskip("plotly")
    result = check("t,x,y,z\n0,0,0,1\n1,2,0,1", "--json", "--out", tmp_path / "plots", name="<b>.csv")
    found = json.loads(result.out)
    assert result.status == 2 and not found["flyable"] and found["timescale"] == 2.2
    assert found["demands"]["speed"]["peak"] == pytest.approx(2 * 35 / 16, rel=0.01)
    page = (tmp_path / "plots" / "<b>_path.html").read_text()
    assert "&lt;b&gt;.csv" in page and "<b>.csv" not in page and "Plotly.newPlot" in page


def test_the_verdict_is_given_where_no_plot_can_be_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.csv").write_text("0,0,1")
    (tmp_path / "path_path.html").mkdir()
    result = ics("trajectory", "path.csv")
    assert result.status == 0 and "can fly it" in result.out and "no plot" in result.err

"""What the commands leave behind: only our own files are replaced, and figures and comparisons fit a paper."""

import json
import os
import shutil
import xml.etree.ElementTree as ElementTree
from contextlib import nullcontext

import numpy as np
import pytest
from recordings import recorded, short_flight
from support import ICS, SHORT, fly, ics

from ics_common.errors import InputError
from ics_tools.ownership import LIST, PAGE_START, ResultFolder
from ics_tools.pages.page import Page
from ics_tools.report.differences import differences
from ics_tools.report.figures import Figures
from ics_tools.report.record import load_record, name_records
from ics_tools.sweep.heat_map import heat_map

pytest.importorskip("plotly")
pytest.importorskip("rosbags")
QUICK = [word for setting in SHORT for word in ("--set", setting)]


def contents(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("report", name) for name in ("motors.csv", "summary.csv", "report.html")),
        ("replay", "replay_states.csv"),
        ("sim", "summary.json"),
        *(("sweep", name) for name in ("sweep.csv", "sweep.html", "journal.txt")),
        pytest.param("margins", "margins.html", marks=pytest.mark.slow),
    ],
)
def test_a_users_file_is_never_replaced_and_nothing_else_is_written(tmp_path, command, name):
    (tmp_path / name).write_text('{"mine": 1}')
    words = {"sim": ["hover"], "sweep": ["hover", "--samples", 1], "margins": []}.get(command, [short_flight()])
    result = ics(command, *words, "--out", tmp_path)
    assert result.status == 2 and "another folder" in result.err
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_a_users_journal_is_not_added_to_though_its_first_line_is_blank(tmp_path):
    (tmp_path / "journal.txt").write_bytes(b"\nMonday: new propellers\n")
    assert "ics did not write this" in ics("sweep", "hover", "--samples", 1, "--out", tmp_path).err
    assert contents(tmp_path) == {"journal.txt": b"\nMonday: new propellers\n"}


@pytest.mark.parametrize(
    ("name", "text", "seconds_after_the_page", "ours"),
    [
        ("motors.csv", "t [s],commands_1\r\n", -5, True),
        ("motors.csv", "pwm,thrust\n", -5, False),
        ("motors.csv", "t [s],commands_1,my notes\r\n", 5, False),
        ("advised_gains.yaml", "/position_controller:\n", -5, True),
        ("advised_gains.yaml", "/position_controller: # edited\n", 5, False),
    ],
)
def test_beside_a_page_with_no_list_only_the_files_of_its_run_are_ours(
    tmp_path, name, text, seconds_after_the_page, ours
):
    (tmp_path / "report.html").write_text(PAGE_START)
    (tmp_path / name).write_text(text)
    os.utime(tmp_path / name, (0, (tmp_path / "report.html").stat().st_mtime + seconds_after_the_page))
    with nullcontext() if ours else pytest.raises(InputError, match="not replaced"):
        ResultFolder(tmp_path, "report.html").require_free([name])


def test_a_file_that_cannot_be_written_is_named_before_the_work_for_it(tmp_path):
    (tmp_path / "notes").write_text("mine")
    result = ics("tune", "--out", tmp_path / "notes" / "new" / "gains.yaml")
    assert result.status == 2 and "notes is not a folder that you can write in" in result.err


def test_a_path_that_the_system_refuses_gives_no_traceback():
    result = ics("sim", "hover", "--set", f"scenario.true_vehicle={'x' * 300}")
    assert result.status == 2 and "x" * 300 in result.err


@pytest.mark.slow
@pytest.mark.parametrize("by_the_first_release", [False, True])
def test_a_report_replaces_its_own_files_and_leaves_no_stale_ones(tmp_path, by_the_first_release):
    bag = short_flight()
    assert ics("report", bag, bag, bag, "--out", tmp_path).status == 0
    (tmp_path / "flight_2" / "notes.txt").write_text("mine")
    if by_the_first_release:
        (tmp_path / LIST).unlink()
    assert ics("report", bag, bag, "--out", tmp_path).status == 0
    assert not (tmp_path / "flight_3").exists() and (tmp_path / "flight_2" / "notes.txt").read_text() == "mine"
    with (tmp_path / "flight_1" / "advised_gains.yaml").open("a") as file:
        file.write("# My change\n")
    before = contents(tmp_path)
    assert "has been changed since" in ics("report", bag, bag, "--out", tmp_path).err and contents(tmp_path) == before


@pytest.mark.slow
def test_a_comparison_has_the_users_names_its_differences_and_figures_for_a_paper(tmp_path, caplog):
    pytest.importorskip("matplotlib")
    flights = {"calm": (), "$wind$ <b>": ("scenario.wind.speed_m_s=3", "gains.x.kd=3")}
    for name, settings in flights.items():
        shutil.copytree(recorded("hover", "paper_initial", *SHORT, *settings), tmp_path / name)
    records = [load_record(tmp_path / name) for name in flights]
    name_records(records)
    assert [record.label for record in records] == list(flights)
    found = {name: values for name, *values in differences(records)}
    assert found.keys() == {"gains.x.kd", "gains.x.ki", "scenario.wind.speed_m_s"} and found["gains.x.kd"] == ["2", "3"]
    done = ics("report", *(tmp_path / name for name in flights), "--figures", "--out", tmp_path / "out")
    assert done.status == 0 and all(f"{name}: hover on qball2" in done.out for name in flights)
    assert not caplog.records, "matplotlib has nothing to complain of"
    assert (tmp_path / "out/figures/errors.pdf").read_bytes().startswith(b"%PDF")
    texts = set(ElementTree.parse(tmp_path / "out/figures/errors.svg").getroot().itertext())
    assert {*flights, "x error (cm)"} <= texts


def test_the_reference_ends_when_the_motors_are_cut():
    record = load_record(recorded("hover", "default", "scenario.faults=[{kind: rotor_failure, value: 2, at_s: 6}]"))
    cut = next(event.t for event in record.events if event.name == "failsafe/tilt")
    t, _, reference, _ = record.tracking
    assert np.isnan(reference[t > cut + 0.05]).all() and np.isfinite(reference[(t > cut - 1) & (t < cut - 0.05)]).all()


def test_a_crash_is_named_on_the_time_axis_however_many_events_crowd_it():
    fault = "scenario.faults=[{kind: rotor_failure, value: 2, at_s: 6}]"
    page = Page("")
    Figures(page, [load_record(recorded("hover", "default", fault))]).errors()
    assert "crash" in [name.text for name in page.figures[0][1].layout.annotations]


def test_a_heat_map_has_each_cases_error_and_marks_those_that_failed():
    def row(wind, gains, outcome, error):
        return {"wind": wind, "gains": gains, "outcome": outcome} | {"mae_x_m": error, "mae_y_m": 0, "mae_z_m": 0}

    rows = [row(9.0, "a", "crashed", 1), row(9.0, "b", "landed", 0.04), row(0.0, "a", "landed", 0.01)]
    cells, failed = heat_map("wind", "gains", [*rows, row(0.0, "b", "landed", 0.02)]).data
    assert (cells.x, cells.y, cells.z) == (("0", "9"), ("a", "b"), ([1.0, None], [2.0, 4.0]))
    assert (failed.name, failed.x, failed.y) == ("crashed", ("9",), ("a",))


@pytest.mark.slow
def test_a_sweep_flies_a_trajectory(tmp_path):
    (tmp_path / "line.csv").write_text("t,x,y,z\n0,0,0,1\n3,0.5,0,1\n")
    words = ["--trajectory", tmp_path / "line.csv", "--vary", "wind_m_s=0,3", "--vary", "gains.x.kd=4,0.1", *QUICK]
    words += ["--gains", "paper_tuned"]
    printed = ics("sweep", *words, "--jobs", 1, "--out", tmp_path / "out", "--json").out
    assert json.loads(printed)["outcomes"] == {"landed": 2, "refused": 2}
    assert "Mean error over both variables" in (tmp_path / "out/sweep.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("compose", ["false", "true"])
def test_a_launch_takes_settings_as_ics_sim_does(start, tmp_path, compose):
    settings = (*SHORT, "vehicle.mass_kg=1.9", "scenario.wind={speed_m_s: 3, start_s: 1}", "gains.x.kd=3", "rls=false")
    settings += ("attitude_controller.derivative_cutoff=300",)
    words = [
        "scenario:=hover",
        "gains:=paper_initial",
        "real_time_factor:=0",
        f"compose:={compose}",
        f"out:={tmp_path}",
    ]
    launch = start(*ICS, "launch", "sim", *words, f"set:={'; '.join(settings)}")
    assert launch.wait() == 0, launch.output
    flown = json.loads((tmp_path / "summary.json").read_text())
    assert flown["mae_m"] == pytest.approx(fly("hover", "paper_initial", *settings)[0].mae_m, abs=1e-5)
    assert "set:=gains.x.dk=1: " in ics("launch", "sim", "set:=gains.x.dk=1").err


def trajectory(tmp_path, text, *settings):
    (tmp_path / "path.csv").write_text(text)
    words = (word for each in settings for word in ("--set", f"scenario.mission.path.{each}"))
    return ics("trajectory", tmp_path / "path.csv", *words, "--out", tmp_path, "--json")


def test_a_quaternion_with_w_first_is_not_flown_as_one_with_w_last(tmp_path):
    assert "qw,qx,qy,qz" in trajectory(tmp_path, "0 0 0 1 0.98 0 0 0.2\n3 1 0 1 0.98 0 0 0.2\n").err
    assert trajectory(tmp_path, "0 0 0 1 0 0 0.2 0.98\n3 1 0 1 0 0 0.2 0.98\n").status == 0


def test_a_path_in_north_east_down_is_recognised_and_can_be_flown(tmp_path):
    text = "t,x,y,z\n0,0,0,-1\n5,1,0,-2\n"
    assert "frame=ned" in trajectory(tmp_path, text).err
    assert json.loads(trajectory(tmp_path, text, "frame=ned").out)["max_m"] == pytest.approx([0, 1, 2])


def test_a_header_with_unknown_names_is_quoted(tmp_path):
    assert "east, north, up, speed" in trajectory(tmp_path, "# east, north, up, speed\n0,0,1,0\n1,0,1,0\n").err


def test_a_curve_says_how_far_it_strays_and_straight_legs_do_not(tmp_path):
    square = "x,y,z\n0,0,1\n1,0,1\n1,1,1\n0,1,1\n"
    curved, straight = (json.loads(trajectory(tmp_path, square, f"legs={legs}").out) for legs in ("curved", "straight"))
    assert curved["stray_m"] >= curved["max_m"][0] - 1.0 > 0.05
    assert straight["stray_m"] < 1e-6
    page = (tmp_path / "path_path.html").read_text()
    assert '"name":"geofence"' in page and '"name":"waypoints"' in page

"""Files stored with a release must open whole in every later one. Never edit those in `released/`; add to them."""

import csv
import json
import shutil

import pytest
from support import ROOT, ics

from ics_common.files import resources
from ics_tools.api import simulate
from ics_tools.sweep import runner

RELEASED = ROOT / "test" / "released"
BRIEF = [f"--set=scenario.mission.{setting}" for setting in ("climb_s=3", "landing_s=3", "path.hold_s=1")]
SWEEPS = {
    "sweep_1": ["hover", *BRIEF, "--robustness", "--samples=3"],
    "sweep_2": [
        *("hover", *BRIEF, "--vehicle=x500", "--set=scenario.faults=[{kind: gust, value: 3, at_s: 3}]"),
        *("--vary=gains=x500,paper_tuned", "--vary=gains.x.kd=0.5,3.5"),
    ],
}
"""The commands that made the stored folders, whose pages are left out for their size."""


def test_the_first_vehicle_scenario_and_gain_files_still_fly():
    files = {name: RELEASED / f"{name}_1.yaml" for name in ("vehicle", "gains")}
    summary = simulate(RELEASED / "scenario_1.yaml", **files)
    assert summary["outcome"] == "landed" and summary["duration_s"] == 33.0 and max(summary["max_error_m"]) < 0.03


def test_the_first_bag_still_gives_its_flights_summary(tmp_path):
    for library in ("plotly", "rosbags", "mcap"):
        pytest.importorskip(library)
    status, out, err = ics("report", RELEASED / "bag_1", "--out", tmp_path, "--json")
    assert (status, err) == (0, "")
    for key, value in json.loads((RELEASED / "bag_1_summary.json").read_text()).items():
        assert json.loads(out)[key] == pytest.approx(value)


def sweep_rows(folder):
    return list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))


@pytest.mark.parametrize("name", SWEEPS)
def test_the_first_sweeps_open_whole_though_rows_gain_columns(name, tmp_path, monkeypatch):
    pytest.importorskip("plotly")
    shutil.copy(RELEASED / name / "journal.txt", tmp_path)
    monkeypatch.setattr(runner, "RESULTS", ("added", *runner.RESULTS))
    result = ics("sweep", *SWEEPS[name], "--out", tmp_path)
    assert result.status < 2, result.err
    for old, new in zip(sweep_rows(RELEASED / name), sweep_rows(tmp_path), strict=True):
        assert new.items() > old.items() and new["added"] == ""
    assert "Mean error against each variable" in (tmp_path / "sweep.html").read_text()


def test_the_first_sweep_is_finished_with_its_own_gains_after_a_retuning(tmp_path, monkeypatch):
    pytest.importorskip("plotly")
    gains = shutil.copytree(ROOT / "config", tmp_path / "config") / "gains"
    shutil.copy(gains / "paper_tuned.yaml", gains / "default.yaml")
    monkeypatch.setattr(resources, "share_directory", lambda: tmp_path)
    begun, fresh = tmp_path / "begun", tmp_path / "fresh"
    begun.mkdir()
    (begun / "journal.txt").write_text((RELEASED / "sweep_1" / "journal.txt").read_text().partition('{"case": 1')[0])
    status, _, err = ics("sweep", *SWEEPS["sweep_1"], "--samples=2", "--jobs=1", "--out", begun)
    assert status == 0 and "the gains that it began with" in err
    assert "the gains that it began with" in (begun / "sweep.html").read_text()
    ics("sweep", *SWEEPS["sweep_1"], "--samples=2", "--jobs=1", "--gains", RELEASED / "gains_1.yaml", "--out", fresh)
    assert sweep_rows(begun)[1] == sweep_rows(fresh)[1]
    assert sweep_rows(begun)[0].items() >= sweep_rows(RELEASED / "sweep_1")[0].items()

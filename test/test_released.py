"""Files stored with a release must open whole in every later one. Never edit those in `released/`; add to them."""

import json

import pytest
from support import ROOT, ics

from ics_tools.api import simulate

RELEASED = ROOT / "test" / "released"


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

"""The commands and the nodes with another law."""

import csv
import json

import pytest
from support import ICS, ROOT, SHORT, ics

from ics_tools.flight.setup import load_setup

EXAMPLE = ROOT / "examples" / "own_controller.py"
BRIEFLY = [f"--set={setting}" for setting in SHORT]


@pytest.fixture
def unmodelled(tmp_path):
    path = tmp_path / "plain.py"
    path.write_text(EXAMPLE.read_text().partition("    def linear_model")[0])
    return path


def test_margins_are_those_of_the_chosen_law(tmp_path):
    pytest.importorskip("plotly")
    status, out, _ = ics("margins", "--controller", "se3", "--set", "law.kv_z=12", "--json", "--out", tmp_path)
    found = json.loads(out)
    assert (status, found["controller"], found["checked"], found["parameters"]["law.kv_z"]) == (0, "se3", True, 12)
    assert found["loops"]["z"]["kp"] is None and found["loops"]["z"]["stable"]
    page = (tmp_path / "margins.html").read_text()
    assert "law.kv_z=12" in page and "gains can go" not in page


def test_a_law_without_a_model_is_said_to_be_unchecked_and_cannot_be_tuned(unmodelled, tmp_path):
    status, out, _ = ics("margins", "--controller", unmodelled)
    assert status == 0 and "its stability was not checked" in out and "Accepted" not in out
    status, _, err = ics("tune", "--controller", unmodelled, "--out", tmp_path / "gains.yaml")
    assert status == 1 and "no linear model" in err


def test_a_report_shows_the_laws_parameters_and_advises_none_of_our_gains(tmp_path):
    for library in ("plotly", "rosbags", "mcap"):
        pytest.importorskip(library)
    weak = ["--set=law.ki=0.25", "--set=law.slope=1", "--set=scenario.wind={speed_m_s: 5, start_s: 4}"]
    assert ics("sim", "hover", "--controller", EXAMPLE, *weak, *BRIEFLY[:2], "--out", tmp_path).status == 0
    status, out, _ = ics("report", tmp_path, "--out", tmp_path / "report", "--json")
    (flight,) = json.loads(out)["flights"]
    assert (
        status == 0 and flight["advice"] and not any(each["settings"] or each["commands"] for each in flight["advice"])
    )
    assert "flown by own_controller.py" in " ".join(flight["remarks"])
    assert "law.slope" in (tmp_path / "report" / "report.html").read_text()
    table = (tmp_path / "report" / "gains.csv").read_text()
    assert "law.ki,0.25" in table and "law_facts" not in table
    flown = load_setup("hover", tmp_path / "report" / "flown_gains.yaml", controller=EXAMPLE)
    assert flown.tuning.law.values["law.ki"] == 0.25


@pytest.mark.slow
def test_a_sweep_varies_a_users_law_in_its_workers_and_knows_an_edit(unmodelled, tmp_path):
    pytest.importorskip("plotly")
    words = ["sweep", "hover", "--controller", unmodelled, *BRIEFLY, "--vary", "law.slope=1,2", "--jobs", 1]
    status, _, err = ics(*words, "--out", tmp_path / "out")
    with open(tmp_path / "out" / "sweep.csv", encoding="utf-8-sig") as file:
        first, second = csv.DictReader(file)
    assert status == 0 and "was not checked" in err and first["mae_z_m"] != second["mae_z_m"]
    unmodelled.write_text(unmodelled.read_text().replace("-4.0, 4.0", "-3.0, 3.0"))
    assert ics(*words, "--out", tmp_path / "out").status == 2


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pid", EXAMPLE], ids=["pid", "example"])
def test_tune_finds_a_laws_own_parameters(controller, tmp_path):
    path = tmp_path / "gains.yaml"
    status, out, _ = ics("tune", "--controller", controller, "--margin", 33, "--out", path, "--json")
    found = json.loads(out)
    assert status == 0 and min(loop["phase_margin_deg"] for loop in found["loops"].values()) >= 33
    tuned, shipped = (load_setup("hover", gains, controller=controller).tuning.law for gains in (path, None))
    assert tuned.values == found["parameters"] != shipped.values


@pytest.mark.slow
@pytest.mark.parametrize("compose", ["false", "true"])
def test_declared_parameters_are_live_on_the_node(start, graph, compose):
    start(
        *ICS, "launch", "sim", "auto:=false", "real_time_factor:=0.2", f"controller:={EXAMPLE}", f"compose:={compose}"
    )

    def param(*words):
        return ics("param", "--timeout", 120, *words)

    assert param("set", "/position_controller", "law.slope", "1.5").status == 0
    status, out, err = param("set", "/position_controller", "law.width", "0.1")
    assert status == 1 and "own_controller.py" in out + err
    assert "slope: 1.5" in param("dump", "/position_controller").out


@pytest.mark.slow
def test_over_ros_a_failing_law_is_named_and_the_vehicle_lands(start, tmp_path):
    path, scenario = tmp_path / "failing.py", tmp_path / "short.yaml"
    path.write_text(
        "from ics_controller.baselines.pid import CascadedPid\nclass Failing(CascadedPid):\n"
        "    def step(self, state, *rest):\n        assert state.position[2] < 0.5\n"
        "        return super().step(state, *rest)\n"
    )
    scenario.write_text("name: short\nmission: {climb_s: 3, landing_s: 3}\n")
    words = [f"scenario:={scenario}", "real_time_factor:=0", f"controller:={path}", f"out:={tmp_path / 'out'}"]
    start(*ICS, "launch", "sim", *words).wait()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (
        summary["outcome"] == "failsafe" and "failing.py, line 4: AssertionError" in summary["failsafes"][0]["message"]
    )

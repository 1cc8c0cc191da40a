import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import make_dataclass

import pytest
from support import ICS, SHORT, TIMEOUT_S, ics, wait_until

from ics_tools.flight.setup import load_setup
from ics_tools.sweep import runner
from ics_tools.sweep.cases import Variable
from ics_tools.sweep.fingerprint import fingerprint, first_fingerprint
from quad_sim.scenario import Payload

BRIEF = ["hover", *(word for setting in SHORT for word in ("--set", setting))]
SAMPLE = [*BRIEF, "--robustness", "--samples", "6"]


def rows(folder):
    return list(csv.DictReader((folder / "sweep.csv").open()))


def die(_setup):
    """In place of a flight: the worker ends as if the system had killed it."""
    os._exit(1)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    status, out, _ = ics("sweep", *SAMPLE, "--jobs", 1, "--out", folder, "--json")
    assert status == 0 and json.loads(out)["outcomes"] == {"landed": 6}
    return rows(folder)


@pytest.fixture
def scheduler():
    """The address of a Dask cluster of the test's own, which gives up on a case at the first worker that it costs."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"allowed_failures": 0},
    ) as cluster:
        yield cluster.scheduler_address


def test_a_grid_has_every_combination_and_refused_gains_make_rows(tmp_path):
    vary = ["--vary", "gains.x.kd=1,4,14", "--vary", "wind_m_s=0..6:2"]
    status, out, _ = ics("sweep", *BRIEF, "--gains", "paper_initial", *vary, "--out", tmp_path)
    table = rows(tmp_path)
    assert status == 1 and "4 refused, 2 landed" in out
    assert [(float(r["gains.x.kd"]), float(r["wind_m_s"])) for r in table] == [
        (k, w) for k in (1, 4, 14) for w in (0, 6)
    ]
    assert "not feasible" in table[0]["reason"] and "the x loop" in table[5]["reason"]
    assert float(table[3]["mae_x_m"]) > 3 * float(table[2]["mae_x_m"])
    assert "Cases that did not land" in (tmp_path / "sweep.html").read_text()


@pytest.mark.slow
def test_the_rows_do_not_depend_on_how_many_cores_fly_them(reference, tmp_path):
    ics("sweep", *SAMPLE, "--jobs", 3, "--out", tmp_path)
    assert rows(tmp_path) == reference and len({row["payload_kg"] for row in reference}) == 6


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_rows(reference, scheduler, tmp_path):
    assert ics("sweep", *SAMPLE, "--scheduler", scheduler, "--out", tmp_path).status == 0
    assert rows(tmp_path) == reference


@pytest.mark.parametrize("workers", ["local", "dask"])
@pytest.mark.slow
def test_a_lost_worker_ends_the_sweep_and_the_same_command_finishes_it(request, monkeypatch, tmp_path, workers):
    where = ["--scheduler", request.getfixturevalue("scheduler")] if workers == "dask" else []
    command = ["sweep", *BRIEF, "--vary", "seed=1", *where, "--out", tmp_path]
    with monkeypatch.context() as patch:
        patch.setattr(runner, "fly_case", die)
        status, _, err = ics(*command)
    assert status == 1 and "A worker died. Run the same command again" in err
    assert ics(*command).status == 0 and [row["outcome"] for row in rows(tmp_path)] == ["landed"]


def test_a_scheduler_without_dask_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = ics("sweep", *SAMPLE, "--scheduler", "unused", "--out", tmp_path)
    assert status == 2 and "`dask` extra" in err


def test_far_more_jobs_than_cases_do_no_harm(tmp_path):
    assert ics("sweep", *BRIEF, "--vary", "seed=1", "--jobs", 10**11, "--out", tmp_path).status == 0


@pytest.mark.slow
def test_a_full_disk_is_named_and_the_sweep_resumes(reference, tmp_path):
    resource = pytest.importorskip("resource")
    ended = subprocess.run(
        [*ICS, "sweep", *SAMPLE, "--jobs", "1", "--out", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # The limit would cut Python's cached modules short too.
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
    )
    assert ended.returncode == 2 and "journal.txt: cannot be written" in ended.stderr
    ics("sweep", *SAMPLE, "--out", tmp_path)
    assert rows(tmp_path) == reference


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_without_flying_anything_twice(reference, tmp_path):
    journal = tmp_path / "journal.txt"
    command = [*ICS, "sweep", *SAMPLE[:-1], "5000", "--jobs", "1", "--out", tmp_path]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 2, "two rows")
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=TIMEOUT_S)[1].strip() == "interrupted"
    with journal.open("a") as file:
        file.write('{"case": 4, "se')
    ics("sweep", *SAMPLE, "--out", tmp_path)
    assert rows(tmp_path) == reference and journal.read_text().count('{"case": 0,') == 1


def test_a_case_that_raises_is_a_row_and_the_sweep_goes_on(monkeypatch):
    def fail(_flight):
        raise ZeroDivisionError("a slip")

    monkeypatch.setattr(runner.Flight, "run", fail)
    row = runner.fly_case(load_setup("hover"))
    assert (row["outcome"], row["reason"], list(row)) == ("error", "ZeroDivisionError: a slip", list(runner.RESULTS))


def test_a_fingerprint_ignores_the_order_of_fields_and_those_at_their_defaults():
    old = make_dataclass("Wind", [("speed", float), ("towards", float, 0.0)])
    new = make_dataclass("Air", [("gust", float, 0.0), ("towards", float, 0.0), ("speed", float, -1.0)])
    assert fingerprint([old(3.0, 45.0)]) == fingerprint([new(speed=3.0, towards=45.0)])
    assert fingerprint([old(3.0, 45.0)]) != fingerprint([new(speed=3.0, towards=45.0, gust=1.0)])


def test_a_new_field_keeps_a_first_fingerprint_only_at_its_default():
    payload = make_dataclass("Payload", [("drag", float, 0.0)], bases=(Payload,), frozen=True)
    assert first_fingerprint([payload(0.2)]) == first_fingerprint([Payload(0.2)])
    assert first_fingerprint([payload(0.2, drag=1.0)]) != first_fingerprint([Payload(0.2)])


def test_another_sweeps_folder_is_not_mixed_in(tmp_path):
    ics("sweep", *BRIEF, "--vary", "seed=1", "--out", tmp_path)
    before = rows(tmp_path)
    status, _, err = ics("sweep", *BRIEF, "--vary", "seed=1", "--gains", "paper_tuned", "--out", tmp_path)
    assert status == 2 and "Name another folder" in err and rows(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give --vary"),
        (["--vary", "wind_m_s"], "write NAME="),
        (["--vary", "wind_m_s=0..8"], "--samples"),
        (["--vary", "wind_m_s=0,99"], "from 0 to 40"),
        (["--vary", "wind_m_s=-5,5"], "--vary wind_m_s=-5"),
        (["--vary", "vehicle.mass_kg=1.7,50"], "With --vary vehicle.mass_kg=50"),
        (["--vary", "scenario.start.position_m=[0,0],[1,2,3]"], "=[1,2,3]: start.position_m has 3 values"),
        (["--vary", "gains.x.dk=1,2"], "Did you mean"),
        (["--vary", "seed=1", "--vary", "seed=2"], "twice"),
        (["--vary", "wind_m_s=0..8:1000", "--vary", "delay=1..2:1000"], "100000 cases"),
        (["--vary", "wind_m_s=0..41:100"], "from 0 to 40"),
        (["--vary", "wind_m_s=0..8:1"], "the count is 1"),
        (["--vary", "wind_m_s=0..high:3"], "'high' is not a finite number"),
        (["--vary", "payload_kg=0.1", "--vary", "scenario.payload.mass_kg=0.2"], "payload.mass_kg is varied twice"),
        (["--vary", "payload_offset_m=9"], "from 0 to 5"),
        (["--vary", "gains=default,nope"], "nope: no such file"),
        (["--vary", "seed=1.5"], "Give a whole number"),
        (["--vary", "seed=0..9", "--samples", "2"], "Seeds are whole numbers"),
        (["--samples", "-1"], "cannot be negative"),
        (["--samples", "2", "--jobs", "-1"], "cannot be negative"),
        (["--samples", "2", "--seed", "-1"], "--seed is -1"),
        (["--samples", "2", "--seed", 2**31], "--seed is 2147483648"),
    ],
)
def test_bad_input_is_refused_before_anything_flies(tmp_path, words, message):
    status, _, err = ics("sweep", *words, "--out", tmp_path / "new")
    assert status == 2 and message in err and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("text", "values"), [("[0, 0],[0.1, 0]", ("[0, 0]", "[0.1, 0]")), ("../a.yaml,b.yaml", ("../a.yaml", "b.yaml"))]
)
def test_a_varied_value_may_be_a_list_or_a_path(text, values):
    assert Variable.parse(f"name={text}").values == values

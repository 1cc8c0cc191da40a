import csv
import json
import os
import signal
import subprocess

import pytest
from support import ICS, PATIENCE, SHORT, ics, wait_until

BRIEF = ["hover", *(word for setting in SHORT for word in ("--set", setting))]
SAMPLE = [*BRIEF, "--robustness", "--samples", "6"]


def rows(folder):
    return list(csv.DictReader((folder / "sweep.csv").open()))


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    status, out, _ = ics("sweep", *SAMPLE, "--jobs", 1, "--out", folder, "--json")
    assert status == 0 and json.loads(out)["outcomes"] == {"landed": 6}
    return rows(folder)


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


def test_the_rows_do_not_depend_on_how_many_cores_fly_them(reference, tmp_path):
    ics("sweep", *SAMPLE, "--jobs", 3, "--out", tmp_path)
    assert rows(tmp_path) == reference and len({row["payload_kg"] for row in reference}) == 6


def test_a_dask_cluster_gives_the_same_rows(reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert ics("sweep", *SAMPLE, "--scheduler", cluster.scheduler_address, "--out", tmp_path).status == 0
    assert rows(tmp_path) == reference


def test_an_interrupted_sweep_resumes_without_flying_anything_twice(reference, tmp_path):
    journal = tmp_path / "journal.txt"
    command = [*ICS, "sweep", *SAMPLE[:-1], "5000", "--jobs", "1", "--out", tmp_path]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 2, "two rows")
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=PATIENCE)[1].strip() == "interrupted"
    with journal.open("a") as file:
        file.write('{"case": 4, "se')
    ics("sweep", *SAMPLE, "--out", tmp_path)
    assert rows(tmp_path) == reference and journal.read_text().count('{"case": 0,') == 1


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
        (["--vary", "gains.x.dk=1,2"], "Did you mean"),
        (["--vary", "seed=1", "--vary", "seed=2"], "twice"),
        (["--vary", "wind_m_s=0..8:1000", "--vary", "delay=1..2:1000"], "100000 cases"),
    ],
)
def test_bad_input_is_refused_before_anything_flies(tmp_path, words, message):
    status, _, err = ics("sweep", *words, "--out", tmp_path / "new")
    assert status == 2 and message in err and not (tmp_path / "new").exists()

"""The report's figures are the flight's, and its page works in a browser with no network."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import (
    EVENTFUL,
    assert_same_figures,
    record,
    recorded,
    report,
    rewrite,
    short_flight,
    summary_in,
    without,
)
from support import SHORT, TIMEOUT_S, fly, ics

from ics_common import topics
from ics_common.options import POSITION
from ics_common.signals import Event, FlightState, Phase
from ics_tools.flight.score import Scorer
from ics_tools.flight.setup import load_setup
from ics_tools.output import write_csv
from ics_tools.pages.page import Page
from ics_tools.pages.plots import Line, Panel, add_panels, thin
from ics_tools.report.record import load_record

MARKUP = '=1+1</script><img src=x onerror="document.title=1"><b>%{x}'
WATCH = "<script>var faults = []; addEventListener('error', e => faults.push(String(e.message)), true);</script>"
PROBE = """<script>addEventListener('load', () => setTimeout(async () => {
  const texts = (root, query) => [...root.querySelectorAll(query)].map(node => node.textContent);
  const plots = [...document.querySelectorAll('.js-plotly-plot')];
  const figures = plots.map(plot => ({
    drawn: [...plot.querySelectorAll('.scatterlayer .trace')].filter(t => t.querySelector('path.js-line')).length,
    traces: plot._fullData.map(t => ({name: t.name, axis: t.yaxis, colour: t.line.color,
                                      peak: Math.max(...Array.from(t.y, y => Math.abs(y) || 0))})),
    titles: texts(plot, '.infolayer text[class$=title]'),
    legend: texts(plot, '.legendtext'),
    marks: plot._fullLayout.annotations.map(a => [a.text, a.x]),
    buttons: [...plot.querySelectorAll('.modebar-btn')].map(button => button.dataset.title),
  }));
  await Plotly.relayout(plots[2], {'xaxis.range': [2, 4]});
  const result = document.createElement('output');
  result.textContent = JSON.stringify({
    faults, figures, title: document.title, headings: texts(document, 'h2'), text: document.body.innerText,
    images: document.images.length, fetched: performance.getEntriesByType('resource').map(entry => entry.name),
    zoomed: plots[2]._fullLayout.xaxis3.range, overflow: document.documentElement.scrollWidth - innerWidth,
  });
  document.body.replaceChildren(result);
}, 500));</script>"""


@pytest.fixture
def browse(tmp_path):
    """Opens a page in headless Chromium, where no host can be reached, and gives what it drew."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PAGE NOT TESTED: Chromium is not installed")

    def browse(page):
        probed = tmp_path / "probed.html"
        with open(page, encoding="utf-8") as file:
            probed.write_text(file.read().replace("<head>", "<head>" + WATCH, 1) + PROBE, encoding="utf-8")
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,900", "--virtual-time-budget=20000"]
        command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S, check=True).stdout
        seen = json.loads(html.unescape(re.search(r"<output>(.*)</output>", dom, re.DOTALL)[1]))
        assert (seen["faults"], seen["fetched"], seen["images"]) == ([], [], 0)
        return seen

    return browse


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_page_draws_every_figure_offline_with_units_marks_and_the_flights_errors(tmp_path, browse):
    script = [
        (5.0, lambda flight: flight.autopilot.set_parameters(POSITION, {"gains.x.kd": 5.0})),
        (8.5, lambda flight: flight.autopilot.manager.abort("geofence", "Outside.")),
    ]
    summary = record(load_setup("hover", "paper_tuned", settings=EVENTFUL), tmp_path / "bag", script)
    found = report(tmp_path / "bag")
    assert_same_figures(found, summary.as_dict())
    seen = browse(found["page"])
    assert seen["text"].index("was landed by a failsafe") < seen["text"].index(f"{100 * summary.mae_m[0]:.2f}") < 600
    assert [heading.split()[0] for heading in seen["headings"][1:10]] == [
        *("Path", "States", "Errors", "Estimates", "Terms", "Terms", "Motors", "Loop", "Vibration")
    ]
    for figure in seen["figures"]:
        assert figure["drawn"] == len(figure["traces"]) > 0
        assert len(figure["titles"]) > len({trace["axis"] for trace in figure["traces"]})
        assert all(re.search(r"\(.+\)$", title) for title in figure["titles"])
        assert not [button for button in figure["buttons"] if re.search("(?i)share|cloud", button)]
    moments = {"wind": 3.5, "gain change": 5.0, "payload release": 7.0, "failsafe: geofence": 8.5}
    for figure in seen["figures"][1:-1]:
        assert dict(figure["marks"]) == pytest.approx(moments, abs=0.03)
    peaks = [trace["peak"] / 100 for trace in seen["figures"][2]["traces"][:3]]
    assert peaks == pytest.approx(summary.max_error_m, rel=1e-5)
    assert seen["zoomed"] == [2, 4]
    assert seen["overflow"] <= 0


@pytest.mark.slow
def test_bags_are_compared_on_the_same_axes_and_their_names_stay_text(tmp_path, browse):
    gains = tmp_path / "<b>%{x}&amp;.yaml"
    gains.write_text(load_setup(gains="paper_initial").tuning.to_yaml())
    record(load_setup("hover", gains, settings=(*EVENTFUL, f"scenario.name={MARKUP}")), tmp_path / gains.stem)
    found = report(tmp_path / gains.stem, short_flight(), "--out", tmp_path / "both")
    other = short_flight().name
    assert_same_figures(found["flights"][1], summary_in(short_flight()))
    seen = browse(found["page"])
    assert MARKUP in seen["text"]
    assert seen["title"] == f"Flight report: {gains.stem}, {other}"
    states, errors = seen["figures"][1:3]
    assert states["legend"] == [gains.stem, other, "reference"]
    before, after = errors["traces"][:2]
    assert before["axis"] == after["axis"]
    assert before["colour"] != after["colour"]
    assert [before["peak"] / 100, after["peak"] / 100] == pytest.approx([f["max_error_m"][0] for f in found["flights"]])
    assert [row["flight"] for row in table(tmp_path / "both" / "summary.csv")] == [gains.stem, other]


def test_the_csv_files_hold_the_data_behind_the_summary(tmp_path):
    result = ics("report", short_flight(), "--out", tmp_path)
    assert result.out.splitlines()[-1] == f"report: {tmp_path / 'report.html'}"
    scored = [row for row in table(tmp_path / "tracking.csv") if row["x_error [m]"]]
    mae = [np.mean([abs(float(row[f"{axis}_error [m]"])) for row in scored]) for axis in "xyz"]
    assert mae == pytest.approx(summary_in(short_flight())["mae_m"], rel=1e-6)
    _, published = fly("hover", "paper_tuned", *EVENTFUL)
    motors = [[float(row[f"commands_{n}"]) for n in "1234"] for row in table(tmp_path / "motors.csv")]
    assert np.allclose(motors, [each.commands for each in published["motors"]], atol=1e-8)
    integral = [float(row["i_y [m/s2]"]) for row in table(tmp_path / "position_terms.csv")]
    assert np.allclose(integral, [each.i[1] for each in published["terms/position"]], atol=1e-8)
    assert ("7.0", "payload_release") in [(row["t [s]"], row["event"]) for row in table(tmp_path / "events.csv")]


def test_the_files_beside_a_report_fly_the_same_flight_again(tmp_path):
    report(short_flight(), "--out", tmp_path)
    scenario, vehicle, gains = (tmp_path / f"flown_{name}.yaml" for name in ("scenario", "vehicle", "gains"))
    again = ics("sim", scenario, "--vehicle", vehicle, "--gains", gains, "--json")
    assert_same_figures(json.loads(again.out), summary_in(short_flight()))


def test_a_heading_that_passes_180_degrees_has_no_jump_in_its_error():
    turn = (
        "scenario.start.heading_deg=150",
        "scenario.mission.path={shape: step, size_m: [0,0,0], turn_deg: 90, period_s: 4}",
    )
    out = recorded("hover", "paper_tuned", *SHORT[:2], *turn)
    flown = load_record(out)
    assert_same_figures(flown.summary.as_dict(), summary_in(out))
    assert flown.tracking.actual[-1, 3] == pytest.approx(240 * pi / 180, abs=0.05)
    assert np.degrees(np.nanmean(np.abs(flown.tracking.error[:, 3]))) == pytest.approx(
        flown.summary.mae_yaw_deg, rel=1e-2
    )


def test_a_bag_of_odom_and_reference_alone_is_reported(tmp_path):
    others = [topic.name for topic in topics.ALL if topic not in (topics.ODOM, topics.REFERENCE)]
    found = report(rewrite(short_flight() / "bag", tmp_path / "bare", without(*others)))
    assert found["page"] == str(tmp_path / "bare_report" / "report.html")
    assert (found["outcome"], found["mass_kg"]) == ("unknown", None)
    assert found["mae_m"][0] == pytest.approx(summary_in(short_flight())["mae_m"][0], rel=0.15)
    assert "no flight_state" in found["warnings"][0]


@pytest.mark.parametrize(("moment", "outcome"), [(-1.0, "not_flown"), (4.0, "crashed")])
def test_flights_that_went_badly_are_reported_as_they_were_summed_up(tmp_path, moment, outcome):
    def stop(flight):
        flight.step()
        flight.autopilot.manager.stop()

    summary = record(load_setup("hover", "paper_tuned"), tmp_path / "bag", [(moment, stop)])
    assert summary.outcome == outcome
    found = report(tmp_path / "bag", short_flight())
    assert_same_figures(found["flights"][0], summary.as_dict())


def test_a_folder_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    result = ics("report", short_flight(), "--out", tmp_path / "file" / "report")
    assert result.status == 2
    assert "Name another" in result.err


@pytest.mark.parametrize(
    "words",
    [
        lambda: ["report", short_flight()],
        lambda: ["replay", short_flight()],
        lambda: ["margins", "--gains", "paper_initial"],
        lambda: ["trajectory", "path.csv"],
        lambda: ["sweep", "hover", *(f"--set={setting}" for setting in SHORT), "--vary", "seed=1"],
    ],
    ids=["report", "replay", "margins", "trajectory", "sweep"],
)
def test_a_tilde_that_the_shell_leaves_in_out_is_the_home_folder(tmp_path, monkeypatch, words):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.csv").write_text("t,x,y,z\n0,0,0,1\n5,0.5,0,1\n")
    assert ics(*words(), "--out=~/pages").status == 0
    assert list(tmp_path.glob("pages/*.html")) and not (tmp_path / "~").exists()


@pytest.mark.parametrize("command", ["report", "replay"])
@pytest.mark.parametrize("path", ["~no_such_user/bag", "a" * 300], ids=["unknown user", "too long"])
def test_a_path_that_cannot_be_looked_up_is_bad_input(command, path):
    result = ics(command, path)
    assert result.status == 2
    assert path in result.err and "Check the path" in result.err


def test_the_summary_does_not_depend_on_which_topic_runs_ahead():
    summary, published = fly("hover", "paper_tuned", *EVENTFUL)
    adders = {
        "ground_truth": Scorer.add_sample,
        "reference": Scorer.add_reference,
        "flight_state": Scorer.add_state,
        "estimate/inertia": Scorer.add_inertia,
        "events": Scorer.add_event,
    }
    for order in (list(adders), list(reversed(adders))):
        scorer = Scorer(load_setup().vehicle)
        for name in order:
            for signal in published[name]:
                adders[name](scorer, signal)
        assert scorer.summary() == summary


@pytest.mark.parametrize(("event", "outcome"), [("bridge/landed", "failsafe"), ("bridge/cut", "stopped")])
def test_the_bridge_ends_a_flight_whose_manager_has_gone_silent(event, outcome):
    scorer = Scorer()
    scorer.add_state(FlightState(5.0, Phase.HOVER, True, takeoff_time=1.0))
    assert not scorer.finished
    scorer.add_event(Event(8.0, event, ""))
    assert scorer.finished
    assert scorer.summary().outcome == outcome


@given(st.integers(1, 5000), st.integers(4, 300), st.integers(0, 1000))
def test_thinning_keeps_the_ends_and_every_peak(count, most, seed):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=count)
    values[generator.integers(count)] = 50.0
    kept = thin(values, most)
    assert len(kept) <= most + 4
    assert {0, count - 1, values.argmax(), values.argmin()} <= set(kept)
    assert (np.diff(kept) > 0).all()


def test_thinning_keeps_a_gap_open():
    values = np.ones(10_000)
    values[5003:5005] = np.nan
    assert np.isnan(values[thin(values, 100)]).any()


def test_eight_figures_of_half_an_hour_from_many_flights_fit_in_15_megabytes(tmp_path):
    t = np.arange(0.0, 1800.0, 0.005)
    noise = np.random.default_rng(0).normal(size=len(t))
    page = Page("Long")
    for _ in range(8):
        add_panels(page, [Panel("y (m)", [Line(name, "black", t, noise) for name in "abcd"])] * 6, 3)
    assert page.write(tmp_path / "page.html").stat().st_size < 13e6


def test_a_spreadsheet_runs_none_of_a_users_text(tmp_path):
    rows = table(write_csv(tmp_path / "a.csv", ["cell"], [[text] for text in (MARKUP, " @a", "-b", 'a,\n"b', -1.5)]))
    assert [row["cell"] for row in rows] == [f"'{MARKUP}", "' @a", "'-b", 'a,\n"b', "-1.5"]

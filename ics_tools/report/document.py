"""The report's page, from top to bottom."""

from collections.abc import Sequence

from ics_common import topics
from ics_common.bounds import bound_warnings
from ics_common.options import ATTITUDE, AXES, GAIN_NAMES, POSITION
from ics_tools.pages.page import Page
from ics_tools.report.advice import Review
from ics_tools.report.differences import differences
from ics_tools.report.figures import Figures, is_notable
from ics_tools.report.record import FlightRecord

MAX_EVENTS = 200

_OUTCOMES = {
    "landed": ("good", "landed after {:.1f} s"),
    "failsafe": ("warning", "was landed by a failsafe after {:.1f} s"),
    "stopped": ("bad", "had its motors cut after {:.1f} s"),
    "crashed": ("bad", "crashed after {:.1f} s"),
    "not_flown": ("warning", "never took off"),
    "incomplete": ("warning", "was still flying when the recording ended, after {:.1f} s"),
    "unknown": ("plain", "was recorded for {:.1f} s"),
}


def build_page(records: Sequence[FlightRecord], reviews: Sequence[Review]) -> Page:
    page = Page("Flight report: " + ", ".join(record.label for record in records))
    for record in records:
        _verdict(page, record)
    _error_table(page, records)
    if len(records) > 1:
        _differences(page, records)
    for record, review in zip(records, reviews):
        page.heading(f"What to tune in {record.label}" if len(records) > 1 else "What to tune")
        _advice(page, review)
    figures = Figures(page, records)
    figures.path()
    figures.states()
    figures.errors()
    figures.estimates()
    figures.terms()
    figures.motors()
    figures.timing()
    figures.vibration()
    _events(page, records)
    _setup(page, records)
    return page


def _verdict(page: Page, record: FlightRecord) -> None:
    summary, info = record.summary, record.info
    tone, words = _OUTCOMES[summary.outcome]
    flown = f"{info['scenario']} on {info['vehicle']}" if {"scenario", "vehicle"} <= info.keys() else "the vehicle"
    sentences = [f"{record.label}: {flown} {words.format(summary.duration_s)}."]
    sentences += [f"Failsafe {f['name']} at {f['time_s']:.1f} s: {f['message']}" for f in summary.failsafes[:5]]
    if record.scored.topic is topics.ODOM:
        sentences.append("Errors are those of the estimated state (odom).")
    page.note(" ".join(sentences), tone)
    for warning in (*record.warnings, *(f"{record.label}: {text}" for text in bound_warnings(summary.at_bound))):
        page.note(warning, "warning")


def _error_table(page: Page, records: Sequence[FlightRecord]) -> None:
    def cell(value: float | None, form: str) -> str:
        return "–" if value is None else format(value, form)

    header = ["flight", *(f"mean {a} error (cm)" for a in "xyz"), "mean heading error (°)"]
    header += [*(f"worst {a} error (cm)" for a in "xyz"), "mass estimate (kg)", "motors at a limit"]
    rows = [
        [
            record.label,
            *(f"{100 * error:.2f}" for error in record.summary.mae_m),
            f"{record.summary.mae_yaw_deg:.2f}",
            *(f"{100 * error:.2f}" for error in record.summary.max_error_m),
            cell(record.summary.mass_kg, ".4g") + (" (at its bound)" if "mass_kg" in record.summary.at_bound else ""),
            cell(record.saturation(topics.ATTITUDE_TERMS), ".1%"),
        ]
        for record in records
    ]
    page.table(header, rows)


def _differences(page: Page, records: Sequence[FlightRecord]) -> None:
    page.heading("What differs")
    if rows := differences(records):
        page.table(["setting", *(record.label for record in records)], rows)
    else:
        page.text("The bags record the same vehicle, scenario, gains and seed.")


def _advice(page: Page, review: Review) -> None:
    for remark in review.remarks:
        page.text(remark)
    for advice in review.advice:
        page.text(f"{advice.finding} {advice.remedy}")
    if commands := [command for advice in review.advice for command in advice.commands]:
        page.code("\n".join(commands))


def _events(page: Page, records: Sequence[FlightRecord]) -> None:
    rows = [
        [record.label, event.name, event.message, f"{event.t - record.start:.2f}"]
        for record in records
        for event in record.events
        if is_notable(event) or event.name == "touchdown"
    ]
    if rows:
        page.heading("Events")
        page.table(["flight", "event", "", "time (s)"], rows[:MAX_EVENTS], 3)
    if len(rows) > MAX_EVENTS:
        page.text(f"{len(rows) - MAX_EVENTS} more are in events.csv.")


def _setup(page: Page, records: Sequence[FlightRecord]) -> None:
    page.heading("What was flown")
    keys = ("scenario", "vehicle", "controller", "gains", "seed", "version")
    rows = [[r.label, str(r.path), r.namespace or "/", *(r.info.get(key, "–") for key in keys)] for r in records]
    page.table(["flight", "bag", "namespace", *keys], rows, 3 + len(keys))
    gains = [
        [record.label, axis, *(f"{value:.4g}" for value in record.tuning.gains[axis].as_dict().values())]
        for record in records
        if record.tuning
        for axis in (*AXES[POSITION], *AXES[ATTITUDE])
        if record.tuning.flies(axis)
    ]
    if gains:
        page.text("The gains in force at the end:")
        page.table(["flight", "axis", *GAIN_NAMES], gains, 2)
    laws = [(record.label, record.tuning.law) for record in records if record.tuning and record.tuning.law]
    if values := [[label, law.name, name, f"{value:.4g}"] for label, law in laws for name, value in law.values.items()]:
        page.text("The controller's own parameters at the end:")
        page.table(["flight", "controller", "parameter", "value"], values, 3)

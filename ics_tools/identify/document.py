"""An identification as text, as JSON, as a file's remarks and as a page."""

import textwrap
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import margins
from ics_controller.analysis.onboard_model import onboard_axis, unstable_on_board
from ics_controller.tuning import Tuning
from ics_tools.identify.findings import QUANTITIES
from ics_tools.identify.identification import Identification
from ics_tools.identify.revision import as_filed
from ics_tools.identify.windows import TOP_HZ
from ics_tools.pages.page import GREY, INK, Page, colour
from ics_tools.pages.plots import Line, Panel, add_panels
from ics_tools.tuning.margin_table import HEADINGS, margin_rows

_CHANNELS = {2: "lift (m/s²)", 3: "roll (rad/s²)", 4: "pitch (rad/s²)", 5: "yaw (rad/s²)"}
_COLUMNS = "quantity", "unit", "old", "new", "±"


def value_rows(result: Identification) -> list[list[str]]:
    rows = []
    for name, finding in result.findings.items():
        if finding.value is not None:
            quantity, old = QUANTITIES[name], as_filed(result.old, name, result.thrust)
            figures = "–" if old is None else f"{old:.3g}", f"{finding.value:.3g}", f"{finding.sigma:.2g}"
            rows.append([quantity.title, quantity.unit, *figures])
    return rows


def kept(result: Identification) -> list[str]:
    """What the logs do not show, grouped by what would."""
    titles: dict[str, dict[str, list[str]]] = {}
    for name, finding in result.findings.items():
        if finding.value is None:
            whole, _, axis = QUANTITIES[name].title.partition(" in " if QUANTITIES[name].element is not None else "\n")
            titles.setdefault(finding.remark, {}).setdefault(whole, []).append(axis)

    def named(whole: str, axes: list[str]) -> str:
        return f"{whole} in {' and '.join(axes)}" if any(axes) and len(axes) < 3 else whole

    return [f"{', '.join(starmap(named, listed.items()))}: {remark}" for remark, listed in titles.items()]


def notes(result: Identification) -> list[str]:
    said = []
    if lags := result.lags:
        said.append(f"The motor lag is the mean of {1e3 * lags[0]:.0f} ms upwards and {1e3 * lags[1]:.0f} ms down.")
    old, new = result.old.onboard, result.new.onboard
    if old and new and (old.rate_p, old.rate_i, old.angle_p) != (new.rate_p, new.rate_i, new.angle_p):
        said.append("The autopilot's own gains are taken from its log.")
    if new and result.findings["inertia_roll"].value:
        speeds = (", ".join(f"{_rate_bandwidth(v, axis):.0f}" for axis in range(3)) for v in (result.new, result.old))
        said.append("The autopilot's rate loops follow up to {} rad/s, where the old file had {}.".format(*speeds))
    if unstable := unstable_on_board(result.new):
        said.append(f"The autopilot's own {' and '.join(unstable)} loop is unstable, or nearly. Tune that first.")
    return said


def _rate_bandwidth(vehicle: Vehicle, axis: int) -> float:
    """The highest frequency that passes with at least half its power."""
    rad_s = np.geomspace(0.1, 300.0, 300)
    return float(rad_s[np.abs(onboard_axis(vehicle, axis).rate.response(rad_s)) ** 2 >= 0.5].max(initial=0.0))


def as_text(result: Identification) -> str:
    rows = [list(_COLUMNS), *value_rows(result)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    table = ["  ".join([*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])]) for row in rows]
    missing = [textwrap.fill(line, 116, initial_indent="- ", subsequent_indent="  ") for line in kept(result)]
    heading = f"From {result.airborne_s:.0f} s in the air. ± is one standard deviation."
    return "\n".join([heading, *table * (len(table) > 1), *notes(result), "Not shown by these logs:", *missing])


def as_json(result: Identification) -> dict[str, Any]:
    values = {
        name: {"old": as_filed(result.old, name, result.thrust), "new": finding.value}
        | {"sigma": None if finding.value is None else finding.sigma, "unit": QUANTITIES[name].unit}
        | {"remark": finding.remark}
        for name, finding in result.findings.items()
    }
    return {"airborne_s": result.airborne_s, "values": values, "motor_lags_s": result.lags}


def file_remarks(result: Identification) -> dict[str, str]:
    remarks = {}
    for key, names in result.sources.items():
        findings = [finding for finding in map(result.findings.__getitem__, names) if finding.value is not None]
        shares = [f"±{f.sigma / f.value:.0%}" for f in findings if f.value and QUANTITIES[f.name].relative]
        sizes = shares or [f"±{finding.sigma:.2g}" for finding in findings]
        remarks[key] = f"identified, {' '.join(sizes)}" if sizes else "scaled with the thrust"
    return remarks


def write_page(result: Identification, tuning: Tuning | None, path: Path) -> Path:
    page = Page(f"{result.new.name}, identified")
    for warning in result.warnings:
        page.note(warning, "warning")
    page.heading("Old and new values")
    page.text(f"From {result.airborne_s:.0f} s in the air. The truth lies within ± about two times in three.")
    page.table(_COLUMNS, value_rows(result), text_columns=2)
    for note in notes(result):
        page.text(note)
    page.heading("Not shown by these logs")
    for line in kept(result):
        page.note(line)
    _add_checks(page, result)
    if tuning:
        page.heading("The margins of the present gains")
        if not result.old.onboard:
            excess = (old / new for old, new in zip(result.old.inertia_kg_m2[:2], result.new.inertia_kg_m2))
            page.text(
                "The law scales its torques by the file's inertia. So while it flew by the old file, roll and pitch "
                "really had {:.2f} and {:.2f} times the gains in the second table.".format(*excess)
            )
        for label, vehicle in (("As the old file promised", result.old), ("With the new file", result.new)):
            page.text(f"{label}:")
            page.table(HEADINGS, margin_rows(vehicle, tuning, margins(vehicle, tuning)))
    return page.write(path)


def _add_checks(page: Page, result: Identification) -> None:
    panels = []
    for fit in result.fits:
        smooth = butter(4, min(TOP_HZ + 2.0, 0.4 / fit.model.step), fs=1.0 / fit.model.step, output="sos")
        for trace in fit.held_out():
            t = np.arange(len(trace.new)).astype(np.float64) * fit.model.step
            measured, old, new = sosfiltfilt(smooth, (trace.measured, trace.old, trace.new), padtype="even")
            lines = [Line("measured", INK, t, measured), Line("new file", colour(0), t, new)]
            panels.append(Panel(_CHANNELS[trace.channel], [*lines, Line("old file", GREY, t, old, dashed=True)]))
    if panels:
        page.heading("Measured against predicted")
        page.text("Each prediction comes from the commands alone, by a fit from which these seconds were left out.")
        add_panels(page, panels, 1)

"""What a sweep's rows add up to."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from ics_tools.pages.page import Page, colour, label, subplots
from ics_tools.sweep.heat_map import heat_map
from ics_tools.sweep.journal import Row

HEADINGS = ("of the flights that landed, cm", "x", "y", "z")
_FIGURES = {"median_mae_m": "median of the mean error", "worst_mae_m": "worst mean error", "max_error_m": "worst error"}


def summarize(rows: Sequence[Row]) -> dict[str, Any]:
    landed = [row for row in rows if row["outcome"] == "landed"]

    def per_axis(reduce: Any, figure: str) -> list[float] | None:
        return [reduce(row[f"{figure}_{axis}_m"] for row in landed) for axis in "xyz"] if landed else None

    return {
        "cases": len(rows),
        "outcomes": dict(Counter(row["outcome"] for row in rows)),
        "median_mae_m": per_axis(median, "mae"),
        "worst_mae_m": per_axis(max, "mae"),
        "max_error_m": per_axis(max, "max_error"),
    }


def outcome_line(summary: dict[str, Any]) -> str:
    return f"{summary['cases']} cases: " + ", ".join(f"{count} {name}" for name, count in summary["outcomes"].items())


def error_rows(summary: dict[str, Any]) -> list[list[str]]:
    return [[text, *(f"{100 * e:.2f}" for e in summary[key])] for key, text in _FIGURES.items() if summary[key]]


def write_sweep_page(path: Path, title: str, names: Sequence[str], rows: Sequence[Row], remark: str = "") -> Path:
    summary = summarize(rows)
    landed = [row for row in rows if row["outcome"] == "landed"]
    page = Page(title)
    page.note(outcome_line(summary), "good" if len(landed) == len(rows) else "bad")
    if remark:
        page.note(remark, "warning")
    page.table(HEADINGS, error_rows(summary))
    if len(names) == 2:
        page.heading("Mean error over both variables")
        page.figure(heat_map(names[0], names[1], rows), 480)
    if landed:
        page.heading("Mean error against each variable")
        names = list(names) or ["case"]
        columns = min(len(names), 3)
        lines = -(-len(names) // columns)
        figure = subplots(lines, columns, shared_yaxes=True, horizontal_spacing=0.03, vertical_spacing=0.3 / lines)
        for index, name in enumerate(names):
            place = {"row": index // columns + 1, "col": index % columns + 1}
            across = [label(row[name]) if isinstance(row[name], str) else row[name] for row in landed]
            for tone, axis in enumerate("xyz"):
                figure.add_scatter(
                    x=across,
                    y=[100 * row[f"mae_{axis}_m"] for row in landed],
                    text=[f"case {row['case']}" for row in landed],
                    mode="markers",
                    marker={"color": colour(tone), "size": 6, "opacity": 0.7},
                    name=axis,
                    legendgroup=axis,
                    showlegend=index == 0,
                    **place,
                )
            figure.update_xaxes(title=label(name), **place)
        figure.update_yaxes(title="mean error, cm", rangemode="tozero", col=1)
        page.figure(figure, 100 + 260 * lines)
    if failed := [row for row in rows if row["outcome"] != "landed"]:
        page.heading("Cases that did not land" + (", the first 100" if len(failed) > 100 else ""))
        shown = ["outcome", "reason", "case", *(name for name in names if name != "case")]
        page.table(shown, [[row[name] for name in shown] for row in failed[:100]], text_columns=2)
    return page.write(path)

"""A page's line figures again as PDF and SVG, at the width of a two-column paper. Plotly would need a browser."""

import re
from collections.abc import Sequence
from html import unescape
from pathlib import Path
from typing import Any

from ics_tools.output import make_folder, need

WIDTH_IN = 7.16
ROW_HEIGHT_IN = 1.15
SINGLE_HEIGHT_IN = 3.6
LINE_OPACITY = 0.85
"""A flight shows through the one that is drawn over it."""
_STYLE = {
    "font.size": 8,
    "text.parse_math": False,  # A flight's name stays text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "ics",  # With no date either, the same flights give the same files.
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "#e4e7eb",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def write_figures(figures: Sequence[tuple[str, Any]], folder: Path) -> None:
    """Each is a heading and a Plotly figure, and is named after the heading."""
    with need("matplotlib").rc_context(_STYLE):
        for heading, figure in figures:
            drawn, name = _redraw(figure), re.sub(r"\W+", "_", heading.lower())
            for suffix, date in (("pdf", "CreationDate"), ("svg", "Date")):
                drawn.savefig(make_folder(folder) / f"{name}.{suffix}", metadata={date: None})


def _redraw(figure: Any) -> Any:
    layout = figure.layout
    panels = list(dict.fromkeys((trace.yaxis or "y")[1:] for trace in figure.data))
    corners = {
        key: ((layout[f"xaxis{key}"].domain or [0])[0], -(layout[f"yaxis{key}"].domain or [0])[0]) for key in panels
    }
    columns, rows = (sorted(set(places)) for places in zip(*corners.values()))
    height = SINGLE_HEIGHT_IN if len(panels) == 1 else 0.6 + ROW_HEIGHT_IN * len(rows)
    drawn = need("matplotlib.figure").Figure((WIDTH_IN, height), layout="constrained")
    grid, legend = drawn.add_gridspec(len(rows), len(columns)), {}
    for key, (left, top) in corners.items():
        axes = drawn.add_subplot(grid[rows.index(top), columns.index(left)])
        for trace in figure.data:
            if (trace.yaxis or "y")[1:] == key:
                legend[_text(trace.name)] = _draw_trace(axes, trace)
        x, y = layout[f"xaxis{key}"], layout[f"yaxis{key}"]
        axes.set(xlabel=_text(x.title.text), ylabel=_text(y.title.text))
        axes.set(**{name: axis.range for name, axis in (("xlim", x), ("ylim", y)) if axis.range})
        axes.tick_params(labelbottom=x.showticklabels is not False)
        if y.scaleanchor:
            axes.set_aspect("equal", "datalim")
        for mark in layout.shapes:
            if mark.xref == "x":
                axes.axvline(mark.x0, color=mark.line.color, linewidth=0.8, linestyle=":")
        for name in layout.annotations if top == rows[0] else ():
            if name.xref == "x":
                place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "ha": "center"}
                axes.annotate(
                    _text(name.text), (name.x, 1), (0, 2 + 0.6 * name.yshift), color=name.font.color, size=7, **place
                )
    drawn.legend(legend.values(), legend, loc="outside upper center", ncols=min(len(legend), 5), frameon=False)
    drawn.align_ylabels()
    return drawn


def _draw_trace(axes: Any, trace: Any) -> Any:
    if trace.mode == "markers":
        return axes.plot(trace.x, trace.y, "x", color=trace.marker.color)[0]
    style = "-" if trace.line.dash == "solid" else "--"
    return axes.plot(trace.x, trace.y, style, color=trace.line.color, linewidth=0.8, alpha=LINE_OPACITY)[0]


def _text(markup: str | None) -> str:
    return unescape((markup or "").replace("<br>", "\n"))

"""Time series as a grid of panels with one time axis, thinned for a page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_tools.pages.page import GREY, Page, graph_objects, label, subplots

Array = NDArray[np.float64]

FIGURE_POINTS = 72_000
"""About 0.8 MB of a page, however many lines share them."""
LINE_POINTS = 6000
ROW_HEIGHT = 135
NAME_ROWS = 3


class Line(NamedTuple):
    name: str
    colour: str
    t: Array
    y: Array
    dashed: bool = False


@dataclass
class Panel:
    title: str
    """With the unit."""
    lines: list[Line] = field(default_factory=list)
    span: tuple[float, float] | None = None


class Mark(NamedTuple):
    t: float
    text: str
    colour: str = GREY


def thin(values: Array, most: int) -> NDArray[np.intp]:
    """The indices of about `most` samples at most: each stretch's lowest and highest, the ends, and a gap's start."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    size = ceil(2 * count / most)
    stretches = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    starts, gaps = size * np.arange(len(stretches)), np.isnan(stretches)
    lowest = starts + np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, stretches).argmax(axis=1)
    broken = (starts + gaps.argmax(axis=1))[gaps.any(axis=1)]
    return np.unique(np.minimum(np.concatenate([[0, count - 1], lowest, highest, broken]), count - 1))


def scatter(line: Line, x: Array, y: Array, named: set[str]) -> Any:
    """A trace that is in the legend only if it is the first of its name."""
    first = line.name not in named
    named.add(line.name)
    return graph_objects().Scatter(
        x=x.astype(np.float32),
        y=y.astype(np.float32),
        mode="lines",
        name=label(line.name),
        legendgroup=label(line.name),
        showlegend=first,
        line={
            "color": line.colour,
            "width": 1.0 if line.dashed else 1.4,
            "dash": "4px,3px" if line.dashed else "solid",
        },
    )


def add_panels(
    page: Page, panels: Sequence[Panel], columns: int, marks: Sequence[Mark] = (), time_title: str = "time (s)"
) -> None:
    """One figure, filled row by row. Zooming in time on any panel zooms them all."""
    rows = ceil(len(panels) / columns)
    lines = [line for panel in panels for line in panel.lines]
    points = max(min(LINE_POINTS, FIGURE_POINTS // len(lines)), 20)
    body = ROW_HEIGHT * rows + 20
    figure = subplots(rows, columns, vertical_spacing=18 / body, horizontal_spacing=0.085)
    named: set[str] = set()
    for index, panel in enumerate(panels):
        place = {"row": index // columns + 1, "col": index % columns + 1}
        for line in sorted(panel.lines, key=lambda line: line.dashed):
            kept = thin(line.y, points)
            figure.add_trace(scatter(line, line.t[kept], line.y[kept], named), **place)
        title = {"text": panel.title, "font": {"size": 12}, "standoff": 4}
        figure.update_yaxes(title=title, range=panel.span, exponentformat="e", tickfont={"size": 11}, **place)
        lowest = index + columns >= len(panels)
        figure.update_xaxes(showticklabels=lowest, title_text=time_title if lowest else None, **place)
    first, last = min(line.t[0] for line in lines), max(line.t[-1] for line in lines)
    figure.update_xaxes(range=[first, last], zeroline=False)
    for index in range(2, len(panels) + 1):
        figure.layout[f"xaxis{index}"].matches = "x"
    shown = [mark for mark in marks if first <= mark.t <= last]
    top = 34 + 14 * _add_marks(figure, shown, min(columns, len(panels)), last - first)
    figure.update_layout(showlegend=True, margin={"t": top}, legend={"yref": "container", "y": 1, "yanchor": "top"})
    page.figure(figure, body + top + 50)


def _add_marks(figure: Any, marks: Sequence[Mark], columns: int, duration: float) -> int:
    """Lines through every column, named above each. Returns how many rows the names take.

    Where there is no room for every name, the earlier in `marks` have it.
    """
    shapes, names = [], []
    taken: list[list[tuple[float, float]]] = [[] for _ in range(NAME_ROWS)]
    for mark in marks:
        half_width = 0.0035 * columns * duration * (len(mark.text) + 1)
        free = (all(abs(mark.t - t) > half_width + other for t, other in row) for row in taken)
        level = next((index for index, is_free in enumerate(free) if is_free), None)
        if level is not None:
            taken[level].append((mark.t, half_width))
        for column in range(1, columns + 1):
            place = {"xref": f"x{column}" if column > 1 else "x", "yref": "paper"}
            style = {"color": mark.colour, "width": 1, "dash": "dot"}
            shapes.append({"type": "line", "x0": mark.t, "x1": mark.t, "y0": 0, "y1": 1, "line": style, **place})
            if level is not None:
                text = {"text": label(mark.text), "font": {"size": 11, "color": mark.colour}, "showarrow": False}
                names.append({"x": mark.t, "y": 1, "yanchor": "bottom", "yshift": 14 * level, **text, **place})
    figure.update_layout(shapes=shapes, annotations=names)
    return sum(map(bool, taken))

"""A sweep of two variables as a map of the error, with the cases that failed marked on it."""

from collections import defaultdict
from collections.abc import Sequence
from math import hypot
from typing import Any

from ics_tools.pages.page import GRID, TONES, graph_objects, label
from ics_tools.sweep.journal import Row

MAX_CELLS = 40
"""With more values than this, or drawn at random, a variable has no grid, and each case is a dot."""
MAX_NUMBERED = 16
"""With no more values than this either way, each cell shows its error as a number."""
_SYMBOLS = ("x", "diamond", "square", "cross", "triangle-up", "star")


def heat_map(across: str, up: str, rows: Sequence[Row]) -> Any:
    """Where several cases share a cell, it has the worst of their errors."""
    values = [list(dict.fromkeys(row[name] for row in sorted(rows, key=_order(name)))) for name in (across, up)]
    on_grid = max(map(len, values)) <= MAX_CELLS and len(values[0]) * len(values[1]) <= 2 * len(rows)

    def place(value: Any) -> Any:
        return label(value) if isinstance(value, str) else f"{value:g}" if on_grid else value

    errors: dict[tuple[Any, Any], float] = defaultdict(float)
    failed: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
    for row in rows:
        cell = place(row[across]), place(row[up])
        if row["outcome"] == "landed":
            errors[cell] = max(errors[cell], 100.0 * hypot(*(row[f"mae_{axis}_m"] for axis in "xyz")))
        else:
            failed[row["outcome"]].append(cell)
    figure, scale = graph_objects().Figure(), {"colorscale": "Viridis", "colorbar": {"title": "mean error (cm)"}}
    if on_grid:
        xs, ys = ([place(value) for value in each] for each in values)
        figure.add_heatmap(
            x=xs,
            y=ys,
            z=[[errors.get((x, y)) for x in xs] for y in ys],
            xgap=1,
            ygap=1,
            texttemplate="%{z:.3r}" if max(len(xs), len(ys)) <= MAX_NUMBERED else None,
            hovertemplate=f"{label(across)} %{{x}}, {label(up)} %{{y}}: %{{z:.3r}} cm<extra></extra>",
            hoverongaps=False,
            **scale,
        )
        for axis, cells in (("xaxis", xs), ("yaxis", ys)):
            figure.layout[axis].update(type="category", showgrid=False, range=[-0.5, len(cells) - 0.5], ticks="outside")
        figure.update_layout(plot_bgcolor=GRID)
    else:
        marker = {"color": list(errors.values()), "size": 11, **scale}
        figure.add_scatter(
            x=[x for x, _ in errors], y=[y for _, y in errors], mode="markers", marker=marker, showlegend=False
        )
    for symbol, (outcome, cells) in zip(2 * _SYMBOLS, failed.items()):
        marker = {"symbol": symbol, "size": 13, "color": TONES["bad"], "line": {"color": "white", "width": 1}}
        x, y = zip(*cells)
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=label(outcome), showlegend=True)
    figure.update_layout(xaxis_title=label(across), yaxis_title=label(up))
    return figure


def _order(name: str) -> Any:
    """Numbers rise, and words stay as they came."""
    return lambda row: (1, 0.0) if isinstance(row[name], str) else (0, row[name])

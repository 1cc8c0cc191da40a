"""The page that `ics trajectory` draws."""

from pathlib import Path
from typing import Any

import numpy as np

from ics_common.vehicle import Limits, Vehicle
from ics_controller.trajectories.load import Verdict, stray_remark
from ics_controller.trajectories.route import Route
from ics_controller.trajectories.spline import Array
from ics_tools.pages.page import GREY, INK, TONES, Page, colour, graph_objects, subplots
from ics_tools.pages.plots import LINE_POINTS, thin


def describe(verdict: Verdict, vehicle: Vehicle) -> str:
    path = verdict.path
    where = "from the hover point" if path.relative_position else "in the room's frame"
    outcome = "cannot" if verdict.problems else "can"
    text = f"Read as {path.kind}, {where}, lasting {path.duration:.1f} s. {vehicle.name} {outcome} fly it."
    return f"{text} {stray_remark(path)}".strip()


def write_path_page(verdict: Verdict, vehicle: Vehicle, title: str, file: Path) -> Path:
    page = Page(title)
    page.note(describe(verdict, vehicle), "bad" if verdict.problems else "good")
    for problem in verdict.problems:
        page.note(problem, "bad")
    samples = verdict.path.samples
    position = samples.position + np.array([*verdict.origin, 0.0])
    page.heading("The path")
    path = verdict.path
    waypoints = path.waypoints + verdict.origin if isinstance(path, Route) and path.waypoints is not None else None
    page.figure(_views(position, waypoints, vehicle.limits), 460)
    page.heading("Against time")
    page.text("Dashed lines are the most that a path may use on this vehicle.")
    page.figure(_against_time(verdict, position), 1050)
    return page.write(file)


def _views(position: Array, waypoints: Array | None, limits: Limits) -> Any:
    go, figure = graph_objects(), subplots(1, 2, subplot_titles=("From above", "From the side"))
    shown = position[np.unique(np.concatenate([thin(axis, LINE_POINTS) for axis in position.T[:3]]))]
    side = int(np.ptp(position[:, 1]) > np.ptp(position[:, 0]))
    for column, (across, up) in enumerate([(0, 1), (side, 2)], 1):
        low, high = limits.geofence_min_m, limits.geofence_max_m
        fence = np.zeros((5, 3))
        fence[:, across] = low[across], high[across], high[across], low[across], low[across]
        fence[:, up] = low[up], low[up], high[up], high[up], low[up]
        dotted = {"mode": "lines+markers", "line": {"color": colour(1), "dash": "dot", "width": 1}}
        for name, rows, style in (
            ("geofence", fence, {"mode": "lines", "line": {"color": TONES["bad"], "dash": "dash", "width": 1}}),
            *([("waypoints", waypoints[:LINE_POINTS], dotted)] if waypoints is not None else []),
            ("path", shown, {"mode": "lines", "line": {"color": colour(0)}}),
            ("start", shown[:1], {"mode": "markers", "marker": {"color": colour(2), "size": 12}}),
            ("end", shown[-1:], {"mode": "markers", "marker": {"color": INK, "size": 8, "symbol": "x"}}),
        ):
            trace = go.Scatter(x=rows[:, across], y=rows[:, up], name=name, showlegend=column == 1, **style)
            figure.add_trace(trace, 1, column)
        figure.update_xaxes(title=f"{'xyz'[across]} (m)", row=1, col=column)
        figure.update_yaxes(title=f"{'xyz'[up]} (m)", scaleanchor=("x", "x2")[column - 1], row=1, col=column)
    figure.add_hline(0.0, line={"color": GREY}, annotation_text="floor", row=1, col=2)
    return figure.update_layout(legend={"y": 1.08})


def _against_time(verdict: Verdict, position: Array) -> Any:
    go, t = graph_objects(), verdict.path.samples.t
    figure = subplots(2 + len(verdict.demands), shared_xaxes=True, vertical_spacing=0.025)

    def draw(row: int, name: str, values: Array, ink: str) -> None:
        kept = thin(values, LINE_POINTS)
        trace = go.Scatter(x=t[kept], y=values[kept], name=name, mode="lines", line={"color": ink}, showlegend=row == 1)
        figure.add_trace(trace, row, 1)

    for axis, name in enumerate("xyz"):
        draw(1, name, position[:, axis], colour(axis))
    draw(2, "heading", np.degrees(position[:, 3]), INK)
    titles = ["position<br>(m)", "heading<br>(deg)"]
    for row, demand in enumerate(verdict.demands, 3):
        draw(row, demand.name, demand.values, INK if demand.met else TONES["bad"])
        figure.add_hline(demand.limit, line={"color": GREY, "dash": "dash"}, row=row, col=1)
        titles.append(f"{demand.name.replace('acceleration', 'accel.')}<br>({demand.unit})")
    for row, title in enumerate(titles, 1):
        figure.update_yaxes(title=title, row=row, col=1)
    return figure.update_xaxes(title="time (s)", row=len(titles), col=1)

"""The page that `ics margins --out` draws."""

from pathlib import Path
from typing import Any

import numpy as np

from ics_common.options import AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.linear_model import LinearModel
from ics_controller.analysis.margins import Margins, margins
from ics_controller.analysis.response import OMEGA, settling_time, step_response
from ics_controller.backstepping.gains import keeps_ki
from ics_controller.tuning import Tuning
from ics_tools.pages.page import GREY, INK, Page, colour, subplots
from ics_tools.tuning.gain_chart import REGIONS, gain_chart, moved
from ics_tools.tuning.margin_table import HEADINGS, gates_passed, law_values, margin_rows

GRID_POINTS = 36
CUT_POINTS = 400
_REGIONS = tuple(zip(REGIONS, ("#eceff3", "#f6c9a8", "#a8dcc8")))


def write_margin_page(path: Path, title: str, vehicle: Vehicle, tuning: Tuning, verdict: str) -> Path:
    """`verdict` is the gate's objection, or ""."""
    results = margins(vehicle, tuning)
    distinct = _distinct(tuning, results)
    page = Page(title)
    page.note(verdict or f"These gains pass {gates_passed(tuning)}.", "bad" if verdict else "good")
    if values := law_values(tuning):
        page.text(values)
    if not results:
        return page.write(path)
    page.table(HEADINGS, margin_rows(vehicle, tuning, results))
    page.heading("Open loops")
    page.text("Solid lines are broken at the plant, dotted ones at the law's output. Click the legend to hide a loop.")
    page.figure(_bode(model_of(vehicle, tuning), distinct), 560)
    page.heading("Step responses")
    page.text(
        "A unit step in the setpoint and its rate, with no acceleration feedforward. Unstable loops are left out."
    )
    page.figure(_steps(model_of(vehicle, tuning), distinct), 380)
    for name, found in distinct.items():
        if tuning.law and found.axis in tuning.law.axes:
            continue  # The chart is of our own gains.
        if vehicle.onboard and found.axis not in AXES[POSITION]:
            continue  # Only k1 acts, and its room is the gain margin.
        page.heading(f"Where the {name} gains can go")
        gains = tuning.gains[found.axis]
        held = "ki" if keeps_ki(gains, tuning.hold_of(found.axis)) else "gamma"
        page.text(f"With {held} held at {getattr(gains, held):.4g}, and every other axis as it is.")
        page.figure(_chart(vehicle, tuning, found.axis), 400)
    return page.write(path)


def _distinct(tuning: Tuning, results: list[Margins]) -> dict[str, Margins]:
    """The loops by name, with twins such as x and y drawn once."""
    loops = {found.axis: found for found in results}
    named = {}
    for axis, twin in (("x", "y"), ("z", ""), ("roll", "pitch"), ("yaw", "")):
        if axis not in loops:
            continue
        if twin and tuning.alike(axis, twin):
            named[f"{axis} and {twin}"] = loops[axis]
        else:
            named |= {name: loops[name] for name in (axis, twin) if name}
    return named


def _bode(model: LinearModel, loops: dict[str, Margins]) -> Any:
    figure = subplots(2, shared_xaxes=True, vertical_spacing=0.05)
    omega = OMEGA[(OMEGA > 0.2) & (OMEGA < 400.0)]
    for index, (name, found) in enumerate(loops.items()):
        loop = model.loop(found.axis, found.through)
        breaks = [(loop.at_plant, "solid")]
        if loop.at_law is not loop.at_plant:
            breaks.append((loop.at_law, "dot"))
        for transfer, dash in breaks:
            response = transfer.response(omega)
            phase = np.degrees(np.unwrap(np.angle(response)))
            # Take the turn of the phase that passes nearest to −180° at crossover.
            phase -= 360.0 * np.round((phase[np.abs(np.abs(response) - 1.0).argmin()] + 180.0) / 360.0)
            for row, values in ((1, 20.0 * np.log10(np.abs(response))), (2, phase)):
                style = {"line": {"color": colour(index), "dash": dash}, "showlegend": (row, dash) == (1, "solid")}
                figure.add_scatter(x=omega, y=values, name=name, legendgroup=name, row=row, col=1, **style)
    figure.add_hline(0.0, line={"color": GREY, "width": 1}, row=1)
    figure.add_hline(-180.0, line={"color": GREY, "width": 1}, row=2)
    figure.update_xaxes(type="log", dtick=1)
    figure.update_xaxes(title="frequency, rad/s", row=2)
    figure.update_yaxes(title="gain, dB", range=[-40, 60], row=1)
    figure.update_yaxes(title="phase, °", range=[-360, -90], dtick=45, row=2)
    return figure


def _steps(model: LinearModel, loops: dict[str, Margins]) -> Any:
    figure = subplots(1, 2)
    for index, (name, found) in enumerate(loops.items()):
        if found.stable:
            tracking = model.loop(found.axis, found.through).tracking
            horizon = 60.0 / found.crossover_rad_s
            t = np.linspace(0.0, min(1.5 * settling_time(tracking, horizon), horizon), 400)
            column = 1 if found.axis in AXES[POSITION] else 2
            figure.add_scatter(
                x=t, y=step_response(tracking, t), name=name, line_color=colour(index), row=1, col=column
            )
    figure.update_xaxes(title="time, s")
    figure.update_yaxes(title="position, m", col=1)
    figure.update_yaxes(title="angle, rad", col=2)
    return figure


def _chart(vehicle: Vehicle, tuning: Tuning, axis: str) -> Any:
    """The plane of kp and kd, and the paper's two cuts through it."""
    gains = tuning.gains[axis]
    kd_values, kp_values, regions, edge, _ = gain_chart(vehicle, tuning, axis, GRID_POINTS)
    figure = subplots(
        1, 3, horizontal_spacing=0.08, subplot_titles=["", f"at kd {gains.kd:.4g}", f"at kp {gains.kp:.4g}"]
    )
    scale = [[(index + end) / 3, fill] for index, (_, fill) in enumerate(_REGIONS) for end in (0, 1)]
    hover = [[_REGIONS[region][0] for region in row] for row in regions]
    heat = {"zmin": 0, "zmax": 2, "colorscale": scale, "showscale": False, "text": hover}
    template = "kd %{x:.3g}, kp %{y:.3g}: %{text}<extra></extra>"
    figure.add_heatmap(x=kd_values, y=kp_values, z=regions, hovertemplate=template, row=1, col=1, **heat)
    for name, fill in _REGIONS:
        figure.add_scatter(
            x=[None], y=[None], name=name, mode="markers", marker={"color": fill, "symbol": "square", "size": 14}
        )
    figure.add_scatter(x=kd_values, y=edge, name="the paper's limit", line={"color": GREY, "width": 1.5}, row=1, col=1)

    fine_kp, fine_kd = (np.linspace(0.0, values[-1], CUT_POINTS)[1:] for values in (kp_values, kd_values))
    for column, x, cut in (
        (2, fine_kp, [moved(tuning, axis, kp, gains.kd) for kp in fine_kp]),
        (3, fine_kd, [moved(tuning, axis, gains.kp, kd) for kd in fine_kd]),
    ):
        for index, name in enumerate(("k1", "k2")):
            style = {"name": name, "line_color": colour(index), "showlegend": column == 2}
            figure.add_scatter(x=x, y=[found and getattr(found, name) for found in cut], row=1, col=column, **style)
    both = [gains.k1, gains.k2]
    for column, at, heights in ((1, gains.kd, [gains.kp]), (2, gains.kp, both), (3, gains.kd, both)):
        dot = {"mode": "markers", "marker": {"color": INK, "size": 10}, "showlegend": column == 1}
        figure.add_scatter(x=[at] * len(heights), y=heights, name="present gains", row=1, col=column, **dot)
    for column, (across, up) in enumerate((("kd, 1/s", "kp, 1/s²"), ("kp, 1/s²", "k, 1/s"), ("kd, 1/s", "k, 1/s")), 1):
        figure.update_xaxes(title=across, col=column)
        figure.update_yaxes(title=up, col=column)
    figure.update_xaxes(range=[0, kd_values[-1]], col=1)
    figure.update_yaxes(range=[0, kp_values[-1]], col=1)
    figure.update_layout(legend_y=1.1, margin_t=80)
    return figure

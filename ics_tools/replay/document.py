"""A replay's results as text, as a page and as CSV files."""

from pathlib import Path
from typing import Any

import numpy as np

from ics_common.bounds import bound_warnings
from ics_tools.output import write_numbers
from ics_tools.pages.page import INK, Page, colour
from ics_tools.pages.plots import Line, Panel, add_panels
from ics_tools.replay.log import Log
from ics_tools.replay.run import STATE_COLUMNS, Replay
from ics_tools.replay.scores import position_errors, velocity_errors

_METHODS = {"fusion": "sensor fusion", "constant_velocity": "constant velocity", "onboard": "estimate made in flight"}
_SCORES = (
    ("position_error", "position error at the poses withheld", 1e3, "mm"),
    ("velocity_error", "velocity error", 1e2, "cm/s"),
)


def describe(log: Log, summary: dict[str, Any]) -> list[str]:
    lines = [
        f"{log.path}: {summary['duration_s']:.1f} s, {summary['imu_samples']} IMU samples; "
        f"{summary['poses_given']} poses given, {summary['poses_rejected']} of them rejected, "
        f"and {summary['poses_withheld']} withheld"
    ]
    for key, title, scale, unit in _SCORES:
        if summary[key]:
            lines.append(f"  {title:<38}{'RMS':>12}{'worst':>12}")
            for method, figures in summary[key].items():
                cells = (f"{scale * value:.2f} {unit}" for value in figures.values())
                lines.append(f"    {_METHODS[method]:<36}" + "".join(f"{cell:>12}" for cell in cells))
    if summary["mass_kg"]:
        x, y, _ = (1e3 * value for value in summary["com_m"])
        moments = ", ".join(f"{value:.3g}" for value in summary["inertia_kg_m2"])
        lines.append(
            f"  estimated mass {summary['mass_kg']:.4g} kg, centre of mass ({x:.1f}, {y:.1f}) mm, "
            f"inertia ({moments}) kg·m²"
        )
    return lines + [f"  {warning}" for warning in bound_warnings(summary["at_bound"])]


def write_files(log: Log, result: Replay, summary: dict[str, Any], folder: Path) -> Path:
    """The CSV files keep the log's own times. Returns the page."""
    states, start = result.states, log.imu[0].t
    t = states[:, 0] - start
    write_numbers(folder / "replay_states.csv", STATE_COLUMNS, states[:, 0], [states[:, 1:]])
    page = Page(f"Replay: {log.path.name}")
    page.code("\n".join(describe(log, summary)))
    for warning in log.warnings:
        page.note(warning, "warning")

    def line(method: str, times: Any, values: Any) -> Line:
        return Line(_METHODS[method], colour(list(_METHODS).index(method)), times, values)

    def fused(first: int, title: str, unit: str) -> list[Panel]:
        return [Panel(f"{title}{a} ({unit})", [line("fusion", t, states[:, first + i])]) for i, a in enumerate("xyz")]

    poses = np.array([(pose.t, *pose.position) for pose in log.poses])
    panels = fused(1, "", "m") + fused(4, "velocity ", "m/s")
    for axis in range(3):
        panels[axis].lines.append(Line("measured", INK, poses[:, 0] - start, poses[:, 1 + axis], dashed=True))
        if truth := log.true_velocity:
            panels[3 + axis].lines.append(Line("measured", INK, truth.t - start, truth.values[:, axis], dashed=True))
    page.heading("States and biases")
    add_panels(page, panels + fused(11, "gyro bias<br>", "rad/s") + fused(14, "accel. bias<br>", "m/s²"), 3)
    errors = [
        Panel(
            f"{key.replace('_', '<br>')} ({unit})",
            [line(m, e.t - start, scale * v) for m, v in e.by_method.items()][::-1],
        )
        for (key, _, scale, unit), e in zip(_SCORES, (position_errors(result), velocity_errors(log, result)))
        if e
    ]
    if errors:
        page.heading("Errors")
        add_panels(page, errors, 1)
    if result.estimates:
        rows = np.array([(each.t, each.mass, *each.com[:2], *each.moments) for each in result.estimates])
        header = ["mass [kg]", "com_x [m]", "com_y [m]", *(f"moments_{a} [kg m2]" for a in "xyz")]
        write_numbers(folder / "replay_estimates.csv", header, rows[:, 0], [rows[:, 1:]])
        titles = ["mass (kg)", *(f"centre of<br>mass {a} (mm)" for a in "xy"), *(f"inertia {a} (g·m²)" for a in "xyz")]
        columns = (rows[:, 1:] * [1.0, *[1e3] * 5]).T
        page.heading("Estimates")
        add_panels(
            page, [Panel(n, [Line("RLS", colour(0), rows[:, 0] - start, c)]) for n, c in zip(titles, columns)], 3
        )
    return page.write(folder / "replay.html")

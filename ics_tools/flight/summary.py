"""A flight's summary, for people and as a file."""

import json
from pathlib import Path

from ics_common.bounds import bound_warnings
from ics_tools.flight.score import Summary
from ics_tools.output import writing

PAPER_MAE_CM = {"paper_initial": (3.7, 3.8, 1.2), "paper_tuned": (2.6, 2.6, 1.1)}
"""Kourani and Daher (2021), on their figure eight with a QBall-2."""
PAPER_MAE_YAW_DEG = 1.5


def format_summary(summary: Summary, scenario: str, gain_set: str, vehicle: str) -> str:
    def row(label: str, cells: list[str]) -> str:
        return f"  {label:<22}" + "".join(f"{cell:>10}" for cell in cells)

    lines = [
        f"{scenario} on {vehicle} with {gain_set}: {summary.outcome} after {summary.duration_s:.1f} s",
        row("", ["x", "y", "z", "heading"]),
        row("mean error", [*(f"{100 * e:.2f} cm" for e in summary.mae_m), f"{summary.mae_yaw_deg:.2f}°"]),
        row("worst error", [f"{100 * e:.2f} cm" for e in summary.max_error_m]),
    ]
    if (scenario, vehicle) == ("figure_eight", "qball2"):
        for name, label in (("paper_initial", "paper, first gains"), ("paper_tuned", "paper, tuned")):
            yaw = [f"{PAPER_MAE_YAW_DEG}°"] if name == "paper_initial" else []
            lines.append(row(label, [*(f"{e} cm" for e in PAPER_MAE_CM[name]), *yaw]))
    if summary.mass_kg is not None and summary.com_m is not None:
        x, y, _ = (1e3 * value for value in summary.com_m)
        lines.append(f"  estimated mass {summary.mass_kg:.4g} kg, centre of mass ({x:.1f}, {y:.1f}) mm")
    if summary.hover_command is not None:
        lines.append(
            f"  hover command {summary.hover_command:.3f}, as for {summary.mass_kg:.4g} kg by the vehicle file"
        )
    lines += [f"  {warning}" for warning in bound_warnings(summary.at_bound)]
    if summary.touchdown_speed_m_s is not None:
        lines.append(f"  touch-down at {summary.touchdown_speed_m_s:.2f} m/s")
    lines += [f"  failsafe {f['name']} at {f['time_s']:.2f} s: {f['message']}" for f in summary.failsafes]
    lines += [f"  {note}" for note in summary.notes]
    return "\n".join(lines)


def write_summary(summary: Summary, folder: Path) -> None:
    with writing(folder / "summary.json") as file:
        file.write(json.dumps(summary.as_dict(), indent=2) + "\n")

"""Margins and gains as text and as JSON."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from math import isfinite
from typing import Any

from ics_common.options import ATTITUDE, AXES, GAIN_NAMES
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import Margins
from ics_controller.laws.source import OURS
from ics_controller.tuning import Tuning

HEADINGS = ("loop", "kp", "ki", "kd", "crossover", "phase margin", "gain margin", "delay margin")


def margin_rows(vehicle: Vehicle, tuning: Tuning, results: Sequence[Margins]) -> list[list[str]]:
    rows = []
    for found in results:
        gains = tuning.gains[found.axis]
        pid = [f"{value:.4g}" if _is_ours(tuning, found.axis) else "–" for value in (gains.kp, gains.ki, gains.kd)]
        if vehicle.onboard and found.axis in AXES[ATTITUDE] and _is_ours(tuning, found.axis):
            pid = [f"k1 {gains.k1:.4g}", "–", "–"]
        cells = [found.axis, *pid]
        cells += [f"{found.crossover_rad_s:.3g} rad/s", f"{found.phase_margin_deg:.1f}°"]
        room = f"-{found.lower_gain_margin_db:.1f}, +{found.gain_margin_db:.1f} dB"
        rows.append(cells + ([room, f"{1e3 * found.delay_margin_s:.0f} ms"] if found.stable else ["unstable", "none"]))
    return rows


def format_margins(vehicle: Vehicle, tuning: Tuning, results: Sequence[Margins]) -> str:
    rows = [list(HEADINGS), *margin_rows(vehicle, tuning, results)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([*textwrap.wrap(law_values(tuning), 100), *(lines if results else [])])


def gates_passed(tuning: Tuning) -> str:
    """Feasibility is a matter of our own gains alone."""
    return "the stability gate" if tuning.law else "both gates"


def law_values(tuning: Tuning) -> str:
    """The parameters of a law that is not ours."""
    return ", ".join(f"{name}={value:.4g}" for name, value in tuning.law.values.items()) if tuning.law else ""


def law_as_json(tuning: Tuning) -> dict[str, Any]:
    law = tuning.law
    return {"controller": law.name if law else OURS, "parameters": dict(law.values) if law else {}}


def _is_ours(tuning: Tuning, axis: str) -> bool:
    return tuning.law is None or axis not in tuning.law.axes


def margins_as_json(tuning: Tuning, results: Sequence[Margins]) -> dict[str, Any]:
    """Each loop by its axis. A margin without limit is null, and so are our gains in another law's loop."""
    return {
        found.axis: (tuning.gains[found.axis].as_dict() if _is_ours(tuning, found.axis) else dict.fromkeys(GAIN_NAMES))
        | {
            name: None if isinstance(value, float) and not isfinite(value) else value
            for name, value in asdict(found).items()
            if name != "axis"
        }
        for found in results
    }

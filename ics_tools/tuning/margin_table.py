"""Margins and gains as text and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from math import isfinite
from typing import Any

from ics_controller.analysis.margins import Margins
from ics_controller.tuning import Tuning

HEADINGS = ("loop", "kp", "ki", "kd", "crossover", "phase margin", "gain margin", "delay margin")


def margin_rows(tuning: Tuning, results: Sequence[Margins]) -> list[list[str]]:
    rows = []
    for found in results:
        gains = tuning.gains[found.axis]
        cells = [found.axis, *(f"{value:.4g}" for value in (gains.kp, gains.ki, gains.kd))]
        cells += [f"{found.crossover_rad_s:.3g} rad/s", f"{found.phase_margin_deg:.1f}°"]
        room = f"-{found.lower_gain_margin_db:.1f}, +{found.gain_margin_db:.1f} dB"
        rows.append(cells + ([room, f"{1e3 * found.delay_margin_s:.0f} ms"] if found.stable else ["unstable", "none"]))
    return rows


def format_margins(tuning: Tuning, results: Sequence[Margins]) -> str:
    rows = [list(HEADINGS), *margin_rows(tuning, results)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def margins_as_json(tuning: Tuning, results: Sequence[Margins]) -> dict[str, Any]:
    """Each loop by its axis. A margin without limit is null, since JSON has no infinity."""
    return {
        found.axis: tuning.gains[found.axis].as_dict()
        | {
            name: None if isinstance(value, float) and not isfinite(value) else value
            for name, value in asdict(found).items()
            if name != "axis"
        }
        for found in results
    }

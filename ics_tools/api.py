"""The public way to script flights and margins. Results are the commands' JSON objects, which only ever gain keys."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ics_common.errors import InputError, RefusedError
from ics_controller.margins import margins
from ics_tools.flight import Flight
from ics_tools.flight_setup import load_setup
from ics_tools.margin_table import margins_as_json

__all__ = ["InputError", "RefusedError", "loop_margins", "simulate"]


def simulate(
    scenario: str | Path = "figure_eight",
    *,
    gains: str | Path | None = None,
    vehicle: str | Path = "qball2",
    trajectory: str | Path = "",
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Fly a scenario in this process, as `ics sim` does, and give its summary.

    Args:
        scenario, gains, vehicle: each a shipped name or a file. The gains default to the vehicle's own.
        trajectory: a file to fly in place of the scenario's path.
        settings: what `--set` takes, such as `{"gains.x.kd": 4, "scenario.wind.speed_m_s": 8}`.
        seed: seeds the sensors' noise.
    """
    flight = Flight(load_setup(scenario, gains, vehicle, _words(settings), seed).with_trajectory(str(trajectory or "")))
    if flight.warning:
        warnings.warn(flight.warning, stacklevel=2)
    return flight.run().as_dict()


def loop_margins(
    gains: str | Path | None = None, *, vehicle: str | Path = "qball2", settings: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """Each axis's gains, crossover and margins, as `ics margins --json` has them under `loops`."""
    setup = load_setup("hover", gains, vehicle, _words(settings))
    return margins_as_json(setup.tuning, margins(setup.vehicle, setup.tuning))


def _words(settings: Mapping[str, object] | None) -> list[str]:
    def text(value: Any) -> str:
        is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
        return f"[{', '.join(map(text, value))}]" if is_list else str(value)

    return [f"{name}={text(value)}" for name, value in (settings or {}).items()]

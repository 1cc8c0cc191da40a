"""The public way to script flights and margins. Results are the commands' JSON objects, which only ever gain keys."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ics_bridge.links.base import Link, Loss, OnSilence, Reaction, Reading, Requirement
from ics_common.errors import InputError, RefusedError
from ics_common.signals import Battery, CommandLevel, Imu, Pose
from ics_controller.analysis.margins import check_stability, margins, unchecked
from ics_tools.flight.autopilot import SensorLoop
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.tuning.margin_table import margins_as_json

__all__ = [
    "Autopilot",
    "Battery",
    "CommandLevel",
    "Imu",
    "InputError",
    "Link",
    "Loss",
    "OnSilence",
    "Pose",
    "Reaction",
    "Reading",
    "RefusedError",
    "Requirement",
    "loop_margins",
    "simulate",
]


class Autopilot(SensorLoop):
    """The flight software, for your own simulation loop. It arms itself and flies the scenario's mission.

    Events, such as a failsafe with its reason, go to the logger `ics_quadrotor`.

    Args:
        scenario, gains, vehicle, settings, controller: as for `simulate`. Wind, payload and faults are left to you.
    """

    def __init__(
        self,
        scenario: str | Path = "figure_eight",
        gains: str | Path | None = None,
        vehicle: str | Path = "qball2",
        settings: Mapping[str, object] | None = None,
        *,
        controller: str | Path = "ics",
    ) -> None:
        _check_files(scenario=scenario, gains=gains or "", vehicle=vehicle, controller=controller)
        setup = load_setup(scenario, gains, vehicle, _checked(settings), controller=controller)
        if warning := check_stability(setup.vehicle, setup.tuning):
            warnings.warn(warning, stacklevel=2)
        super().__init__(setup)


def simulate(
    scenario: str | Path = "figure_eight",
    *,
    gains: str | Path | None = None,
    vehicle: str | Path = "qball2",
    trajectory: str | Path = "",
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    world: str | Path = "builtin",
    controller: str | Path = "ics",
) -> dict[str, Any]:
    """Fly a scenario in this process, as `ics sim` does, and give its summary.

    Args:
        scenario, gains, vehicle: each a shipped name or a file. The gains default to the vehicle's own.
        trajectory: a file to fly in place of the scenario's path.
        settings: what `--set` takes, such as `{"gains.x.kd": 4, "scenario.wind.speed_m_s": 8}`.
        seed: seeds the sensors' noise.
        world: the physics: `builtin`, `mujoco`, `rotorpy` or a Python file.
        controller: `ics`, `pid`, `se3` or a Python file.
    """
    _check_files(scenario=scenario, gains=gains or "", vehicle=vehicle, world=world, controller=controller)
    setup = load_setup(scenario, gains, vehicle, _checked(settings), seed, world, controller)
    flight = Flight(setup.with_trajectory(str(trajectory or "")))
    if flight.warning:
        warnings.warn(flight.warning, stacklevel=2)
    return flight.run().as_dict()


def loop_margins(
    gains: str | Path | None = None,
    *,
    vehicle: str | Path = "qball2",
    settings: Mapping[str, object] | None = None,
    controller: str | Path = "ics",
) -> dict[str, Any]:
    """Each axis's gains, crossover and margins, as `ics margins --json` has them under `loops`.

    The loops of a law that has no linear model are left out, with a warning.
    """
    _check_files(gains=gains or "", vehicle=vehicle, controller=controller)
    setup = load_setup("hover", gains, vehicle, _checked(settings), controller=controller)
    if warning := unchecked(setup.tuning):
        warnings.warn(warning, stacklevel=2)
    return margins_as_json(setup.tuning, margins(setup.vehicle, setup.tuning))


def _check_files(**files: object) -> None:
    for name, file in files.items():
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"{name} is {file!r}. Give a name or a path.")


def _checked(settings: Mapping[str, object] | None) -> Mapping[str, object]:
    if settings and not isinstance(settings, Mapping):
        raise InputError(f"settings is {settings!r}. Give a dictionary, such as {{'gains.x.kd': 4}}.")
    return settings or {}

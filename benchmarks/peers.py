"""`pid` and `se3` beside our law on `figure_eight_rough`, in both worlds, with the same fusion and filters."""

import argparse
import sys
from dataclasses import replace

import numpy as np
from peer_search import best_setup

from ics_controller.analysis.margins import margins
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.tuning.search import Goal
from ics_tools.tuning.trials import fly_trial

WORLDS = ("builtin", "mujoco")


def least_margins(setup: FlightSetup) -> tuple[float, float]:
    found = margins(setup.vehicle, setup.tuning)
    return min(loop.phase_margin_deg for loop in found), min(loop.gain_margin_db for loop in found)


def row(name: str, setup: FlightSetup, seeds: int) -> str:
    cells, everywhere = [name], []
    for world in WORLDS:
        everywhere += (trials := [fly_trial(replace(setup, world=world, seed=seed)) for seed in range(seeds)])
        errors = 100 * np.mean([trial.summary.mae_m for trial in trials], axis=0)
        lost = sum(not trial.landed for trial in trials)
        cells.append(", ".join(f"{error:.2f}" for error in errors) + (f" ({lost} did not land)" if lost else ""))
    cells += [
        f"{100 * max(max(trial.summary.max_error_m) for trial in everywhere):.1f}",
        f"{max(trial.step_noise for trial in everywhere):.4f}",
        "{:.0f}°, {:.1f} dB".format(*least_margins(setup)),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="flights in each world (default: 10)")
    parser.add_argument("--controllers", nargs="+", default=["pid", "se3", "ics"], help="a Python file will do too")
    arguments = parser.parse_args()
    shipped = load_setup("figure_eight_rough")
    goal = Goal(gain_margin_db=min(least_margins(shipped)[1], Goal.gain_margin_db))
    print(f"| Controller | {' | '.join(WORLDS)} | Worst | Step noise | Margins |\n|" + "---|" * 6)
    print(row("`ics`, with `default`", shipped, arguments.seeds), flush=True)
    for controller in arguments.controllers:
        found = best_setup(load_setup("figure_eight_rough", controller=controller), goal)
        print(found.tuning.to_yaml(), file=sys.stderr)
        print(row(f"`{controller}`, searched", found, arguments.seeds), flush=True)


if __name__ == "__main__":
    main()

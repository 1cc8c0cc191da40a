"""The figure eight in the rough world, over many seeds, a greater roughness and other tones of vibration."""

import argparse
import sys
from collections import Counter
from contextlib import suppress
from multiprocessing import Pool
from signal import SIG_IGN, SIGINT, signal
from typing import Any, NamedTuple

import numpy as np
from accuracy import command_noise

from ics_common import topics
from ics_tools.flight.score import Summary
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

TONES_HZ = (40, 50, 63, 75, 95, 100, 120, 142, 165, 190, 200, 240, 285, 300)
"""In unladen hover. Laden rotors turn about 5% faster, so at the IMU's 200 Hz a tone of 190 aliases to 0 Hz, and so do
the second harmonics of 95 and 285."""
HEADINGS = ("World", "Case", "Outcomes", "Mean error, cm", "Its worst seed", "Worst error", "Step noise", "At a limit")


class Case(NamedTuple):
    world: str
    gains: str | None
    settings: tuple[str, ...]
    seed: int


class Result(NamedTuple):
    summary: Summary
    step_noise: float
    limited_share: float
    """Of the time from 5 to 53 s in which any motor's command is at idle or at full."""


def fly(case: Case) -> Result:
    setup = load_setup("figure_eight_rough", case.gains, settings=case.settings, seed=case.seed, world=case.world)
    flight = Flight(setup)
    motors: list[Any] = []
    flight.autopilot.graph.tap(topics.MOTORS, motors.append)
    summary = flight.run()
    start = flight.autopilot.manager.state.takeoff_time
    commands = np.array([m.commands for m in motors if 5.0 <= m.t - start <= 53.0])
    if summary.outcome != "landed":
        return Result(summary, np.nan, np.nan)
    limited = (commands <= setup.vehicle.motors.idle + 1e-9) | (commands >= 1.0 - 1e-9)
    return Result(summary, command_noise(motors, start)[1], float(limited.any(axis=1).mean()))


def cells(results: list[Result]) -> list[str]:
    """The errors are those of the flights that landed. The last three figures are each the worst flight's."""
    outcomes = Counter(result.summary.outcome for result in results)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    landed = [result for result in results if result.summary.outcome == "landed"]
    if not landed:
        return [counts, *[""] * 5]
    errors = 100 * np.array([result.summary.mae_m for result in landed])
    return [
        counts,
        *(", ".join(f"{error:.2f}" for error in axes) for axes in (errors.mean(axis=0), errors.max(axis=0))),
        f"{100 * max(max(result.summary.max_error_m) for result in landed):.1f} cm",
        f"{max(result.step_noise for result in landed):.4f}",
        f"{max(result.limited_share for result in landed):.2%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Ctrl-C prints the table of the flights so far.")
    parser.add_argument("--seeds", type=int, default=100, help="flights a world at a roughness of 1 (default: 100)")
    parser.add_argument("--rougher-seeds", type=int, default=30, help="and at 1.5 (default: 30)")
    parser.add_argument("--tone-seeds", type=int, default=1, help="and at each tone (default: 1)")
    parser.add_argument("--tones", type=float, nargs="+", default=TONES_HZ, metavar="HZ")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--worlds", nargs="+", default=["builtin", "mujoco"])
    parser.add_argument("--gains", help="(default: the vehicle's own)")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument("--each", action="store_true", help="list every flight on stderr, not only those that fail")
    arguments = parser.parse_args()
    groups = {
        "Roughness 1": [((), arguments.seeds)],
        "Roughness 1.5": [(("scenario.roughness=1.5",), arguments.rougher_seeds)],
        f"{min(arguments.tones):g} to {max(arguments.tones):g} Hz": [
            ((f"scenario.effects.vibration_hz={tone:g}",), arguments.tone_seeds) for tone in arguments.tones
        ],
    }
    plan = []
    for label, members in groups.items():
        variants = [(*arguments.set, *settings) for settings, count in members for _ in range(count)]
        plan += [
            (index / len(variants), label, Case(world, arguments.gains, settings, arguments.first_seed + index))
            for index, settings in enumerate(variants)
            for world in arguments.worlds
        ]
    plan.sort(key=lambda entry: entry[0])  # The rows grow together, so that a run cut short is still a fair one.
    rows: dict[tuple[str, str], list[Result]] = {(label, world): [] for label in groups for world in arguments.worlds}
    with Pool(arguments.jobs, signal, (SIGINT, SIG_IGN)) as pool, suppress(KeyboardInterrupt):
        for (_, label, case), result in zip(plan, pool.imap(fly, [case for *_, case in plan])):
            rows[label, case.world].append(result)
            if arguments.each or result.summary.outcome != "landed":
                outcome, errors, _, *figures = cells([result])
                names = [failsafe["name"] for failsafe in result.summary.failsafes]
                print(
                    case.world, *case.settings, f"seed {case.seed}:", outcome, errors, *figures, *names, file=sys.stderr
                )
    print("|", " | ".join(HEADINGS), "|\n|" + "---|" * len(HEADINGS))
    for (label, world), results in rows.items():
        if results:
            print(f"| {world} | {label} |", " | ".join(cells(results)), "|")


if __name__ == "__main__":
    main()

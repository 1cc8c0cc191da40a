"""Is the stability gate true to the flight? Random feasible gain sets are judged by it, then flown regardless."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import exp, hypot, log
from typing import Any

import numpy as np

from ics_common import topics
from ics_controller.analysis.margins import gate, margins
from ics_controller.backstepping.gains import AxisGains
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

MISSION = (
    "scenario.mission.climb_s=4",
    "scenario.mission.path={shape: step, size_m: [0.5, 0.5, 0.2], turn_deg: 45, period_s: 3, hold_s: 9}",
    "scenario.mission.landing_s=4",
    "scenario.wind.start_s=5",
    "stability_check=false",
)
QUIET = (13.0, 16.0)
"""By now every transient should have died."""
LIMIT_CYCLE = 0.5
"""An RMS body rate, in rad/s, or vertical speed, in m/s, of this much in the quiet time is no noise."""
RANGES = {
    ("x", "y"): (0.5, 7, 4, 6),
    ("z",): (1, 15, 8, 15),
    ("roll", "pitch"): (6, 50, 8, 30),
    ("yaw",): (1, 25, 12, 20),
}
"""The least and the greatest k1, and the greatest k2 and gamma."""
VERDICTS = (("Accepted", True, False), ("Refused: too little margin", False, False), ("Refused: unstable", False, True))


def judge_and_fly(index: int) -> tuple[bool, bool, str]:
    """Whether the gate accepts gain set number `index`, whether it flies, and what the gate and the flight said."""
    generator = np.random.default_rng(index)

    def draw(low: float, high: float) -> float:
        return exp(generator.uniform(log(low), log(high)))

    setup = load_setup("figure_eight", ("paper_tuned", "default")[index % 2], settings=MISSION, seed=index)
    gains = {
        axis: AxisGains(draw(least, k1), draw(0.2, k2), draw(0.1, gamma))
        for axes, (least, k1, k2, gamma) in RANGES.items()
        for axis in axes
    }
    setup = replace(setup, tuning=replace(setup.tuning, gains=gains))
    unstable_first = sorted(margins(setup.vehicle, setup.tuning), key=lambda found: found.stable)
    _, reason = gate(setup.tuning, unstable_first)  # MISSION has the check off, so every objection is a waived one.
    motion, flight = [], None

    def listen(topic: Any, state: Any) -> None:
        if topic is topics.GROUND_TRUTH and flight and QUIET[0] < flight.time < QUIET[1]:
            motion.append(hypot(*state.rates, state.velocity[2]))

    flight = Flight(setup, listen)
    outcome = flight.run().outcome
    unrest = float(np.sqrt(np.mean(np.square(motion or [np.inf]))))
    return not reason, outcome == "landed" and unrest < LIMIT_CYCLE, f"{outcome}, unrest {unrest:.2f}; {reason}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=240)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(judge_and_fly, range(parser.parse_args().sets)))
    count = Counter((accepted, "is unstable" in words, flew) for accepted, flew, words in results)
    print("| | Flew | Diverged |\n|---|---|---|")
    for name, accepted, unstable in VERDICTS:
        print(f"| {name} | {count[accepted, unstable, True]} | {count[accepted, unstable, False]} |")
    for index, (accepted, flew, words) in enumerate(results):
        if accepted and not flew:
            print(f"Set {index} was accepted and diverged: {words}")


if __name__ == "__main__":
    main()

"""Follow the report's advice for three rounds, from random gains that are badly tuned but pass both gates.

The vehicles take turns, and every second set flies in the rough world. The tables give the mean error as a share of
the first flight's.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from tape import Tape

from ics_common.errors import RefusedError
from ics_controller.backstepping.gains import AxisGains
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.report.advice import review
from ics_tools.report.record import FlightRecord
from ics_tools.report.remedies import gate_objection

VEHICLES = "qball2", "x500", "crazyflie"
ROUNDS = 3
SETTINGS = (
    "scenario.mission={climb_s: 3, landing_s: 3, path: {shape: circle, size_m: [0.5, 0.5, 0], period_s: 8, ramp_s: 2}}",
    "scenario.wind={speed_m_s: 4, towards_deg: 30, start_s: 5}",
)


def badly_tuned(seed: int) -> FlightSetup:
    """The vehicle's own gains, with each group's kp, ki and kd cut by random factors."""
    draw = np.random.default_rng(seed)
    setup = load_setup("circle", None, VEHICLES[seed % 3], (*SETTINGS, f"scenario.roughness={seed % 2}"), seed)
    while True:
        gains = dict(setup.tuning.gains)
        try:
            for group, least in (("xy", 0.15), ("z", 0.15), (("roll", "pitch"), 0.5)):
                own, (kp, ki, kd) = gains[group[0]], least ** draw.uniform(size=3)
                gains |= dict.fromkeys(group, AxisGains.from_pid(kp * own.kp, ki * own.ki, kd * own.kd))
        except RefusedError:
            continue
        if not gate_objection(setup.vehicle, tuning := replace(setup.tuning, gains=gains)):
            return replace(setup, tuning=tuning)


def follow(seed: int) -> list[float]:
    """The mean error before each round and after the last. The list ends where there is no advice."""
    setup, errors = badly_tuned(seed), []
    while True:
        tape = Tape()
        tape.flight = Flight(setup, tape.keep)
        summary = tape.flight.run()
        errors.append(float(np.linalg.norm(summary.mae_m)) if summary.outcome == "landed" else np.inf)
        record = FlightRecord(Path("flight"), "", tape.streams())
        record.vehicle = setup.vehicle
        if len(errors) > ROUNDS or not (tuning := review(record).tuning):
            print(seed, setup.vehicle.name, *(f"{100 * error:.2f}" for error in errors), "cm", flush=True)
            return errors
        setup = replace(setup, tuning=tuning)


def summarize(title: str, runs: dict[int, list[float]]) -> None:
    """A set with no advice keeps its error. A flight that did not land has an infinite one."""
    landed = {seed: np.array(errors) / errors[0] for seed, errors in runs.items() if np.isfinite(errors[0])}
    unadvised = sum(len(errors) == 1 for errors in runs.values())
    print(f"\n{title}: {len(runs)} sets, {unadvised} with no advice, {len(runs) - len(landed)} not landed at first.")
    if not landed:
        return
    print("  rounds  median  worst  its set  raised by over 5%")
    for rounds in range(1, ROUNDS + 1):
        shares = {seed: errors[: rounds + 1][-1] for seed, errors in landed.items()}
        worst, raised = max(shares, key=shares.__getitem__), sum(share > 1.05 for share in shares.values())
        print(f"  {rounds:6}  {np.median(list(shares.values())):6.2f}  {shares[worst]:5.2f}  {worst:7}  {raised:17}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first set")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.sets)
    with ProcessPoolExecutor(given.jobs) as pool:
        runs = dict(zip(seeds, pool.map(follow, seeds)))
    summarize("All", runs)
    for world, rough in (("Calm", 0), ("Rough", 1)):
        summarize(world, {seed: errors for seed, errors in runs.items() if seed % 2 == rough})
    for index, vehicle in enumerate(VEHICLES):
        summarize(vehicle, {seed: errors for seed, errors in runs.items() if seed % 3 == index})


if __name__ == "__main__":
    main()

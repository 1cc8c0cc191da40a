"""Follow the report's advice for three rounds, from random gains that are badly tuned but pass both gates.

The vehicles take turns, and every second set flies in the rough world.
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    with ProcessPoolExecutor(given.jobs) as pool:
        runs = list(pool.map(follow, range(given.sets)))
    once = [errors[1] / errors[0] for errors in runs if len(errors) > 1 and np.isfinite(errors[0])]
    print(f"No advice for {sum(len(errors) == 1 for errors in runs)} of {len(runs)}.")
    print(f"Followed once, the error is {np.median(once):.2f} of what it was, and {max(once):.2f} at worst.")
    last = [errors[-1] / errors[0] for errors in runs if np.isfinite(errors[0])]
    print(f"After up to {ROUNDS} rounds it is {np.median(last):.2f} in the median.")


if __name__ == "__main__":
    main()

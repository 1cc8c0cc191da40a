"""Describe, fly and identify over a real PX4 in software-in-the-loop, and fly the figure eight with the result.

    python benchmarks/identify_px4.py PATH/bin/px4

The true vehicle is x500_px4 at a roughness of 1. Run it in a network namespace that has only loopback.
"""

import argparse
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from firmware import Result, fly, wait_for_start
from firmware_process import URIS, parameters, running
from tape import Tape

from ics_common.vehicle import load_vehicle
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from ics_tools.identify.document import as_text
from ics_tools.identify.guesses import Description, gentle_tuning, guess_vehicle
from ics_tools.identify.identification import identify
from ics_tools.tuning.autotune import tune
from ics_tools.tuning.search import Goal
from quad_sim.scenario import load_scenario

TRUTH = "x500_px4"


def fly_on(binary: Path, setup: FlightSetup, scenario: str, tape: Tape) -> Result:
    setup = replace(setup, scenario=replace(load_scenario(scenario), roughness=1.0, true_vehicle=TRUTH))
    tape.flight = flight = Flight(setup, tape.keep, auto=False, firmware_uri=URIS["px4"])
    assert flight.rehearsal
    with closing(flight.rehearsal.emulator), running(binary, "px4", parameters(load_vehicle(TRUTH), 0.0), None) as px4:
        wait_for_start(flight, px4)
        return fly(setup, flight, ours=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    binary = parser.parse_args().binary
    guess = guess_vehicle(Description("guess", 2.064, 0.246, 10.0, 4, "x", "px4"))
    setup, tape = FlightSetup(guess, load_scenario("hover"), gentle_tuning(guess), "gentle"), Tape()
    print("identify:", fly_on(binary, setup, "identify", tape))
    result = identify([tape.recording()], guess)
    print(as_text(result), flush=True)
    setup = replace(setup, vehicle=result.new)
    setup = replace(setup, tuning=tune(setup, Goal(30.0)).tuning)
    print("figure eight:", fly_on(binary, setup, "figure_eight_unladen", Tape()))


if __name__ == "__main__":
    main()

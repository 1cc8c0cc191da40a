"""`ics tune` on the shipped vehicles and on random ones, each then flown in the rough world on seeds of its own."""

import argparse
import time
from collections import Counter
from dataclasses import replace
from math import cos, exp, log, pi, sin, sqrt

import numpy as np

from ics_common.errors import RefusedError
from ics_common.files.document import Entry
from ics_common.frames import GRAVITY
from ics_common.vehicle import BatterySpec, DragSpec, EstimatorBounds, Limits, MotorSpec, Rotor, Vehicle, load_vehicle
from ics_controller.tuning import load_tuning
from ics_tools.flight.setup import FlightSetup
from ics_tools.tuning.autotune import tune
from ics_tools.tuning.search import Goal
from ics_tools.tuning.trials import Trial, fly_trial
from quad_sim.scenario import Payload, load_scenario

WORLDS = ("builtin", "mujoco")
FIRST_SEED = 1000
"""The tuner flies seed 0."""


def random_vehicle(number: int) -> Vehicle:
    """A quadrotor of 0.5 to 4 kg, from a racer to a camera platform. Larger ones have longer arms and slower motors."""
    generator = np.random.default_rng(number)

    def draw(low: float, high: float) -> float:
        return exp(generator.uniform(log(low), log(high)))

    mass = draw(0.5, 4.0)
    arm = 0.17 * mass**0.45 * draw(0.7, 1.35)
    roll = mass * (draw(0.36, 0.66) * arm) ** 2
    pitch = roll * draw(0.8, 1.25)
    thrust = mass * GRAVITY * draw(1.8, 5.0) / 4
    first = generator.choice([0.0, pi / 4])
    rotors = tuple(
        Rotor(
            f"rotor_{k + 1}", (arm * cos(first + k * pi / 2), arm * sin(first + k * pi / 2)), "ccw" if k % 2 else "cw"
        )
        for k in range(4)
    )
    cells = 3 if mass < 0.9 else 4 if mass < 2.5 else 6
    # Full power by momentum theory, at 45% efficiency, for propellers that nearly fill the frame.
    amps = 4 * thrust**1.5 / sqrt(2 * 1.2 * pi * (0.6 * arm) ** 2) / 0.45 / (3.8 * cells)
    hover_amps = amps * (mass * GRAVITY / (4 * thrust)) ** 1.5
    ohms = draw(0.06, 0.16) * 3.8 * cells / amps
    return Vehicle(
        f"random_{number}",
        rotors,
        MotorSpec(thrust, thrust * arm * draw(0.06, 0.15), min(26.0 * (0.2 / arm) ** 0.6 * draw(0.6, 1.6), 60.0)),
        BatterySpec(4.2 * cells, 3.5 * cells, 3.8 * cells, 3.4 * cells, hover_amps * draw(8, 20) / 60, ohms, amps),
        EstimatorBounds((0.75 * mass, 1.6 * mass), 0.2 * arm),
        mass,
        (roll, pitch, (roll + pitch) * draw(0.7, 0.95)),
        drag=DragSpec(0.022 * mass ** (2 / 3) * draw(0.6, 1.5)),
        limits=Limits(tilt_deg=30.0, cut_tilt_deg=50.0),
    )


def rough_flights(setup: FlightSetup, seeds: int, loops: int) -> list[Trial]:
    """`figure_eight_rough`, with the payload scaled from the QBall-2 to this vehicle."""
    vehicle = setup.vehicle
    scenario = load_scenario("figure_eight_rough", {"mission.path.loops": Entry(loops, "--loops")})
    mass, size = vehicle.mass_kg / 1.76, float(np.hypot(*vehicle.rotors[0].position_m)) / 0.2
    payload = Payload(mass * scenario.payload.mass_kg, tuple(size * x for x in scenario.payload.position_m))
    setup = replace(setup, scenario=replace(scenario, payload=payload))
    cases = [(world, FIRST_SEED + seed) for seed, world in enumerate(WORLDS * seeds)]
    return [fly_trial(replace(setup, world=world, seed=seed)) for world, seed in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20, help="random vehicles (default: 20)")
    parser.add_argument("--first", type=int, default=0, help="the number of the first")
    parser.add_argument("--shipped", nargs="*", default=["x500", "crazyflie"], help="flown with their shipped gains")
    parser.add_argument("--seeds", type=int, default=2, help="flights in each world (default: 2)")
    parser.add_argument("--loops", type=int, default=3, help="of the figure eight (default: 3)")
    arguments = parser.parse_args()
    print("| Vehicle | kg | Arm, m | Thrust/weight | Motors, rad/s | Tuning, s | Outcomes | Mean error, cm ", end="")
    print("| Worst error, cm | Step noise | At a limit |\n|" + "---|" * 11)
    randoms = map(random_vehicle, range(arguments.first, arguments.first + arguments.count))
    for vehicle in (*map(load_vehicle, arguments.shipped), *randoms):
        setup = FlightSetup(vehicle, load_scenario("hover"), load_tuning(None, vehicle), "tuned")
        start = time.process_time()
        try:
            if vehicle.name not in arguments.shipped:
                setup = replace(setup, tuning=tune(setup, Goal()).tuning)
        except RefusedError as error:
            print(f"| {vehicle.name} | {error} |", flush=True)
            continue
        took, flights = time.process_time() - start, rough_flights(setup, arguments.seeds, arguments.loops)
        outcomes = Counter(flight.summary.outcome for flight in flights)
        cells = [
            vehicle.name,
            f"{vehicle.mass_kg:.2f}",
            f"{np.hypot(*vehicle.rotors[0].position_m):.2f}",
            f"{4 * vehicle.motors.max_thrust_n / (vehicle.mass_kg * GRAVITY):.1f}",
            f"{vehicle.motors.bandwidth_rad_s:.0f}",
            f"{took:.0f}",
            ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()),
            ", ".join(f"{100 * error:.2f}" for error in np.max([flight.summary.mae_m for flight in flights], axis=0)),
            f"{100 * max(max(flight.summary.max_error_m) for flight in flights):.1f}",
            f"{max(flight.step_noise for flight in flights):.4f}",
            f"{max(flight.limited_share for flight in flights):.1%}",
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()

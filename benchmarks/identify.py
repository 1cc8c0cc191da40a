"""Describe, fly and identify random vehicles in MuJoCo's rough world, and hold the results against the truth.

With --tune N, the first N also go on to be tuned and to fly the figure eight, beside the same with their true files.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tape import Tape

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY, scale
from ics_common.vehicle import Vehicle, load_vehicle
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from ics_tools.identify.guesses import Description, gentle_tuning, guess_vehicle
from ics_tools.identify.identification import identify
from ics_tools.identify.vehicle_text import vehicle_text, with_values
from ics_tools.tuning.autotune import tune
from ics_tools.tuning.search import Goal
from quad_sim import roughness
from quad_sim.scenario import Payload, Scenario, load_scenario

RELATIVE = "hover_command", "motor_lag", "inertia_roll", "inertia_pitch", "battery_resistance", "accel_vibration"


def random_vehicle(seed: int) -> tuple[Vehicle, Vehicle]:
    """What `ics vehicle` writes, and a truth in which each guess is out by up to a factor of two."""
    draw = np.random.default_rng(seed)

    def out_by(most: float) -> float:
        return float(most ** draw.uniform(-1.0, 1.0))

    mass, layout = 0.45 * out_by(8.0), str(draw.choice(["x", "x", "plus", "hexa"]))
    thrust = 2.9 * out_by(1.45) * mass * GRAVITY / (6 if layout == "hexa" else 4)
    arm, cells = 0.16 * out_by(1.25) * mass ** (1.0 / 3.0), round(3.8 * mass**0.33)
    guess = guess_vehicle(Description(f"vehicle_{seed}", mass, arm, thrust, cells, layout))
    inertia, strength, delay = out_by(1.8), out_by(1.2), out_by(2.0)
    truth = {
        "inertia_kg_m2": tuple(inertia * out_by(1.1) * moment for moment in guess.inertia_kg_m2),
        "motors.max_thrust_n": strength * thrust,
        "motors.max_torque_nm": out_by(2.0) * guess.motors.max_torque_nm,
        "motors.bandwidth_rad_s": out_by(2.0) * guess.motors.bandwidth_rad_s,
        "battery.resistance_ohm": out_by(2.0) * guess.battery.resistance_ohm,
        "imu.delay_s": delay * guess.imu.delay_s,
        "control.command_delay_s": delay * guess.control.command_delay_s,
        "mocap.delay_s": delay * guess.imu.delay_s + 0.01 * out_by(2.0),
        "mocap.marker_offset_m": tuple((0.3 * arm * draw.uniform(-1.0, 1.0, 3)).tolist()),
        "mocap.marker_rotation_deg": tuple(draw.uniform(-2.0, 2.0, 3).tolist()),
    }
    return guess, with_values(guess, truth)


def true_values(true: Vehicle, voltage: float) -> dict[str, float]:
    """At a roughness of 1. A slowing rotor then takes twice as long, so the lag is the mean of the two."""
    weaker = (true.battery.rated_v * (1.0 + roughness.VOLTAGE_ERROR_SHARE) / voltage) ** 2
    turns = "roll", "pitch", "yaw"
    return {
        "hover_command": roughness.hover_speed(true) ** 2 * weaker,
        "thrust_exponent": 1.0 + roughness.THRUST_CURVE_EXPONENT,
        "motor_lag": 1.5 / true.motors.bandwidth_rad_s,
        "inertia_roll": true.inertia_kg_m2[0],
        "inertia_pitch": true.inertia_kg_m2[1],
        "rotor_drag": roughness.ROTOR_DRAG_PER_S[0],
        "battery_resistance": true.battery.resistance_ohm,
        "loop_delay": true.loop_delay,
        "pose_delay": true.mocap.delay_s - true.imu.delay_s,
        "accel_vibration": roughness.VIBRATION_ACCEL_M_S2,
        **{f"imu_offset_{a}": true.arm_length * arms for a, arms in zip("xyz", roughness.IMU_OFFSET_ARMS)},
        **{f"imu_rotation_{a}": degrees for a, degrees in zip(turns, roughness.IMU_ROTATION_DEG)},
        **{f"marker_offset_{a}": offset for a, offset in zip("xyz", true.mocap.marker_offset_m)},
        **{f"marker_rotation_{a}": degrees for a, degrees in zip(turns, true.mocap.marker_rotation_deg)},
    }


def tuned_error(vehicle: Vehicle, scenario: Scenario, seed: int, world: str) -> float:
    """The mean error on the figure eight with the gains of `ics tune`; infinite if there are none, or no landing."""
    setup = FlightSetup(vehicle, scenario, gentle_tuning(vehicle), "tuned", seed)
    try:
        summary = Flight(replace(setup, tuning=tune(setup, Goal(30.0)).tuning, world=world)).run()
    except RefusedError:
        return np.inf
    return float(np.linalg.norm(summary.mae_m)) if summary.outcome == "landed" else np.inf


def road(seed: int, tuned: range, world: str) -> dict[str, Any]:
    guess, true = random_vehicle(seed)
    with TemporaryDirectory() as folder:
        (file := Path(folder, "true.yaml")).write_text(vehicle_text(true, "The truth", {}))
        rough = partial(replace, roughness=1.0, true_vehicle=str(file))
        setup = FlightSetup(guess, rough(load_scenario("identify")), gentle_tuning(guess), "gentle", seed, world)
        tape = Tape()
        tape.flight = Flight(setup, tape.keep)
        summary = tape.flight.run()
        result = identify([tape.recording()], guess)
        row: dict[str, Any] = {"seed": seed, "outcome": summary.outcome, "errors": {}}
        if result.thrust and result.thrust.voltage:
            for name, truth in true_values(true, result.thrust.voltage).items():
                _, value, sigma, _ = result.findings[name]
                unit = truth if name in RELATIVE else 1.0
                row["errors"][name] = (np.nan, np.nan) if value is None else ((value - truth) / unit, sigma / unit)
        if seed in tuned:
            eight, qball = rough(load_scenario("figure_eight")), load_vehicle("qball2")
            place = scale(eight.payload.position_m, true.arm_length / qball.arm_length)
            eight = replace(eight, payload=Payload(eight.payload.mass_kg * true.mass_kg / qball.mass_kg, place))
            row["tuned"] = [tuned_error(vehicle, eight, seed, world) for vehicle in (result.new, true)]
    print(f"{seed}: {guess.mass_kg:.2f} kg, {row['outcome']}", *(f"{100 * e:.2f} cm" for e in row.get("tuned", ())))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=30)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--tune", type=int, default=0, metavar="N")
    parser.add_argument("--world", default="mujoco")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.vehicles)
    with ProcessPoolExecutor(given.jobs) as pool:
        rows = list(pool.map(partial(road, tuned=seeds[: given.tune], world=given.world), seeds))
    print(f"{sum(row['outcome'] == 'landed' for row in rows)} of {len(rows)} landed")
    print(f"{'quantity':24}{'shown':>6}{'mean':>10}{'RMS':>10}{'worst':>10}{'stated':>10}{'in 1σ':>7}{'in 2σ':>7}")
    for name in next(row["errors"] for row in rows if row["errors"]):
        pairs = np.array([row["errors"][name] for row in rows if row["errors"]])
        errors, sigmas = pairs[np.isfinite(pairs[:, 0])].T
        if not len(errors):
            print(f"{name:24}{0:6}")
            continue
        figures = errors.mean(), np.sqrt((errors**2).mean()), np.abs(errors).max(), np.median(sigmas)
        sizes = "".join(f"{figure:10.1%}" if name in RELATIVE else f"{figure:10.4f}" for figure in figures)
        print(f"{name:24}{len(errors):6}{sizes}", *(f"{(np.abs(errors) <= k * sigmas).mean():6.0%}" for k in (1, 2)))


if __name__ == "__main__":
    main()

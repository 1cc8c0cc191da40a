"""Our position loop beside a real firmware's own, on the figure eight with its payload and gust.

    python benchmarks/firmware.py PATH/bin/px4
    python benchmarks/firmware.py PATH/bin/arducopter

Each flight starts the SITL binary afresh, and runs in lockstep with it on the simulated clock, through the same parts
and the same MAVLink link as `ics launch flight`. The firmwares listen on every interface, so run this in a network
namespace that has only loopback.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from math import dist
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from firmware_process import URIS, parameters, running

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.frames import from_euler, subtract
from ics_common.mavlink.frames import swap_world, to_mavlink_angles
from ics_common.mavlink.wire import Wire, mav
from ics_common.signals import Odometry, Phase
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.flight.simulation import Flight
from quad_sim.sitl.emulator import FirmwareEmulator
from quad_sim.sitl.port import STALL_S

STIFFENED = {
    "px4": {
        "MPC_XY_P": 2,
        "MPC_XY_VEL_P_ACC": 4,
        "MPC_XY_VEL_I_ACC": 4,
        "MPC_Z_P": 2,
        "MPC_Z_VEL_P_ACC": 8,
        "MPC_Z_VEL_I_ACC": 4,
    },
    "ardupilot": {"PSC_POSXY_P": 2, "PSC_VELXY_P": 4, "PSC_VELXY_I": 4, "PSC_POSZ_P": 2},
}
PILOTS = ("stock", "stiffened", "ours")
ARMING_TIMEOUT_S = 90.0
HAND_OVER_M = 0.1
"""We lift the vehicle this high for the firmware's controller, which then has the rest of the climb to settle."""
YAW_RATE_IGNORED = 1 << 11


class Result(NamedTuple):
    outcome: str
    mean_m: list[float]
    """The mean size of the error in x, y and z, over the path."""
    worst_m: float
    """The greatest distance from the path."""


def hand_to_firmware(flight: Flight, vehicle_delay: float) -> None:
    """From now on each of our commands is replaced, on its way, by the reference as it will be on arrival."""
    assert flight.rehearsal
    rehearsal, emulator = flight.rehearsal, flight.rehearsal.emulator
    pass_on: Callable[[bytes, float], None] = emulator.take
    wire = Wire(lambda packet: pass_on(packet, rehearsal.now), 255, mav.MAV_COMP_ID_ONBOARD_COMPUTER)

    def replace_commands(data: bytes, now: float) -> None:
        if int.from_bytes(data[7:10], "little") != mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
            return pass_on(data, now)
        there = flight.autopilot.manager.reference.at(flight.simulator.t + vehicle_delay)
        motion = (*swap_world(there.position), *swap_world(there.velocity), *swap_world(there.acceleration))
        yaw = to_mavlink_angles(from_euler((0.0, 0.0, there.yaw)))[2]
        wire.out.set_position_target_local_ned_send(
            0, 1, 1, mav.MAV_FRAME_LOCAL_NED, YAW_RATE_IGNORED, *motion, yaw, 0.0
        )

    emulator.take = replace_commands  # type: ignore[method-assign]


def wait_for_start(flight: Flight, process: subprocess.Popen[bytes]) -> None:
    """A firmware starts in real time."""
    assert flight.rehearsal
    while not flight.rehearsal.bridge.link.connected(flight.rehearsal.now) and flight.simulator.t < ARMING_TIMEOUT_S:
        if process.poll() is not None:
            raise RefusedError(f"The firmware ended with the status {process.returncode}.")
        flight.step()
        time.sleep(flight.simulator.period)


def arm(flight: Flight) -> None:
    """Raises the last `RefusedError` if the firmware does not get ready."""
    assert flight.rehearsal
    while True:
        for _ in range(50):
            flight.step()
        try:
            return flight.autopilot.manager.arm(flight.rehearsal.now)
        except RefusedError:
            if flight.simulator.t > ARMING_TIMEOUT_S:
                raise


def fly(setup: FlightSetup, flight: Flight, ours: bool) -> Result:
    manager, errors = flight.autopilot.manager, []

    def score(truth: Odometry) -> None:
        if manager.state.phase is Phase.PATH:
            errors.append(subtract(truth.position, manager.reference.at(truth.t).position))

    flight.autopilot.graph.tap(topics.GROUND_TRUTH, score)
    arm(flight)
    manager.takeoff()
    deadline, handed_over = flight.simulator.t + flight.planned_duration + 30.0, False
    while not flight.finished and flight.simulator.t < deadline:
        flight.step()
        if not (ours or handed_over) and flight.simulator.truth.position[2] > HAND_OVER_M:
            hand_to_firmware(flight, setup.vehicle.loop_delay)
            handed_over = True
        if manager.state.phase is Phase.HOVER:
            if handed_over and errors:
                break
            manager.land() if errors else manager.start()
    summary = flight.scorer.summary()
    for failsafe in summary.failsafes:
        print(failsafe, file=sys.stderr)
    outcome = ", ".join(each["name"] for each in summary.failsafes) or ("flown" if handed_over else summary.outcome)
    if not errors:
        return Result(outcome, [np.nan] * 3, np.nan)
    return Result(outcome, np.abs(errors).mean(axis=0).tolist(), max(dist(e, (0, 0, 0)) for e in errors))


def measure(arguments: argparse.Namespace, firmware: str, roughness: float, pilot: str, seed: int) -> Result:
    settings = [f"scenario.roughness={roughness}", *arguments.set]
    setup = load_setup(
        arguments.scenario, arguments.gains, arguments.vehicle or f"x500_{firmware}", settings, seed, arguments.world
    )
    values = parameters(setup.vehicle, setup.scenario.payload.mass_kg)
    values |= (STIFFENED[firmware] if pilot == "stiffened" else {}) | dict(arguments.parameter)
    flight = Flight(setup, auto=False, firmware_uri=URIS[firmware])
    assert flight.rehearsal
    with closing(flight.rehearsal.emulator), running(arguments.binary, firmware, values, arguments.log) as process:
        wait_for_start(flight, process)
        FirmwareEmulator.thread_wait_s = STALL_S  # Or a busy machine would pass for a bad link.
        return fly(setup, flight, pilot == "ours")


def table_row(roughness: float, pilot: str, results: list[Result]) -> str:
    means = 100.0 * np.array([result.mean_m for result in results])
    cells: list[Any] = [
        f"{roughness:g}",
        pilot,
        ", ".join(f"{value:.2f}" for value in means.mean(axis=0)),
        ", ".join(f"{value:.2f}" for value in means.max(axis=0)),
        f"{100.0 * np.max([result.worst_m for result in results]):.1f}",
        ", ".join(sorted({result.outcome for result in results})),
    ]
    return f"| {' | '.join(cells)} |"


def parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    return name, float(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path, help="px4, in the bin folder of its build, or arducopter")
    parser.add_argument("--vehicle", help="by default x500_px4 or x500_ardupilot")
    parser.add_argument("--gains")
    parser.add_argument("--scenario", default="figure_eight")
    parser.add_argument("--world", default="builtin")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--roughness", type=float, nargs="+", default=[0.0, 1.0])
    parser.add_argument("--pilots", nargs="+", choices=PILOTS, default=PILOTS)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="as for `ics sim`")
    parser.add_argument(
        "--parameter", action="append", default=[], type=parameter, metavar="NAME=VALUE", help="the firmware's"
    )
    parser.add_argument("--log", type=Path, help="a file for what the firmware prints in the last flight")
    arguments = parser.parse_args()
    if not arguments.binary.is_file() or arguments.seeds < 1:
        parser.error("give the path of a SITL binary, and one seed or more")
    firmware = "px4" if "px4" in arguments.binary.name else "ardupilot"
    print("| Roughness | Who holds position | Mean x, y, z (cm) | Of the worst seed | Worst (cm) | Outcome |")
    print("|---|---|---|---|---|---|")
    for roughness in arguments.roughness:
        for pilot in arguments.pilots:
            results = []
            for seed in range(arguments.seeds):
                try:
                    results.append(measure(arguments, firmware, roughness, pilot, seed))
                except (InputError, RefusedError, OSError) as error:
                    sys.exit(f"{error} (--log FILE keeps what the firmware said.)")
                print(json.dumps([roughness, pilot, seed, *results[-1]]), file=sys.stderr)
            print(table_row(roughness, pilot, results), flush=True)


if __name__ == "__main__":
    main()

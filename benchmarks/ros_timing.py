"""The control loop over ROS: its latency against bare relays, its CPU, its top rate, and a long hover."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_probes import PERIOD
from ros_rigs import DOMAIN, Rig, hovering, ring

from ics_common.options import ATTITUDE
from ics_common.priority import why_no_real_time
from ics_tools.ros.client import connect

TURNS, TURN = 40, 1.0
"""A shared machine's speed drifts, so the rigs take this many turns of this many seconds."""
CHANGES_PER_TURN = 5
COMPOSED = ("false", "true")
BUSY_FLIGHTS = 10


def describe(latency: Any) -> str:
    median, p99 = 1e3 * np.percentile(latency, [50, 99])
    late = int((latency > PERIOD).sum())
    return f"median {median:.2f} ms, 99th percentile {p99:.2f} ms, {late} of {len(latency)} steps late"


def describe_cpu(rig: Rig) -> str:
    shares = rig.cpu_shares()
    return ", ".join(f"{name} {share:.0%}" for name, share in (shares | {"in all": sum(shares.values())}).items())


def compare_with_rings(turns: int) -> None:
    peers = {"bare ring": ring(raw=False), "ring of bytes": ring(raw=True)}
    ours = {
        "a process a node": hovering(),
        "composed": hovering(domain=DOMAIN + 1, compose="true"),
        "composed, simulator apart": hovering(domain=DOMAIN + 2, simulator_apart=True, compose="true"),
    }
    with ExitStack() as stack:
        rigs = {}
        for name, start in (peers | ours).items():
            rigs[name] = stack.enter_context(start)
            rigs[name].pause()
        psutil.cpu_times_percent()
        for _ in range(turns):
            for rig in rigs.values():
                with rig.turn():
                    time.sleep(TURN)
                rig.pause()
        print(f"the machine's host took {psutil.cpu_times_percent().steal:.0f}% of the cores' time")
    figures = {name: np.percentile(rig.latencies(), [50, 99]) for name, rig in rigs.items()}
    for name, rig in rigs.items():
        print(f"{name}: {describe(rig.latencies())}")
        for peer in peers if name in ours else ():
            median, p99 = figures[name] / figures[peer]
            print(f"    ratio to the {peer}: median {median:.2f}, 99th percentile {p99:.2f}")
        if name in ours:
            print("    share of one core:", describe_cpu(rig))


def change_gains() -> None:
    """The costliest change: all three attitude axes, with roll unlike pitch."""
    with hovering() as rig, connect(30.0) as client:
        client.get_parameters(ATTITUDE, [])
        for changes in np.linspace(0.01, 1.0, TURNS * CHANGES_PER_TURN).reshape(TURNS, -1).tolist():
            with rig.turn():
                time.sleep(TURN)
            with rig.turn("changing"):
                for change in changes:
                    kd = {"roll": 20.0 + change, "pitch": 20.0 - change, "yaw": 6.0 + change}
                    values = [Parameter(f"gains.{axis}.kd", value=kd[axis]).to_parameter_msg() for axis in kd]
                    request = SetParameters.Request(parameters=values)
                    assert client.call(SetParameters, f"{ATTITUDE}/set_parameters", request).results[0].successful
                    time.sleep(TURN / CHANGES_PER_TURN)
    print(f"no gain changes: {describe(rig.latencies())}")
    print(f"{TURNS * CHANGES_PER_TURN} gain changes: {describe(rig.latencies('changing'))}")


def top_rate() -> None:
    for compose in COMPOSED:
        with hovering(real_time_factor="0", compose=compose) as rig, rig.turn():
            time.sleep(10.0)
        print(f"highest rate, compose:={compose}: {len(rig.latencies()) / rig.seconds():.0f} Hz")


def flight_launch(pairs: int) -> None:
    """A flight cannot be paused, so the two launches alternate."""
    totals, emulator = dict.fromkeys(COMPOSED, 0.0), dict.fromkeys(COMPOSED, 0.0)
    for compose in pairs * COMPOSED:
        with hovering("flight", emulate="true", auto="true", compose=compose) as rig, rig.turn():
            time.sleep(10.0)
        totals[compose] += sum(rig.cpu_shares().values())
        emulator[compose] += rig.cpu_shares()["qball2_emulator"]
        print(f"share of one core in the flight launch, compose:={compose}:", describe_cpu(rig))
    print(f"composed, it takes {totals['true'] / totals['false']:.0%} of the CPU")
    apart, composed = (totals[compose] - emulator[compose] for compose in COMPOSED)
    print(f"without the emulator, which a real flight does not run: {composed / apart:.0%}")
    print(f"the emulator, whose work is the same in both: {emulator['true'] / emulator['false']:.0%}")


def beside_busy_loops() -> None:
    """Emulated flights in real time, while two other programs want a core each."""
    with ExitStack() as stack:
        scenario = Path(stack.enter_context(tempfile.TemporaryDirectory()), "step.yaml")
        scenario.write_text(
            "mission: {climb_s: 3, landing_s: 3, path: {shape: step, size_m: [0.5, 0.5, 0], period_s: 4}}\n"
            "payload: {mass_kg: 0.2, release_s: 5}"
        )
        for _ in range(2):
            stack.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        launch = [sys.executable, "-m", "ics_tools.cli", "launch", "flight", "emulate:=true", "auto:=true"]
        for compose in COMPOSED:
            command = [*launch, f"scenario:={scenario}", f"compose:={compose}"]
            landed = sum(subprocess.run(command, capture_output=True).returncode == 0 for _ in range(BUSY_FLIGHTS))
            print(f"beside two busy loops, compose:={compose}: {landed} of {BUSY_FLIGHTS} landed with no failsafe")
    print("real-time priority:", why_no_real_time() or "granted")


def long_hover(minutes: float) -> None:
    with hovering() as rig, rig.turn():
        time.sleep(6.0 * minutes)
        before = {name: process.memory_info().rss for name, process in rig.processes.items()}
        time.sleep(54.0 * minutes)
        growth = {name: process.memory_info().rss - before[name] for name, process in rig.processes.items()}
    print(f"{minutes:g} min of hover: {describe(rig.latencies())}")
    print("memory growth after the first tenth:", ", ".join(f"{n} {b / 1e6:.1f} MB" for n, b in growth.items()))


def main() -> None:
    measurements = {
        "latency": lambda: compare_with_rings(arguments.turns),
        "gains": change_gains,
        "rate": top_rate,
        "cpu": lambda: flight_launch(arguments.pairs),
        "busy": beside_busy_loops,
        "hover": lambda: long_hover(arguments.hover_minutes),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=measurements, nargs="+", default=list(measurements))
    parser.add_argument("--turns", type=int, default=TURNS, help="of each rig, for latency")
    parser.add_argument("--pairs", type=int, default=4, help="of flight launches, for cpu")
    parser.add_argument("--hover-minutes", type=float, default=10.0)
    arguments = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(DOMAIN))
    for name in arguments.only:
        measurements[name]()


if __name__ == "__main__":
    main()

"""The control loop over ROS: its latency against bare relays, its CPU, its top rate, and a long hover."""

import argparse
import os
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
import psutil
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_probes import PERIOD
from ros_rigs import DOMAIN, Rig, hovering, ring

from ics_common.options import ATTITUDE
from ics_tools.ros.client import connect

TURNS, TURN = 60, 1.0
"""A shared machine's speed drifts, so the rigs take this many turns of this many seconds."""
CHANGES_PER_TURN = 5


def describe(latency: Any) -> str:
    median, p99 = 1e3 * np.percentile(latency, [50, 99])
    late = int((latency > PERIOD).sum())
    return f"median {median:.2f} ms, 99th percentile {p99:.2f} ms, {late} of {len(latency)} steps late"


def describe_cpu(rig: Rig) -> str:
    shares = rig.cpu_shares()
    return ", ".join(f"{name} {share:.0%}" for name, share in (shares | {"in all": sum(shares.values())}).items())


def compare_with_rings() -> None:
    peers = {"bare ring": ring(raw=False), "ring of bytes": ring(raw=True)}
    ours = {"imu to motors": hovering(), "the same, crowded": hovering(crowded=True)}
    with ExitStack() as stack:
        rigs = {name: stack.enter_context(rig) for name, rig in (peers | ours).items()}
        for rig in rigs.values():  # Only now, since DDS gives up on peers that stand still for long.
            rig.pause()
        psutil.cpu_times_percent()
        for _ in range(TURNS):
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
    print("share of one core:", describe_cpu(rigs["imu to motors"]))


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
    with hovering(real_time_factor="0") as rig, rig.turn():
        time.sleep(20.0)
    print(f"highest rate: {len(rig.latencies()) / rig.seconds():.0f} Hz")


def flight_launch() -> None:
    with hovering("flight", emulate="true", auto="true") as rig, rig.turn():
        time.sleep(20.0)
    print("share of one core in the flight launch:", describe_cpu(rig))


def long_hover(minutes: float) -> None:
    with hovering() as rig, rig.turn():
        time.sleep(6.0 * minutes)
        before = {name: process.memory_info().rss for name, process in rig.processes.items()}
        time.sleep(54.0 * minutes)
        growth = {name: process.memory_info().rss - before[name] for name, process in rig.processes.items()}
    print(f"{minutes:g} min of hover: {describe(rig.latencies())}")
    print("memory growth after the first tenth:", ", ".join(f"{n} {b / 1e6:.1f} MB" for n, b in growth.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hover-minutes", type=float, default=10.0, help="0 leaves the long hover out")
    minutes = parser.parse_args().hover_minutes
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(DOMAIN))
    compare_with_rings()
    change_gains()
    top_rate()
    flight_launch()
    if minutes:
        long_hover(minutes)


if __name__ == "__main__":
    main()

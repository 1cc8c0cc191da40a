"""The control loop over ROS: its latency against bare relays, its CPU, its top rate, and a long hover."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from ics_common.options import ATTITUDE
from ics_tools.launching.plan import make_plan
from ics_tools.launching.supervisor import node_command
from ics_tools.ros.client import connect

PROBES = [sys.executable, str(Path(__file__).with_name("ros_probes.py"))]
PERIOD = 0.005
SECONDS = 20.0


def latencies(file: Path, start: float = 0.0, end: float = np.inf) -> Any:
    sent, latency = np.array(json.loads(file.read_text())).reshape(-1, 2).T
    return latency[(sent > max(start, sent[0] + 1.0)) & (sent < end)]


def ring(folder: Path) -> Any:
    file = folder / "ring.json"
    relays = [subprocess.Popen([*PROBES, "relay", str(index), str(SECONDS), str(file)]) for index in range(4)]
    try:
        relays[0].wait()
    finally:
        for relay in relays:
            relay.kill()
            relay.wait()
    return latencies(file)


@contextmanager
def hovering(folder: Path, factor: float) -> Iterator[dict[str, Any]]:
    """The simulation's nodes by name, once the vehicle is in the air."""
    scenario = folder / "hover.yaml"
    scenario.write_text("mission: {climb_s: 3, path: {hold_s: 80000}}")
    plan = make_plan("sim", {"scenario": str(scenario), "real_time_factor": str(factor)})
    nodes = {}
    log = folder / "log.txt"
    try:
        with log.open("w") as file:
            for node in plan.nodes:
                command = node_command(node, "")
                if node.name == "quad_sim":
                    command[:3] = [*PROBES, "simulator", str(folder / "loop.json")]
                nodes[node.name] = psutil.Popen(command, env=os.environ | plan.environment, stdout=file, stderr=file)
        while "path" not in log.read_text():
            assert all(process.poll() is None for process in nodes.values()), log.read_text()
            time.sleep(0.2)
        yield nodes
    finally:
        for process in nodes.values():
            process.terminate()
        psutil.wait_procs(nodes.values())


def describe(latency: Any) -> str:
    median, p99 = 1e3 * np.percentile(latency, [50, 99])
    late = int((latency > PERIOD).sum())
    return f"median {median:.2f} ms, 99th percentile {p99:.2f} ms, {late} of {len(latency)} steps late"


def compare_with_ring(folder: Path) -> None:
    bare = ring(folder)
    with hovering(folder, 1.0) as nodes, connect(30.0) as client:
        client.get_parameters(ATTITUDE, [])
        for process in nodes.values():
            process.cpu_percent()
        start = time.monotonic()
        time.sleep(SECONDS)
        shares = {name: process.cpu_percent() for name, process in nodes.items()}
        quiet_end = time.monotonic()
        for change in np.linspace(0.01, 1.0, 100).tolist():
            request = SetParameters.Request(
                parameters=[Parameter("gains.roll.kd", value=20.0 + change).to_parameter_msg()]
            )
            assert client.call(SetParameters, f"{ATTITUDE}/set_parameters", request).results[0].successful
            time.sleep(SECONDS / 100)
        end = time.monotonic()
    ours = latencies(folder / "loop.json", start, quiet_end)
    ratio = np.percentile(ours, [50, 99]) / np.percentile(bare, [50, 99])
    print(f"bare ring:        {describe(bare)}")
    print(f"imu to motors:    {describe(ours)}")
    print(f"ratio:            median {ratio[0]:.2f}, 99th percentile {ratio[1]:.2f}")
    print(f"100 gain changes: {describe(latencies(folder / 'loop.json', quiet_end, end))}")
    print("share of one core:", ", ".join(f"{name} {share:.0f}%" for name, share in shares.items()))


def top_rate(folder: Path) -> None:
    with hovering(folder, 0.0):
        start = time.monotonic()
        time.sleep(SECONDS / 2)
        end = time.monotonic()
    print(f"highest rate:     {len(latencies(folder / 'loop.json', start, end)) / (end - start):.0f} Hz")


def long_hover(folder: Path, minutes: float) -> None:
    with hovering(folder, 1.0) as nodes:
        start = time.monotonic()
        time.sleep(6.0 * minutes)
        before = {name: process.memory_info().rss for name, process in nodes.items()}
        time.sleep(54.0 * minutes)
        growth = {name: process.memory_info().rss - before[name] for name, process in nodes.items()}
        end = time.monotonic()
    print(f"{minutes:g} min of hover:  {describe(latencies(folder / 'loop.json', start, end))}")
    print("memory growth after the first tenth:", ", ".join(f"{n} {b / 1e6:.1f} MB" for n, b in growth.items()))
    print("(quad_sim holds this benchmark's own samples, 16 bytes a step)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hover-minutes", type=float, default=10.0, help="0 leaves the long hover out")
    minutes = parser.parse_args().hover_minutes
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="69")
    with tempfile.TemporaryDirectory() as folder:
        compare_with_ring(Path(folder))
        top_rate(Path(folder))
        if minutes:
            long_hover(Path(folder), minutes)


if __name__ == "__main__":
    main()

"""What several test files need."""

import contextlib
import io
import os
import re
import signal
import subprocess
import sys
import time
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ics_tools.cli import main
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

ROOT = Path(__file__).resolve().parents[1]
ICS = (sys.executable, "-m", "ics_tools.cli")
TIMEOUT_S = 300.0
"""Only a failing test waits this long. It is generous because the cores may be busy."""
PLAIN = ROOT / "config" / "gains" / "release_1" / "default.yaml"
"""Stiff gains with no predicting filter, whose edge of stability is near and sharp."""
SHORT = ("scenario.mission.climb_s=3", "scenario.mission.landing_s=3", "scenario.mission.path.hold_s=1")
NOISELESS = (
    *(
        f"vehicle.imu.{name}=0"
        for name in ("gyro_noise_rad_s", "accel_noise_m_s2", "gyro_bias_rad_s", "accel_bias_m_s2")
    ),
    "vehicle.mocap.position_noise_m=1e-6",
    "vehicle.mocap.attitude_noise_deg=1e-4",
)


class Result(NamedTuple):
    status: int
    out: str
    err: str


def ics(*words):
    """Run the `ics` command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as end:
            status = end.code
    return Result(status, out.getvalue(), err.getvalue())


@cache
def fly(scenario, gains=None, *settings, vehicle="qball2", seed=0):
    """A flight's summary, and everything it published by topic name. Flights are shared between tests."""
    log = defaultdict(list)
    setup = load_setup(scenario, gains, vehicle, settings, seed)
    return Flight(setup, lambda topic, signal: log[topic.name].append(signal)).run(), log


def wait_until(condition, what, idle=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        idle()
    return result


def alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("wb") as file:
            self.popen = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, cwd=log.parent, start_new_session=True
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"ended without printing {pattern!r}:\n{self.output}"
            return match

        return wait_until(found, repr(pattern))

    def node_pid(self, name):
        return int(self.wait_for(rf"started {name}, pid (\d+)")[1])

    def node_pids(self):
        return [int(pid) for pid in re.findall(r"started \w+, pid (\d+)", self.output)]

    def interrupt(self):
        os.killpg(self.popen.pid, signal.SIGINT)

    def wait(self):
        return self.popen.wait(TIMEOUT_S)

    def close(self):
        if self.popen.poll() is None:
            self.interrupt()
            try:
                self.popen.wait(60)
            except subprocess.TimeoutExpired:
                for pid in (*self.node_pids(), self.popen.pid):
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                self.popen.wait()


class Graph:
    def __init__(self, client):
        self.client = client

    def listen(self, topic, namespace=""):
        """A list that fills with a topic's signals while the test waits."""
        from rclpy.qos import DurabilityPolicy, QoSProfile

        from ics_common.ros.wire import message_class

        durability = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
        signals = []
        self.client.node.create_subscription(
            message_class(topic.type),
            f"{namespace}/{topic.name}",
            lambda message: signals.append(topic.decode(message)),
            QoSProfile(depth=20_000, durability=durability),
        )
        return signals

    def wait_until(self, condition, what):
        return wait_until(condition, what, lambda: self.client.executor.spin_once(timeout_sec=0.02))

"""The cockpit in Chromium beside a flight: its CPU, its memory, and the time from a click on stop to zero motors."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright
from rclpy.qos import qos_profile_sensor_data

from ics_common import topics
from ics_common.ros.wire import message_class
from ics_tools.ros.client import connect

STOPS = 5


@contextmanager
def flying(page: Any) -> Iterator[psutil.Process]:
    """A hover in real time, with the page open on it. Gives the cockpit's server."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, log = Path(folder, "hover.yaml"), Path(folder, "log.txt")
        scenario.write_text("mission: {climb_s: 3, path: {hold_s: 80000}}")
        words = ["launch", "sim", f"scenario:={scenario}", "compose:=true", "cockpit:=true"]
        with log.open("w") as file:
            launch = psutil.Popen(
                [sys.executable, "-m", "ics_tools.cli", *words], stdout=file, stderr=subprocess.STDOUT
            )
        try:
            while not (address := re.search(r"Cockpit: (\S+)", log.read_text())):
                assert launch.poll() is None, log.read_text()
                time.sleep(0.2)
            page.goto(address[1])
            page.locator("#phase dd", has_text="path").wait_for()
            page.locator("#chart-note", has_text="drag").wait_for()
            yield next(child for child in launch.children() if "cockpit" in child.cmdline())
        finally:
            launch.terminate()
            launch.wait()


def long_watch(page: Any, minutes: float) -> None:
    browser = page.context.new_cdp_session(page)
    with flying(page) as server:
        server.cpu_percent()
        for tenth in range(1, 11):
            page.wait_for_timeout(6e3 * minutes)
            browser.send("HeapProfiler.collectGarbage")
            heap, nodes = (
                browser.send("Runtime.getHeapUsage")["usedSize"],
                browser.send("Memory.getDOMCounters")["nodes"],
            )
            print(
                f"{tenth * minutes / 10:4.1f} min: server {server.cpu_percent():.1f}% of a core and "
                f"{server.memory_info().rss / 1e6:.1f} MB; page {heap / 1e6:.1f} MB and {nodes} elements",
                flush=True,
            )


def time_stop(page: Any) -> float:
    """From the browser's stamp on the click until a node of our own hears all-zero motors."""
    stopped: list[float] = []

    def take(message: Any) -> None:
        if not any(message.position):
            stopped.append(time.time())

    with flying(page), connect(30.0) as client:
        client.node.create_subscription(message_class(topics.MOTORS.type), "motors", take, qos_profile_sensor_data)
        for _ in range(200):
            client.executor.spin_once(timeout_sec=0.02)
        page.evaluate("addEventListener('click', e => window.clicked = performance.timeOrigin + e.timeStamp, true)")
        page.click("#unlock")
        page.click("#stop")
        while not stopped:
            client.executor.spin_once(timeout_sec=0.02)
        return stopped[0] - page.evaluate("window.clicked") / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="0 leaves the long watch out")
    parser.add_argument("--stops", type=int, default=STOPS)
    arguments = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="63")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.set_default_timeout(120_000)
        for _ in range(arguments.stops):
            print(f"click on stop to zero motors: {1e3 * time_stop(page):.0f} ms", flush=True)
        if arguments.minutes:
            long_watch(page, arguments.minutes)


if __name__ == "__main__":
    main()

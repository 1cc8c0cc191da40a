"""The cockpit in Chromium beside a flight: its CPU, its memory, and the time from a click on stop to zero motors."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from rclpy.qos import qos_profile_sensor_data

from ics_common import topics
from ics_common.ros.wire import message_class
from ics_tools.ros.client import connect

STOPS = 5
SAMPLE_MINUTES = 0.5
WARM_UP = 0.25
"""The share of the watch in which the plots' 20 s of history and the caches fill. The trend leaves it out."""
LASTING_BATTERY = "set:=vehicle.battery.capacity_ah=60"


@contextmanager
def chromium() -> Iterator[str]:
    """A browser that lives on while nothing drives it. Gives the address to drive it at."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = ["--headless", "--disable-gpu", "--window-size=1280,720", "--remote-debugging-port=0"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={profile}"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        browser, port = subprocess.Popen(["chromium", *flags, "about:blank"], stderr=subprocess.DEVNULL), []
        try:
            while not port:
                assert browser.poll() is None, "Chromium did not start"
                time.sleep(0.2)
                with suppress(FileNotFoundError):
                    port = Path(profile, "DevToolsActivePort").read_text().split()
            yield f"http://127.0.0.1:{port[0]}"
        finally:
            browser.terminate()
            browser.wait()


@contextmanager
def driven(browser: str) -> Iterator[Any]:
    """The browser's page. While it is driven, the browser keeps a copy of all that the page receives."""
    with sync_playwright() as playwright:
        page = playwright.chromium.connect_over_cdp(browser).contexts[0].pages[0]
        page.set_default_timeout(120_000)
        yield page


@contextmanager
def flying(browser: str) -> Iterator[psutil.Process]:
    """A hover in real time, with the page open on it. Gives the cockpit's server."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, log = Path(folder, "hover.yaml"), Path(folder, "log.txt")
        scenario.write_text("mission: {climb_s: 3, path: {hold_s: 80000}}")
        words = ["launch", "sim", f"scenario:={scenario}", "compose:=true", "cockpit:=true", LASTING_BATTERY]
        with log.open("w") as file:
            launch = psutil.Popen(
                [sys.executable, "-m", "ics_tools.cli", *words], stdout=file, stderr=subprocess.STDOUT
            )
        try:
            while not (address := re.search(r"Cockpit: (\S+)", log.read_text())):
                assert launch.poll() is None, log.read_text()
                time.sleep(0.2)
            with driven(browser) as page:
                page.goto(address[1])
                page.locator("#phase dd", has_text="path").wait_for()
                page.locator("#chart-note", has_text="drag").wait_for()
            yield next(child for child in launch.children() if "cockpit" in child.cmdline())
        finally:
            with suppress(psutil.NoSuchProcess):
                launch.terminate()
            launch.wait()


def long_watch(browser: str, minutes: float, undriven: bool) -> None:
    """After each sample a driven page changes a gain and flies a step, so that a leak in tuning shows too."""
    samples, rows = max(round(minutes / SAMPLE_MINUTES), 3), []
    with flying(browser) as server, nullcontext() if undriven else driven(browser) as page:
        print("minute  server CPU %  " + "  ".join(memory(page, server)))
        started = time.monotonic()
        server.cpu_percent()
        for sample in range(1, samples + 1):
            time.sleep(max(started + 60.0 * minutes * sample / samples - time.monotonic(), 0.0))
            minute, cpu, found = (time.monotonic() - started) / 60.0, server.cpu_percent(), memory(page, server)
            if page:
                tune_once(page, sample)
            rows.append([minute, cpu, *found.values()])
            cells = (f"{value:{len(name)}.1f}" for name, value in found.items())
            print(f"{minute:6.1f}  {cpu:12.1f}  " + "  ".join(cells), flush=True)
    times, cpus, *columns = np.transpose(rows[round(WARM_UP * samples) :])
    print(
        f"From minute {times[0]:.1f} on, the server takes {cpus.mean():.1f}% of a core, and {cpus.max():.1f}% at most."
    )
    for name, values in zip(found, columns):
        trend = np.polyfit(times, values, 1)[0]
        print(f"{name}: {values.min():.1f} to {values.max():.1f}, with a trend of {trend:+.2f} a minute")


def tune_once(page: Any, count: int) -> None:
    page.fill("[name=ki]", str(0.3 + 0.1 * (count % 2)))
    page.locator("#verdict", has_text="would accept").wait_for()
    page.click("#apply")
    page.locator("#verdict", has_text="Applied.").wait_for()
    page.click("#test-step")
    # A page that has stopped hearing the vehicle would have flat memory too.
    page.locator("body:not(.stale) #phase dd", has_text="hover").wait_for()


def memory(page: Any, server: psutil.Process) -> dict[str, float]:
    """A driven page's, after its garbage has been collected. Without one, that of the page's whole process."""
    found = {"server MB": server.memory_info().rss / 1e6}
    if page is None:
        return found | {"page process MB": max(renderer_sizes()) / 1e6}
    browser = page.context.new_cdp_session(page)
    browser.send("HeapProfiler.collectGarbage")
    heap, counters = browser.send("Runtime.getHeapUsage")["usedSize"] / 1e6, browser.send("Memory.getDOMCounters")
    browser.detach()
    return found | {
        "page heap MB": heap,
        "page nodes": counters["nodes"],
        "page listeners": counters["jsEventListeners"],
    }


def renderer_sizes() -> Iterator[int]:
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if "--type=renderer" in " ".join(child.cmdline()):
                yield child.memory_info().rss


def time_stop(browser: str) -> float:
    """From the browser's stamp on the click until a node of our own hears all-zero motors."""
    stopped: list[float] = []

    def take(message: Any) -> None:
        if not any(message.position):
            stopped.append(time.time())

    with flying(browser), driven(browser) as page, connect(30.0) as client:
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
    parser.add_argument("--undriven", action="store_true", help="watch the process of a page that is left alone")
    arguments = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="63")
    with chromium() as browser:
        for _ in range(arguments.stops):
            print(f"click on stop to zero motors: {1e3 * time_stop(browser):.0f} ms", flush=True)
        if arguments.minutes:
            long_watch(browser, arguments.minutes, arguments.undriven)


if __name__ == "__main__":
    main()

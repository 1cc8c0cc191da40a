"""Launch many times, and count the processes that do not end by themselves.

Each launch adds a line to `launches.jsonl` in the output folder, so the same command goes on where it was stopped.
A launch that goes wrong leaves its output there, with the native stacks of what hung if gdb is installed.
"""

import argparse
import itertools
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

DOMAIN = 63
MISSION = "mission: {height_m: 0.3, idle_s: 0.1, climb_s: 1.2, landing_s: 1.2, path: {hold_s: 0.1}}"
LINGERING_S = 5.0
"""A node that outlives the first by this much has its stacks saved, before its watchdog ends it."""
LAUNCH_TIMEOUT_S = 90.0
RECORD_EVERY = 5
MARKS = {
    "watchdog": r"Timeout \(\d+:\d+:\d+\)!",
    "killed": r"did not end and was killed",
    "unclean": r"\[launch\] \w+ (?:exited with|was killed by) .* as it ended",
    "traceback": r"Traceback \(most recent call last\)",
}
"""What a launch prints once for each process that ends badly."""
FAULTS = (*MARKS, "timed_out")


class Case(NamedTuple):
    kind: str
    compose: bool
    ctrl_c: bool


CASES = [Case(*case) for case in itertools.product(("sim", "flight"), (False, True), (False, True))]


def launch_command(case: Case, record: bool, folder: Path) -> list[str]:
    (folder / "short.yaml").write_text(MISSION)
    words = ["real_time_factor:=0"] if case.kind == "sim" else ["emulate:=true"]
    # A simulation this fast would be over before Ctrl-C, so that one stays on the floor.
    auto = not (case.kind == "sim" and case.ctrl_c)
    switches = {"compose": case.compose, "auto": auto, "record": record}
    words += [f"{name}:={str(value).lower()}" for name, value in switches.items()]
    words += [f"scenario:={folder / 'short.yaml'}", f"out:={folder}"]
    return [sys.executable, "-m", "ics_tools.cli", "launch", case.kind, *words]


def is_running(process: Any) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def native_stacks(processes: list[Any]) -> str:
    text = ""
    for process in processes:
        with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
            text += f"\n=== pid {process.pid}: {' '.join(process.cmdline()[:3])}\n"
            if shutil.which("gdb"):
                command = ["gdb", "-nx", "-batch", "-p", str(process.pid), "-ex", "thread apply all backtrace"]
                result = subprocess.run(command, capture_output=True, text=True, timeout=60)
                text += result.stdout + result.stderr
    return text


def watch(launch: Any, interrupt_after: float | None) -> tuple[str, bool]:
    """Wait for the end. Returns the stacks of whatever lingered, and whether the launch itself had to be killed."""
    children: set[Any] = set()
    began, started, first_end, stacks = time.monotonic(), 0.0, 0.0, ""
    while launch.poll() is None:
        time.sleep(0.1)
        now = time.monotonic()
        if not started or now < started + 1.0:  # Listing them is slow, and they all start at once.
            children.update(launch.children())
            started = started or (now if children else 0.0)
        if started and interrupt_after is not None and now > started + interrupt_after:
            launch.send_signal(signal.SIGINT)
            interrupt_after = None
        running = [child for child in children if is_running(child)]
        first_end = first_end or (now if len(running) < len(children) else 0.0)
        if first_end and now > first_end + LINGERING_S and not stacks:
            stacks = native_stacks(running or [launch])
        if now > began + LAUNCH_TIMEOUT_S:
            stacks += native_stacks([launch, *running])
            for process in (launch, *running):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            launch.wait()
            return stacks, True
    return stacks, False


def launch_once(number: int, out: Path) -> dict[str, Any]:
    """The number picks the case, and seeds the moment of Ctrl-C: from the nodes' start-up to the landing."""
    case, record = CASES[number % len(CASES)], number % RECORD_EVERY == 0
    latest = 3.0 if case.kind == "sim" else 6.0
    interrupt_after = round(random.Random(number).uniform(0.5, latest), 2) if case.ctrl_c else None
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": str(DOMAIN)}
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log.txt").open("w+") as log:
        launch = psutil.Popen(launch_command(case, record, Path(folder)), env=environment, stdout=log, stderr=log)
        stacks, timed_out = watch(launch, interrupt_after)
        log.seek(0)
        output = log.read()
    faults = {name: len(re.findall(mark, output)) for name, mark in MARKS.items()} | {"timed_out": int(timed_out)}
    if stacks or launch.returncode or any(faults.values()):
        (out / f"launch_{number}.txt").write_text(output + stacks)
    facts = {"number": number, **case._asdict(), "record": record, "interrupt_after_s": interrupt_after}
    return facts | {"status": launch.returncode, "seconds": round(time.monotonic() - began, 1)} | faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--launches", type=int, default=200)
    parser.add_argument("--busy-loops", type=int, default=2, help="other programs that want a core each")
    parser.add_argument("--out", type=Path, default=Path("build/shutdown"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        journal = stack.enter_context((arguments.out / "launches.jsonl").open("a+"))
        journal.seek(0)
        results = [json.loads(line) for line in journal]
        for _ in range(arguments.busy_loops):
            stack.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        for number in range(len(results), arguments.launches):
            results.append(launch_once(number, arguments.out))
            print(json.dumps(results[-1]), file=journal, flush=True)
            print(json.dumps(results[-1]), flush=True)
    faults = {name: sum(result[name] for result in results) for name in FAULTS}
    statuses = dict(Counter(result["status"] for result in results))
    print(f"{len(results)} launches in {sum(result['seconds'] for result in results):.0f} s; exit statuses {statuses}")
    print(", ".join(f"{name}: {count}" for name, count in faults.items()))
    return int(any(faults.values()))


if __name__ == "__main__":
    sys.exit(main())

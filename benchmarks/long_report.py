"""What `ics report` needs for a long flight: time, memory and the size of the page."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ICS = (sys.executable, "-m", "ics_tools.cli")
LOOPS_A_MINUTE = 4


def run(*words: object) -> tuple[float, float]:
    """A command's CPU seconds and peak memory in MB."""
    process = subprocess.Popen([*ICS, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, words
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def megabytes(*files: Path) -> float:
    return sum(file.stat().st_size for file in files) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=int, nargs="*", default=[3, 30], help="the flights' lengths (default: 3 30)")
    print("| Flight | Bag | CPU time | Peak memory | Page | CSV files |\n|---|---|---|---|---|---|")
    for minutes in parser.parse_args().minutes:
        with TemporaryDirectory() as name:
            out = Path(name)
            loops = f"scenario.mission.path.loops={LOOPS_A_MINUTE * minutes}"
            run("sim", "figure_eight", "--set", loops, "--set", "vehicle.battery.capacity_ah=100", "--out", out)
            seconds, memory = run("report", out / "bag", "--out", out)
            bag, page, tables = (megabytes(*out.glob(pattern)) for pattern in ("bag/*", "*.html", "*.csv"))
            costs = f"{seconds:.0f} s | {memory:.0f} MB | {page:.1f} MB | {tables:.0f} MB"
            print(f"| {minutes} min | {bag:.0f} MB | {costs} |", flush=True)


if __name__ == "__main__":
    main()

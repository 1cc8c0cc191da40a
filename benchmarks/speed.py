"""`ics sim` against RotorPy on the same 58 s, and what a gain check costs against a control period."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from statistics import mean, median

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy_qball import DT, PAYLOAD, figure_eight, flat_output, laden_plant, qball_parameters

from ics_common.options import ATTITUDE
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

ROUNDS = 3
SLICES = 4
"""A shared machine's speed drifts, so RotorPy's flight is cut into this many parts, and ours runs after each."""
# The process reports its own peak. Its parent would be told of memory shared before the exec as well.
WITH_PEAK = "import sys; from ics_tools.cli import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
SIM = ("sim", "figure_eight", "--json")


def time_ours() -> float:
    """The whole process: start-up, imports, files, the gate, the flight and the summary."""
    start = time.perf_counter()
    output = subprocess.check_output([os.path.join(os.path.dirname(sys.executable), "ics"), *SIM])
    assert json.loads(output)["outcome"] == "landed"
    return time.perf_counter() - start


def time_rotorpy() -> Iterator[float]:
    """The stepping alone, slice by slice."""
    references, winds = figure_eight()
    flats = [flat_output(reference) for reference in references]
    plant, state, _ = laden_plant()
    control = SE3Control(qball_parameters(*PAYLOAD)[0])
    control.kp_att, control.kd_att = 150.0, 25.0
    for steps in np.array_split(range(len(references)), SLICES):
        start = time.perf_counter()
        for step in steps.tolist():
            state["wind"] = winds[step]
            state = plant.step(state, control.update(references[step].t, state, flats[step]), DT)
        yield time.perf_counter() - start
    assert np.linalg.norm(state["x"]) < 0.5, "the peer must have flown"


def one_round() -> tuple[float, float, float]:
    """The ratio, our mean time and RotorPy's."""
    theirs, ours = zip(*[(part, time_ours()) for part in time_rotorpy()])
    return sum(theirs) / mean(ours), mean(ours), sum(theirs)


def peak_megabytes() -> float:
    status = subprocess.check_output([sys.executable, "-c", WITH_PEAK, *SIM], text=True)
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def time_gain_check() -> float:
    """The costliest change: all three attitude axes, roll unlike pitch, which calls for seven loops."""
    tuner = Flight(load_setup()).autopilot.tuners[ATTITUDE]
    times = []
    for change in np.linspace(0.01, 1.0, 200):
        start = time.perf_counter()
        tuner.judge({"gains.roll.kd": 20 + change, "gains.pitch.kd": 20 - change, "gains.yaw.kd": 6 + change})
        times.append(time.perf_counter() - start)
    return median(times)


if __name__ == "__main__":
    # An installed package is compiled ahead, as RotorPy is here. The run for memory leaves ours compiled too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    peak = peak_megabytes()
    for ratio, ours, theirs in (one_round() for _ in range(ROUNDS)):
        print(f"ics sim {ours:.2f} s, RotorPy {theirs:.1f} s: {ratio:.1f} times faster", flush=True)
    print(f"peak memory of ics sim: {peak:.0f} MB")
    check = time_gain_check()
    print(f"the costliest gain check: {1e3 * check:.2f} ms, {check / DT:.2f} of a control period")

"""`ics sim` against RotorPy on the same 58 s, and what a gain check costs against a control period."""

import json
import os
import subprocess
import sys
import time
from statistics import median

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy_qball import DT, PAYLOAD, figure_eight, flat_output, laden_plant, qball_parameters

from ics_common.options import ATTITUDE
from ics_tools.flight import Flight
from ics_tools.flight_setup import load_setup

ROUNDS = 3
# The process reports its own peak. Its parent would be told of memory shared before the exec as well.
WITH_PEAK = "import sys; from ics_tools.cli import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
SIM = ("sim", "figure_eight", "--json")


def time_ours() -> float:
    """The whole process: start-up, imports, files, the gate, the flight and the summary."""
    start = time.perf_counter()
    output = subprocess.check_output([os.path.join(os.path.dirname(sys.executable), "ics"), *SIM])
    assert json.loads(output)["outcome"] == "landed"
    return time.perf_counter() - start


def time_rotorpy() -> float:
    """The stepping alone."""
    references, winds = figure_eight()
    flats = [flat_output(reference) for reference in references]
    plant, state, _ = laden_plant()
    control = SE3Control(qball_parameters(*PAYLOAD)[0])
    control.kp_att, control.kd_att = 150.0, 25.0
    start = time.perf_counter()
    for reference, flat, wind in zip(references, flats, winds):
        state["wind"] = wind
        state = plant.step(state, control.update(reference.t, state, flat), DT)
    assert np.linalg.norm(state["x"]) < 0.5, "the peer must have flown"
    return time.perf_counter() - start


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
    ours, theirs = (median(times) for times in zip(*[(time_ours(), time_rotorpy()) for _ in range(ROUNDS)]))
    print(f"ics sim {ours:.2f} s, RotorPy {theirs:.1f} s: {theirs / ours:.1f} times faster (median of {ROUNDS})")
    print(f"peak memory of ics sim: {peak:.0f} MB")
    check = time_gain_check()
    print(f"the costliest gain check: {1e3 * check:.2f} ms, {check / DT:.2f} of a control period")

"""The random faults of `faults.py`. A case depends on its number alone."""

from math import exp, log
from typing import get_args

import numpy as np

from quad_sim.faults import ComputerKind, LinkKind, Node, WorldKind

KINDS = sorted({*get_args(WorldKind), *get_args(LinkKind), *get_args(ComputerKind)} - {"pilot_takeover"})
CASES_PER_SEED = 10
DURATION_S = 7.5
"""Of the mission: 2.5 s each up, along a line and down."""
VALUES = {
    "mocap_jump": (0.02, 2.0),
    "mocap_burst": (0.02, 0.2),
    "mocap_clock_step": (0.02, 10.0),
    "mocap_delay": (0.02, 0.3),
    "gust": (2.0, 10.0),
    "battery_drop": (0.3, 2.5),
    "packet_loss": (0.05, 0.5),
    "packet_damage": (0.05, 0.5),
    "link_delay": (0.005, 0.08),
    "link_stall": (0.01, 0.08),
}
"""The least and the most of each kind's value. Values and durations are drawn evenly in their logarithm."""
INSTANT = ("node_killed", "gain_change", "stop", "interrupt")


def settings(seed):
    """The flight that a seed's faults happen to."""
    draw = np.random.default_rng([0, seed]).uniform
    return {
        "scenario.mission": {
            "height_m": round(draw(0.6, 1.5), 2),
            "climb_s": 2.5,
            "landing_s": 2.5,
            "path": {"shape": "step", "size_m": [0.7, 0.3, 0], "period_s": 2.5},
        },
        "scenario.wind": {"speed_m_s": round(draw(0, 5), 1), "towards_deg": round(draw(0, 360)), "start_s": 1},
    }


def faults(case):
    generator = np.random.default_rng([1, case])
    return sorted((_fault(generator) for _ in range(generator.integers(1, 3))), key=lambda fault: fault["at_s"])


def _fault(generator):
    def size(low, high):
        return float(f"{exp(generator.uniform(log(low), log(high))):.3g}")

    def one_of(choices):
        return choices[generator.integers(len(choices))]

    kind = one_of(KINDS)
    fault = {"kind": kind, "at_s": round(generator.uniform(0.0, DURATION_S), 2)}
    if kind in VALUES:
        fault["value"] = size(*VALUES[kind]) * (one_of((1, -1)) if kind == "mocap_clock_step" else 1)
    if kind == "rotor_failure":
        fault["value"] = one_of((1, 2, 3, 4))
    if kind.startswith("node_"):
        fault["node"] = one_of(get_args(Node)[1:])
    if kind == "gain_change":
        axis = one_of(("x", "y", "z", "roll", "pitch", "yaw"))
        k1, k2 = (size(5, 40), size(0.3, 10)) if axis in ("roll", "pitch") else (size(0.5, 8), size(0.5, 8))
        fault["parameters"] = {f"gains.{axis}.k1": k1, f"gains.{axis}.k2": k2}
    if kind == "link_down":
        fault["duration_s"] = size(0.02, 0.3)
    elif kind == "gust" or (kind not in INSTANT and generator.random() < 0.5):
        fault["duration_s"] = size(0.05, 3.0)
    return fault

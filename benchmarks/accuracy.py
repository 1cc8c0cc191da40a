"""The shipped gain sets on the reference flights, and what each addition to the paper's law is worth."""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from ics_controller.analysis.margins import margins, objection
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

SWITCHES = (
    *("disturbance_observer", "lag_compensation", "jerk_feedforward", "delay_compensation", "quick_adaptation"),
    "rotor_drag",
)
BANDWIDTHS = ("rate_filter", "velocity_filter", "setpoint_prediction")
FAST = ("scenario.mission.path.period_s=5", "scenario.mission.path.ramp_s=4", "scenario.wind.speed_m_s=0")
QUICK_STEP = ("scenario.mission.path={shape: step, size_m: [0.3, 0, 0.4], period_s: 1.3, wait_s: 1, hold_s: 1}",)


def fly(scenario: str, gains: str, settings: tuple[str, ...], seed: int) -> tuple[Any, dict[str, list[Any]], float]:
    log = defaultdict(list)
    setup = load_setup(scenario, gains, settings=[*settings, "stability_check=false"], seed=seed)
    summary = Flight(setup, lambda topic, signal: log[topic.name].append(signal)).run()
    assert summary.outcome == "landed", summary
    return summary, log, log["flight_state"][-1].takeoff_time


def command_noise(motors: list[Any], start: float) -> tuple[float, float]:
    """From 5 to 53 s: the RMS of the commands about their 0.25 s moving mean, and of their change in one step."""
    commands = np.array([m.commands for m in motors if 5.0 <= m.t - start <= 53.0]).T
    ripple = [rotor[25:-25] - np.convolve(rotor, np.ones(51) / 51, "valid") for rotor in commands]
    return float(np.std(ripple)), float(np.diff(commands).std())


def step_error(case: tuple[str, tuple[str, ...], int]) -> float:
    """The furthest that the laden vehicle strays from a quick step, from its start to the landing's."""
    gains, settings, seed = case
    _, log, start = fly("payload_drop", gains, settings + QUICK_STEP, seed)
    references = [reference for reference in log["reference"] if 6.0 <= reference.t - start < 8.2]
    truth = np.array([(state.t, *state.position) for state in log["ground_truth"]]).T
    flown = np.array([np.interp([r.t for r in references], truth[0], axis) for axis in truth[1:]]).T
    return float(np.linalg.norm(flown - [r.position for r in references], axis=1).max())


def measure(case: tuple[str, tuple[str, ...], int]) -> list[float]:
    gains, settings, seed = case
    eight, log, start = fly("figure_eight", gains, settings, seed)
    noise = command_noise(log["motors"], start)
    fast, _, _ = fly("figure_eight", gains, settings + FAST, seed)
    _, log, start = fly("payload_drop", gains, settings, seed)
    jump = max(abs(s.position[2] - 1.0) for s in log["ground_truth"] if 17.0 < s.t - start < 28.0)
    wrong = [
        e.t - start - 18.0 for e in log["estimate/inertia"] if e.t - start < 28.0 and abs(e.mass / 1.76 - 1) > 0.02
    ]
    lengths = [*eight.mae_m, max(eight.max_error_m), float(np.mean(fast.mae_m[:2])), step_error(case), jump]
    return [*(100 * length for length in lengths), eight.mae_yaw_deg, max(wrong), *noise]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many seeds each figure is the mean of (default: 10)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    rows: dict[str, tuple[str, tuple[str, ...]]] = {
        f"`{name}`": (name, ()) for name in ("paper_initial", "paper_tuned", "default")
    }
    rows |= {f"without `{switch}`": ("default", (f"{switch}=false",)) for switch in SWITCHES}
    rows |= {f"without `{name}`": ("default", (f"{name}=0",)) for name in BANDWIDTHS}
    headings = ["x", "y", "z", "Worst", "Fast", "Step", "Drop", "Heading, °", "Mass found, s", "Ripple", "Step noise"]
    print("| Gain set |", " | ".join(headings), "| Least margin |\n|" + "---|" * (len(headings) + 2))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for label, (gains, settings) in rows.items():
            setup = load_setup("hover", gains, settings=settings)
            loops, limits = margins(setup.vehicle, setup.tuning), setup.tuning.position
            least = min(found.phase_margin_deg for found in loops)
            if objection(loops, limits.min_phase_margin, limits.min_gain_margin):
                print(f"| {label} | refused |", "| " * (len(headings) - 1) + f"{least:.0f}° |", flush=True)
                continue
            mean = np.mean(list(pool.map(measure, [(gains, settings, seed) for seed in seeds])), axis=0)
            cells = [*(f"{value:.2f}" for value in mean[:-2]), *(f"{value:.4f}" for value in mean[-2:])]
            print(f"| {label} |", " | ".join(cells), f"| {least:.0f}° |", flush=True)


if __name__ == "__main__":
    main()

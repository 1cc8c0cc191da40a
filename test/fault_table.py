"""The fault table of docs/safety.md. Each row is a test, and benchmarks/faults.py flies it in the rough world."""

from collections import defaultdict
from functools import cache
from math import degrees
from typing import NamedTuple

from ics_common.frames import tilt
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

AT = 6.0
"""Seconds after the climb starts. The vehicle is then 1 m up at 0.5 m/s, with its payload off centre, in wind."""
MISSION = (
    "scenario.mission.climb_s=3",
    "scenario.mission.landing_s=3",
    "scenario.mission.path={shape: figure_eight, size_m: [1, 0.5, 0], period_s: 12, loops: 1, ramp_s: 2}",
    "scenario.wind={speed_m_s: 3, towards_deg: 45, start_s: 3}",
)
NODES = ("sensor_fusion", "position_controller", "attitude_controller", "flight_manager")


class Row(NamedTuple):
    name: str
    fault: str
    outcome: str
    failsafes: tuple[str, ...] = ()
    reaction: float = 0.0
    """The most seconds from the fault to the last of those failsafes."""
    settings: tuple[str, ...] = ()
    stray: float = 0.01
    """How many metres further from the path than without a fault a flight that goes on may be."""


def fault(kind, **details):
    return "{" + ", ".join(f"{key}: {value}" for key, value in {"kind": kind, "at_s": AT, **details}.items()) + "}"


def node_row(node, how, *expected):
    return Row(f"`{node}` {how}", fault(f"node_{how}", node=node), *expected)


def undeclared(name, error, outcome, failsafes=(), stray=0.01):
    return Row(name, "", outcome, failsafes, settings=(f"scenario.model_error.{error}",), stray=stray)


GAP, LOST, LATE = ("mocap_gap",), ("mocap_gap", "mocap_lost"), ("mocap_gap", "pose_delay")
ROWS = [
    Row("None", "", "landed"),
    Row("10% packet loss each way", "{kind: packet_loss, value: 0.1}", "landed"),
    Row("20% split, short, late, repeated or foreign", "{kind: packet_damage, value: 0.2}", "landed"),
    Row("Link down for 0.06 s", fault("link_down", duration_s=0.06), "landed"),
    Row("30% packet loss each way", fault("packet_loss", value=0.3), "failsafe", ("packet_loss",), 2.5),
    Row("Link 30 ms slower each way", fault("link_delay", value=0.03), "failsafe", ("slow_link", "backup"), 0.4),
    Row("Link 30 ms slower from the start", "{kind: link_delay, value: 0.03}", "not_flown", ("not_armed",), 21),
    Row("Link down for 0.15 s", fault("link_down", duration_s=0.15), "crashed", ("link_lost",), 0.2),
    Row("Link lost", fault("link_down"), "crashed", ("link_lost",), 0.3),
    Row("Occlusion of 0.3 s", fault("mocap_hidden", duration_s=0.3), "landed", GAP, 0.2),
    Row("Zero poses for 0.3 s", fault("mocap_zero", duration_s=0.3), "landed", GAP, 0.2),
    Row("NaN poses for 0.3 s", fault("mocap_nan", duration_s=0.3), "landed", GAP, 0.2),
    Row("Frozen poses for 0.3 s", fault("mocap_frozen", duration_s=0.3), "landed", GAP, 0.2),
    Row("Flipped poses for 0.3 s", fault("mocap_flipped", duration_s=0.3), "landed", GAP, 0.2),
    Row("Poses 0.2 m off for 0.3 s", fault("mocap_jump", value=0.2, duration_s=0.3), "landed", GAP, 0.2),
    Row("Poses in bursts every 40 ms", "{kind: mocap_burst, value: 0.04}", "landed"),
    Row("Every other quaternion negated", "{kind: mocap_negated}", "landed"),
    Row("Pose clock set back by 0.2 s", fault("mocap_clock_step", value=-0.2), "landed"),
    Row("Pose clock set forward by 0.2 s", fault("mocap_clock_step", value=0.2), "landed"),
    Row("Poses 70 ms later", fault("mocap_delay", value=0.07), "landed", stray=0.05),
    Row("Poses 0.2 s later", fault("mocap_delay", value=0.2), "failsafe", LATE, 4.0),
    Row("Poses 0.2 s later, truly stamped", fault("mocap_delay", value=0.2, true_stamps=True), "failsafe", LATE, 2.0),
    undeclared("Poses 100 ms late, with 15 declared", "pose_delay_s=0.085", "landed", stray=0.25),
    # The 10 cm stay in the true height, and the vehicle bobs until the offset has been measured.
    undeclared("Markers 10 cm above the centre", "marker_offset_m=[0, 0, 0.1]", "landed", stray=0.14),
    undeclared("IMU 10 cm below the centre", "imu_offset_m=[0, 0, -0.1]", "landed", stray=0.02),
    undeclared("Rigid body defined 90° round", "marker_rotation_deg=[0, 0, 90]", "failsafe", ("pose_axes",)),
    undeclared("Y-up poses", "up_axis=y", "failsafe", ("pose_axes",)),
    Row("Occlusion of 1 s", fault("mocap_hidden", duration_s=1), "failsafe", LOST, 0.6),
    Row("Motion capture lost", fault("mocap_hidden"), "failsafe", LOST, 0.6),
    Row("Poses frozen for good", fault("mocap_frozen"), "failsafe", LOST, 0.6),
    Row("Poses flipped for good", fault("mocap_flipped"), "failsafe", LOST, 0.6),
    Row("Poses 0.2 m off for good", fault("mocap_jump", value=0.2), "failsafe", LOST, 0.6),
    Row(
        "Gust of 14 m/s, geofence at 1.1 m",
        fault("gust", value=14, duration_s=1.5),
        "failsafe",
        ("geofence",),
        1.5,
        ("vehicle.limits.geofence_max_m=[1.1, 3, 3]",),
    ),
    Row("Battery 2.2 V down", fault("battery_drop", value=2.2), "failsafe", ("low_battery",), 1.2),
    Row("Rotor 1 fails", fault("rotor_failure", value=1), "crashed", ("tilt",), 0.5),
    Row("`stop`", fault("stop"), "crashed", ("stop",), 0.01),
    Row(
        "Unstable pitch gains, gate off",
        fault("gain_change", parameters="{gains.pitch.k1: 25, gains.pitch.k2: 25, stability_check: false}"),
        "landed",
        ("oscillation",),
        2.0,
    ),
    Row(
        "Unstable x gains, gate off",
        fault("gain_change", parameters="{gains.x.k1: 16, gains.x.k2: 16, stability_check: false}"),
        "landed",
        ("oscillation",),
        3.0,
    ),
    Row(
        "30 s armed on a floor tilted by 3°",
        "",
        "landed",
        settings=("scenario.mission.idle_s=30", "scenario.start.floor_tilt_deg=3"),
    ),
    Row("NaN in `motors`", fault("nan_commands"), "failsafe", ("backup",), 0.32),
    Row("Ctrl-C", fault("interrupt"), "failsafe", ("interrupted",), 0.01),
    Row("`attitude_controller` frozen for 0.2 s", fault("node_frozen", node=NODES[2], duration_s=0.2), "landed"),
    *(node_row(node, "frozen", "failsafe", ("backup",), 0.32) for node in NODES),
    node_row("parameter_estimator", "frozen", "failsafe", ("estimator_lost",), 0.55),
    node_row("mocap", "frozen", "failsafe", LOST, 0.6),
    node_row("qball2_bridge", "frozen", "crashed", ("bridge_lost",), 0.65),
    *(node_row(node, "killed", "failsafe", ("interrupted", "backup"), 0.32) for node in NODES[:3]),
    node_row("flight_manager", "killed", "failsafe", ("backup",), 0.32),
    node_row("parameter_estimator", "killed", "failsafe", ("interrupted",), 0.01),
    node_row("mocap", "killed", "failsafe", ("interrupted", *LOST), 0.6),
    node_row("qball2_bridge", "killed", "crashed", ("interrupted", "bridge_lost"), 0.65),
]


class Seen(NamedTuple):
    summary: object
    log: dict
    outputs: list
    """The time and the motor outputs on board, at each step."""
    fault_time: float
    reaction: float | None
    touchdown_tilt_deg: float


@cache
def fly_faults(faults, *settings, gains=None, seed=0):
    setup = load_setup("figure_eight", gains, "qball2", [*MISSION, f"scenario.faults=[{faults}]", *settings], seed)
    log, outputs = defaultdict(list), []
    flight = Flight(setup, lambda topic, signal: log[topic.name].append(signal), emulate=True)
    simulator, landing_tilt, end = flight.simulator, 0.0, 90.0
    while simulator.t < end:
        was_touching = simulator.world.touching
        flight.step()
        outputs.append((simulator.t, flight.rehearsal.emulator.model.outputs(simulator.t)))
        if simulator.world.touching and not was_touching:
            landing_tilt = max(landing_tilt, degrees(tilt(simulator.world.attitude)))
        if flight.finished:
            end = min(end, simulator.t + 1.0)  # Long enough to see motors that start again.
    start = next((e.t for e in log["events"] if e.name.startswith("fault/")), simulator.t)
    failsafes = [e.t for e in log["events"] if e.name.startswith("failsafe/")]
    reaction = max(failsafes[-1] - start, 0.0) if failsafes else None
    return Seen(flight.scorer.summary(), log, outputs, start, reaction, landing_tilt)

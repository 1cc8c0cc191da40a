import json
from argparse import Namespace
from math import isfinite

import pytest
from fault_table import AT, ROWS, fault, fly_faults
from support import ROOT, SHORT, ics

from ics_common.packets import WATCHDOG
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

BACKUP = fault("node_frozen", node="sensor_fusion")


def names(seen):
    return tuple(failsafe["name"] for failsafe in seen.summary.failsafes)


def motors_stop_at(seen):
    """When the motors stopped. It also holds that they ran once, and that all they got was in range."""
    assert all(isfinite(u) and 0.0 <= u <= 1.0 for _, outputs in seen.outputs for u in outputs)
    running = [index for index, (_, outputs) in enumerate(seen.outputs) if any(outputs)]
    assert running == list(range(running[0], running[-1] + 1))
    assert running[-1] < len(seen.outputs) - 1
    return seen.outputs[running[-1] + 1][0]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.name)
def test_each_fault_ends_as_the_table_says(row):
    seen = fly_faults(row.fault, *row.settings)
    assert (seen.summary.outcome, names(seen)) == (row.outcome, row.failsafes)
    if row.outcome == "not_flown":
        assert not any(any(outputs) for _, outputs in seen.outputs)
        return
    assert (seen.reaction or 0.0) <= row.reaction
    stop = motors_stop_at(seen)
    if row.outcome == "crashed":
        assert stop - seen.fault_time <= (row.reaction if "tilt" in row.failsafes else WATCHDOG + 0.01)
        return
    touchdown = max(event.t for event in seen.log["events"] if event.name == "touchdown")
    assert -0.1 < stop - touchdown < 3.0
    limit = 0.8 if {"backup", "mocap_lost", "pose_delay", "pose_axes"} & set(row.failsafes) else 0.25
    # On a slow link the backup pilot takes over a vehicle that is already swinging, so it lands harder.
    assert seen.summary.touchdown_speed_m_s < (1.2 if "slow_link" in row.failsafes else limit)
    assert seen.touchdown_tilt_deg < 12.0
    if row.outcome == "landed" and "oscillation" not in row.failsafes:
        assert max(seen.summary.max_error_m) < max(fly_faults("").summary.max_error_m) + row.stray


def test_the_manual_has_every_row_with_its_failsafes_and_outcome():
    lines = (ROOT / "docs" / "safety.md").read_text().splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:4]] for line in lines if line.count("|") == 7]
    listed = {name: (failsafes, outcome) for names, failsafes, outcome in rows for name in names.split("; ")}
    for row in ROWS:
        assert listed[row.name] == (", ".join(f"`{name}`" for name in row.failsafes), row.outcome)


def test_the_bridge_and_the_emulator_add_nothing_to_the_papers_experiment():
    wiring = (
        "vehicle.link={byte_order: big, motor_slots: [2, 0, 3, 1], gyro_axes: [y, -x, z], accel_axes: [-z, x, y], "
        "thrust_curve: [[0.1, 0], [0.6, 0.3], [1, 1]]}",
        "vehicle.mocap.up_axis=y",
        "vehicle.mocap.marker_offset_m=[0.02, 0, 0.03]",
        "vehicle.mocap.marker_rotation_deg=[2, -3, 90]",
    )
    setup = load_setup("payload_drop", "paper_tuned", settings=wiring)
    direct, emulated = Flight(setup).run(), Flight(setup, emulate=True).run()
    assert emulated.outcome == "landed"
    assert emulated.mae_m == pytest.approx(direct.mae_m, abs=0.001)


@pytest.mark.parametrize("node", ["sensor_fusion", "flight_manager"])
def test_stop_cuts_the_motors_during_a_backup_descent(node):
    seen = fly_faults(f"{fault('node_frozen', node=node)}, {fault('stop', at_s=AT + 1.0)}")
    assert names(seen) == ("backup", "stop")
    assert motors_stop_at(seen) - seen.fault_time == pytest.approx(1.0, abs=0.015)


def test_the_backup_pilot_has_a_tilt_cut_of_its_own():
    seen = fly_faults(f"{BACKUP}, {fault('rotor_failure', at_s=AT + 0.5, value=3)}")
    assert names(seen) == ("backup", "tilt")
    assert motors_stop_at(seen) - seen.fault_time < 1.0


@pytest.mark.parametrize("node", ["sensor_fusion", "attitude_controller", "flight_manager"])
def test_a_node_that_thaws_does_not_get_the_vehicle_back(node):
    seen = fly_faults(fault("node_frozen", node=node, duration_s=0.8))
    assert seen.summary.outcome == "failsafe"
    assert motors_stop_at(seen) - seen.fault_time < 4.0


def test_a_bridge_that_thaws_does_not_start_the_motors_again():
    seen = fly_faults(fault("node_frozen", node="qball2_bridge", duration_s=0.15))
    assert motors_stop_at(seen) - seen.fault_time <= WATCHDOG + 0.01


@pytest.mark.parametrize("at", [0.1, 0.7, 1.5, 18.5, 19.7])
@pytest.mark.parametrize("kind", ["node_frozen", "mocap_hidden"])
def test_a_failsafe_lands_gently_from_the_climb_and_from_the_landing(kind, at):
    details = {"node": "sensor_fusion"} if kind == "node_frozen" else {}
    seen = fly_faults(fault(kind, at_s=at, **details))
    assert (seen.summary.touchdown_speed_m_s or 0.0) < 0.9
    assert motors_stop_at(seen) - seen.fault_time < 6.0


@pytest.mark.parametrize("vehicle", ["crazyflie", "x500"])
@pytest.mark.parametrize("fault", ["kind: node_frozen, node: sensor_fusion", "kind: mocap_hidden"])
def test_other_vehicles_come_down_gently_too(vehicle, fault):
    settings = [*SHORT, f"scenario.faults=[{{at_s: 3.2, {fault}}}]"]
    summary = Flight(load_setup("hover", None, vehicle, settings)).run()
    assert summary.outcome == "failsafe"
    assert summary.touchdown_speed_m_s < 0.8


@pytest.mark.parametrize("fault", [BACKUP, fault("mocap_hidden")], ids=["backup", "blind"])
def test_the_motors_stop_even_if_the_accelerometer_misses_the_impact(fault):
    setup = load_setup("hover", settings=[*SHORT[:2], f"scenario.faults=[{fault}]"])
    flight = Flight(setup)
    measure = flight.simulator.imu.measure
    flight.simulator.imu.measure = lambda t, rates, force: measure(t, rates, (*force[:2], min(force[2], 19.6)))
    assert flight.run().outcome == "failsafe"
    assert flight.time < AT + 12.0


def test_ics_sim_flies_a_scenario_file_with_faults_and_names_the_failsafe(tmp_path):
    file = tmp_path / "blind.yaml"
    file.write_text("mission: {climb_s: 3, path: {hold_s: 5}}\nfaults:\n  - {kind: mocap_hidden, at_s: 4}\n")
    result = ics("sim", file, "--json")
    assert result.status == 1
    assert json.loads(result.out)["failsafes"][-1]["name"] == "mocap_lost"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("{kind: mocap_hiden}", "Did you mean 'mocap_hidden'?"),
        ("{kind: packet_loss, value: 10}", "up to 1"),
        ("{kind: packet_loss}", "needs a value"),
        ("{kind: node_killed}", "needs a node"),
        ("{kind: stop, duration_s: 1}", "takes no duration_s"),
        ("{kind: rotor_failure, value: 5}", "1 to 4"),
        ("{kind: gain_change}", "one controller"),
        ("{kind: gain_change, parameters: {gains.x.kd: 4, gains.roll.kd: 30}}", "one controller"),
        ("{kind: gain_change, parameters: {gains.x.kdd: 4}}", "gains.x.kd"),
    ],
)
def test_a_fault_that_could_not_be_acted_out_is_refused(fault, words):
    result = ics("sim", "hover", "--set", f"scenario.faults=[{fault}]")
    assert result.status == 2
    assert words in result.err


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, 9, 16])
def test_a_descent_without_poses_does_not_lock_on_to_a_vibration_that_aliases(seed):
    seen = fly_faults(fault("mocap_hidden"), "scenario.roughness=1", seed=seed)
    assert seen.summary.outcome == "failsafe" and seen.summary.touchdown_speed_m_s < 1.45


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_descent_without_poses_leans_into_a_wind_that_rises_during_it(seed):
    faults = fault("mocap_hidden"), fault("gust", value=4, at_s=6.6)
    seen = fly_faults(", ".join(faults), "scenario.roughness=1", seed=seed)
    assert seen.summary.outcome == "failsafe" and seen.summary.touchdown_speed_m_s < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "outcome"),
    [
        pytest.param(749, "stopped", id="the link slows before lift-off, so the vehicle stays down"),
        pytest.param(1303, "failsafe", id="the backup pilot takes over at lift-off"),
        pytest.param(937, "failsafe", id="poses return to a descent that has been sped up"),
        pytest.param(495, "failsafe", id="a wind rises just as the poses end"),
    ],
)
def test_random_faults_that_are_hard_to_land_from(number, outcome):
    import faults

    if number // 10 % 2:
        pytest.importorskip("mujoco")
    case = list(faults.random_cases(number + 1))[number]
    flight, events = faults.begin(case, Namespace(set=[], gains=None, vehicle="qball2", world=None))
    assert faults.finish(case, flight, events)["outcome"] == outcome

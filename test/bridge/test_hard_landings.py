"""Failsafes in the rough world, through a slow link, and on an estimate that is wrong."""

import pytest

from ics_bridge.prediction import Predictor
from ics_common.frames import ZERO
from ics_common.signals import Battery, Imu, Odometry
from ics_controller.analysis.margins import margins
from ics_controller.mission.health import Health, judge_delay
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

AT = 3.0
MISSION = {"scenario.mission": {"climb_s": 2.5, "landing_s": 2.5, "path": {"hold_s": 4}}}
ROUGH = {"scenario.roughness": 1, "scenario.wind": {"speed_m_s": 3, "towards_deg": 45}}
PAYLOAD = {"mass_kg": 0.2, "position_m": [0.05, 0.05, -0.1]}
BLIND = {"kind": "mocap_hidden", "at_s": AT}
BACKUP = {"kind": "node_frozen", "node": "sensor_fusion", "at_s": AT}


def flight_with(*faults, settings=ROUGH, gains="paper_tuned", vehicle="qball2", seed=0):
    return Flight(load_setup("hover", gains, vehicle, MISSION | settings | {"scenario.faults": faults}, seed))


def names(summary):
    return [failsafe["name"] for failsafe in summary.failsafes]


def slower(seconds, **details):
    return {"kind": "link_delay", "value": seconds, "at_s": AT, **details}


@pytest.mark.parametrize(("seed", "seconds"), [(0, 0.03), (1, 0.05), (2, 0.08)])
def test_a_link_that_suddenly_slows_ends_in_a_landing(seed, seconds):
    summary = flight_with(slower(seconds), seed=seed).run()
    assert (summary.outcome, names(summary)) == ("failsafe", ["slow_link", "backup"])
    assert summary.touchdown_speed_m_s < 1.2


def early(fault, seed):
    """The summary and the greatest height of a laden flight with a fault near its lift-off, which is at 0.4 s."""
    settings = MISSION | ROUGH | {"scenario.payload": PAYLOAD, "scenario.faults": [fault]}
    flight, highest = Flight(load_setup("hover", settings=settings, seed=seed)), 0.0
    while not flight.finished and flight.time < 10.0:
        flight.step()
        highest = max(highest, flight.simulator.truth.position[2])
    return flight.scorer.summary(), highest


@pytest.mark.parametrize(("seconds", "at"), [(0.04, 0.02), (0.05, 0.2), (0.07, 0.13)])
def test_a_link_that_slows_before_lift_off_keeps_the_vehicle_on_the_floor(seconds, at):
    summary, highest = early(slower(seconds, at_s=at), seed=0)
    assert (summary.outcome, names(summary)) == ("stopped", ["backup"]) and highest < 0.1


@pytest.mark.parametrize(("seed", "at"), [(0, 0.5), (1, 0.55), (2, 0.6), (3, 1.2)])
def test_a_link_that_slows_just_after_lift_off_ends_in_a_landing(seed, at):
    summary, _ = early(slower(0.06, at_s=at), seed)
    assert (summary.outcome, names(summary)) == ("failsafe", ["slow_link", "backup"])


@pytest.mark.parametrize("at", [0.3, 0.34, 0.38, 0.42])
def test_a_flight_manager_that_dies_at_lift_off_does_not_drop_the_vehicle(at):
    summary, _ = early({"kind": "node_killed", "node": "flight_manager", "at_s": at}, seed=0)
    assert summary.outcome != "crashed" and (summary.touchdown_speed_m_s or 0.0) < 1.0


def test_the_trim_is_as_if_a_slower_uplink_had_been_known_from_its_start():
    def trim(told_after):
        predictor = Predictor(load_setup().vehicle)
        for step in range(120):
            if step == 100 + told_after:
                predictor.set_uplink(0.075, since=0.495)
            predictor.add_imu(Imu(0.005 * step, ZERO, ZERO), ZERO, flown=True)
            predictor.add_command(0.005 * step, 17.0, (0.3 * (step >= 100), 0.0, 0.0))
        return predictor.trim[0]

    assert trim(told_after=18) == pytest.approx(trim(told_after=0)) and abs(trim(told_after=0)) < 0.2 * abs(trim(999))


@pytest.mark.parametrize("vehicle", ["qball2", "x500", "crazyflie"])
def test_every_loop_is_still_stable_at_the_longest_delay_that_is_flown(vehicle):
    setup = load_setup("hover", vehicle=vehicle)
    longest = judge_delay(setup.vehicle, setup.tuning, 0.0)[1]
    assert longest > setup.vehicle.loop_delay + 0.005
    assert all(loop.stable for loop in margins(setup.vehicle.with_measured_delay(longest + 0.002), setup.tuning))


@pytest.mark.parametrize(("gains", "delay"), [("default", 0.025), ("paper_tuned", 0.018)])
def test_a_measured_delay_is_judged_as_it_would_be_in_the_vehicle_file(gains, delay):
    setup = load_setup("hover", gains)
    assert "at the rotors" in judge_delay(setup.vehicle, setup.tuning, delay)[0]
    assert judge_delay(setup.vehicle, setup.tuning, delay - 0.005)[0] == ""


def test_a_link_that_is_slow_for_a_moment_does_not_end_the_flight():
    summary = flight_with(slower(0.04, duration_s=0.08)).run()
    assert (summary.outcome, names(summary)) == ("landed", [])


@pytest.mark.parametrize("checks", [(False, True), (False,)], ids=["off and on", "off"])
def test_a_slow_link_is_noticed_whatever_was_done_to_the_stability_check(checks):
    flight = flight_with(slower(0.025), settings={})
    while flight.time < AT - 0.5:
        flight.step()
    for check in checks:
        flight.autopilot.set_parameters("attitude_controller", {"stability_check": check})
    summary = flight.run()
    assert (summary.outcome, names(summary)) == ("failsafe", ["slow_link", "backup"])


@pytest.mark.parametrize("gains", ["paper_tuned", None])
@pytest.mark.parametrize("fault", [BLIND, BACKUP], ids=["blind", "backup"])
def test_a_descent_goes_down_though_the_accelerometer_says_that_the_vehicle_falls(fault, gains):
    flight = flight_with(fault, settings={}, gains=gains)
    simulator, measure, highest = flight.simulator, flight.simulator.imu.measure, 0.0
    simulator.imu.measure = lambda t, gyro, accel: measure(t, gyro, (*accel[:2], accel[2] - 1.5 * (flight.time > AT)))
    while not flight.finished and flight.time < AT + 9.0:
        flight.step()
        highest = max(highest, simulator.truth.position[2])
    assert flight.scorer.summary().outcome == "failsafe" and highest < 1.5


@pytest.mark.parametrize("vehicle", ["x500", "crazyflie"])
@pytest.mark.parametrize("fault", [BLIND, BACKUP, slower(0.03)], ids=["blind", "backup", "slow"])
@pytest.mark.slow
def test_other_vehicles_come_down_in_the_rough_world(vehicle, fault):
    summary = flight_with(fault, settings={"scenario.roughness": 1}, gains=None, vehicle=vehicle).run()
    assert summary.outcome == "failsafe"


def test_a_landing_that_is_blown_off_does_not_meet_the_floor_on_its_way_back():
    gust = {"kind": "gust", "value": 13, "at_s": AT + 0.2, "duration_s": 1.5}
    summary = flight_with({"kind": "interrupt", "at_s": AT}, gust, gains=None).run()
    assert summary.outcome == "failsafe" and summary.touchdown_speed_m_s < 0.8


def test_poses_that_return_in_a_blind_descent_cause_no_dive():
    flight = flight_with(BLIND | {"duration_s": 2.5}, settings={}, gains=None)
    measure = flight.simulator.imu.measure
    drifting = lambda: AT < flight.time < AT + 2.5  # noqa: E731
    flight.simulator.imu.measure = lambda t, gyro, accel: measure(t, gyro, (*accel[:2], accel[2] - 0.24 * drifting()))
    summary = flight.run()
    assert summary.outcome == "failsafe" and summary.touchdown_speed_m_s < 1.0


def test_a_noisy_voltage_does_not_put_off_the_low_battery_landing():
    vehicle = load_setup().vehicle
    health, level = Health(vehicle), Odometry(0.0, (0, 0, 1), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0))
    for step in range(12):
        health.battery = Battery(0.1 * step, vehicle.battery.low_v + (0.05 if step % 4 == 3 else -0.1))
        health.inertia = vehicle.unladen._replace(t=0.1 * step)
        reason = health.reason_to_land(level._replace(t=0.1 * step))
    assert reason[0] == "low_battery"


@pytest.mark.parametrize("emulate", [False, True])
def test_stop_after_a_clean_landing_leaves_it_a_clean_landing(emulate):
    flight = Flight(load_setup("hover", settings=MISSION), emulate=emulate)
    landed = flight.run()
    for part in flight.autopilot.graph.parts:
        if "stop" in part.services:
            assert part.services["stop"]() == "stopped"
    for _ in range(50):
        flight.step()
    assert flight.scorer.summary() == landed and landed.outcome == "landed"

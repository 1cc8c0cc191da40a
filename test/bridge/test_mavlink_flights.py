"""Whole flights through the bridge and the stand-ins for PX4 and ArduPilot, in simulated time."""

from math import dist

import pytest
from support import SHORT

pytest.importorskip("pymavlink")

from ics_bridge.poses import PoseFilter
from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.frames import IDENTITY, ZERO, from_euler
from ics_common.signals import Odometry, Phase, Pose
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

BOTH = pytest.mark.parametrize("name", ["px4", "ardupilot"])
MOSTLY_ARDUPILOT = pytest.mark.parametrize("name", [pytest.param("px4", marks=pytest.mark.slow), "ardupilot"])


def flight_of(name, *settings, auto=True):
    heading = "scenario.start.heading_deg=130"
    gains = "x500_attitude" if "vehicle.onboard.commands=attitude" in settings else None
    return Flight(load_setup("hover", gains, f"x500_{name}", [*SHORT, heading, *settings]), auto=auto, emulate=True)


def run_until(flight, condition):
    while not condition():
        assert flight.simulator.t < 40.0
        flight.step()


def run_for(flight, seconds):
    end = flight.simulator.t + seconds
    run_until(flight, lambda: flight.simulator.t >= end)


@BOTH
@pytest.mark.parametrize("level", ["rates", pytest.param("attitude", marks=pytest.mark.slow)])
def test_a_mission_is_flown_and_ends_disarmed(name, level):
    flight = flight_of(name, f"vehicle.onboard.commands={level}")
    summary = flight.run()
    assert (summary.outcome, summary.failsafes) == ("landed", [])
    assert max(summary.max_error_m) < 0.1 and summary.mae_yaw_deg < 1.0 and summary.touchdown_speed_m_s < 0.4
    run_for(flight, 0.1)
    assert flight.rehearsal.emulator.at_rest


@MOSTLY_ARDUPILOT
@pytest.mark.parametrize(
    ("fault", "failsafe"),
    [
        ("kind: node_killed, node: position_controller", "backup"),
        ("kind: node_killed, node: qball2_bridge", "bridge_lost"),
        pytest.param("kind: nan_commands", "backup", marks=pytest.mark.slow),
        ("kind: link_down", "link_lost"),
        ("kind: link_down, duration_s: 0.5", "link_lost"),
        ("kind: mocap_hidden", "mocap_lost"),
    ],
)
def test_a_loss_ends_in_a_landing(name, fault, failsafe):
    flight = flight_of(name, f"scenario.faults=[{{{fault}, at_s: 3.5}}]")
    simulator, highest = flight.simulator, 0.0
    run_until(flight, lambda: flight.time > 3.5)
    while not flight.rehearsal.emulator.at_rest:
        assert flight.time < 15.0
        flight.step()
        highest = max(highest, simulator.truth.position[2])
    summary = flight.scorer.summary()
    assert failsafe in [each["name"] for each in summary.failsafes]
    assert highest < 1.15 and dist(simulator.truth.position, ZERO) < 1.0 and summary.touchdown_speed_m_s < 1.0


@MOSTLY_ARDUPILOT
def test_after_a_take_over_the_nodes_stay_until_the_pilot_is_down_and_never_arm_again(name):
    flight = flight_of(name, "scenario.faults=[{kind: pilot_takeover, at_s: 3.5}]")
    manager, firmware = flight.autopilot.manager, flight.rehearsal.emulator.firmware
    run_until(flight, lambda: flight.time > 4.0)
    assert manager.state.phase is Phase.STOPPED and manager.health.link.motors_on and not flight.scorer.finished
    with pytest.raises(RefusedError, match="left to its autopilot"):
        manager.land()
    assert flight.run().outcome == "failsafe"
    assert not firmware.armed and firmware.mode == firmware.PILOTED


@MOSTLY_ARDUPILOT
@pytest.mark.parametrize("before", ["", "{kind: pilot_takeover, at_s: 3}, "])
def test_stop_cuts_the_motors_whoever_flies(name, before):
    flight = flight_of(name, f"scenario.faults=[{before}{{kind: stop, at_s: 3.5}}]")
    run_until(flight, lambda: flight.time > 3.52)
    assert not flight.rehearsal.emulator.motors_on and flight.simulator.truth.position[2] > 0.8


@MOSTLY_ARDUPILOT
def test_delay_stalls_and_damage_are_flown_through(name):
    faults = "[{kind: link_delay, value: 0.0075}, {kind: link_stall, value: 0.1}, {kind: packet_damage, value: 0.02}]"
    summary = flight_of(name, f"scenario.faults={faults}").run()
    assert (summary.outcome, summary.failsafes) == ("landed", []) and max(summary.max_error_m) < 0.15


def test_the_climb_waits_for_ardupilot_to_spool():
    flight = flight_of("ardupilot", auto=False)
    manager = flight.autopilot.manager
    run_for(flight, 1.5)
    manager.arm()
    manager.takeoff()
    run_for(flight, 2.5)
    assert manager.state.phase is Phase.ARMED
    run_until(flight, lambda: manager.state.airborne)
    assert flight.time < 1.0


def test_arming_is_refused_with_the_parameter_and_then_with_the_autopilots_words_and_can_be_tried_again():
    flight = flight_of("px4", auto=False)
    manager, firmware, events = flight.autopilot.manager, flight.rehearsal.emulator.firmware, []
    flight.autopilot.graph.tap(topics.EVENTS, events.append)
    firmware.parameters["COM_OBL_RC_ACT"] = 0
    run_for(flight, 1.5)
    with pytest.raises(RefusedError, match=r"COM_OBL_RC_ACT is 0.*set it to 4"):
        manager.arm()
    firmware.parameters["COM_OBL_RC_ACT"] = 4
    run_for(flight, 1.2)
    firmware.faults = ["Gyro 0 inconsistent"]
    manager.arm()
    run_until(flight, lambda: manager.state.phase is Phase.DISARMED)
    assert "PX4 refused to arm: Gyro 0 inconsistent" in events[-2].message
    firmware.faults = []
    run_for(flight, 0.5)
    manager.arm()
    run_until(flight, lambda: firmware.armed)
    run_until(flight, lambda: manager.state.phase is Phase.DISARMED)  # It disarms itself after 10 s on the floor.
    assert "PX4 has disarmed" in events[-2].message


def test_a_vehicle_with_no_autopilot_has_no_pilot():
    with pytest.raises(InputError, match="needs an autopilot"):
        Flight(load_setup("hover", settings=["scenario.faults=[{kind: pilot_takeover, at_s: 1}]"]))


def test_an_autopilot_gets_no_pose_that_is_frozen_or_that_fusion_disagrees_with():
    poses, flipped = PoseFilter(), from_euler((0.0, 0.0, 3.1))
    poses.add_odometry(Odometry(1.1, (1.0, 0.0, 1.0), (2.0, 0.0, 0.0), IDENTITY, ZERO))
    late, off = Pose(1.0, (0.8, 0.0, 1.0), IDENTITY), Pose(1.0, (0.8, 0.2, 1.0), IDENTITY)
    judged = [late, late, off, late._replace(attitude=flipped), off._replace(t=2.0)]
    assert [poses.passes(pose, judged=True) for pose in judged] == [True, False, False, False, True]
    assert poses.passes(late._replace(attitude=flipped), judged=False)

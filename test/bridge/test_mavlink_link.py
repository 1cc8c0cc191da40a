"""The MAVLink link in simulated time: against stand-ins on a bench, and against recordings of the real firmware."""

import re
from dataclasses import replace
from itertools import pairwise
from math import degrees, nan, pi, radians

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

pytest.importorskip("pymavlink")

from mavlink_bench import ATTITUDE, PLACE, STAND_INS, VEHICLES, Bench, recorded, recording

from ics_bridge.links.mavlink.link import MavlinkLink
from ics_common.errors import InputError
from ics_common.frames import GRAVITY, ZERO, from_euler, heading, rotate, rotation_between, turn
from ics_common.mavlink.frames import from_mavlink_angles, swap_world
from ics_common.mavlink.wire import FORCE, Wire, mav
from ics_common.signals import AttitudeSetpoint, Pose, RateSetpoint
from ics_common.stream import Transport
from ics_common.vehicle import load_vehicle
from ics_tools.launching.plan import make_plan

ARM, SET_MODE = mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_DO_SET_MODE
HOVER = RateSetpoint(0.0, 2.064 * GRAVITY, armed=True)


@pytest.fixture(params=list(STAND_INS))
def name(request):
    return request.param


@pytest.fixture
def bench(name):
    return Bench(name)


def from_system(system, component, send):
    packets = []
    send(Wire(packets.append, system, component).out)
    return b"".join(packets)


def test_rates_thrust_and_poses_go_out_in_mavlinks_axes(bench):
    bench.fly().command = HOVER._replace(rates=(0.1, 0.2, 0.3))
    target = bench.run(0.05).messages("SET_ATTITUDE_TARGET")[-1]
    assert (target.type_mask, target.target_system, target.target_component) == (128, 1, 1)
    assert (target.body_roll_rate, target.body_pitch_rate, target.body_yaw_rate) == pytest.approx((0.1, -0.2, -0.3))
    assert target.thrust == pytest.approx(bench.vehicle.onboard.hover_command)
    pose = bench.messages("VISION_POSITION_ESTIMATE")[-1]
    assert (pose.x, pose.y, pose.z, pose.roll, pose.pitch, pose.yaw) == pytest.approx((1, 2, 0, 0, 0, pi / 2 - 0.87))
    assert bench.readings[-1].imu.accel == pytest.approx((0, 0, GRAVITY)) and bench.readings[-1].voltage == 16.0


def test_an_attitude_goes_out_with_w_first_and_on_the_floor_is_the_vehicles_own(name):
    vehicle = VEHICLES[name]
    bench = Bench(name, replace(vehicle, onboard=replace(vehicle.onboard, commands="attitude"))).fly()
    bench.command = AttitudeSetpoint(0.0, armed=True)
    assert heading(bench.run(0.05).target.attitude) == pytest.approx(0.87, abs=1e-4)
    bench.command = AttitudeSetpoint(0.0, 20.0, (0.0, radians(20), pi / 2), armed=True)  # Facing north, nose down.
    target = bench.run(0.05).messages("SET_ATTITUDE_TARGET")[-1]
    assert target.type_mask == 7 and target.q == pytest.approx([0.98481, 0, -0.17365, 0], abs=1e-5)


def test_no_thrust_goes_out_before_the_motors_follow_it(bench):
    bench.run(1.2).command = HOVER._replace(rates=(1.0, 0.0, 0.0))
    while not bench.link.follows_thrust:
        assert all(m.thrust < 0.02 and not m.body_roll_rate for m in bench.messages("SET_ATTITUDE_TARGET"))
        assert bench.run(0.05).t < 8.0
    assert bench.run(0.02).target.thrust > 0.5


@pytest.mark.parametrize(
    ("name", "parameter", "value", "cure"),
    [
        ("px4", "COM_OBL_RC_ACT", 0, "set it to 4"),
        ("px4", "COM_OF_LOSS_T", 5.0, "set it to 0.2"),
        ("px4", "EKF2_EV_CTRL", 4, "set it to 15"),
        ("ardupilot", "GUID_OPTIONS", 1, "set it to 9"),
        ("ardupilot", "GUID_TIMEOUT", 3.0, "set it to 0.2"),
        ("ardupilot", "FS_GCS_ENABLE", 1, "set it to 5"),
        ("ardupilot", "FS_THR_ENABLE", 1, "set it to 3"),
    ],
)
def test_a_dangerous_setting_is_named_with_its_cure_even_if_it_is_made_later(bench, parameter, value, cure):
    assert bench.run(1.2).objection == ""
    bench.firmware.parameters[parameter] = value
    objection = bench.run(2.0).objection
    assert f"{parameter} is {value:g}" in objection and objection.endswith(cure)
    assert not bench.messages("PARAM_SET")


def test_a_stock_autopilot_is_refused_until_its_parameters_are_written(bench):
    bench.firmware.parameters = dict(bench.firmware.STOCK)
    assert "set it to" in bench.run(1.2).objection
    for requirement in bench.link.requirements():
        bench.link.write_parameter(requirement.name, bench.t)
    assert bench.run(1.0).objection == ""
    assert bench.firmware.parameters == pytest.approx(bench.firmware.STOCK | bench.firmware.PREPARED)


def test_a_parameter_that_never_answers_is_not_taken_for_safe():
    bench = Bench("ardupilot")
    del bench.firmware.parameters["GUID_TIMEOUT"]
    assert "has not yet told its GUID_TIMEOUT" in bench.run(2.0).objection


def test_an_autopilot_that_ignores_the_poses_is_refused_for_its_heading(bench, monkeypatch):
    monkeypatch.setattr(bench.firmware, "_take_pose", lambda position, attitude: None)
    assert "heading differs from the cameras' by 40°" in bench.run(1.2).objection


def test_its_own_reasons_are_passed_on_whole_until_they_pass(bench):
    bench.firmware.faults = [reason := "Accel 0 uncalibrated, in a sentence that needs two packets"]
    assert bench.run(3.0).objection.endswith(reason)
    bench.firmware.faults = []
    assert bench.run(5.0).objection == ""


def test_a_refusal_that_comes_only_on_arming_is_passed_on_too(bench):
    bench.run(1.2).firmware.faults = ["Gyros inconsistent"]
    bench.command = HOVER
    assert bench.run(3.0).link.lost.text.endswith("refused to arm: Gyros inconsistent.")
    bench.command, bench.firmware.faults = None, []
    assert not bench.run(5.0).link.lost and bench.objection == ""


def test_the_heartbeat_and_not_the_vehicle_file_says_which_firmware_it_is():
    bench = Bench("ardupilot", VEHICLES["px4"]).run(1.2)
    assert "is ArduPilot, but the vehicle file's onboard.firmware is px4" in bench.objection
    assert "GUID_OPTIONS" in [requirement.name for requirement in bench.link.requirements()]


def test_an_imu_rate_that_the_autopilot_refuses_is_named():
    vehicle = VEHICLES["ardupilot"]
    bench = Bench("ardupilot", replace(vehicle, control=replace(vehicle.control, rate_hz=400.0)))
    assert "no HIGHRES_IMU at 400 Hz" in bench.run(1.2).objection


@pytest.mark.parametrize(
    ("kind", "autopilot", "words"), [(1, 3, "no multirotor (MAV_TYPE 1)"), (2, 0, "neither PX4 nor ArduPilot")]
)
def test_a_plane_or_another_firmware_is_not_spoken_to(kind, autopilot, words):
    link = MavlinkLink(VEHICLES["px4"], Transport())
    link.receive(from_system(1, 1, lambda out: out.heartbeat_send(kind, autopilot, 0, 0, 0)), 1.0)
    assert words in link.objection(1.0) and not link.autopilot


def test_another_system_gets_only_our_heartbeat(name):
    bench = Bench(name, system=2).run(1.2)
    bench.command = HOVER
    assert {message.get_type() for message in bench.run(1.0).sent} == {"HEARTBEAT"}
    assert not bench.readings and "only system 2 is heard" in bench.objection


@pytest.mark.parametrize("sender", [(2, 1), (1, 154)])
def test_another_system_or_component_is_not_believed_in_flight(bench, sender):
    def speak(out):
        out.heartbeat_send(2, bench.firmware.AUTOPILOT, 0, 0, 0)
        out.highres_imu_send(10**12, *[1.0] * 13, 63)

    link = bench.fly().link
    assert link.receive(from_system(*sender, speak), bench.t) == [] and link.armed and not link.lost
    assert bench.run(0.1).link.connected(bench.t)


def test_we_speak_as_the_station_whose_silence_ardupilot_lands_for_and_share_that_id_with_none():
    bench = Bench("ardupilot")
    bench.firmware.parameters["SYSID_MYGCS"] = 200
    assert bench.run(1.2).sent[-1].get_srcSystem() == 200
    bench.link.receive(from_system(255, 190, lambda out: out.heartbeat_send(6, 8, 0, 0, 0)), bench.t)
    assert bench.objection == ""
    bench.link.receive(from_system(200, 190, lambda out: out.heartbeat_send(6, 8, 0, 0, 0)), bench.t)
    assert "set SYSID_MYGCS" in bench.objection


def test_a_vehicle_that_someone_else_has_armed_is_let_be_but_stop_reaches_it(bench):
    bench.firmware.set_mode(bench.firmware.PILOTED)
    bench.firmware.armed, bench.on_floor = True, False
    bench.firmware.parameters |= {"COM_DISARM_PRFLT": 0.0}
    assert "armed already" in bench.run(1.0).objection
    assert not bench.commands(ARM) and not bench.commands(SET_MODE)
    bench.link.stop(bench.t)
    assert not bench.firmware.armed


def test_stop_is_repeated_until_it_is_obeyed_and_no_longer(bench):
    bench.fly().command, bench.uplink = None, False
    bench.link.stop(bench.t)
    assert bench.run(0.1).firmware.armed
    bench.uplink = True
    assert not bench.run(0.03).firmware.armed and bench.commands(ARM)[-1].param2 == FORCE
    bench.run(0.5).sent.clear()
    assert not bench.run(0.5).commands(ARM)


def test_a_stop_that_was_never_heard_does_not_lie_in_wait(bench):
    bench.fly().command, bench.uplink = None, False
    bench.link.stop(bench.t)
    bench.run(5.1).sent.clear()
    assert not bench.run(0.5).commands(ARM)


def test_a_heartbeat_that_comes_late_is_no_change_of_mode(bench):
    wire = Wire(lambda packet: bench.link.receive(packet, bench.t), 1, 1)
    wire.out.seq = (bench.fly().run(0.1).sequence - 5) % 256
    wire.out.heartbeat_send(2, bench.firmware.AUTOPILOT, 0, 0, 0)
    assert bench.link.armed and not bench.link.lost


def test_an_order_to_disarm_that_arrives_long_after_does_not_drop_the_vehicle(bench):
    bench.fly().command, bench.uplink, bench.downlink = None, False, False
    bench.run(0.6).uplink = True
    assert bench.run(0.3).commands(ARM) and bench.firmware.armed


def test_a_pilots_switch_is_noticed_at_once_and_never_undone(bench):
    firmware = bench.fly().firmware
    firmware.set_mode(firmware.PILOTED)
    assert bench.run(0.12).link.lost.name == "pilot"
    bench.link.leave(bench.t)
    bench.sent.clear()
    bench.run(0.5)
    firmware.set_mode(firmware.COMMANDED)  # Even if the switch goes back.
    bench.run(0.1)
    assert not (bench.commands(SET_MODE) or bench.commands(ARM) or bench.messages("SET_ATTITUDE_TARGET"))
    assert bench.messages("VISION_POSITION_ESTIMATE")


def test_a_landing_is_not_asked_for_on_old_news_of_the_mode(bench):
    firmware = bench.fly().firmware
    bench.downlink = False
    firmware.set_mode(firmware.PILOTED)
    bench.run(0.35).link.leave(bench.t)
    bench.run(0.5).downlink = True
    assert bench.run(0.5).firmware.mode == firmware.PILOTED and not bench.commands(SET_MODE)


def test_it_lands_even_if_only_its_own_packets_are_lost(bench):
    bench.fly().downlink = False
    bench.run(0.35).link.leave(bench.t)
    assert bench.run(1.3).firmware.mode == bench.firmware.LAND


def test_commands_that_do_not_arrive_are_noticed(bench):
    assert not bench.fly().readings[-1].timed_out and bench.link.loss == 0.0
    bench.uplink = False
    assert bench.run(0.7).readings[-1].timed_out


def test_an_autopilot_that_starts_again_is_asked_anew(bench):
    assert bench.run(1.2).objection == ""
    bench.downlink = False
    bench.run(1.0).downlink = True
    bench.boot()
    bench.firmware.parameters = dict(bench.firmware.STOCK)
    assert "set it to" in bench.run(3.0).objection


@given(st.lists(st.binary(max_size=300), max_size=5))
def test_any_bytes_are_survived(pieces):
    link = MavlinkLink(VEHICLES["px4"], Transport())
    assert [reading for piece in pieces for reading in link.receive(b"\xfd" + piece, 1.0)] == []


def test_a_sample_that_is_not_finite_or_comes_twice_is_dropped(bench):
    def sample(value):
        return from_system(
            1, 1, lambda out: out.highres_imu_send(round(1e6 * bench.firmware.t) + 1000, *[value] * 13, 63)
        )

    link = bench.run(0.5).link
    assert [len(link.receive(sample(value), bench.t)) for value in (nan, 1.0, 1.0)] == [0, 1, 0]


def test_a_link_and_a_vehicle_that_do_not_fit_are_refused_before_anything_starts():
    poses = {"mocap_topic": "pose"}
    with pytest.raises(InputError, match="x500_px4"):
        make_plan("flight", {"vehicle_uri": "mavlink+udp://127.0.0.1:14580", **poses})
    with pytest.raises(InputError, match=r"mavlink\+udp"):
        make_plan("flight", {"vehicle_uri": "udp://127.0.0.1:14580", "vehicle": "x500_px4", **poses})
    with pytest.raises(InputError, match="needs the vehicle's address"):
        make_plan("flight", {"vehicle": "x500_px4", **poses})
    with pytest.raises(InputError, match="921600"):
        MavlinkLink.open("mavlink+serial:///dev/null?baud=57600", load_vehicle("x500_px4"))


@pytest.mark.parametrize(
    ("uri", "start"),
    [
        ("", "mavlink+udp://127.0.0.1:"),
        ("mavlink+tcp://drone.invalid:5760?system=4", "mavlink+tcp://127.0.0.1:"),
        ("mavlink+serial:///dev/ttyUSB0?baud=921600", "mavlink+udp://127.0.0.1:"),
    ],
)
def test_a_rehearsal_stays_on_this_machine(uri, start):
    plan = make_plan("flight", {"vehicle": "x500_ardupilot", "emulate": "true", "vehicle_uri": uri})
    (bridge,) = (node.parameters for node in plan.nodes if node.name == "qball2_bridge")
    assert bridge["vehicle_uri"].startswith(start) and bridge["command_level"] == "rates"


STEPS = {"px4": (30.0, 40.0), "ardupilot": (36.0, 46.0)}
"""When the recorded steps by attitude and by rates begin."""


def replay(shared_data, name, start, end):
    """The link's readings, on the autopilot's clock, and the link."""
    link = MavlinkLink(replace(VEHICLES[name], control=replace(VEHICLES[name].control, rate_hz=250.0)), Transport())
    packets = [(t, packet) for t, down, packet in recording(shared_data, name) if down and start - 1.1 < t < end]
    late = VEHICLES[name].imu.delay_s
    readings = [reading.imu for t, packet in packets for reading in link.receive(packet, t + late)]
    return [imu for imu in readings if imu.t >= start], link


@pytest.mark.parametrize("step", [0, 1], ids=["by attitude", "by rates"])
def test_the_recorded_imu_as_we_read_it_carries_the_vehicle_where_the_firmware_says(shared_data, name, step):
    start = STEPS[name][step]
    samples, link = replay(shared_data, name, start, start + 0.7)
    assert link.autopilot.firmware.name == name and link.armed and link.diagnostics()["damaged_packets"] == "0"
    assert float(link.diagnostics()["imu_rate_hz"]) == pytest.approx(250, rel=0.05)
    angles = [m for _, m in recorded(shared_data, name, 30, start=start, end=start + 0.7)]
    first, last = (from_mavlink_angles((m.roll, m.pitch, m.yaw)) for m in (angles[0], angles[-1]))
    attitude, velocity = first, np.zeros(3)
    for a, b in pairwise(samples):
        attitude = turn(attitude, b.gyro, b.t - a.t)
        velocity += (np.array(rotate(attitude, b.accel)) - (0, 0, GRAVITY)) * (b.t - a.t)
    assert rotation_between(attitude, last) == pytest.approx(ZERO, abs=0.03)
    place = recorded(shared_data, name, 32, start=start, end=start + 0.7)[-1][1]
    assert np.linalg.norm(velocity) > 0.4
    assert velocity == pytest.approx(swap_world((place.vx, place.vy, place.vz)), abs=0.1)


def test_the_recorded_poses_and_rates_are_what_we_would_send_for_the_flight_that_followed(shared_data, name):
    bench = Bench(name).fly()
    _, theirs = recorded(shared_data, name, 102, start=10.0, end=10.1)[0]
    ours = bench.run(0.05).messages("VISION_POSITION_ESTIMATE")[-1]
    assert (ours.x, ours.y, ours.z, ours.yaw) == pytest.approx((theirs.x, theirs.y, theirs.z, theirs.yaw), abs=0.005)
    _, link = replay(shared_data, name, 11.0, 12.0)
    assert link.autopilot.disagreement(Pose(12.0, PLACE, ATTITUDE), 12.0) == ""
    assert "by 100°" in link.autopilot.disagreement(Pose(12.0, PLACE, from_euler((0, 0, -0.87))), 12.0)

    # The step by rates rolls it. Asked for the turn that its gyro then measured, we send the recorded sign.
    start = STEPS[name][1] + 0.2
    samples, _ = replay(shared_data, name, start + 0.05, start + 0.7)
    turning = next(imu.gyro for imu in samples if abs(imu.gyro[0]) > 0.5)
    bench.command = HOVER._replace(rates=turning)
    _, theirs = recorded(shared_data, name, 82, start=start + 0.01, end=start + 0.1)[0]
    ours = bench.run(0.05).messages("SET_ATTITUDE_TARGET")[-1]
    assert ours.type_mask == theirs.type_mask and ours.body_roll_rate * theirs.body_roll_rate > 0.5
    assert degrees(abs(ours.body_yaw_rate)) < 10


def test_ardupilots_recorded_reason_is_passed_on(shared_data):
    _, link = replay(shared_data, "ardupilot", 17.0, 18.0)
    assert link.autopilot.complaints(17.0) == ["Gyros inconsistent"] and link.autopilot.arming_refused > 17.0


def test_the_bring_up_page_gives_each_parameter_the_value_that_the_link_asks_for(bench, name):
    rows = re.findall(r"^\| (`.*`) \| ([\d.]+) \|", (ROOT / "docs" / f"{name}.md").read_text(), re.M)
    listed = {parameter: float(value) for cell, value in rows for parameter in re.findall(r"`(\w+)`", cell)}
    bench.firmware.parameters = dict.fromkeys(bench.firmware.STOCK, 96)  # Right for none, and in no wanted bit.
    asked = {each.name: each.wanted for each in bench.run(1.2).link.requirements()}
    assert listed == {parameter: value - 96 * (value > 96) for parameter, value in asked.items()}

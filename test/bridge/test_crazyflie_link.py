"""The Crazyflie's link, through the real cflib, against the stand-in in simulated time."""

import pytest
from crazyflie_rig import VEHICLE, Rig
from support import SHORT, fly

from ics_bridge.links.crazyflie.address import cflib_uri
from ics_bridge.links.crazyflie.messages import ExternalPose, Order, Ping, Setpoint
from ics_bridge.links.crazyflie.meter import LinkMeter
from ics_bridge.links.crazyflie.radio_process import without_stale
from ics_bridge.links.crazyflie.settings import REQUIRED
from ics_common.errors import InputError
from ics_common.frames import ZERO
from ics_common.signals import RateSetpoint
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.launching.plan import make_plan
from quad_sim.emulators.crazyflie.stand_in import AT_START

pytest.importorskip("cflib")


def idle():
    return RateSetpoint(0.0, armed=True)


@pytest.mark.parametrize(
    ("uri", "for_cflib"),
    [
        ("radio://0/80/2M/E7E7E7E7E7", "radio://0/80/2M/E7E7E7E7E7"),
        (" RADIO://1/100/1m/e701?rate_limit=500", "radio://1/100/1M/E701?rate_limit=500"),
        ("radio://a1b2c3d4e5/80", "radio://A1B2C3D4E5/80"),
        ("crazyflie+udp://127.0.0.1:19850", "udp://127.0.0.1:19850"),
    ],
)
def test_the_usual_addresses_are_taken(uri, for_cflib):
    assert cflib_uri(uri) == for_cflib


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("radio://", "such as radio://0/80/2M"),
        ("radio://0", "not a Crazyflie's address"),
        ("radio://*/80/2M", "not a Crazyflie's address"),
        ("radio://0/80/3M", "not a Crazyflie's address"),
        ("radio://0/80/2M/E7E7E7E7E7E7", "not a Crazyflie's address"),
        ("radio://0/126/2M", "0 to 125"),
        ("radio://0/80/250K", "too slow"),
        ("radio://0/80/2M?rate_limit=100", "too slow"),
        ("crazyflie+udp://127.0.0.1", "HOST:PORT"),
        ("crazyflie+udp://127.0.0.1:70000", "out of range"),
    ],
)
def test_a_bad_address_is_refused_before_anything_is_started(uri, words):
    with pytest.raises(InputError, match=words):
        make_plan("flight", {"vehicle": VEHICLE, "scenario": "hover", "vehicle_uri": uri, "mocap_topic": "pose"})


def test_a_launch_needs_a_vehicle_file_with_this_firmware_and_emulates_a_radio_on_loopback():
    arguments = {"scenario": "hover", "vehicle_uri": "radio://0/80/2M", "emulate": "true"}
    with pytest.raises(InputError, match="Use the vehicle crazyflie_firmware"):
        make_plan("flight", arguments | {"vehicle": "crazyflie"})
    plan = make_plan("flight", arguments | {"vehicle": VEHICLE})
    (uri,) = {node.parameters["vehicle_uri"] for node in plan.nodes if "vehicle_uri" in node.parameters}
    assert uri.startswith("crazyflie+udp://127.0.0.1:")
    with pytest.raises(InputError, match=r"Set control\.rate_hz to 100"):
        Rig("vehicle.control.rate_hz=200")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"vehicle_uri": "radio://0/80/2M"}, "cannot be at 'radio"),
        ({"vehicle_uri": "crazyflie+udp://vehicle.invalid:19850"}, "only loopback"),
        ({"real_time_factor": "0.5"}, "real time only"),
    ],
)
def test_a_world_serves_the_real_firmware_only_on_loopback_and_in_real_time(more, words):
    arguments = {"vehicle": VEHICLE, "world": "builtin", "vehicle_uri": "crazyflie+udp://127.0.0.1:19850"}
    assert any(node.parameters.get("firmware_uri") for node in make_plan("flight", arguments).nodes)
    with pytest.raises(InputError, match=words):
        make_plan("flight", arguments | more)


@pytest.mark.parametrize("need", REQUIRED, ids=lambda need: need.name)
def test_arming_is_refused_with_the_parameter_and_its_value_and_a_flight_does_not_write_it(need):
    rig = Rig()
    rig.end.parameters.values[need.name] = 3
    rig.run(4.0)
    assert f"{need.name} is 3 and must be {need.value}" in rig.objection
    assert need.name not in rig.end.parameters.written


def test_nothing_is_written_or_commanded_unless_a_flight_is_meant():
    rig = Rig(flight=False)
    rig.run(3.0)
    rig.link.close()
    assert rig.end.parameters.written == [] and {data[0] >> 4 for data in rig.sent} == {2, 5, 6, 13, 15}
    assert [each.name for each in rig.link.requirements() if not each.met] == ["stabilizer.estimator"]


def test_a_flight_gives_back_the_parameters_that_it_set_and_leaves_the_vehicle_unlocked():
    rig = Rig()
    rig.get_ready()
    assert rig.end.parameters.values != AT_START
    rig.run(0.5, lambda: idle()._replace(thrust=0.1))
    assert rig.end.motors_on
    rig.run(0.2)
    rig.link.close()
    rig.run(4.0, None)
    assert rig.end.parameters.values == AT_START and rig.end.status() == "motors off"


@pytest.mark.parametrize(("heading", "protocol", "arms"), [(50, 7, True), (-120, 7, False), (-120, 12, True)])
def test_arming_is_refused_while_the_on_board_heading_disagrees(heading, protocol, arms):
    rig = Rig(f"scenario.start.heading_deg={heading}")
    rig.end.protocol, objections = protocol, set()
    for _ in range(50):
        rig.run(0.1)
        objections.add(rig.objection.partition(" is ")[0])
    assert abs(heading) < 90 or "the on-board heading" in objections
    assert rig.objection == "" if arms else "is 120° from the cameras'" in rig.objection
    assert arms or "within 60° of the x axis" in rig.objection


def test_arming_is_refused_without_poses_and_with_the_firmwares_own_reason():
    rig = Rig()
    rig.get_ready()
    rig.sees_poses = False
    rig.run(0.6)
    assert "gets no poses" in rig.objection
    rig.end.commander.crashed = True
    rig.run(0.2)
    assert "recorded a crash" in rig.objection and "recorded a crash" in rig.link.news()[0].message


def test_old_firmware_is_named_as_the_problem():
    rig = Rig()
    rig.end.log.names.remove("supervisor.info")
    rig.run(2.0)
    assert "has no supervisor.info. Update it" in rig.objection


@pytest.mark.parametrize("protocol", [7, 12])
def test_a_brushless_model_is_armed_for_the_flight_only_and_stop_locks_it(protocol):
    rig = Rig()
    commander = rig.end.commander
    rig.end.protocol, commander.arms_itself, commander.armed = protocol, False, False
    rig.get_ready()
    assert not commander.armed
    rig.run(1.0, idle, lambda: rig.link.follows_thrust)
    assert commander.armed
    rig.run(0.2)
    assert not commander.armed
    rig.hover()
    rig.link.stop(rig.now)
    rig.run(0.01)
    assert rig.end.status() == "motors locked" and not rig.end.motors_on


def test_a_vehicle_that_does_not_arm_is_given_up():
    rig = Rig()
    rig.get_ready()
    rig.end.commander.locked = True
    rig.run(3.5, idle)
    assert "did not arm: the firmware has locked" in rig.link.lost.text and not rig.link.follows_thrust


def test_a_mode_that_changes_what_setpoints_mean_ends_our_flying():
    rig = Rig()
    rig.hover()
    rig.end.parameters.values["flightmode.poshold"] = 1
    rig.run(0.6, rig.holding, lambda: rig.link.lost)
    assert "flightmode.poshold is 1" in rig.link.lost.text and rig.link.armed


def test_motors_that_the_firmware_stops_are_not_taken_for_a_pilots():
    rig = Rig()
    rig.hover()
    rig.end.commander.crashed = True
    rig.run(0.2, rig.holding, lambda: rig.link.lost)
    assert rig.link.lost.name == "autopilot" and not rig.link.armed


def test_a_vehicle_that_someone_else_flies_is_left_alone():
    rig = Rig()
    for thrust in (0, *[30000] * 400):
        rig.end.receive(b"\x3c" + bytes(12) + thrust.to_bytes(2, "little"), rig.now)
        rig.run(0.01)
    assert "someone else" in rig.objection and rig.end.parameters.written == []
    assert not any(data[0] >> 4 in (3, 7, 8) for data in rig.sent)


def test_no_landing_is_ordered_of_a_vehicle_that_comes_back_later():
    rig = Rig()
    rig.hover()
    rig.connected = False
    rig.run(0.3, None)
    rig.link.leave(rig.now)
    rig.run(2.6, None)
    rig.connected, before = True, len(rig.sent)
    rig.run(6.0, None, lambda: rig.link.connected(rig.now))
    assert not any(data[0] >> 4 == 8 for data in rig.sent[before:])


def test_a_flight_uses_under_half_of_the_radio():
    rig = Rig("vehicle.mocap.rate_hz=360")
    rig.hover()
    before = len(rig.sent)
    rig.run(2.0, rig.holding)
    assert len(rig.sent) - before < 2 * 250 and rig.end.packets_dropped == 0
    assert rig.link.round_trip == pytest.approx(0.01) and rig.link.loss == pytest.approx(0, abs=1e-6)


def test_stamps_run_on_where_the_vehicles_clock_wraps_and_late_samples_are_dropped():
    meter = LinkMeter(0.01, 0.005)
    stamps = [meter.stamp((2**24 - 20 + 10 * step) % 2**24, 50.0 + 0.01 * step) for step in range(5)]
    assert stamps == pytest.approx([49.995 + 0.01 * step for step in range(5)])
    assert [meter.stamp(time_ms, 50.05) for time_ms in (20, 10, 2**24 - 10)] == [None] * 3


def test_after_a_stall_only_the_newest_setpoint_and_pose_are_sent_and_no_order_is_lost():
    old, new, pose = Setpoint(thrust=1), Setpoint(thrust=2), ExternalPose(ZERO, None)
    requests = [old, pose._replace(position=(1, 0, 0)), Ping(1.0), new, Order.LEAVE, pose]
    assert without_stale(requests) == [Ping(1.0), new, Order.LEAVE, pose]


def test_cflibs_errors_are_given_with_their_cure_and_no_traceback():
    from ics_bridge.links.crazyflie.keeper import explain

    assert "Plug it in" in explain("Cannot find a Crazyradio Dongle")
    assert "udev" in explain("[Errno 13] Access denied (insufficient permissions)")
    assert explain("Odd\nfault\n\nTraceback (most recent call last): ...") == "cflib says: Odd fault"


@pytest.mark.parametrize(
    ("fault", "outcome", "failsafe"),
    [
        ("kind: packet_loss, value: 0.05", "landed", ""),
        ("kind: link_down, at_s: 3.5, duration_s: 0.1", "landed", ""),
        ("kind: link_down, at_s: 3.5, duration_s: 0.6", "failsafe", "link_lost"),
        ("kind: node_frozen, at_s: 3.5, node: position_controller", "failsafe", "backup"),
        ("kind: node_frozen, at_s: 3.5, duration_s: 0.4, node: qball2_bridge", "failsafe", "link_lost"),
        ("kind: pilot_takeover, at_s: 3.5", "failsafe", "pilot"),
    ],
)
def test_a_fault_ends_in_a_landing(fault, outcome, failsafe):
    summary, log = fly("hover", None, *SHORT, f"scenario.faults=[{{{fault}}}]", vehicle=VEHICLE)
    events = log["events"]
    failsafes = [event.name for event in events if event.name.startswith(("failsafe/", "crash"))]
    assert summary.outcome == outcome and (f"failsafe/{failsafe}" in failsafes if failsafe else not failsafes)
    assert max(event.value for event in events if event.name == "touchdown") < 0.9


@pytest.mark.parametrize("commands", ["rates", "attitude"])
def test_a_copy_of_the_backup_pilot_outlives_the_bridge_and_lands_in_the_wind(commands):
    wind = "scenario.wind={speed_m_s: 4, towards_deg: 45, start_s: 1}"
    kill = "scenario.faults=[{kind: node_killed, node: qball2_bridge, at_s: 3.9}]"
    flight = Flight(load_setup("hover", None, VEHICLE, [*SHORT, wind, kill, f"vehicle.onboard.commands={commands}"]))
    summary, end = flight.run(), flight.rehearsal.emulator
    on_floor_at = flight.time
    while end.motors_on and flight.time < on_floor_at + 3.0:
        flight.step()
    assert summary.outcome != "crashed" and flight.simulator.world.contact_speed < 0.9
    assert flight.simulator.truth.position == pytest.approx(ZERO, abs=0.5)
    assert end.status() == "motors off"

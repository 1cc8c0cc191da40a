"""The estimators give a recorded flight what they gave it in the air, and hold up on real flights."""

import codecs
import csv
import json
import sys
from contextlib import closing
from dataclasses import astuple, replace
from math import degrees

import numpy as np
import pytest
from recordings import EVENTFUL, rewrite, rosbag2, short_flight, summary_in, without
from support import SHORT, fly, ics

from ics_common.frames import GRAVITY
from ics_tools.bags.cdr import new_message, serialize, type_store
from ics_tools.bags.writer import FlightRecorder
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

FLIGHTS = ["B2_circle_slow_rep1.csv", "B3_figure8_fast_rep1.csv"]
HEADER = "t x y z qx qy qz qw gx gy gz ax ay az m1 m2 m3 m4 voltage"
MOTORS = ("--column", "motors=m1,m2,m3,m4", "--vehicle", "qball2")


HARD_FLIGHTS = ["B2_circle_medium_rep1.csv", "B3_figure8_slow_rep2.csv", "B5_helix_slow_rep1.csv"]
"""They have long gaps in the IMU, a clock that wanders, half-hidden markers and hard bounces."""


def replay(*words):
    result = ics("replay", *words, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def write_log(path, change=lambda row: None, header=None):
    """A simulated flight's sensors, a row for each IMU sample. Slower sensors leave their cells empty."""
    _, published = fly("hover", "paper_tuned", *EVENTFUL)
    poses, volts = ({round(s.t, 6): s for s in published[name]} for name in ("mocap/pose", "battery"))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header or HEADER.split())
        for imu, motors in zip(published["imu"], published["motors"], strict=True):
            pose, battery = poses.get(round(imu.t, 6)), volts.get(round(imu.t, 6))
            seen = (*pose.position, *pose.attitude) if pose else [np.nan] * 7
            row = np.array([imu.t, *seen, *imu.gyro, *imu.accel, *motors.commands, battery[1] if battery else np.nan])
            change(row)
            writer.writerow(["" if np.isnan(value) else f"{value:.12g}" for value in row])
    return path


def scaled(columns, factor):
    def change(row):
        row[columns] *= factor

    return change


@pytest.mark.parametrize("name", FLIGHTS)
@pytest.mark.slow
def test_with_real_poses_at_10_hz_fusion_has_under_half_the_error_of_a_straight_line(shared_data, name):
    found = replay(shared_data / "flights" / name, "--layout", "nanobench", "--pose-rate", "10")
    assert found["poses_withheld"] == pytest.approx(9 * found["poses_given"], rel=0.01)
    errors = found["position_error"]
    assert errors["fusion"]["rms_m"] < 0.5 * errors["constant_velocity"]["rms_m"]
    assert errors["fusion"]["max_m"] < errors["constant_velocity"]["max_m"]


@pytest.mark.parametrize("name", FLIGHTS)
@pytest.mark.slow
def test_with_every_real_pose_the_velocity_beats_the_vehicles_own(shared_data, name):
    found = replay(shared_data / "flights" / name, "--layout", "nanobench")
    assert found["velocity_error"]["fusion"]["rms_m_s"] < 0.5 * found["velocity_error"]["onboard"]["rms_m_s"]
    assert found["poses_rejected"] < 0.01 * found["poses_given"]
    assert (found["position_error"], found["mass_kg"]) == (None, None)


def test_withheld_poses_have_no_effect_on_the_estimate(tmp_path):
    def spoil(row):
        if round(row[0] * 100) % 10:
            row[1:4] += 0.5

    states = []
    for name, change in (("clean", lambda row: None), ("spoilt", spoil)):
        found = replay(write_log(tmp_path / f"{name}.csv", change), "--pose-rate", "10", "--out", tmp_path / name)
        states.append((tmp_path / name / "replay_states.csv").read_text())
    assert states[0] == states[1]
    assert found["position_error"]["fusion"]["rms_m"] == pytest.approx(0.5 * 3**0.5, rel=0.01)


def test_a_bag_replays_to_the_estimates_that_were_made_in_flight(tmp_path):
    found, flown = replay(short_flight(), "--out", tmp_path), summary_in(short_flight())
    assert found["mass_kg"] == pytest.approx(flown["mass_kg"], rel=2e-3)
    assert found["com_m"] == pytest.approx(flown["com_m"], abs=2e-4)
    assert found["velocity_error"]["fusion"]["rms_m_s"] <= found["velocity_error"]["onboard"]["rms_m_s"] < 0.02
    assert (found["poses_rejected"], found["warnings"]) == (0, [])
    assert "Plotly.newPlot" in (tmp_path / "replay.html").read_text(encoding="utf-8")


def test_the_rls_finds_the_payload_and_its_release_in_a_csv_log(tmp_path):
    replay(write_log(tmp_path / "log.csv"), *MOTORS, "--out", tmp_path)
    t, mass, com_x = np.loadtxt(tmp_path / "replay_estimates.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    release = next(e.t for e in fly("hover", "paper_tuned", *EVENTFUL)[1]["events"] if e.name == "payload_release")
    assert np.interp([release - 0.1, release + 2.0], t, mass) == pytest.approx([1.96, 1.76], rel=0.015)
    assert np.interp(release - 4.0, t, com_x) == pytest.approx(0.2 * 0.03 / 1.96, abs=5e-4)


def test_units_come_from_the_header_the_options_or_a_layout_file(tmp_path):
    def convert(row):
        row[:] = row * [1e3, *[1e3] * 3, *[1] * 4, *[degrees(1)] * 3, *[1 / GRAVITY] * 3, *[65535] * 4, 1]

    clean = replay(write_log(tmp_path / "clean.csv"), *MOTORS, "--pose-rate", "10")
    header = HEADER.replace("gx gy gz", "P Q R").split()
    header[:4] = "Time [ms]", "X (mm)", "Y (mm)", "z_mm"
    log = write_log(tmp_path / "log.csv", convert, header)
    log.write_bytes(codecs.BOM_UTF16_LE + log.read_text().replace(",", ";").replace(".", ",").encode("utf-16-le"))
    layout = tmp_path / "layout.yaml"
    layout.write_text("columns: {gyro: [p, q, r]}\nunits: {gyro: deg/s, accel: m/s2, motors: 65535}\n")
    found = replay(log, *MOTORS, "--pose-rate", "10", "--layout", layout, "--unit", "accel=g")
    assert found["mass_kg"] == pytest.approx(clean["mass_kg"], rel=1e-6)
    assert found["position_error"]["fusion"] == pytest.approx(clean["position_error"]["fusion"], rel=1e-5)


def w_first(row):
    row[4:8] = np.roll(row[4:8], 1)


def time_goes_back(row):
    row[0] -= 3.0 * (row[0] > 5.0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (scaled(0, 1e3), "--unit time="),
        (scaled(slice(1, 4), 1e3), "--unit position="),
        (scaled(slice(8, 11), degrees(1)), "--unit gyro="),
        (scaled(slice(11, 14), 1 / GRAVITY), "--unit accel="),
        (scaled(slice(14, 18), 100), "--unit motors="),
        (scaled(13, -1), "where up is"),
        (w_first, "x, y, z, w"),
        (scaled(slice(1, 8), 0), "0 valid poses"),
        (time_goes_back, "line 803: the time goes back"),
    ],
)
def test_wrong_units_and_axes_are_named_and_not_replayed(tmp_path, change, words):
    result = ics("replay", write_log(tmp_path / "log.csv", change), *MOTORS)
    assert result.status == 2
    assert words in result.err


def test_swapped_gyro_axes_are_caught_on_a_real_flight(shared_data):
    swapped = ("--column", "gyro=imu_gyro_y,imu_gyro_x,imu_gyro_z")
    result = ics("replay", shared_data / "flights" / FLIGHTS[1], "--layout", "nanobench", *swapped)
    assert result.status == 2
    assert "its axes and their signs" in result.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--column", "gyro=gx,gy"], "needs 3 different columns"),
        (["--column", "giro=gx,gy,gz"], "Did you mean 'gyro'"),
        (["--column", "gyro=gx,gy,gzz"], "no column is named 'gzz'"),
        (["--column", "motors=m1,m2,m3", "--vehicle", "qball2"], "has 3 motors"),
        (["--unit", "accel=mm"], "no unit of acceleration"),
        (["--pose-rate", "nan"], "--pose-rate is nan"),
        (["--namespace", "uav1"], "not for a CSV log"),
        (["--column", "gyro=gx,gy,az"], "'az' is taken for gyro, and again for accel"),
        (["--columns", HEADER.replace("gx gy gz", "p q r")], "--column gyro="),
        (["--columns", HEADER.replace("m1 m2 m3", "px py pz")], "could be x,y,z or px,py,pz"),
    ],
)
def test_bad_options_are_answered_with_the_cure(tmp_path, options, words):
    result = ics("replay", write_log(tmp_path / "log.csv"), *options)
    assert result.status == 2
    assert words in result.err


def test_someone_elses_bag_needs_only_an_imu_and_poses(tmp_path):
    names = {"/imu": "/mavros/imu/data", "/mocap/pose": "/vrpn/quad/pose"}
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", names.get, {"/mocap/pose": "/vrpn/wand/pose"}.get)
    assert "Choose one with --pose-topic" in ics("replay", bag).err
    found = replay(bag, "--pose-topic", "/vrpn/quad/pose", "--pose-rate", "10")
    assert found["position_error"]["fusion"]["rms_m"] < 0.002
    assert found["mass_kg"] is None


def as_transform(pose, frame="quad"):
    message = new_message("geometry_msgs/msg/TransformStamped")
    message.header, message.child_frame_id, message.transform.rotation = pose.header, frame, pose.pose.orientation
    message.transform.translation = replace(
        message.transform.translation, **dict(zip("xyz", astuple(pose.pose.position)))
    )
    return message


def as_odometry(pose):
    message = new_message("nav_msgs/msg/Odometry")
    message.header, message.pose.pose = pose.header, pose.pose
    return message


def as_tf(pose):
    wand = replace(pose, pose=new_message("geometry_msgs/msg/Pose"))
    return replace(new_message("tf2_msgs/msg/TFMessage"), transforms=[as_transform(wand, "wand"), as_transform(pose)])


def bag_with_poses(folder, convert):
    """The short flight's IMU, and its poses as another type on /driver."""
    store, connections = type_store(), {}
    with rosbag2.Reader(short_flight() / "bag") as reader, rosbag2.Writer(folder, version=9) as writer:
        for old, stamp, data in reader.messages([c for c in reader.connections if c.topic in ("/imu", "/mocap/pose")]):
            message, name = store.deserialize_cdr(data, old.msgtype), old.topic
            if name != "/imu":
                message, name = convert(message), "/driver"
            if name not in connections:
                connections[name] = writer.add_connection(name, message.__msgtype__, typestore=store)
            writer.write(connections[name], stamp, serialize(message))
    return folder


@pytest.mark.parametrize(
    ("convert", "words"), [(as_transform, ()), (as_odometry, ()), (as_tf, ("--mocap-body", "quad"))]
)
def test_a_drivers_other_messages_are_taken_by_name(tmp_path, convert, words):
    bag = bag_with_poses(tmp_path / "bag", convert)
    assert "name other poses with --pose-topic" in ics("replay", bag).err
    found = replay(bag, "--pose-topic", "driver", *words, "--pose-rate", "10")
    assert found["position_error"]["fusion"]["rms_m"] < 0.002


def test_poses_that_cannot_be_taken_are_answered_with_the_cure(tmp_path):
    bag = bag_with_poses(tmp_path / "bag", as_tf)
    assert "Give the child frame with --mocap-body" in ics("replay", bag, "--pose-topic", "/driver").err
    assert "has no frame 'quat' on /driver" in ics("replay", bag, "--pose-topic", "/driver", "--mocap-body", "quat").err
    assert "/imu is a sensor_msgs/msg/Imu. Give --pose-topic" in ics("replay", bag, "--pose-topic", "/imu").err


def test_motor_commands_without_a_vehicle_ask_for_one(tmp_path):
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", without("flight_info", "flight_state"))
    assert "Give --vehicle" in replay(bag)["warnings"][0]
    assert replay(bag, "--vehicle", "qball2")["mass_kg"] == pytest.approx(1.76, rel=0.015)


def test_a_recorded_vehicle_that_cannot_be_read_asks_for_one(tmp_path):
    with closing(FlightRecorder(tmp_path / "bag", {"vehicle_file": "{wings: 2}"}, pytest.fail)) as recorder:
        Flight(load_setup("hover", settings=SHORT), recorder).run()
    result = ics("replay", tmp_path / "bag")
    assert result.status == 2
    assert str(tmp_path / "bag") in result.err and "--vehicle" in result.err
    assert replay(tmp_path / "bag", "--vehicle", "qball2")["mass_kg"] == pytest.approx(1.76, rel=0.015)


def test_a_missing_library_for_the_page_is_named_before_the_replay(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    result = ics("replay", write_log(tmp_path / "log.csv"), "--out", tmp_path / "out")
    assert result.status == 2
    assert "pip install plotly" in result.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", HARD_FLIGHTS)
def test_fusion_beats_a_straight_line_on_real_flights_with_faulty_sensors(shared_data, name):
    errors = replay(shared_data / "flights" / name, "--layout", "nanobench", "--pose-rate", "10")["position_error"]
    assert errors["fusion"]["rms_m"] < errors["constant_velocity"]["rms_m"]


def write_swaying_log(path, change=lambda t, columns: None):
    """12 s at 100 Hz of a vehicle of 1.76 kg that sways along x, in the air from first to last."""
    t, generator = np.arange(0.0, 12.0, 0.01), np.random.default_rng(0)
    pitch = np.arctan(0.15 * np.sin(3.0 * t))
    columns = dict.fromkeys(HEADER.split(), 0.0 * t) | {"t": t, "x": -0.15 * GRAVITY / 9.0 * np.sin(3.0 * t)}
    columns |= {"z": 1.0 + 0.0 * t, "pitch": pitch, "gy": np.gradient(pitch, t), "az": GRAVITY / np.cos(pitch)}
    columns |= {f"m{n}": 1.76 * columns["az"] / 52.0 for n in range(1, 5)} | {"voltage": 12.0 + 0.0 * t}
    for name, sigma in (("x", 2e-4), ("y", 2e-4), ("z", 2e-4), ("gy", 3e-3), ("ax", 0.03), ("az", 0.03)):
        columns[name] = columns[name] + generator.normal(0.0, sigma, len(t))
    change(t, columns)
    columns |= {"qy": np.sin(0.5 * columns["pitch"]), "qw": np.cos(0.5 * columns["pitch"])}
    np.savetxt(path, np.column_stack([columns[name] for name in HEADER.split()]), "%.7f", header=HEADER, comments="")
    return path


def half_hidden_marker(t, columns):
    columns["pitch"] = columns["pitch"] + 0.06 * (t % 1.5 < 0.25)


def wrong_gyro_samples(t, columns):
    columns["gy"][601:609] += 3.0


def missed_bounce(t, columns):
    columns["az"][603:605] -= 70.0


def filled_gap(t, columns):
    for name, end in (("gx", 3.0), ("gy", -2.0), ("ax", 25.0), ("az", -10.0)):
        columns[name] = np.r_[columns[name][:1000], np.linspace(columns[name][1000], end, 200)]


def late_poses(t, columns):
    for name in ("x", "pitch"):
        columns[name] = np.interp(t - 0.15, t, columns[name])


@pytest.mark.parametrize(
    ("change", "worst", "warning"),
    [
        (half_hidden_marker, 0.01, None),
        (wrong_gyro_samples, 0.03, None),
        (missed_bounce, 0.12, None),
        (filled_gap, 0.01, "as when a logger fills a gap"),
        (late_poses, 0.1, "ms late"),
    ],
)
def test_good_positions_are_used_whatever_else_is_wrong(tmp_path, change, worst, warning):
    found = replay(write_swaying_log(tmp_path / "log.csv", change), "--pose-rate", "10")
    errors = found["position_error"]
    assert errors["fusion"]["max_m"] < worst
    assert errors["fusion"]["rms_m"] < errors["constant_velocity"]["rms_m"]
    assert [warning in each for each in found["warnings"]] == ([True] if warning else [])


@pytest.mark.parametrize("factor", [-1.0, 0.2])
def test_a_gyro_that_follows_the_poses_by_the_wrong_factor_is_refused(tmp_path, factor):
    log = write_swaying_log(tmp_path / "log.csv", lambda t, columns: columns.update(gy=factor * columns["gy"]))
    assert f"about y, the gyro turns {factor:g} times as far" in ics("replay", log).err


def test_a_log_that_never_leaves_the_air_gives_the_mass(tmp_path):
    assert replay(write_swaying_log(tmp_path / "log.csv"), *MOTORS)["mass_kg"] == pytest.approx(1.76, rel=0.01)


def test_a_log_that_gives_no_mass_says_why(tmp_path):
    def idle(t, columns):
        columns.update({f"m{n}": 0.02 + 0.0 * t for n in range(1, 5)})

    found = replay(write_swaying_log(tmp_path / "log.csv", idle), *MOTORS)
    assert found["mass_kg"] is None and "never seen to fly" in found["warnings"][0]


def test_a_namespace_that_the_bag_lacks_is_refused_though_the_sensors_are_named():
    sensors = ("--imu-topic", "/imu", "--pose-topic", "/mocap/pose")
    result = ics("replay", short_flight(), "--namespace", "wrong", *sensors)
    assert result.status == 2
    assert "no vehicle in the namespace wrong" in result.err


def test_the_motors_come_from_the_namespace_that_holds_the_named_imu(tmp_path):
    names = {"/imu": "/uav1/mavros/imu/data"}
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", lambda name: names.get(name, f"/uav1{name}"))
    assert replay(bag, "--imu-topic", "/uav1/mavros/imu/data")["mass_kg"] == pytest.approx(1.76, rel=0.015)


def test_motors_in_another_namespace_than_the_imu_are_not_dropped_in_silence(tmp_path):
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", lambda name: name if name == "/imu" else f"/uav1{name}")
    assert "/uav1/motors is in another namespace" in replay(bag)["warnings"][0]
    assert replay(bag, "--namespace", "/uav1", "--imu-topic", "/imu")["mass_kg"] == pytest.approx(1.76, rel=0.015)


def test_another_vehicles_poses_do_not_stand_in_for_missing_ones(tmp_path):
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", "/uav1{}".format, {"/imu": "/uav2/imu"}.get)
    assert "has no /uav2/mocap/pose" in ics("replay", bag, "--namespace", "uav2").err


def test_a_log_with_eurocs_names_and_units_needs_no_options(tmp_path):
    header = ["#timestamp [ns]", *(f"p_RS_R_{a} [m]" for a in "xyz"), *(f"q_RS_{a} []" for a in "xyzw")]
    header += [*(f"w_RS_S_{a} [rad s^-1]" for a in "xyz"), *(f"a_RS_S_{a} [m s^-2]" for a in "xyz")]
    log = write_log(tmp_path / "log.csv", scaled([0], 1e9), header + HEADER.split()[14:])
    assert replay(log, "--pose-rate", "10")["position_error"]["fusion"]["rms_m"] < 0.002


def test_a_voltage_in_millivolts_is_named_and_left_out(tmp_path):
    found = replay(write_log(tmp_path / "log.csv", scaled([18], 1e3)), *MOTORS)
    assert "--unit voltage=mV" in found["warnings"][0] and not found["at_bound"]


def test_a_loggers_placeholders_are_left_out(tmp_path):
    def spoil(row):
        if round(row[0] * 100) % 200 == 50:
            row[[1, 9, 18]] = 3.4e38

    found = replay(write_log(tmp_path / "log.csv", spoil), *MOTORS, "--pose-rate", "10")
    assert "no sensor can have made" in found["warnings"][0]
    assert found["position_error"]["fusion"]["rms_m"] < 0.002 and found["mass_kg"] == pytest.approx(1.76, rel=0.015)

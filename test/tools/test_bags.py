"""What is written is a rosbag2, and what is read may be anyone's, in any state."""

import json
import shutil
import subprocess
import sys
from collections import Counter

import pytest
import yaml
from recordings import EVENTFUL, assert_same_figures, rewrite, rosbag2, short_flight, summary_in, without
from support import ICS, SHORT, TIMEOUT_S, fly, ics

from ics_common import topics
from ics_common.errors import InputError
from ics_common.files.resources import VERSION, share_directory
from ics_common.signals import Battery, Event, Level, Odometry
from ics_common.vehicle import Vehicle
from ics_tools.bags import cdr
from ics_tools.bags.info import describe, rebuild
from ics_tools.bags.reader import Bag
from ics_tools.bags.writer import BagWriter, FlightRecorder, qos_profile
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.report.record import load_record
from quad_sim.scenario import Scenario

AnyReader = pytest.importorskip("rosbags.highlevel").AnyReader
make_reader = pytest.importorskip("mcap.reader").make_reader
SQLITE = rosbag2.StoragePlugin.SQLITE3


def figures(path, namespace=None):
    return load_record(path, namespace).summary.as_dict()


def mcap_file(out):
    return out / "bag" / "bag_0.mcap"


def test_another_library_reads_every_signal_of_the_flight_with_the_bags_own_definitions():
    _, published = fly("hover", "paper_tuned", *EVENTFUL)
    counts, commands = Counter(), []
    with AnyReader([short_flight() / "bag"]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            counts[connection.topic[1:]] += 1
            if connection.topic == "/motors":
                commands.append(topics.MOTORS.decode(message))
    assert counts == {name: len(signals) for name, signals in published.items() if signals} | {"flight_info": 1}
    assert commands == published["motors"]


def test_metadata_has_the_keys_of_a_bag_that_jazzy_wrote(shared_data):
    def keys(value):
        if isinstance(value, list):
            return [keys(value[0])]
        return {k: k == "custom_data" or keys(v) for k, v in value.items()} if isinstance(value, dict) else type(value)

    ours = yaml.safe_load((short_flight() / "bag" / "metadata.yaml").read_text())
    assert keys(ours) == keys(yaml.safe_load((shared_data / "bags" / "abitobot" / "metadata.yaml").read_text()))

    def imu_channel(path):
        with path.open("rb") as file:
            return next(c for c in make_reader(file).get_summary().channels.values() if "imu" in c.topic).metadata

    theirs, own = imu_channel(next(shared_data.glob("bags/abitobot/*.mcap"))), imu_channel(mcap_file(short_flight()))
    assert own["topic_type_hash"] == theirs["topic_type_hash"]
    assert yaml.safe_load(own["offered_qos_profiles"]) == yaml.safe_load(theirs["offered_qos_profiles"])


def test_metadata_agrees_with_the_file_and_says_what_was_flown():
    metadata = yaml.safe_load((short_flight() / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    with mcap_file(short_flight()).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        statistics = reader.get_summary().statistics
        assert yaml.safe_load(list(reader.iter_metadata())[-1].metadata["serialized_metadata"]) == metadata
    assert metadata["message_count"] == statistics.message_count
    assert metadata["starting_time"]["nanoseconds_since_epoch"] == statistics.message_start_time
    assert metadata["duration"]["nanoseconds"] == statistics.message_end_time - statistics.message_start_time
    flown = {"version": VERSION, "vehicle": "qball2", "scenario": "hover", "gains": "paper_tuned", "seed": "0"}
    assert metadata["custom_data"].items() >= flown.items()
    described = (topic["topic_metadata"] for topic in metadata["topics_with_message_count"])
    durability = {topic["name"]: topic["offered_qos_profiles"][0]["durability"] for topic in described}
    assert (durability["/gains/position_controller"], durability["/imu"]) == ("transient_local", "volatile")


def test_every_shipped_vehicle_and_scenario_survives_being_recorded():
    config = share_directory() / "config"
    setups = [load_setup(vehicle=file) for file in config.glob("vehicles/*.yaml")]
    setups += [load_setup(file) for file in config.glob("scenarios/*.yaml")]
    for setup in setups:
        info = describe(setup, "odom")
        assert rebuild(Vehicle, info, "vehicle_file") == setup.vehicle
        assert rebuild(Scenario, info, "scenario_file") == setup.scenario


def test_an_earlier_recording_is_never_overwritten(tmp_path):
    out = shutil.copytree(short_flight(), tmp_path / "out")
    before = {file: file.read_bytes() for file in out.rglob("*.*")}
    result = ics("sim", "hover", "--out", out)
    assert result.status == 2
    assert "never overwritten" in result.err
    assert {file: file.read_bytes() for file in out.rglob("*.*")} == before


def test_a_refused_flight_leaves_no_bag(tmp_path):
    assert ics("sim", "--set", "gains.x.k1=30", "--set", "gains.x.k2=30", "--out", tmp_path).status == 1
    assert not (tmp_path / "bag").exists()


def test_all_but_the_last_second_is_in_the_file_at_any_moment(tmp_path):
    setup = load_setup("hover", "paper_tuned")
    recorder = FlightRecorder(tmp_path / "bag", describe(setup, "ground_truth"), pytest.fail)
    flight = Flight(setup, recorder)
    for moment in (1.3, 2.05, 2.79):
        while flight.time < moment:
            flight.step()
        record = load_record(tmp_path)
        assert record.scored.t[-1] > flight.simulator.t - 1.0
        assert record.summary.outcome == "incomplete"
        assert "cut short" in record.warnings[0]
    recorder.close()


def test_a_full_disk_ends_the_recording_and_not_the_flight(tmp_path):
    resource = pytest.importorskip("resource")
    limit = 300_000
    ended = subprocess.run(
        [*ICS, "sim", "hover", "--gains=paper_tuned", *(f"--set={s}" for s in EVENTFUL), "--json", "--out", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
    )
    assert ended.returncode == 0
    assert ended.stderr.count("recording has stopped") == 1
    assert json.loads(ended.stdout) == summary_in(short_flight())
    whole = load_record(short_flight()).scored.t
    fitted = (whole[-1] - whole[0]) * limit / mcap_file(short_flight()).stat().st_size
    assert load_record(tmp_path).scored.t[-1] - whole[0] > fitted - 1.0


@pytest.mark.parametrize("part", ["", "bag", "bag/metadata.yaml", "bag/bag_0.mcap"])
def test_a_bag_gives_its_flights_summary_however_it_is_named(part):
    assert_same_figures(figures(short_flight() / part), summary_in(short_flight()))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"storage": SQLITE},
        {"compression": (rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)},
        {"storage": SQLITE, "compression": (rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD)},
        {"storage": SQLITE, "compression": (rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)},
    ],
    ids=["mcap", "sqlite3", "zstd chunks", "zstd file", "zstd messages"],
)
def test_other_storage_with_a_namespace_and_no_metadata_gives_the_same_summary(tmp_path, options):
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", "/lab/uav1{}".format, **options)
    bag = bag.rename(tmp_path / "it's #1?")
    (bag / "metadata.yaml").unlink()
    before = set(bag.iterdir())
    record = load_record(bag)
    assert (record.namespace, record.warnings) == ("/lab/uav1", [])
    assert_same_figures(record.summary.as_dict(), summary_in(short_flight()))
    assert set(bag.iterdir()) == before


def test_a_split_bag_is_read_in_the_order_of_its_parts(tmp_path):
    messages = list(Bag(short_flight()).messages())
    size = len(messages) // 12 + 1
    for part in range(12):
        writer = BagWriter(tmp_path / str(part), {}, pytest.fail)
        for name, type_name, sent, data in messages[part * size : (part + 1) * size]:
            if name not in writer.channels:
                writer.add_topic(name, type_name, [qos_profile(True, False, 0)])
            writer.write(name, data, sent, sent)
        writer.close()
        next((tmp_path / str(part)).glob("*.mcap")).rename(tmp_path / f"flight_{part}.mcap")
    assert_same_figures(figures(tmp_path), summary_in(short_flight()))
    (tmp_path / "flight_6.mcap").unlink()
    assert "has a gap of 1." in load_record(tmp_path).warnings[0]
    (tmp_path / "flight_7.mcap").rename(tmp_path / "other_0.mcap")
    with pytest.raises(InputError, match="several bags"):
        load_record(tmp_path)


def test_without_ground_truth_the_estimate_is_scored(tmp_path):
    record = load_record(rewrite(short_flight() / "bag", tmp_path / "bag", without("ground_truth")))
    assert record.scored.topic is topics.ODOM
    assert record.summary.mae_m == pytest.approx(summary_in(short_flight())["mae_m"], abs=3e-4)


def test_two_vehicles_in_one_bag_are_told_apart(tmp_path):
    def second(name):
        return None if name == "/ground_truth" else f"/b{name}"

    bag = rewrite(short_flight() / "bag", tmp_path / "bag", str, second)
    with pytest.raises(InputError, match=r"/, /b\. Choose one with --namespace"):
        load_record(bag)
    assert load_record(bag, "/").scored.topic is topics.GROUND_TRUTH
    assert load_record(bag, "b/").scored.topic is topics.ODOM


@pytest.mark.parametrize("kind", ["ours", "one long chunk", "sqlite3"])
def test_a_truncated_bag_gives_what_it_holds_with_a_warning(tmp_path, kind):
    whole = mcap_file(short_flight())
    if kind != "ours":
        storage = {"storage": SQLITE} if kind == "sqlite3" else {}
        whole = next(rewrite(whole.parent, tmp_path / "copy", **storage).glob("copy.*"))
    # A tenth of the copy in MCAP is less than its first chunk.
    share, cut = 0.1 if kind == "one long chunk" else 0.6, tmp_path / whole.name
    cut.write_bytes(whole.read_bytes()[: round(share * whole.stat().st_size)])
    record, complete = load_record(cut), load_record(whole)
    assert "cut short" in record.warnings[0]
    assert len(record.scored) == pytest.approx(share * len(complete.scored), rel=0.15)
    assert (record.scored["position"] == complete.scored["position"][: len(record.scored)]).all()


def test_a_damaged_chunk_costs_only_itself(tmp_path):
    data = bytearray(mcap_file(short_flight()).read_bytes())
    with mcap_file(short_flight()).open("rb") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[10]
    data[chunk.chunk_start_offset + chunk.chunk_length // 2] ^= 0xFF
    (tmp_path / "bad.mcap").write_bytes(data)
    record = load_record(tmp_path / "bad.mcap")
    assert "damaged" in record.warnings[0]
    assert record.summary.outcome == "landed"
    assert len(load_record(short_flight()).scored) - len(record.scored) == pytest.approx(40, abs=2)


def test_malformed_messages_are_left_out_and_counted(tmp_path):
    shutil.copy(mcap_file(short_flight()), tmp_path)
    writer = BagWriter(tmp_path / "more", {}, pytest.fail)
    writer.add_topic("/ground_truth", topics.ODOM.type, [])
    nowhere = Odometry(5.0, (float("nan"), 0.0, 0.0), (0.0,) * 3, (0.0, 0.0, 0.0, 1.0), (0.0,) * 3)
    good = cdr.serialize(topics.ODOM.encode(nowhere, cdr.new_message))
    for data in (b"", b"\0\1\0\0junk", good[:100], good):
        writer.write("/ground_truth", data, 1, 1)
    writer.close()
    (tmp_path / "more" / "more_0.mcap").rename(tmp_path / "bag_1.mcap")
    record = load_record(tmp_path)
    assert "4 malformed messages on /ground_truth" in record.warnings[0]
    assert_same_figures(record.summary.as_dict(), summary_in(short_flight()))


def test_two_launches_in_one_bag_are_not_mixed_in_silence(tmp_path):
    for part in (0, 1):
        shutil.copy(mcap_file(short_flight()), tmp_path / f"bag_{part}.mcap")
    with pytest.raises(InputError, match="more than one launch"):
        load_record(tmp_path)


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("abitobot", "/imu/data (sensor_msgs/msg/Imu, 4712 messages)"),
        ("talker", "/topic (std_msgs/msg/String, 10 messages)"),
        ("talker/talker.db3", "/rosout (rcl_interfaces/msg/Log, 10 messages)"),
    ],
)
@pytest.mark.parametrize(("command", "wanted"), [("report", "reference, with odom"), ("replay", "mocap/pose")])
def test_a_bag_with_no_flight_is_answered_with_the_topics_wanted_and_found(
    shared_data, pattern, found, command, wanted
):
    result = ics(command, shared_data / "bags" / pattern)
    assert result.status == 2
    assert wanted in result.err
    assert found in result.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no such file"),
        (b"", "cut short"),
        (b"\x89MCAP0\r\n\x06" + b"\xff" * 50, "no messages"),
        (b"SQLite format 3\0" + b"\1" * 500, "damaged"),
        (b"#ROSBAG V2.0\n", "cut short"),
        (b"t,x,y,z\n", "neither an MCAP nor"),
    ],
)
def test_what_is_no_bag_is_bad_input(tmp_path, content, words):
    if content is not None:
        (tmp_path / "a.mcap").write_bytes(content)
    result = ics("report", tmp_path / "a.mcap")
    assert result.status == 2
    assert words in result.err


def test_a_missing_library_is_named_before_the_flight(tmp_path):
    code = "import sys; sys.modules['mcap'] = None; from ics_tools.cli import main; sys.exit(main())"
    words = [sys.executable, "-c", code, "sim", "hover", *(f"--set={setting}" for setting in SHORT)]
    ended = subprocess.run([*words, "--out", tmp_path], capture_output=True, text=True, timeout=TIMEOUT_S)
    assert (ended.returncode, ended.stdout) == (2, "")
    assert "pip install mcap" in ended.stderr
    assert subprocess.run(words, capture_output=True, timeout=TIMEOUT_S).returncode == 0


def test_rclpy_reads_the_bytes_that_we_write(ros):
    from rclpy.serialization import deserialize_message

    from ics_common.ros.wire import message_class

    _, published = fly("hover", "paper_tuned", *EVENTFUL)
    samples = [(topic, published[topic.name][-1]) for topic in topics.ALL if published.get(topic.name)]
    samples += [(topics.EVENTS, Event(1.0, "naïve", "40°", Level.ERROR)), (topics.BATTERY, Battery(1.0, 12.5))]
    for topic, signal in samples:
        data = cdr.serialize(topic.encode(signal, cdr.new_message))
        ours = topic.decode(cdr.type_store().deserialize_cdr(data, topic.type))
        assert topic.decode(deserialize_message(data, message_class(topic.type))) == ours
        assert ours.t == signal.t

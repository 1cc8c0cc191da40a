"""Recording a launch, with real nodes."""

import json
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from recordings import assert_same_figures, report, summary_in
from support import ICS, ics, wait_until

from ics_common import topics
from ics_common.errors import InputError
from ics_tools.bags.reader import Bag
from ics_tools.launching import recording
from ics_tools.launching.plan import make_plan
from ics_tools.report.record import load_record
from ics_tools.report.timing import timings


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text(
        "name: 'a \"short\" one: é=$(x)'\n"
        "mission: {climb_s: 2, landing_s: 2, height_m: 0.4, path: {hold_s: 2}}\n"
        "wind: {speed_m_s: 3, start_s: 2}\n",
        encoding="utf-8",
    )
    return path


@pytest.fixture
def launch(start, scenario, tmp_path):
    def launch(*arguments):
        common = f"scenario:={scenario}", "gains:=paper_tuned", "record:=true", f"out:={tmp_path / 'out'}"
        return start(*ICS, "launch", "sim", *common, *arguments)

    return launch


def recorder_pid(launched):
    launched.wait_for("Recording to")
    children = Path(f"/proc/{launched.popen.pid}/task/{launched.popen.pid}/children").read_text().split()
    return next(int(pid) for pid in children if b"nodes.recorder" in Path(f"/proc/{pid}/cmdline").read_bytes())


def simulated(scenario, *options):
    return json.loads(ics("sim", scenario, "--gains", "paper_tuned", "--json", *options).out)


own_recorder = pytest.mark.skipif(recording.has_rosbag2(), reason="this installation records with `ros2 bag record`")


@pytest.mark.slow
def test_at_full_speed_no_message_is_lost_and_the_bag_gives_the_flights_summary(launch, scenario, tmp_path):
    launched, out = launch("real_time_factor:=0", "namespace:=lab/uav1", "seed:=7"), tmp_path / "out"
    assert launched.wait() == 0, launched.output
    found = report(out / "bag")
    assert_same_figures(found, summary_in(out))
    assert found["warnings"] == []

    simulated(scenario, "--seed", 7, "--out", tmp_path / "alone")
    over_ros, alone = load_record(out), load_record(tmp_path / "alone")
    assert (over_ros.namespace, over_ros.info) == ("/lab/uav1", alone.info)
    assert over_ros.streams.keys() == alone.streams.keys()
    for topic in alone.streams.keys() - {topics.EVENTS}:
        expected = alone.streams[topic].t
        stamps = over_ros.streams[topic].t
        common = min(len(expected), len(stamps))
        assert common >= 0.97 * len(expected), topic.name
        assert stamps[:common] == pytest.approx(expected[:common], abs=1e-6), topic.name
    # Over ROS the climb may start a step later, which can change how often the landing bounces.
    told, expected_events = (sorted(e.name for e in r.events if e.name != "touchdown") for r in (over_ros, alone))
    assert told == expected_events
    assert (timings(over_ros)["response"][1] > 0.0).all()

    metadata = yaml.safe_load((out / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["custom_data"]["seed"] == "7"
    described = {
        each["topic_metadata"]["name"]: each["topic_metadata"] for each in metadata["topics_with_message_count"]
    }
    assert described.keys() >= {"/diagnostics", "/lab/uav1/clock", "/lab/uav1/mocap/pose"}
    assert described["/lab/uav1/events"]["offered_qos_profiles"][0]["durability"] == "transient_local"


@own_recorder
@pytest.mark.slow
def test_a_killed_recorder_loses_under_a_second_and_the_flight_goes_on(launch, graph, scenario, tmp_path):
    states = graph.listen(topics.FLIGHT_STATE)
    launched = launch("real_time_factor:=1")
    pid = recorder_pid(launched)
    graph.wait_until(lambda: states and states[-1].t > 4.0, "the hover")
    os.kill(pid, signal.SIGKILL)
    killed = states[-1].t
    assert launched.wait() == 0, launched.output
    assert summary_in(tmp_path / "out")["mae_m"] == pytest.approx(simulated(scenario)["mae_m"], abs=2e-3)
    record = load_record(tmp_path / "out")
    assert record.scored.t[-1] > killed - 1.0
    assert np.diff(record.scored.t).max() < 0.011
    assert record.summary.outcome == "incomplete"


@own_recorder
@pytest.mark.slow
def test_a_recorder_with_no_room_says_so_and_the_flight_goes_on(launch, tmp_path):
    resource = pytest.importorskip("resource")
    launched = launch("real_time_factor:=0")
    resource.prlimit(recorder_pid(launched), resource.RLIMIT_FSIZE, (300_000, 300_000))
    assert launched.wait() == 0, launched.output
    assert launched.output.count("recording has stopped") == 1
    assert "Traceback" not in launched.output
    assert (summary_in(tmp_path / "out")["outcome"], report(tmp_path / "out")["outcome"]) == ("landed", "incomplete")


@own_recorder
@pytest.mark.slow
def test_ctrl_c_closes_the_bag_which_has_other_nodes_best_effort_topics_too(launch, graph, tmp_path):
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Range

    publisher = graph.client.node.create_publisher(Range, "/sonar", qos_profile_sensor_data)
    launched = launch("auto:=false", "real_time_factor:=0.1")
    launched.wait_for("Recording to")

    def recorded():
        publisher.publish(Range(range=1.5))
        return "/sonar" in {name for name, *_ in Bag(tmp_path / "out").messages()}

    wait_until(recorded, "the sonar in the bag")
    launched.interrupt()
    assert launched.wait() == 0, launched.output
    metadata = yaml.safe_load((tmp_path / "out/bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    (sonar,) = [t for t in metadata["topics_with_message_count"] if t["topic_metadata"]["name"] == "/sonar"]
    assert sonar["topic_metadata"]["offered_qos_profiles"][0]["reliability"] == "best_effort"


@pytest.mark.parametrize("record", ["true", "false"])
def test_a_launch_leaves_an_earlier_recording_and_its_summary_alone(tmp_path, record):
    (tmp_path / "bag").mkdir()
    with pytest.raises(InputError, match="never overwritten"):
        make_plan("sim", {"record": record, "out": str(tmp_path)})


def test_with_no_out_a_recording_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (recorder,) = [program for program in make_plan("sim", {"record": "true"}).programs if program.name == "recorder"]
    (folder,) = tmp_path.glob("flight_*")
    assert str(folder / "bag") in " ".join(recorder.command)


def test_rosbag2_is_asked_for_this_vehicles_topics_with_deep_queues(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "has_rosbag2", lambda: True)
    plan = make_plan("sim", {"record": "true", "out": str(tmp_path), "namespace": "uav1", "seed": "3"})
    (command,) = [program.command for program in plan.programs if program.name == "recorder"]
    value = dict(zip(command[3::2], command[4::2]))
    assert command[:3] == ["ros2", "bag", "record"]
    assert (value["--storage"], value["--output"]) == ("mcap", str(tmp_path / "bag"))
    assert "seed=3" in command[command.index("--custom-data") :]
    assert value["--node-name"] in plan.nodes[0].parameters["wait_for"].split(",")
    assert yaml.safe_load(Path(value["--storage-config-file"]).read_text())["chunkSize"] < 200_000
    overrides = yaml.safe_load(Path(value["--qos-profile-overrides-path"]).read_text())
    assert {overrides[f"/uav1/{topic.name}"]["depth"] for topic in topics.ALL} == {recording.BACKLOG}
    names = ["/uav1/odom", "/diagnostics", "/tf", "/uav10/odom", "/odom", "/uav2/tf"]
    assert [name for name in names if re.search(value["--regex"], name)] == names[:3]

"""RViz and PlotJuggler are not run here. What they are given is held against what the nodes publish."""

import re
from importlib.util import find_spec
from math import pi
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from recordings import short_flight
from support import ICS

from ics_common.files.resources import share_directory
from ics_common.frames import ZERO, from_euler
from ics_common.messages import read_quaternion, read_vector
from ics_common.signals import Odometry
from ics_common.vehicle import load_vehicle
from ics_tools import view
from ics_tools.bags import cdr
from ics_tools.bags.reader import Bag
from ics_tools.launching.plan import make_plan

VIEWERS = share_directory() / "config" / "viewers"
FACING_LEFT = Odometry(2.0, (1.0, 2.0, 3.0), ZERO, from_euler((0.0, 0.0, pi / 2)), ZERO)


@pytest.mark.slow
def test_rviz_gets_the_paths_and_the_vehicle_on_the_topics_of_its_config(start, graph, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from ics_common.ros.wire import message_class

    scenario = tmp_path / "step.yaml"
    scenario.write_text(
        "start: {position_m: [0.5, -0.5]}\n"
        "mission: {climb_s: 2, height_m: 0.5, path: {shape: step, size_m: [0.4, 0, 0], period_s: 2, hold_s: 600}}\n"
    )
    kinds = {"Path": "nav_msgs/msg/Path", "MarkerArray": "visualization_msgs/msg/MarkerArray"}
    newest = {}
    for display in yaml.safe_load((VIEWERS / "flight.rviz").read_text())["Visualization Manager"]["Displays"]:
        if topic := display.get("Topic"):
            durability = DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")]
            graph.client.node.create_subscription(
                message_class(kinds[display["Class"].split("/")[1]]),
                f"/uav1/{topic['Value']}",
                lambda message, name=display["Name"]: newest.update({name: message}),
                QoSProfile(depth=topic["Depth"], durability=durability),
            )
    launched = start(
        *ICS, "launch", "sim", f"scenario:={scenario}", "gains:=paper_tuned", "rviz:=true", "namespace:=uav1"
    )

    def points(name):
        return np.array([read_vector(pose.pose.position) for pose in newest[name].poses])

    def arrived():
        assert launched.popen.poll() is None, launched.output
        return len(newest) == 3 and points("Flown path")[-1, 0] > 0.85

    graph.wait_until(arrived, "the end of the step")
    assert points("Planned path")[[0, -1]] == pytest.approx(np.array([[0.5, -0.5, 0.5], [0.9, -0.5, 0.5]]), abs=0.015)
    assert points("Flown path")[-1] == pytest.approx([0.9, -0.5, 0.5], abs=0.08)
    assert {message.header.frame_id for message in (newest["Flown path"], *newest["Vehicle"].markers)} == {"world"}
    assert len(newest["Vehicle"].markers) == 6
    if find_spec("tf2_ros"):
        assert graph.client.node.count_publishers("/tf") == 1
    assert "Traceback" not in launched.output


def test_rviz_is_started_with_our_config_in_the_vehicles_namespace(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert [program.name for program in make_plan("sim", {"rviz": "true"}).programs] == ["visualizer"]
    assert "rviz2 is not installed" in capsys.readouterr().err
    (tmp_path / "rviz2").touch(0o755)
    command = make_plan("sim", {"rviz": "true", "namespace": "uav1"}).programs[-1].command
    assert command == ["rviz2", "-d", str(VIEWERS / "flight.rviz"), "--ros-args", "-r", "__ns:=/uav1"]
    assert "rviz2" not in [program.name for program in make_plan("sim", {}).programs]


def test_the_front_rotor_is_drawn_where_the_vehicle_faces():
    _, back, front, *_ = view.vehicle_markers(cdr.new_message, load_vehicle("qball2"), FACING_LEFT, None).markers
    assert read_vector(front.pose.position) == pytest.approx((1.0, 2.2, 3.0))
    assert front.color != back.color


def test_the_transform_leads_from_the_world_to_the_body():
    message = view.transform_message(cdr.new_message, FACING_LEFT, "uav1/base_link")
    assert (message.header.frame_id, message.child_frame_id) == ("world", "uav1/base_link")
    assert read_vector(message.transform.translation) == FACING_LEFT.position
    assert read_quaternion(message.transform.rotation) == FACING_LEFT.attitude


def test_the_trail_neither_grows_in_a_hover_nor_without_end():
    trail = view.Trail(cdr.new_message)
    assert [trail.add((0.001 * i, 0.0, 1.0)) for i in range(3)] == [True, False, False]
    for i in range(2 * view.TRAIL_POINTS):
        trail.add((0.1 * i, 1.0, 1.0))
    assert len(trail.poses) == view.TRAIL_POINTS
    assert trail.poses[-1].pose.position.x == 0.1 * i


def test_every_curve_of_the_plotjuggler_layout_is_a_number_in_a_bag():
    newest = {name: (type_name, data) for name, type_name, _, data in Bag(short_flight()).messages()}
    curves = [curve.get("name") for curve in ElementTree.parse(VIEWERS / "plotjuggler.xml").iter("curve")]
    assert len(curves) > 40
    for curve in curves:
        (topic,) = [name for name in newest if curve.startswith(f"{name}/")]
        value = cdr.type_store().deserialize_cdr(newest[topic][1], newest[topic][0])
        steps = re.findall(r"[^/\[\]]+", curve.removeprefix(topic))
        if newest[topic][0].endswith("JointState"):  # PlotJuggler names these <topic>/<joint>/position.
            steps = [steps[1], str(value.name.index(steps[0]))]
        for step in steps:
            value = value[int(step)] if step.isdigit() else getattr(value, step)
        assert isinstance(value, float), curve

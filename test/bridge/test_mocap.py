import sys
from contextlib import closing
from itertools import count
from math import cos, nan, pi, sin
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from motive import Motive, recorded_frames, untracked
from support import ROOT, wait_until

from ics_bridge.mocap.input import MocapInput
from ics_bridge.mocap.optitrack import OptiTrack, parse_natnet
from ics_common import topics
from ics_common.driver_poses import NAMED_BODIES, driver_poses
from ics_common.errors import InputError
from ics_common.frames import IDENTITY, ZERO, heading, rotate
from ics_common.signals import Pose
from ics_common.vehicle import MocapSpec

NODE = (sys.executable, "-m", "ics_bridge.nodes.mocap", "--ros-args")
RECORDED_POSITION = (0.17445, 1.44713, -0.73432)


def test_y_up_poses_become_z_up():
    left_turn = (0.0, sin(0.25 * pi), 0.0, cos(0.25 * pi))
    pose = MocapInput(MocapSpec(up_axis="y")).convert(Pose(1.0, (1.0, 2.0, 3.0), left_turn), 1.0)
    assert pose.position == pytest.approx((1.0, -3.0, 2.0))
    assert rotate(pose.attitude, (1.0, 0.0, 0.0)) == pytest.approx((0.0, 1.0, 0.0))


def test_the_marker_offset_turns_with_the_vehicle():
    spec = MocapSpec(marker_offset_m=(0.1, 0.0, 0.2), marker_rotation_deg=(0.0, 0.0, 90.0))
    pose = MocapInput(spec).convert(Pose(1.0, (1.0, 1.1, 0.2), (0.0, 0.0, 1.0, 0.0)), 1.0)
    assert heading(pose.attitude) == pytest.approx(0.5 * pi)
    assert pose.position == pytest.approx((1.0, 1.0, 0.0))


@pytest.mark.parametrize("pose", [(ZERO, IDENTITY), ((1, 1, 1), (0, 0, 0, 0)), ((1, 1, 1), (nan,) * 4)])
def test_a_marker_offset_does_not_make_a_hidden_body_look_tracked(pose):
    assert MocapInput(MocapSpec(marker_offset_m=(0.1, 0.0, 0.2))).convert(Pose(1.0, *pose), 1.0) is None


@pytest.mark.parametrize(
    "stamp", [lambda now: now, lambda now: now - 1.7e9, lambda now: 0.0], ids=["ours", "own", "none"]
)
def test_a_pose_is_stamped_when_it_was_taken_whatever_clock_the_driver_uses(stamp):
    source = MocapInput(MocapSpec(delay_s=0.015))
    for now in 1.8e9 + 0.01 * np.arange(50):
        assert source.convert(Pose(stamp(now), (1, 1, 1), IDENTITY), now).t == pytest.approx(now - 0.015, abs=1e-5)


@pytest.fixture
def natnet(shared_data):
    pytest.importorskip("natnet", reason="the natnet extra is not installed")
    return shared_data / "natnet"


@pytest.fixture
def motive(natnet):
    with closing(Motive(natnet)) as server:
        yield server


def connected(motive, body):
    return closing(OptiTrack(parse_natnet(f"natnet://127.0.0.1:{motive.port}/{body}")))


def first_poses(source, motive, frame):
    return wait_until(source.poll, "a pose", lambda: motive.send(frame))


@pytest.mark.parametrize("body", ["RaceQuad", "2"])
def test_a_recording_of_motive_comes_through_but_for_untracked_and_damaged_frames(natnet, motive, body):
    frames, poses = recorded_frames(natnet), []
    assert len(frames) == 518
    with connected(motive, body) as source:
        start = first_poses(source, motive, frames[0])[0].t
        for number, frame in enumerate(frames[1:], 1):
            motive.send(untracked(frame) if 100 <= number < 136 else frame[:90] if number == 200 else frame)
            poses += source.poll()
        wait_until(lambda: poses.extend(source.poll()) or poses[-1].t - start > 516.5 / 120, "the last frame")
        assert source.unreadable == 1
    numbers = [round(120 * (pose.t - start)) for pose in poses if pose.t > start]
    assert numbers == [n for n in range(1, 518) if not 100 <= n < 136 and n != 200]
    assert np.abs(np.array([pose.position for pose in poses]) - RECORDED_POSITION).max() < 0.001


def test_a_misspelt_rigid_body_is_told_the_right_name(motive):
    with connected(motive, "RaceQaud") as source:
        wait_until(lambda: source.poll() or "no rigid body" in source.problem, "the descriptions")
        assert "Did you mean 'RaceQuad'?" in source.problem


def test_poses_come_again_when_motive_is_started_again(natnet):
    frame = recorded_frames(natnet)[0]
    with closing(Motive(natnet)) as first, connected(first, "RaceQuad") as source:
        first_poses(source, first, frame)
        first.close()
        wait_until(lambda: not source.poll() and "no answer" in source.problem, "the silence to be noticed")
        with closing(Motive(natnet, first.port)) as second:
            assert first_poses(source, second, frame)[0].position == pytest.approx(RECORDED_POSITION, abs=0.001)


@pytest.mark.parametrize("uri", ["localhost", "natnet://localhost", "natnet://localhost:0/body"])
def test_a_malformed_natnet_address_is_refused(uri):
    with pytest.raises(InputError, match="natnet://HOST/BODY"):
        parse_natnet(uri)


def test_the_node_turns_motives_frames_into_z_up_poses(natnet, motive, start, graph, tmp_path):
    vehicle = tmp_path / "y_up.yaml"
    vehicle.write_text((ROOT / "config/vehicles/qball2.yaml").read_text().replace("up_axis: z", "up_axis: y"))
    poses, frames = graph.listen(topics.MOCAP), recorded_frames(natnet)
    node = start(*NODE, "-p", f"natnet_uri:=natnet://127.0.0.1:{motive.port}/RaceQuad", "-p", f"vehicle:={vehicle}")
    numbers = count()
    graph.wait_until(lambda: motive.play([frames[next(numbers) % len(frames)]]) or len(poses) > 20, "poses")
    x, y, z = RECORDED_POSITION
    assert poses[-1].position == pytest.approx((x, -z, y), abs=0.001)
    node.interrupt()
    assert node.wait() == 0


@pytest.mark.parametrize("reliability", ["RELIABLE", "BEST_EFFORT"])
def test_the_node_hears_either_kind_of_driver_and_drops_its_zero_poses(start, graph, reliability):
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    from ics_common.ros.wire import message_class, new_message

    qos = QoSProfile(depth=10, reliability=ReliabilityPolicy[reliability])
    driver = graph.client.node.create_publisher(message_class(topics.MOCAP.type), "/driver/pose", qos)
    poses = graph.listen(topics.MOCAP)
    start(*NODE, "-p", "mocap_topic:=/driver/pose")

    def publish():
        for position in (ZERO, (1.0, 2.0, 3.0)):
            driver.publish(topics.MOCAP.encode(Pose(0.0, position, IDENTITY), new_message))
        return len(poses) > 10

    graph.wait_until(publish, "poses")
    assert {pose.position for pose in poses} == {(1.0, 2.0, 3.0)}


def test_the_node_refuses_to_listen_to_itself(start):
    node = start(*NODE, "-p", "mocap_topic:=/mocap/pose")
    assert node.wait() == 2
    assert "own output" in node.output


@pytest.mark.slow
@pytest.mark.parametrize("type_name", [topics.ODOM.type, "geometry_msgs/msg/TransformStamped", topics.IMU.type])
def test_the_node_finds_the_drivers_type_or_names_it(start, graph, type_name):
    from ics_common.ros.wire import message_class, new_message

    message = new_message(type_name)
    if type_name == topics.ODOM.type:
        message.pose.pose.position.y = 2.0
    elif type_name != topics.IMU.type:
        message.transform.translation.y = 2.0
    driver = graph.client.node.create_publisher(message_class(type_name), "/driver/body", 10)
    poses, node = graph.listen(topics.MOCAP), start(*NODE, "-p", "mocap_topic:=/driver/body")
    graph.wait_until(lambda: driver.publish(message) or poses or node.popen.poll(), "a pose or an error")
    if type_name == topics.IMU.type:
        assert node.wait() == 2 and "is a sensor_msgs/msg/Imu" in node.output and "Traceback" not in node.output
    else:
        assert poses[0].position == (0.0, 2.0, 0.0)


@pytest.mark.parametrize("type_name", NAMED_BODIES)
def test_one_body_is_taken_from_a_message_with_several(type_name):
    def body(name, x):
        place, turn = Fields(x=x, y=0.0, z=1.0), Fields(x=0.0, y=0.0, z=0.6, w=0.8)
        pose, transform = Fields(position=place, orientation=turn), Fields(translation=place, rotation=turn)
        return Fields(
            header=header, name=name, rigid_body_name=name, child_frame_id=name, pose=pose, transform=transform
        )

    header = Fields(stamp=Fields(sec=3, nanosec=500_000_000))
    field = {"TFMessage": "transforms", "RigidBodies": "rigidbodies"}.get(type_name.rpartition("/")[2], "poses")
    message = Fields(header=header, **{field: [body("wand", 1.0), body("quad", 2.0)]})
    assert driver_poses("poses", "quad").for_type(type_name).decode(message) == (3.5, (2, 0, 1), (0, 0, 0.6, 0.8))
    assert driver_poses("poses", "hidden").for_type(type_name).decode(message) is None
    with pytest.raises(InputError, match="mocap_body:=NAME"):
        driver_poses("poses", "").for_type(type_name)

"""A launch never reaches further than the user chose, and a simulation keeps away from real vehicles."""

import os
import subprocess
import sys

import pytest
from support import ICS, TIMEOUT_S

from ics_common import topics
from ics_common.stream import free_loopback_uri
from ics_tools.launching import recording
from ics_tools.launching.plan import make_plan

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
REAL = {"vehicle_uri": "udp://127.0.0.1:18000", "mocap_topic": "/driver/pose"}
REHEARSAL = {"emulate": "true"}
PLAIN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="mine" is_default_profile="true"><rtps/></participant></profiles>"""
# It runs in a network namespace of its own, which has nothing but loopback, and prints the groups that a node joins.
JOINER = """
import fcntl, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 0x1009))  # Up, with multicast.
import rclpy
rclpy.init()
node = rclpy.create_node("joiner")
print(open("/proc/net/igmp").read())
"""
DISCOVERY_GROUP = "0100FFEF"


def joins_multicast(variables, folder):
    command = ["unshare", "--map-root-user", "--net", sys.executable, "-c", JOINER]
    if subprocess.run([*command[:3], "true"], capture_output=True).returncode:
        pytest.skip("this system does not allow a network namespace")
    groups = subprocess.check_output(command, env=os.environ | variables, cwd=folder, text=True, timeout=TIMEOUT_S)
    return DISCOVERY_GROUP in groups


@pytest.fixture
def variables(ros):
    from ics_tools.ros.transport import launch_variables

    return lambda arguments, **own: own | launch_variables(make_plan("flight", arguments), own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "chosen", "joins"),
    [
        (REAL, "SUBNET", True),
        (REAL, "LOCALHOST", False),
        (REHEARSAL, "SUBNET", False),
        (REHEARSAL | {"confine": "false"}, "SUBNET", True),
    ],
)
@pytest.mark.parametrize("profile_in_folder", [False, True])
def test_discovery_is_never_widened(variables, tmp_path, monkeypatch, arguments, chosen, joins, profile_in_folder):
    monkeypatch.chdir(tmp_path)
    for name in ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml") if profile_in_folder else ():
        (tmp_path / name).write_text(PLAIN_PROFILE)
    assert joins_multicast(variables(arguments, **{RANGE: chosen}), tmp_path) == joins


def test_a_rehearsal_has_no_peers_elsewhere_and_is_confined_on_humble_too(variables):
    found = variables(
        REHEARSAL, ROS_STATIC_PEERS="lab.invalid", ROS_DISCOVERY_SERVER="lab.invalid", ROS_DISTRO="humble"
    )
    assert "invalid" not in str(found) and found["ROS_LOCALHOST_ONLY"] == "1"
    assert variables(REHEARSAL, **{RANGE: "OFF"})[RANGE] == "OFF"


@pytest.mark.slow
def test_nothing_that_arms_itself_starts_beside_a_live_link(start):
    from ics_tools.ros.neighbours import hears_link

    words = ["--ros-args", "-r", "__ns:=/real", "-p", f"vehicle_uri:={free_loopback_uri('udp')}"]
    bridge = start(sys.executable, "-m", "ics_bridge.nodes.qball2_bridge", *words)
    assert hears_link("/real/link", TIMEOUT_S)
    for kind in (["sim"], ["flight", "emulate:=true"]):
        launch = start(*ICS, "launch", *kind, "namespace:=real")
        assert launch.wait() == 1 and "/real/link" in launch.output and "started" not in launch.output
    assert start(*ICS, "launch", "sim", "namespace:=other").wait_for("started")
    bridge.popen.kill()
    bridge.wait()
    assert start(*ICS, "launch", "sim", "namespace:=real").wait_for("started")


@pytest.mark.slow
def test_a_listener_that_never_comes_does_not_hold_up_the_simulator_for_ever(start, graph):
    samples = graph.listen(topics.Topic("imu", topics.IMU.type, None, topics.IMU.decode, latched=True))
    words = ["--ros-args", "-p", "lockstep:=true", "-p", "wait_for:=recorder_inbox"]
    simulator = start(sys.executable, "-m", "quad_sim.nodes.quad_sim", *words)
    assert graph.wait_until(lambda: samples, "a sample") and "Starting without recorder_inbox" in simulator.output


def test_humbles_recorder_is_given_only_the_options_that_it_has(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    command = recording.rosbag2_command(tmp_path / "bag", "/", ".*", {"seed": "0"}, True)
    assert {word for word in command if word.startswith("--")} == {
        "--output",
        "--regex",
        "--qos-profile-overrides-path",
    }


def test_the_libraries_of_the_active_environment_are_found_from_a_python_outside_it(tmp_path):
    libraries = tmp_path / "lib" / f"python{sys.version_info.major}.{sys.version_info.minor}" / "site-packages"
    libraries.mkdir(parents=True)
    for name in ("only_there", "numpy"):
        (libraries / f"{name}.py").write_text("print(__name__)")
    script = (
        "from ics_tools.cli import main; main(['gains', '--k1', '1', '--k2', '1', '--gamma', '0']); import only_there"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"VIRTUAL_ENV": str(tmp_path)})
    assert printed.endswith(b"only_there\n") and b"numpy" not in printed

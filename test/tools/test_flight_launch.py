"""The flight launch as real processes, against the emulator. Every clock is slowed, so that busy cores will do."""

import json
import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import ICS, alive, ics, wait_until

from ics_common import topics
from ics_common.messages import Goal
from ics_common.signals import Phase
from ics_common.stream import free_loopback_uri, is_loopback, parse_address
from ics_tools.launching.plan import make_plan

SLOW = 0.4
REAL = {"vehicle_uri": "udp://127.0.0.1:18000", "mocap_topic": "/driver/pose"}


def parameters(**values):
    return {node.name: node.parameters for node in make_plan("flight", values).nodes}


def test_hardware_never_arms_by_itself():
    nodes = parameters(**REAL, auto="true")
    assert "qball2_emulator" not in nodes
    assert (nodes["flight_manager"]["auto"], nodes["flight_manager"]["auto_arm"]) == (True, False)


def test_a_rehearsal_uses_none_of_the_labs_addresses():
    nodes = parameters(emulate="true", vehicle_uri="tcpip://qball.invalid:18000", natnet_uri="natnet://pc.invalid/1")
    address = parse_address(nodes["qball2_bridge"]["vehicle_uri"])
    assert address.scheme == "tcpip"
    assert is_loopback(address.host)
    assert "invalid" not in str(nodes)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ([], "Add vehicle_uri"),
        (["vehicle_uri:=127.0.0.1:18000"], "udp://HOST:PORT"),
        (["vehicle_uri:=udp://127.0.0.1:18000"], "Give mocap_topic"),
        (["vehicle_uri:=udp://127.0.0.1:18000", "mocap_topic:=a b"], "not a ROS topic"),
        (["vehicle_uri:=udp://127.0.0.1:18000", "mocap_topic:=a", "real_time_factor:=0.5"], "keeps real time"),
        (["emulate:=true", "real_time_factor:=0"], "from 0.01 to 1"),
    ],
)
def test_a_launch_that_cannot_fly_starts_nothing(ros, words, cure):
    result = ics("launch", "flight", *words)
    assert result.status == 2
    assert cure in result.err


def test_a_launch_refuses_faults_that_it_would_not_act_out(ros, tmp_path):
    file = tmp_path / "faults.yaml"
    file.write_text("faults: [{kind: stop, at_s: 1}]")
    assert "does not act out stop" in ics("launch", "flight", "emulate:=true", f"scenario:={file}").err
    file.write_text("faults: [{kind: mocap_zero, at_s: 1}]")
    assert "emulate:=true" in ics("launch", "sim", f"scenario:={file}").err


def test_shared_memory_is_left_out_without_widening_discovery_or_overriding_a_users_set_up(ros):
    from ics_tools.ros.transport import launch_variables

    def changes(**environment):
        return launch_variables(make_plan("flight", REAL), {"OPENBLAS_NUM_THREADS": "2"} | environment)

    confined = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if not changes(**confined):
        pytest.skip("the middleware is not Fast DDS")
    profile = Path(changes(**confined)["FASTDDS_DEFAULT_PROFILES_FILE"]).read_text()
    assert set(re.findall("<address>(.*?)</address>", profile)) == {"127.0.0.1"}
    assert changes()["FASTDDS_BUILTIN_TRANSPORTS"] == "UDPv4" and "ROS_AUTOMATIC_DISCOVERY_RANGE" not in changes()
    assert changes(**confined, FASTRTPS_DEFAULT_PROFILES_FILE="mine.xml") == {}


class Launch:
    def __init__(self, start, folder, *words, hold=60, faults="[]"):
        scenario = folder / "short.yaml"
        mission = f"{{height_m: 0.6, idle_s: 0.1, climb_s: 1.8, landing_s: 2, path: {{hold_s: {hold}}}}}"
        scenario.write_text(f"mission: {mission}\npayload: {{mass_kg: 0.2}}\nfaults: {faults}\n")
        self._file = folder / "summary.json"
        arguments = ["emulate:=true", f"real_time_factor:={SLOW}", f"scenario:={scenario}", f"out:={folder}", *words]
        self.process = start(*ICS, "launch", "flight", *arguments)

    def signal_in_hover(self, node, number):
        self.process.wait_for(r"\[flight_manager\] path")
        os.kill(self.process.node_pid(node), number)

    def end(self):
        """The exit status, the outcome, the failsafes' names and the touch-down speed."""
        status, summary = self.process.wait(), json.loads(self._file.read_text())
        assert "Traceback" not in self.process.output
        assert "did not end" not in self.process.output
        failsafes = [failsafe["name"] for failsafe in summary["failsafes"]]
        return status, summary["outcome"], failsafes, summary["touchdown_speed_m_s"]


@pytest.fixture
def launch(start, tmp_path):
    return lambda *words, **scenario: Launch(start, tmp_path, *words, **scenario)


@pytest.mark.slow
def test_an_automatic_flight_over_tcp_lands_through_an_occlusion(launch):
    faults = "[{kind: mocap_hidden, at_s: 1.5, duration_s: 0.3}]"
    flight = launch("auto:=true", "vehicle_uri:=tcpip://127.0.0.1:18000", hold=0.5, faults=faults)
    status, outcome, failsafes, speed = flight.end()
    assert (status, outcome, set(failsafes)) == (0, "landed", {"mocap_gap"}), flight.process.output
    assert speed < 0.25


@pytest.mark.slow
def test_a_flight_by_hand_follows_the_services_and_a_goal_and_ctrl_c_lands_it(launch, graph):
    from ics_common.ros.wire import message_class, new_message
    from ics_common.signals import Pose

    flight = launch("namespace:=one")
    states, links = graph.listen(topics.FLIGHT_STATE, "/one"), graph.listen(topics.LINK, "/one")
    references, diagnostics = graph.listen(topics.REFERENCE, "/one"), []
    node = graph.client.node
    node.create_subscription(message_class(topics.EVENTS.type), "/diagnostics", diagnostics.append, 1000)
    goals = node.create_publisher(message_class(topics.MOCAP.type), "/one/goal_pose", 10)
    graph.wait_until(lambda: len(states) > 100 and links, "two seconds on the floor")
    assert not any(link.motors_on for link in links)
    assert "/dev/shm/fast" not in Path(f"/proc/{flight.process.node_pid('qball2_bridge')}/maps").read_text()
    assert "it needs armed" in ics("takeoff", "--namespace", "one", "--timeout", "60").err
    graph.wait_until(lambda: graph.client.trigger("/one/arm")[0], "arming")
    assert graph.client.trigger("/one/takeoff") == (True, "takeoff")
    graph.wait_until(lambda: states[-1].phase is Phase.HOVER and goals.get_subscription_count(), "the hover")
    goals.publish(topics.GOAL.encode(Goal("base_link", (-0.5, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)), new_message))
    flight.process.wait_for("Ignoring goal_pose. Its frame is 'base_link'")
    goals.publish(topics.MOCAP.encode(Pose(0.0, (0.2, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)), new_message))
    graph.wait_until(lambda: references[-1].position[0] > 0.199, "the goal")
    assert references[-1].position[2] == pytest.approx(0.6, abs=0.005)
    flight.process.interrupt()
    statuses = lambda: {message.status[0].name: message.status[0] for message in diagnostics}  # noqa: E731
    graph.wait_until(lambda: "/one/flight_manager: failsafe/interrupted" in statuses(), "the diagnostics")
    assert {"round_trip_ms", "loss_percent"} <= {pair.key for pair in statuses()["/one/qball2_bridge: status"].values}
    _, outcome, failsafes, speed = flight.end()
    assert (outcome, failsafes) == ("failsafe", ["interrupted"])
    assert speed < 0.25


@pytest.mark.parametrize(
    ("node", "failsafe"),
    [
        ("sensor_fusion", "backup"),
        ("position_controller", "backup"),
        ("attitude_controller", "backup"),
        ("flight_manager", "backup"),
        ("parameter_estimator", "interrupted"),
        ("mocap", "mocap_lost"),
        ("composed", "backup"),
    ],
)
@pytest.mark.slow
def test_the_vehicle_lands_when_a_node_is_killed(launch, node, failsafe):
    flight = launch("auto:=true", f"compose:={str(node == 'composed').lower()}")
    flight.signal_in_hover(node, signal.SIGKILL)
    status, outcome, failsafes, speed = flight.end()
    assert (status, outcome, failsafes[-1]) == (1, "failsafe", failsafe), flight.process.output
    assert speed < 0.8
    assert f"{node} was killed by signal 9" in flight.process.output


@pytest.mark.slow
def test_the_vehicle_lands_when_the_launcher_is_killed(launch):
    flight = launch("auto:=true")
    flight.process.wait_for(r"\[flight_manager\] path")
    flight.process.popen.kill()
    wait_until(lambda: "failsafe interrupted" in flight.process.output, "the summary")
    assert float(re.search(r"touch-down at ([\d.]+)", flight.process.output)[1]) < 0.25
    wait_until(lambda: not any(map(alive, flight.process.node_pids())), "the nodes to end")


@pytest.mark.slow
def test_the_watchdog_stops_the_motors_when_the_bridge_is_killed_and_the_summary_says_crashed(launch):
    flight = launch("auto:=true")
    flight.signal_in_hover("qball2_bridge", signal.SIGKILL)
    status, outcome, failsafes, speed = flight.end()
    assert (status, outcome, failsafes[-1]) == (1, "crashed", "bridge_lost"), flight.process.output
    assert speed == pytest.approx((2 * 9.81 * 0.6) ** 0.5, abs=0.2)


@pytest.mark.slow
def test_stop_reaches_the_bridge_while_the_manager_is_frozen(launch, graph):
    flight = launch("auto:=true")
    graph.wait_until(lambda: "[qball2_bridge] connected" in flight.process.output, "the bridge")
    flight.signal_in_hover("flight_manager", signal.SIGSTOP)
    try:
        flight.process.wait_for("The backup pilot is landing")
        assert graph.client.trigger("/stop") == (True, "stopped")
        flight.process.wait_for("Met the floor")
    finally:
        with suppress(ProcessLookupError):
            os.kill(flight.process.node_pid("flight_manager"), signal.SIGCONT)
    assert flight.end()[2][:2] == ["backup", "stop"]


def test_the_emulator_serves_only_loopback(start):
    command = (sys.executable, "-m", "quad_sim.nodes.qball2_emulator", "--ros-args", "-p")
    node = start(*command, f"vehicle_uri:={free_loopback_uri('udp').replace('127.0.0.1', 'qball.invalid')}")
    assert node.wait() == 2
    assert "only loopback" in node.output

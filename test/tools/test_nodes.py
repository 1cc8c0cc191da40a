"""The nodes as real processes, in lockstep with the simulator."""

import json
import os
import signal
import sys

import numpy as np
import pytest
from support import ICS, ROOT, alive, fly, ics, wait_until

from ics_common import topics
from ics_common.signals import Phase
from ics_tools.launching.plan import make_plan
from ics_tools.launching.supervisor import node_command

QUICK = """
mission: {climb_s: 2, landing_s: 2, path: {shape: step, size_m: [0.3, 0, 0], period_s: 2}}
payload: {mass_kg: 0.2, position_m: [0.05, 0.05, -0.1], release_s: 3}
"""


@pytest.fixture
def quick(tmp_path):
    path = tmp_path / "my quick: flight.yaml"
    path.write_text(QUICK)
    return path


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def take_off(graph):
    states = graph.listen(topics.FLIGHT_STATE)
    graph.wait_until(lambda: graph.client.trigger("arm")[0], "arming")
    assert ics("takeoff", "--timeout", 300).status == 0
    graph.wait_until(lambda: states and states[-1].phase is Phase.HOVER, "the hover")
    return states


@pytest.mark.slow
def test_the_papers_mission_over_ros_equals_the_one_in_one_process(start, tmp_path):
    launch = start(*ICS, "launch", "sim", "gains:=paper_tuned", "real_time_factor:=0", f"out:={tmp_path}")
    assert launch.wait() == 0, launch.output
    over_ros, (in_process, _) = summary_in(tmp_path), fly("figure_eight", "paper_tuned")
    assert over_ros["outcome"] == "landed" and "paper, tuned" in launch.output
    assert "XMLPARSER" not in launch.output, "Fast DDS must have understood our profile"
    assert over_ros["mae_m"] == pytest.approx(in_process.mae_m, abs=1e-5)
    assert over_ros["mass_kg"] == pytest.approx(in_process.mass_kg, abs=1e-3)


@pytest.mark.slow
def test_nodes_may_start_in_any_order_and_stall_without_changing_the_flight(start, graph, quick, tmp_path):
    plan = make_plan("sim", {"scenario": str(quick), "real_time_factor": "0", "out": str(tmp_path)})
    processes = {}
    for node in [plan.nodes[index] for index in (6, 0, 4, 3, 2, 5, 1)]:
        processes[node.name] = start(*node_command(node, ""))
        graph.wait_until(lambda name=node.name: name in graph.client.node.get_node_names(), node.name)
    processes["flight_manager"].wait_for("takeoff")
    for name in ("flight_manager", "parameter_estimator"):
        os.kill(processes[name].popen.pid, signal.SIGSTOP)
        reports = graph.listen(topics.Topic("diagnostics", topics.EVENTS.type, None, lambda m: m.status[0].message))
        graph.wait_until(
            lambda r=reports: "waiting for the other nodes" in r or (tmp_path / "summary.json").exists(), "a stall"
        )
        os.kill(processes[name].popen.pid, signal.SIGCONT)
    assert processes["flight_log"].wait() == 0
    assert summary_in(tmp_path)["mae_m"] == pytest.approx(fly(quick)[0].mae_m, abs=1e-5)


@pytest.mark.slow
def test_two_vehicles_in_two_namespaces_do_not_disturb_each_other(start, quick, tmp_path):
    cases = {"left": "paper_tuned", "lab/right": "default"}
    launches = [
        start(
            *ICS,
            "launch",
            "sim",
            f"scenario:={quick}",
            f"namespace:={name}",
            f"gains:={gains}",
            f"out:={tmp_path / name}",
        )
        for name, gains in cases.items()
    ]
    assert [launch.wait() for launch in launches] == [0, 0]
    for name, gains in cases.items():
        assert summary_in(tmp_path / name)["mae_m"] == pytest.approx(fly(quick, gains)[0].mae_m, abs=1e-5)


def test_odom_carries_the_filters_variances(start, graph):
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data

    heard = []
    graph.client.node.create_subscription(Odometry, "/odom", heard.append, qos_profile_sensor_data)
    start(*ICS, "launch", "sim", "scenario:=hover", "auto:=false", "compose:=true")
    graph.wait_until(lambda: heard and heard[-1].header.stamp.sec > 1, "a settled estimate")
    pose, twist = heard[-1].pose.covariance.reshape(6, 6), heard[-1].twist.covariance.reshape(6, 6)
    assert 1e-5 < np.sqrt(pose[0, 0]) < 1e-3 and (twist.diagonal() > 0.0).all() and pose[0, 1] == 0.0


def test_ctrl_c_ends_every_node_cleanly(start, graph):
    launch = start(*ICS, "launch", "sim")
    clock = graph.listen(
        topics.Topic("clock", "rosgraph_msgs/msg/Clock", None, lambda m: m.clock.sec + m.clock.nanosec / 1e9)
    )
    graph.wait_until(lambda: len(clock) > 40, "the clock")
    launch.interrupt()
    assert launch.wait() == 0 and "Traceback" not in launch.output and "killed" not in launch.output
    assert not any(map(alive, launch.node_pids()))
    assert np.diff(clock) == pytest.approx(0.05)


def test_an_interrupted_node_takes_away_its_subscriptions_before_its_publishers(start, graph):
    fusion, node = start(sys.executable, "-m", "ics_estimator.nodes.sensor_fusion"), graph.client.node
    heard = graph.listen(topics.Topic("diagnostics", topics.EVENTS.type, None, lambda m: m.status[0].name))
    graph.wait_until(lambda: heard and node.count_subscribers("/imu"), "the node")
    fusion.interrupt()
    graph.wait_until(lambda: not node.count_subscribers("/imu"), "its subscriptions to go")
    assert node.count_publishers("/odom") == 1
    assert fusion.wait() == 0


@pytest.mark.slow
def test_a_node_that_ends_badly_after_ctrl_c_is_named(start):
    launch = start(*ICS, "launch", "sim", "compose:=true")
    launch.wait_for("takeoff")
    os.kill(launch.node_pid("composed"), signal.SIGSTOP)
    launch.interrupt()
    wait_until(lambda: not alive(launch.node_pid("flight_log")), "the log to end")
    os.kill(launch.node_pid("composed"), signal.SIGKILL)
    assert launch.wait() == 0 and "composed was killed by signal 9 as it ended" in launch.output


@pytest.mark.slow
def test_a_node_that_dies_ends_the_launch_with_its_name(start):
    launch = start(*ICS, "launch", "sim")
    launch.wait_for("takeoff")
    os.kill(launch.node_pid("sensor_fusion"), signal.SIGKILL)
    assert launch.wait() == 1 and "sensor_fusion was killed" in launch.output
    assert not any(map(alive, launch.node_pids()))


def test_no_node_outlives_a_killed_launcher(start):
    launch = start(*ICS, "launch", "sim", "auto:=false")
    launch.node_pid("flight_log")
    launch.popen.kill()
    assert wait_until(lambda: not any(map(alive, launch.node_pids())), "the nodes to end")


@pytest.mark.parametrize(
    ("argument", "status", "message"),
    [
        ("senario:=hover", 2, "Did you mean 'scenario'"),
        ("seed:=1.5", 2, "whole number"),
        ("namespace:=2nd", 2, "not a ROS namespace"),
        ("gains", 2, "name:=value"),
        ("gains:=paper_tund", 2, "Did you mean 'paper_tuned'"),
    ],
)
def test_bad_launch_arguments_start_nothing(ros, argument, status, message):
    result = ics("launch", "sim", argument)
    assert result.status == status and message in result.err and "started" not in result.err


@pytest.mark.parametrize(
    ("parameter", "status", "message"),
    [("gains.x.dk:=4", 2, "Did you mean"), ("gains.x.kp:=900", 1, "needs kd"), ("gains.x.kd:=30", 1, "the x loop")],
)
def test_a_node_checks_its_gains_at_start_up(start, parameter, status, message):
    node = start(sys.executable, "-m", "ics_controller.nodes.position_controller", "--ros-args", "-p", parameter)
    assert node.wait() == status and message in node.output and "Traceback" not in node.output


@pytest.mark.slow
def test_gains_change_in_flight_without_a_bump_and_bad_ones_are_refused(start, graph, tmp_path):
    # With no integrator and no RLS, the payload leaves a standing error in height.
    gains, scenario = tmp_path / "gains.yaml", tmp_path / "laden.yaml"
    gains.write_text(
        "position_controller: {ros__parameters: {gain_set: paper_initial, gains.z.gamma: 0}}\n"
        "parameter_estimator: {ros__parameters: {rls: false}}"
    )
    scenario.write_text("mission: {climb_s: 3}\npayload: {mass_kg: 0.1}")
    start(*ICS, "launch", "sim", f"scenario:={scenario}", f"gains:={gains}", "auto:=false")
    take_off(graph)
    setpoints, terms = graph.listen(topics.ATTITUDE_SETPOINT), graph.listen(topics.POSITION_TERMS)
    in_force = graph.listen(topics.GAINS["position_controller"])
    graph.wait_until(lambda: len(setpoints) > 100 and terms and in_force, "data")

    def param(action, *words):
        return ics("param", "--timeout", 300, action, "/position_controller", *words)

    assert param("set", "gains.x.kd", 4).status == 0
    assert [float(param("get", f"gains.x.{k}").out) for k in ("k1", "k2")] == pytest.approx([3.732, 0.268], abs=1e-3)
    before = param("get").out
    infeasible, unstable = param("set", "gains.y.kp", 9), param("set", "gains.z.k2", 1, "gains.x.kd", 30)
    assert (infeasible.status, unstable.status) == (1, 1) and param("get").out == before
    assert "needs kd of at least" in infeasible.err and "the x loop" in unstable.err and "phase margin" in unstable.err
    assert param("set", "gains.x.kd", "nan").status == 1 and param("set", "gains.x.dk", 1).status == 2
    assert "belongs to attitude_controller" in param("set", "gains.roll.kd", 4).err

    standing = terms[-1].p[2]
    assert param("set", "gains.z.k2", 4).status == 0
    graph.wait_until(lambda: len(in_force) == 3 and setpoints[-1].t > in_force[-1].t + 1.5, "the change to take over")
    assert standing > 0.3, "without the fade, thrust would step by over 2 N"
    assert np.abs(np.diff([setpoint.thrust for setpoint in setpoints])).max() < 0.2
    assert [(s.values["gains.x.kd"], s.values["gains.z.k2"]) for s in in_force] == [(2, 0.4), (4, 0.4), (4, 4)]

    soft = ics("param", "--timeout", 300, "set", "/attitude_controller", "gains.pitch.k1", 4, "gains.pitch.k2", 1)
    assert soft.status == 1 and "the x loop (through pitch)" in soft.err


@pytest.mark.parametrize("steps_stop", [False, True])
@pytest.mark.slow
def test_requests_sent_at_once_take_effect_in_their_order_however_long_each_takes_to_check(start, graph, steps_stop):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    launch = start(*ICS, "launch", "sim", "gains:=paper_initial", "auto:=false", "real_time_factor:=0")
    in_force, motors = graph.listen(topics.GAINS["attitude_controller"]), graph.listen(topics.MOTORS)
    client = graph.client.node.create_client(SetParameters, "attitude_controller/set_parameters")
    graph.wait_until(lambda: motors and in_force and client.service_is_ready(), "the loop")
    graph.client.get_parameters("attitude_controller", [])
    # Roll calls for three loops to be checked, yaw for one, and the infeasible kp for none.
    changes = [{"roll.k2": 0.4, "yaw.k1": 5.0}, {"yaw.k1": 6.0}, {"yaw.kp": 900.0}, {"yaw.k1": 7.0}]
    requests = [[Parameter(f"gains.{k}", value=v).to_parameter_msg() for k, v in c.items()] for c in changes]
    answers = [client.call_async(SetParameters.Request(parameters=request)) for request in requests]
    if steps_stop:
        os.kill(launch.node_pid("quad_sim"), signal.SIGSTOP)
    graph.wait_until(lambda: all(answer.done() for answer in answers) and len(in_force) == 4, "the answers")
    os.kill(launch.node_pid("quad_sim"), signal.SIGCONT)
    assert [answer.result().results[0].successful for answer in answers] == [True, True, False, True]
    assert [settings.values["gains.yaw.k1"] for settings in in_force] == [4, 5, 6, 7]


@pytest.mark.slow
def test_a_dump_loads_back_at_start_up_and_while_running(start, graph, tmp_path):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import parameter_dict_from_yaml_file

    def run_node(namespace, *words):
        start(
            sys.executable,
            "-m",
            "ics_controller.nodes.attitude_controller",
            "--ros-args",
            "-r",
            f"__ns:=/{namespace}",
            *words,
        )
        return f"/{namespace}/attitude_controller"

    node = run_node("first", "-p", "gain_set:=paper_initial")
    graph.client.set_parameters(node, [("gains.yaw.k1", "0.5"), ("gains.yaw.k2", "30")])
    dumped = graph.client.get_parameters(node, [])
    dump = tmp_path / "dump.yaml"
    dump.write_text(ics("param", "--timeout", 300, "dump", node).out)
    assert json.loads(ics("margins", "--gains", dump, "--json").out)["loops"]["yaw"]["k2"] == 30
    dump.write_text(dump.read_text().replace(node, "/**"))
    assert graph.client.get_parameters(run_node("second", "--params-file", dump), []) == dumped

    # On the way back, k1 = 0.5 with k2 = 0.5 or k1 = 30 with k2 = 30 would be flown if values went one by one.
    graph.client.set_parameters(node, [("gains.yaw.k1", "30"), ("gains.yaw.k2", "0.5")])
    request = SetParameters.Request(parameters=list(parameter_dict_from_yaml_file(str(dump), True).values()))
    in_force = graph.listen(topics.GAINS["attitude_controller"], "/first")
    assert all(
        result.successful for result in graph.client.call(SetParameters, f"{node}/set_parameters", request).results
    )
    assert graph.client.get_parameters(node, []) == dumped
    graph.wait_until(lambda: len(in_force) == 4, "the gains in force")
    assert [settings.values["gains.yaw.k1"] for settings in in_force] == [4, 0.5, 30, 0.5]


@pytest.mark.parametrize("name", ["paper_tuned", "default"])
def test_a_shipped_gain_set_is_an_ordinary_parameter_file(start, graph, name):
    file = ROOT / "config" / "gains" / f"{name}.yaml"
    start(
        sys.executable,
        "-m",
        "ics_controller.nodes.position_controller",
        "--ros-args",
        "--params-file",
        file,
        "-p",
        f"gain_set:={name}",
    )
    expected = json.loads(ics("margins", "--gains", name, "--json").out)["loops"]["y"]["kd"]
    assert graph.client.get_parameters("position_controller", ["gains.y.kd"]) == {"gains.y.kd": expected}

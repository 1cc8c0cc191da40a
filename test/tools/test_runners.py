"""The three runners fly the same parts, and other people's simulators can take the place of ours."""

import json
import os
import runpy
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import ICS, ROOT, fly, ics

from ics_common import topics
from ics_common.graph import Graph
from ics_common.part import Context, Use
from ics_common.signals import Disturbance, Odometry, Reference
from ics_common.vehicle import load_vehicle
from ics_tools.api import Autopilot, Battery, Imu, InputError, Pose
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.launching.plan import make_plan
from ics_tools.launching.supervisor import node_command

AGREEMENT_M = 1e-5
EXAMPLES = ROOT / "examples"
QUICK = "mission: {climb_s: 2, landing_s: 2, path: {shape: step, size_m: [0.3, 0, 0], period_s: 2}}"
REAL = {"vehicle_uri": "udp://127.0.0.1:18000", "mocap_topic": "/driver/pose"}


def errors(summary):
    return np.array([*summary["mae_m"], *summary["max_error_m"]])


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.yaml").write_text(QUICK)
    return tmp_path / "quick.yaml"


@pytest.mark.slow
@pytest.mark.parametrize("compose", ["false", "true"])
def test_the_runners_agree_beside_two_busy_loops(start, tmp_path, compose):
    for _ in range(2):
        start(sys.executable, "-c", "while True: pass")
    words = ["scenario:=payload_drop", "real_time_factor:=0", f"compose:={compose}", f"out:={tmp_path}"]
    launch = start(*ICS, "launch", "sim", *words)
    assert launch.wait() == 0, launch.output
    over_ros = json.loads((tmp_path / "summary.json").read_text())
    assert errors(over_ros) == pytest.approx(errors(fly("payload_drop")[0].as_dict()), abs=AGREEMENT_M)


def test_that_agreement_would_not_survive_a_cut_wire():
    flight = Flight(load_setup("payload_drop"))
    takers = {p.NAME for p in flight.autopilot.graph.parts for wire in p.inputs if wire.topic is topics.DISTURBANCE}
    assert takers == {"position_controller", "attitude_controller"}
    flight.autopilot.graph.intercept(topics.DISTURBANCE, lambda disturbance: Disturbance(disturbance.t))
    difference = errors(flight.run().as_dict()) - errors(fly("payload_drop")[0].as_dict())
    assert np.abs(difference).max() > 10 * AGREEMENT_M


def test_each_input_is_declared_for_the_step_in_which_the_order_of_the_parts_brings_it():
    *software, world = Flight(load_setup("hover")).autopilot.graph.parts
    order = [world, *software]  # The world's readings begin a step, and its inputs end it.
    maker = {output.topic: place for place, part in enumerate(order) for output in part.outputs}
    timed = [(place, wire) for place, part in enumerate([*order, world]) if place for wire in part.inputs]
    timed = [(place, wire) for place, wire in timed if wire.use is not Use.AT_ONCE]
    assert timed and all((maker[wire.topic] < place) == (wire.use is Use.THIS_STEP) for place, wire in timed)


def test_a_composed_flight_leaves_the_link_a_process_of_its_own():
    plan = make_plan("flight", REAL | {"compose": "true"})
    assert [node.name for node in plan.nodes] == ["qball2_bridge", "composed", "flight_log"]
    separate = {node.name for node in make_plan("flight", REAL).nodes}
    assert {*plan.nodes[1].hosted, "qball2_bridge", "flight_log"} == separate
    assert plan.nodes[1].parameters["auto_arm"] is False


@pytest.mark.slow
def test_composed_nodes_have_the_same_names_parameters_and_topics(start, graph):
    def look(namespace, *words):
        start(*ICS, "launch", "sim", "auto:=false", "stability_check:=false", f"namespace:={namespace}", *words)
        node, names = graph.client.node, [node.name for node in make_plan("sim", {}).nodes]
        parameters = {name: graph.client.get_parameters(f"{namespace}/{name}", []) for name in names}
        heard = [graph.listen(topic, f"/{namespace}") for topic in (topics.MOTORS, topics.ODOM, topics.POSITION_TERMS)]
        graph.wait_until(lambda: all(heard), "the topics")

        def published():
            found = {name: node.get_publisher_names_and_types_by_node(name, f"/{namespace}") for name in names}
            return {name: sorted(topic.replace(namespace, "") for topic, _ in found[name]) for name in names}

        return parameters, published

    (separate, published), (composed, published_too) = look("apart"), look("joined", "compose:=true")
    assert composed == separate and composed["attitude_controller"]["stability_check"] is False
    graph.wait_until(lambda: published() == published_too(), "the same publishers")
    assert ics("param", "--timeout", 300, "set", "/joined/position_controller", "gains.x.k1", 2.2).status == 0
    assert graph.client.get_parameters("joined/position_controller", ["gains.x.k1"]) == {"gains.x.k1": 2.2}
    assert graph.wait_until(lambda: graph.client.trigger("joined/arm")[0], "arming")


@pytest.mark.slow
def test_the_nodes_say_so_when_the_simulator_is_started_again(start):
    plan = make_plan("sim", {"scenario": "hover", "real_time_factor": "0"})
    nodes = {node.name: start(*node_command(node, "")) for node in plan.nodes}
    nodes["flight_manager"].wait_for("takeoff")
    os.kill(nodes["quad_sim"].popen.pid, signal.SIGKILL)
    start(*node_command(plan.nodes[0], ""))
    assert nodes["sensor_fusion"].wait_for("Time has gone back.*Start the other nodes again")


@pytest.mark.slow
def test_with_use_sim_time_the_simulation_still_flies_and_ends(start, quick, tmp_path):
    plan = make_plan("sim", {"scenario": str(quick), "real_time_factor": "3", "out": str(tmp_path)})
    *nodes, log = (start(*node_command(node, ""), "-p", "use_sim_time:=true") for node in plan.nodes)
    assert log.wait() == 0 and "landed" in log.output
    for node in nodes:
        node.interrupt()
    assert [node.wait() for node in nodes] == [0] * len(nodes)


@pytest.mark.slow
def test_a_simulator_that_knows_nothing_of_us_flies_the_mission(start, quick, tmp_path):
    files = [EXAMPLES / "own_simulator_node.py", EXAMPLES / "toy_quadrotor.py"]
    assert not any(
        f"{word} {name}" in file.read_text()
        for file in files
        for word in ("from", "import")
        for name in ("ics_", "quad_sim")
    )
    launch = start(*ICS, "launch", "sim", "world:=external", f"scenario:={quick}", f"out:={tmp_path}")
    start(sys.executable, files[0])
    assert launch.wait() == 0, launch.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["outcome"] == "landed" and max(summary["mae_m"]) < 0.02
    assert summary["mass_kg"] == pytest.approx(1.9, rel=0.03)


def test_an_external_world_gets_no_simulator_no_link_and_no_lockstep():
    nodes = {node.name: node.parameters for node in make_plan("sim", {"world": "external"}).nodes}
    assert "quad_sim" not in nodes and not any(values["lockstep"] or values["linked"] for values in nodes.values())
    with pytest.raises(InputError, match="only for the simulation launch"):
        make_plan("flight", {"world": "external", "emulate": "true"})


@pytest.mark.slow
def test_a_loop_of_ones_own_flies_with_exact_sensors():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "own_loop.py"], text=True).split()
    assert printed[0] == "landed;" and float(printed[3]) < 3.0 and float(printed[6]) == pytest.approx(1.9, abs=0.03)


def test_the_autopilot_gives_the_commands_of_ics_sim_for_the_same_readings(quick):
    heard = []
    Flight(load_setup(quick), lambda topic, signal: heard.append((topic, signal))).run()
    pilot = Autopilot(quick, gains=None, vehicle="qball2", settings={})
    takers = {topics.MOCAP: pilot.add_pose, topics.BATTERY: pilot.add_battery, topics.IMU: pilot.add_imu}
    answers = [takers[topic](signal) for topic, signal in heard if topic in takers]
    assert list(filter(None, answers)) == [signal for topic, signal in heard if topic is topics.MOTORS]
    assert (pilot.state.phase, pilot.state.failsafe) == ("disarmed", "") and pilot.state.takeoff_time


def test_the_autopilot_has_no_answer_without_a_pose_and_says_why_it_does_not_arm(caplog):
    pilot, still = Autopilot("hover"), ((0, 0, 0), (0, 0, 9.81))
    assert pilot.add_imu(Imu(0, *still)) is None
    for t in np.arange(1, 4500) / 200:
        pilot.add_pose(Pose(t, [0, 0, 0], [0, 0, 0, 1]))
        motors = pilot.add_imu(Imu(t, *still))
    assert motors.commands == (0, 0, 0, 0) and pilot.state.failsafe == "not_armed" and "battery" in caplog.text
    pilot.add_battery(Battery(t, 12))
    with pytest.raises(InputError, match=r"attitude is .*Give 4 numbers"):
        pilot.add_pose(Pose(t, [0, 0, 0], [0, 0, 0]))


def test_a_part_of_ones_own_runs_without_ros():
    example, heard = runpy.run_path(str(EXAMPLES / "own_topic.py")), []
    graph = Graph([example["MissPart"](Context(load_vehicle(), lambda: 0.0))])
    graph.tap(example["MISS"], heard.append)
    graph.deliver(topics.REFERENCE, Reference(1.0, (3.0, 0.0, 0.0)))
    graph.deliver(topics.ODOM, Odometry(1.0, (0.0, 4.0, 0.0), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0)))
    graph.run()
    assert heard == [(1.0, 5.0)]


@pytest.mark.slow
def test_the_same_part_is_a_node_beside_a_launch(start, graph):
    start(*ICS, "launch", "sim", "auto:=false", "compose:=true")
    start(sys.executable, EXAMPLES / "own_topic.py")
    misses = graph.listen(runpy.run_path(str(EXAMPLES / "own_topic.py"))["MISS"])
    assert graph.wait_until(lambda: misses, "the new topic")[0].distance < 0.01

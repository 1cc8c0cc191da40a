import re
import threading
import time
from contextlib import closing
from dataclasses import replace
from math import inf, radians

import pytest
from support import ics, wait_until

from ics_common import topics
from ics_common.frames import GRAVITY, IDENTITY, ZERO, add, from_euler, rotate, scale, turn, unrotate
from ics_common.markers import Markers
from ics_common.packets import MotorMap
from ics_common.signals import Imu, Pose
from ics_common.stream import Server, free_loopback_uri, parse_address
from ics_common.vehicle import LinkSpec, MocapSpec, load_vehicle
from ics_tools.check import qball2 as bench
from quad_sim.emulators.onboard import OnBoardModel

QBALL = load_vehicle()
LEVEL = from_euler((0.0, 0.0, 2.0))
TURNS = {"LEFT side": (0.5, 0.02, 0.0), "NOSE": (0.03, 0.5, 0.0), "anticlockwise": (0.0, 0.0, 0.8)}


class Table:
    """A vehicle on the bench, wired as `truth` says, and a person who does what the prompts say."""

    def __init__(self, truth, scheme="udp", publish=None, delay=0.0, answers=(), clock=lambda t: t):
        self._truth, self._publish, self._delay, self._answers = truth, publish, delay, dict(answers)
        self._attitude, self._position, self._turn, self._steps_left = LEVEL, (1.0, 1.0, 0.1), ZERO, 0
        self._clock, self._closing = clock, False
        self.uri = free_loopback_uri(scheme)
        self.turned = []
        self._server = Server(parse_address(self.uri))
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def answer(self, prompt):
        for words, answer in self._answers.items():
            if words in prompt:
                return answer
        if "PROPELLER" in prompt:
            return "off"
        if "Which" in prompt:
            return self.turned[-1].name if "motor" in prompt else self.turned[-1].spin
        if "level" in prompt:
            self._attitude, self._turn, self._steps_left = LEVEL, ZERO, 100  # It takes a person half a second.
            wait_until(lambda: not self._steps_left, "setting it down")
        elif "FORWARD" in prompt:
            self._position = add(self._position, rotate(LEVEL, (0.5, 0.0, 0.0)))
        elif "rock it" in prompt:
            for swing in [(0.4, 0.0, 0.0), (-0.4, 0.0, 0.0)] * 5 + [(0.0, 0.4, 0.0), (0.0, -0.4, 0.0)] * 5:
                self._turn, self._steps_left = swing, 40
                wait_until(lambda: not self._steps_left, "the swing")
        else:
            self._turn, self._steps_left = next(TURNS[words] for words in TURNS if words in prompt), 40
            wait_until(lambda: not self._steps_left, "the turn")
        return ""

    def close(self):
        self._closing = True
        self._thread.join()
        self._server.close()

    def _run(self):
        model, motors, markers = OnBoardModel(self._truth), MotorMap(self._truth), Markers(self._truth.mocap)
        t = accepted_at = 0.0
        while not self._closing:
            t, due = t + 0.005, time.monotonic() + 0.005
            while (left := due - time.monotonic()) > 0.0:
                if model.receive(self._server.receive(left), t):
                    accepted_at = time.monotonic()
            shares = motors.to_shares(model.outputs(t))
            assert sum(share > 0.0 for share in shares) <= 1
            self.turned += [rotor for rotor, share in zip(self._truth.rotors, shares) if share]
            rates = scale(self._turn, 5.0) if self._steps_left else ZERO
            self._attitude, self._steps_left = turn(self._attitude, rates, 0.005), max(self._steps_left - 1, 0)
            imu = Imu(self._clock(t), add(rates, (0.01, -0.02, 0.01)), unrotate(self._attitude, (0.0, 0.0, GRAVITY)))
            self._server.send(model.telemetry(imu, 12.4, time.monotonic() - accepted_at - self._delay))
            if self._publish:
                self._publish(markers.to_reported(Pose(t, self._position, self._attitude)))


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr(bench, "SPIN_TIME", 0.5)
    monkeypatch.setattr(bench, "LINK_TIME", 1.0)

    def check(truth, *words, **table):
        with closing(Table(truth, **table)) as vehicle:
            monkeypatch.setattr("builtins.input", vehicle.answer)
            return ics("check", vehicle.uri, *words), vehicle

    return check


@pytest.fixture
def driver(graph):
    from ics_common.ros.wire import message_class, new_message
    from ics_common.topics import MOCAP

    publisher = graph.client.node.create_publisher(message_class(MOCAP.type), "/driver/pose", 10)

    def publish(pose):
        publisher.publish(topics.MOCAP.encode(pose, new_message))

    publish(Pose(0.0, ZERO, IDENTITY))
    return publish


@pytest.mark.slow
def test_a_vehicle_that_matches_its_file_passes(check, driver):
    at_once = "--set", "vehicle.mocap.delay_s=0.005"  # The table's poses come with its IMU's samples.
    result, _ = check(QBALL, "--mocap-topic", "/driver/pose", *at_once, scheme="tcpip", publish=driver)
    assert result.status == 0, result.out
    for subject in ("link delay", "motor order", "gyro", "accelerometer", "motion capture"):
        assert f"ok   {subject}" in result.out


@pytest.mark.slow
def test_wrong_wiring_is_given_the_lines_that_put_it_right(check, driver):
    link = LinkSpec(motor_slots=(1, 0, 3, 2), gyro_axes=("x", "-y", "-z"), accel_axes=("-y", "x", "z"))
    truth = replace(QBALL, link=link, mocap=MocapSpec(up_axis="y"))
    result, _ = check(truth, "--mocap-topic", "/driver/pose", publish=driver)
    assert result.status == 1
    assert re.findall(r"write (.*?(?:\]|: y))", result.out) == [
        "link.motor_slots: [1, 0, 3, 2]",
        "link.gyro_axes: [x, -y, -z]",
        "link.accel_axes: [-y, x, z]",
        "mocap.up_axis: y",
    ]


@pytest.mark.slow
def test_a_rigid_body_that_was_defined_facing_sideways_is_given_its_rotation(check, driver):
    truth = replace(QBALL, mocap=MocapSpec(marker_rotation_deg=(4.0, -7.0, 90.0)))
    given = "vehicle.mocap.marker_rotation_deg=[0, 0, 20]"
    result, _ = check(truth, "--only", "sensors", "--mocap-topic", "/driver/pose", "--set", given, publish=driver)
    angles = re.search(r"marker_rotation_deg: \[(.*)\]", result.out)[1].split(",")
    assert [radians(int(angle)) for angle in angles] == pytest.approx([0.07, -0.12, 1.57], abs=radians(5))


def test_no_motor_turns_unless_the_propellers_are_said_to_be_off(check):
    result, vehicle = check(QBALL, answers={"PROPELLER": "yes"})
    assert (result.status, vehicle.turned) == (1, [])
    assert "No motor was turned" in result.err


@pytest.mark.slow
def test_a_motor_that_turns_the_wrong_way_fails(check):
    result, _ = check(QBALL, "--only", "motors", answers={"Which way": "cw"})
    assert result.status == 1
    assert "FAIL motor spin: left turns cw" in result.out


def test_a_link_too_slow_for_the_gains_fails(check):
    result, _ = check(QBALL, "--only", "link", delay=0.06)
    assert result.status == 1
    assert re.search(r"FAIL link delay: with the link's delay of 6\d ms", result.out)


def test_a_model_whose_time_stands_still_is_told_so(check):
    result, _ = check(QBALL, "--only", "link", clock=lambda t: 0.0)
    assert result.status == 1
    assert "time stands still" in result.err


def test_the_wrong_byte_order_is_named(check):
    result, _ = check(replace(QBALL, link=LinkSpec(byte_order="big")), "--timeout", "2")
    assert result.status == 1
    assert "set link.byte_order to big" in result.err


@pytest.mark.slow
def test_a_mocap_topic_that_holds_no_poses_is_named_with_its_type(graph):
    from std_msgs.msg import String

    graph.client.node.create_publisher(String, "/driver/words", 10)
    result = ics("check", free_loopback_uri("udp"), "--mocap-topic", "/driver/words", "--timeout", "30")
    assert result.status == 2 and "/driver/words is a std_msgs/msg/String" in result.err


def test_a_vehicle_that_is_not_there_is_said_to_be_silent():
    result = ics("check", free_loopback_uri("udp"), "--timeout", "0.2")
    assert result.status == 1
    assert "No link: nothing comes" in result.err


@pytest.mark.parametrize("timeout", ["0", "nan"])
@pytest.mark.parametrize("command", ["check", "param", "land"])
def test_a_senseless_timeout_is_bad_input(command, timeout):
    words = {"check": [free_loopback_uri("udp")], "param": ["get", "node"], "land": []}[command]
    result = ics(command, "--timeout", timeout, *words)
    assert result.status == 2 and "--timeout" in result.err


def test_a_service_may_be_awaited_for_ever(ros):
    from std_srvs.srv import Trigger

    from ics_tools.ros.client import connect

    with connect(inf) as client:
        client.node.create_service(Trigger, "/answers", lambda *_: Trigger.Response(success=True, message="done"))
        assert client.trigger("answers") == (True, "done")

"""The commands that call services, against a real node whose first answers never arrive."""

import sys

import pytest
from support import ics, wait_until

FORGETFUL_NODE = """
import sys

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger


class Forgetful(Node):
    def create_service(self, kind, name, callback, **options):
        loses = [1] * (kind in (GetParameters, ListParameters) or name in ("stop", "land"))

        async def serve(request, response):
            print("served", name.rpartition("/")[2], flush=True)
            if loses and loses.pop():
                await Future()
            return callback(request, response)

        return super().create_service(kind, name, serve, callback_group=ReentrantCallbackGroup())


def accept(request, response):
    response.success, response.message = True, "done"
    return response


rclpy.init()
node = Forgetful(sys.argv[1], namespace="forgetful")
node.declare_parameter("speed", 1.0)
for name in ("arm", "land", "stop"):
    node.create_service(Trigger, name, accept)
print("ready", flush=True)
rclpy.spin(node)
"""
PATIENT = ("--timeout", 300)


@pytest.fixture
def start_node(start):
    def start_node(name="flight_manager"):
        node = start(sys.executable, "-c", FORGETFUL_NODE, name)
        node.wait_for("ready")
        return node

    return start_node


def served(node):
    return [line.split()[1] for line in node.output.splitlines() if line.startswith("served")]


def test_parameters_are_asked_for_again_and_set_once(start_node):
    node = start_node()
    assert ics("param", *PATIENT, "set", "/forgetful/flight_manager", "speed", 2).out == "Set.\n"
    assert served(node)[-2:] == ["list_parameters", "set_parameters_atomically"]
    assert served(node).count("set_parameters_atomically") == 1
    assert ics("param", *PATIENT, "get", "/forgetful/flight_manager", "speed").out == "2.0\n"


def test_stop_waits_for_nothing_and_is_sent_until_it_is_answered(start_node):
    node = start_node()
    assert ics("stop", "--namespace", "forgetful", *PATIENT).out == "done\n"
    assert set(served(node)) == {"stop"} and len(served(node)) >= 2


def test_arm_is_sent_once_when_the_node_has_shown_that_it_answers(start_node):
    node = start_node()
    assert ics("arm", "--namespace", "forgetful", *PATIENT).out == "done\n"
    *before, last = served(node)
    assert (set(before), last) == ({"list_parameters"}, "arm")


def test_a_renamed_node_still_takes_commands_and_a_lost_answer_is_reported(start_node):
    from ics_common.errors import RefusedError
    from ics_tools.ros.client import connect

    node = start_node("renamed")

    def unanswered():
        with connect(2.0) as client, pytest.raises(RefusedError) as error:
            client.trigger("forgetful/land")
        return "may still take effect" in str(error.value)

    wait_until(unanswered, "the request to be sent")
    node.wait_for("served land")
    assert served(node) == ["land"]

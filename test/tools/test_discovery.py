"""Nodes find each other under each launch's DDS settings, whatever has come and gone before."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support import TIMEOUT_S

from ics_tools.launching.plan import make_plan

# Once it has found the node named, it waits for a line, and then publishes or listens.
PEER = """
import sys, rclpy
from geometry_msgs.msg import PoseStamped
rclpy.init()
role, name, other = sys.argv[1:]
node = rclpy.create_node(name)
while other not in node.get_node_names():
    rclpy.spin_once(node, timeout_sec=0.02)
print("found", flush=True)
input()
if role == "listen":
    node.create_subscription(PoseStamped, "pose", lambda _: sys.exit(0), 10)
else:
    publisher = node.create_publisher(PoseStamped, "pose", 10)
    node.create_timer(0.05, lambda: (publisher.publish(PoseStamped()), print("sent", flush=True)))
rclpy.spin(node)
"""


@pytest.mark.parametrize(("kind", "arguments"), [("sim", {}), ("flight", {"emulate": "true"})])
@pytest.mark.slow
def test_a_publisher_that_dies_while_it_is_discovered_does_not_hide_the_next(ros, kind, arguments):
    from ics_tools.ros.transport import launch_variables

    environment = os.environ | launch_variables(make_plan(kind, arguments), os.environ)
    with ExitStack() as stack:

        def peer(*words):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", PEER, *words], env=environment, **pipes)
            )
            stack.callback(process.kill)
            return process

        listener, old = peer("listen", "listener", "old"), peer("publish", "old", "listener")
        assert [listener.stdout.readline(), old.stdout.readline()] == [b"found\n"] * 2
        listener.send_signal(signal.SIGSTOP)
        old.stdin.write(b"\n")
        assert old.stdout.readline() == b"sent\n"
        old.kill()
        old.wait()
        listener.send_signal(signal.SIGCONT)
        new = peer("publish", "new", "listener")
        new.stdin.write(b"\n")
        assert [new.stdout.readline() for _ in range(11)] == [b"found\n"] + [b"sent\n"] * 10
        listener.stdin.write(b"\n")
        assert listener.wait(TIMEOUT_S) == 0

"""Keep a simulation away from a real vehicle, whose topics and services have the same names."""

import time

from rclpy.qos import qos_profile_sensor_data

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.link_mark import is_link_marked
from ics_common.ros.wire import message_class
from ics_tools.launching.description import Plan
from ics_tools.ros.client import connect

DISCOVERY_S = 1.0
ANSWER_S = 2.0
"""How long to listen once a link has been discovered. One that was killed stays listed for a while, but is silent."""


def refuse_beside_a_link(plan: Plan) -> None:
    """Raises `RefusedError` if a plan that arms itself would share its namespace with a live link."""
    name = "/" + "/".join(filter(None, [plan.namespace, topics.LINK.name]))
    if plan.simulated and (is_link_marked(name) or hears_link(name, DISCOVERY_S)):
        raise RefusedError(
            f"A vehicle's link is publishing {name}. A simulation beside it would mix its sensors and commands with "
            "that vehicle's. Launch with another namespace:=, or in another ROS_DOMAIN_ID."
        )


def hears_link(name: str, discovery_s: float) -> bool:
    """This also finds a link on another computer, if discovery is quick enough."""
    heard: list[bytes] = []
    with connect(0.0) as client:
        node, start = client.node, time.monotonic()
        node.create_subscription(message_class(topics.LINK.type), name, heard.append, qos_profile_sensor_data, raw=True)
        while not heard and time.monotonic() - start < discovery_s + ANSWER_S * bool(node.count_publishers(name)):
            client.executor.spin_once(timeout_sec=0.05)
    return bool(heard)

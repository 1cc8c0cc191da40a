"""A driver's poses, for a command that is not a node."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.qos import qos_profile_sensor_data

from ics_common.driver_poses import driver_poses
from ics_common.ros.discovery import as_published, check_foreign_name
from ics_common.ros.wire import message_class
from ics_common.signals import Pose
from ics_tools.ros.client import connect


@contextmanager
def listen_to_poses(topic: str, body: str = "") -> Iterator[Callable[[], list[Pose]]]:
    """Yields a function that waits a moment for poses and returns them. Either may raise `InputError`."""
    poses: list[Pose | None] = []
    with connect(0.0) as client:
        node = client.node
        check_foreign_name(node, topic)

        def poll() -> list[Pose]:
            if not list(node.subscriptions) and (typed := as_published(node, driver_poses(topic, body))):
                kind, decode = message_class(typed.type), typed.decode
                node.create_subscription(kind, topic, lambda m: poses.append(decode(m)), qos_profile_sensor_data)
            poses.clear()
            client.executor.spin_once(timeout_sec=0.05)
            return [pose for pose in poses if pose]

        yield poll

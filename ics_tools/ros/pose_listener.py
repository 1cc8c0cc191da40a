"""A driver's poses, for a command that is not a node."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from geometry_msgs.msg import PoseStamped
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import qos_profile_sensor_data

from ics_common import topics
from ics_common.errors import InputError
from ics_common.signals import Pose
from ics_tools.ros.client import connect


@contextmanager
def listen_to_poses(topic: str) -> Iterator[Callable[[], list[Pose]]]:
    """Yields a function that waits a moment for poses and returns them."""
    poses: list[Pose] = []
    with connect(0.0) as client:
        try:
            client.node.create_subscription(
                PoseStamped, topic, lambda message: poses.append(topics.MOCAP.decode(message)), qos_profile_sensor_data
            )
        except InvalidTopicNameException:
            raise InputError(f"'{topic}' is not a ROS topic. Use letters, digits, _ and /.") from None

        def poll() -> list[Pose]:
            poses.clear()
            client.executor.spin_once(timeout_sec=0.05)
            return list(poses)

        yield poll

"""The `mocap` node."""

from geometry_msgs.msg import PoseStamped
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ics_bridge.mocap.input import MocapInput
from ics_bridge.mocap.optitrack import OptiTrack, parse_natnet
from ics_common import topics
from ics_common.errors import InputError
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import Level, Pose

ANY_DRIVER = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscriber hears both kinds of publisher."""


class MocapNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("mocap")
        self._topic = self.setting("mocap_topic", "", "A driver's PoseStamped topic.")
        uri = self.setting("natnet_uri", "", "natnet://HOST/BODY, to take poses from Motive in place of a topic.")
        if bool(self._topic) == bool(uri):
            raise InputError("mocap needs either mocap_topic or natnet_uri. Give one.")
        self._input = MocapInput(self.vehicle.mocap)
        self._publish = self.publisher(topics.MOCAP)
        self._passed = 0
        self._said = ""
        self._motive = OptiTrack(parse_natnet(uri)) if uri else None
        if self._motive:
            self.repeat(self._poll)
            return
        try:
            source = self.create_subscription(
                PoseStamped, self._topic, lambda message: self._relay(topics.MOCAP.decode(message)), ANY_DRIVER
            )
        except InvalidTopicNameException:
            raise InputError(f"mocap_topic '{self._topic}' is not a ROS name. Use letters, digits, _ and /.") from None
        if source.topic_name == self.resolve_topic_name(topics.MOCAP.name):
            raise InputError(f"mocap_topic is {source.topic_name}, this node's own output. Remap the driver's topic.")

    def status(self) -> tuple[Level, str, dict[str, str]]:
        new, self._passed = self._input.passed - self._passed, self._input.passed
        values = {"rate_hz": f"{new / self.clock_rate:.0f}", "zero_or_nan_poses": str(self._input.dropped)}
        text = "tracking" if new else self._motive.problem if self._motive else f"no sound pose on {self._topic}"
        if text != self._said:
            self._said = text
            self.get_logger().info(text)
        return Level.OK if new else Level.ERROR, text, values

    def close(self) -> None:
        if self._motive:
            self._motive.close()

    def _poll(self) -> None:
        assert self._motive is not None
        for pose in self._motive.poll():
            self._relay(pose)

    def _relay(self, reported: Pose) -> None:
        if pose := self._input.convert(reported, self.now()):
            self._publish(pose)


def main() -> None:
    run(MocapNode)


if __name__ == "__main__":
    main()

"""The `visualizer` node: the vehicle and its paths for RViz, and `/tf` where `tf2_ros` exists."""

from importlib.util import find_spec
from math import dist

from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.filters import Every
from ics_common.frames import Vector, add
from ics_common.messages import FlightInfo, body_frame
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.ros.wire import new_message
from ics_common.signals import FlightState, Odometry, Phase, Reference
from ics_controller.trajectories.base import FlightPath
from ics_controller.trajectories.load import load_path
from ics_tools import view
from ics_tools.bags.info import rebuild
from quad_sim.scenario import Scenario

TF_PERIOD = 0.02
MARKER_PERIOD = 0.05
PATH_PERIOD = 0.5


class VisualizerNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("visualizer")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._flown_publisher = self.create_publisher(Path, "view/flown_path", latched)
        self._planned_publisher = self.create_publisher(Path, "view/planned_path", latched)
        self._marker_publisher = self.create_publisher(MarkerArray, "view/vehicle", 1)
        self._broadcaster = None
        if find_spec("tf2_ros"):
            from tf2_ros import TransformBroadcaster

            self._broadcaster = TransformBroadcaster(self)
        self._frame = body_frame(self.get_namespace())
        self._tf_clock = Every(TF_PERIOD, self.vehicle.period)
        self._trail = view.Trail(new_message)
        self._trail_has_grown = False
        self._state = FlightState()
        self._odometry: Odometry | None = None
        self._reference: Reference | None = None
        self._hover: Reference | None = None
        self._planned_from: Vector | None = None
        self._path: FlightPath | None = None
        self._height = 0.0
        self.subscribe(topics.FLIGHT_INFO, self._on_info)
        self.subscribe(topics.FLIGHT_STATE, self._on_state)
        self.subscribe(topics.REFERENCE, self._on_reference)
        self.subscribe(topics.ODOM, self._on_odometry)
        self.every(MARKER_PERIOD, self._show_vehicle)
        self.every(PATH_PERIOD, self._show_paths)

    def _on_info(self, info: FlightInfo) -> None:
        try:
            if scenario := rebuild(Scenario, info.values, "scenario_file"):
                self._path, self._height = load_path(scenario.mission, self.vehicle), scenario.mission.height_m
        except (InputError, RefusedError) as error:
            self.get_logger().warning(f"Not showing the planned path. {error}")

    def _on_state(self, state: FlightState) -> None:
        self._state = state

    def _on_reference(self, reference: Reference) -> None:
        self._reference = reference
        if self._state.phase is Phase.HOVER:
            self._hover = reference
        elif self._state.phase is Phase.ARMED:
            self._hover = reference._replace(position=add(reference.position, (0.0, 0.0, self._height)))

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self._trail_has_grown |= self._trail.add(odometry.position)
        if self._broadcaster and self._tf_clock.due(odometry.t):
            self._broadcaster.sendTransform(view.transform_message(new_message, odometry, self._frame))

    def _show_vehicle(self) -> None:
        if self._odometry and self._marker_publisher.get_subscription_count():
            markers = view.vehicle_markers(new_message, self.vehicle, self._odometry, self._reference)
            self._marker_publisher.publish(markers)

    def _show_paths(self) -> None:
        if self._odometry and self._trail_has_grown and self._flown_publisher.get_subscription_count():
            self._trail_has_grown = False
            self._flown_publisher.publish(view.path_message(new_message, self._odometry.t, self._trail.poses))
        hover = self._hover
        if not (self._path and hover):
            return
        if self._planned_from is None or dist(hover.position, self._planned_from) > 0.01:
            self._planned_from = hover.position
            poses = [view.path_pose(new_message, point) for point in view.planned_points(self._path, hover)]
            self._planned_publisher.publish(view.path_message(new_message, hover.t, poses))


def main() -> None:
    run(lambda: [VisualizerNode()])


if __name__ == "__main__":
    main()

"""What RViz is shown: paths and a picture of the vehicle, as standard messages."""

from collections import deque
from collections.abc import Iterable
from math import dist, hypot
from typing import Any

from ics_common.frames import IDENTITY, Quaternion, Vector, add, rotate
from ics_common.messages import WORLD_FRAME, New, stamped, write_pose, write_vector
from ics_common.signals import Odometry, Reference
from ics_common.vehicle import Vehicle
from ics_controller.trajectories.base import FlightPath, Placed

TRAIL_POINTS = 600
TRAIL_SPACING = 0.04
PLAN_POINTS = 2000

_BLUE, _ORANGE, _GREY = (0.0, 0.45, 0.7), (0.84, 0.37, 0.0), (0.6, 0.6, 0.6)


class Trail:
    """The newest part of the path flown. Its poses are kept as messages, since making them is the costly part."""

    def __init__(self, new: New) -> None:
        self._new = new
        self._newest: Vector | None = None
        self.poses: deque[Any] = deque(maxlen=TRAIL_POINTS)

    def add(self, position: Vector) -> bool:
        """Returns whether the trail has grown."""
        grown = self._newest is None or dist(position, self._newest) >= TRAIL_SPACING
        if grown:
            self._newest = position
            self.poses.append(path_pose(self._new, position))
        return grown


def planned_points(path: FlightPath, hover: Reference) -> list[Vector]:
    """The mission's path where it will be flown, from the hover point."""
    placed = Placed(path, hover)
    steps = max(1, min(round(10 * placed.duration), PLAN_POINTS))
    return [hover.position, *(placed.sample(placed.duration * i / steps).position for i in range(steps + 1))]


def path_pose(new: New, position: Vector) -> Any:
    pose = stamped(new, "geometry_msgs/msg/PoseStamped", 0.0, WORLD_FRAME)
    write_pose(pose.pose, position, IDENTITY)
    return pose


def path_message(new: New, t: float, poses: Iterable[Any]) -> Any:
    message = stamped(new, "nav_msgs/msg/Path", t, WORLD_FRAME)
    message.poses = list(poses)
    return message


def vehicle_markers(new: New, vehicle: Vehicle, odometry: Odometry, reference: Reference | None) -> Any:
    """Arms, rotors (the front ones orange) and a ball at the reference. All are in the world frame: none needs /tf."""
    markers: list[Any] = []

    def marker(shape: str, position: Vector, attitude: Quaternion, size: Vector, colour: Vector) -> Any:
        made = stamped(new, "visualization_msgs/msg/Marker", odometry.t, WORLD_FRAME)
        made.ns, made.id, made.type = vehicle.name, len(markers), getattr(made, shape)
        write_pose(made.pose, position, attitude)
        write_vector(made.scale, size)
        made.color.r, made.color.g, made.color.b, made.color.a = *colour, 1.0
        markers.append(made)
        return made

    hubs = [(*rotor.position_m, 0.0) for rotor in vehicle.rotors]
    arm = max(hypot(*hub) for hub in hubs)
    disc = 0.8 * min(dist(a, b) for a in hubs for b in hubs if a != b)
    front = max(hub[0] for hub in hubs)
    arms = marker("LINE_LIST", odometry.position, odometry.attitude, (0.08 * arm, 0.0, 0.0), _GREY)
    arms.points = [new("geometry_msgs/msg/Point") for _ in range(2 * len(hubs))]
    for hub, end in zip(hubs, arms.points[1::2]):
        write_vector(end, hub)
        centre = add(odometry.position, rotate(odometry.attitude, hub))
        marker("CYLINDER", centre, odometry.attitude, (disc, disc, 0.04 * arm), _ORANGE if hub[0] == front else _BLUE)
    if reference:
        marker("SPHERE", reference.position, IDENTITY, (0.25 * arm, 0.25 * arm, 0.25 * arm), _GREY)
    message = new("visualization_msgs/msg/MarkerArray")
    message.markers = markers
    return message


def transform_message(new: New, odometry: Odometry, child_frame: str) -> Any:
    message = stamped(new, "geometry_msgs/msg/TransformStamped", odometry.t, WORLD_FRAME)
    message.child_frame_id = child_frame
    write_vector(message.transform.translation, odometry.position)
    q = message.transform.rotation
    q.x, q.y, q.z, q.w = odometry.attitude
    return message

"""Between the pose that motion capture reports for the markers and the vehicle's own."""

from math import radians

from ics_common.frames import add, conjugate, from_euler, multiply, normalize, rotate
from ics_common.signals import Pose
from ics_common.vehicle import MocapSpec


class Markers:
    """A Y-up system's (x, y, z) is our (x, −z, y), for the room and for the tracked body alike."""

    def __init__(self, spec: MocapSpec) -> None:
        roll, pitch, yaw = map(radians, spec.marker_rotation_deg)
        self.rotation = from_euler((roll, pitch, yaw))
        self._offset, self._y_up = spec.marker_offset_m, spec.up_axis == "y"

    def to_vehicle(self, reported: Pose) -> Pose:
        t, position, q = reported
        if self._y_up:
            position, q = (position[0], -position[2], position[1]), (q[0], -q[2], q[1], q[3])
        attitude = multiply(normalize(q), conjugate(self.rotation))
        return Pose(t, add(position, rotate(attitude, self._offset), -1.0), attitude)

    def to_reported(self, vehicle: Pose) -> Pose:
        """A pose that is not sound is reported as it is."""
        if not vehicle.sound:
            return vehicle
        position = add(vehicle.position, rotate(vehicle.attitude, self._offset))
        q = multiply(vehicle.attitude, self.rotation)
        if self._y_up:
            position, q = (position[0], position[2], -position[1]), (q[0], q[2], -q[1], q[3])
        return Pose(vehicle.t, position, q)

"""What a trajectory is."""

from math import tau
from typing import Protocol

from ics_common.errors import RefusedError
from ics_common.frames import ZERO, Vector, add
from ics_common.signals import Reference
from ics_common.vehicle import Limits

FLOOR_CLEARANCE = 0.1
"""A path stays this far above the floor, in metres."""


class Trajectory(Protocol):
    @property
    def duration(self) -> float: ...

    def sample(self, t: float) -> Reference:
        """The reference t seconds after the start, for t in 0..duration."""
        ...


class FlightPath(Trajectory, Protocol):
    """A mission's path, which has yet to be placed in the room."""

    @property
    def relative_position(self) -> bool:
        """Whether positions count from the hover point."""
        ...

    @property
    def relative_yaw(self) -> bool:
        """Whether headings count from the heading at the hover point."""
        ...

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        """The lowest and the highest corner of a box around the path."""
        ...


def require_room(path: FlightPath, hover: Reference, floor: float, limits: Limits) -> None:
    """Raise `RefusedError` if the path, flown from `hover`, would leave the geofence or come near the floor."""
    low, high = (add(corner, hover.position if path.relative_position else ZERO) for corner in path.bounds)
    cure = "Move the vehicle with goal_pose first." if path.relative_position else "Move the path."
    for axis, least, most, fence_low, fence_high in zip("xyz", low, high, limits.geofence_min_m, limits.geofence_max_m):
        if not fence_low <= least <= most <= fence_high:
            reach = most if fence_low <= least else least
            raise RefusedError(f"From here the path would reach {axis} = {reach:.2f} m, outside the geofence. {cure}")
    if low[2] < floor + FLOOR_CLEARANCE - 1e-6:
        raise RefusedError(f"From here the path would come within {FLOOR_CLEARANCE:g} m of the floor. {cure}")


class Placed:
    """A path in the room's frame, for a vehicle that hovers at `hover`. Its heading starts the short way round."""

    def __init__(self, path: FlightPath, hover: Reference) -> None:
        self._path = path
        self._shift = hover.position if path.relative_position else ZERO
        self._turn = hover.yaw if path.relative_yaw else tau * round((hover.yaw - path.sample(0.0).yaw) / tau)

    @property
    def duration(self) -> float:
        return self._path.duration

    def sample(self, t: float) -> Reference:
        t, position, v, a, j, s, yaw, yaw_rate, yaw_acceleration = self._path.sample(t)
        return Reference(t, add(position, self._shift), v, a, j, s, yaw + self._turn, yaw_rate, yaw_acceleration)

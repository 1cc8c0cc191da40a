"""What a trajectory is."""

from math import tau
from typing import Protocol

from ics_common.frames import ZERO, add
from ics_common.signals import Reference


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
        point = self._path.sample(t)
        return point._replace(position=add(point.position, self._shift), yaw=point.yaw + self._turn)

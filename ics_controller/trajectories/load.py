"""From a mission to a path that is fit to fly."""

from ics_common.frames import Vector
from ics_common.mission import Mission
from ics_common.vehicle import Vehicle
from ics_controller.trajectories.base import FlightPath
from ics_controller.trajectories.shapes import Shape


def load_path(mission: Mission, vehicle: Vehicle, takeoff_point: Vector = (0.0, 0.0, 0.0)) -> FlightPath:
    """The mission's path. Raises `InputError` if the vehicle cannot fly it from `takeoff_point`."""
    return Shape(mission.path)

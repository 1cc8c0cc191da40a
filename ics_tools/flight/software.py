"""The flight software's parts, and the runner that joins them without ROS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ics_common import topics
from ics_common.graph import Graph
from ics_common.mission import Mission
from ics_common.options import EstimatorOptions
from ics_common.part import Context, Part
from ics_common.topics import Topic
from ics_controller.mission.part import ManagerPart
from ics_controller.part import AttitudePart, ControllerPart, PositionPart
from ics_controller.trajectories.base import FlightPath
from ics_controller.tuning import Tuning
from ics_estimator.part import EstimatorPart, FusionPart
from ics_tools.flight.setup import FlightSetup

Listener = Callable[[Topic[Any], Any], None]

FLIGHT_SOFTWARE: tuple[type[Part], ...] = (FusionPart, PositionPart, AttitudePart, EstimatorPart, ManagerPart)
"""In the order in which they step. Every runner takes its parts from here."""


class FlightSoftware:
    """Those parts in one process, joined to `others`. Add any listeners to `graph`, and then call `start`.

    Args:
        placed: the vehicle starts where the scenario says, so the path can be checked against the room at once.
    """

    def __init__(
        self, setup: FlightSetup, context: Context, others: Sequence[Part] = (), auto: bool = True, placed: bool = True
    ) -> None:
        loaded = {
            Tuning: setup.tuning,
            EstimatorOptions: setup.tuning.estimator,
            Mission: setup.scenario.mission,
            FlightPath: setup.load_path(placed),
        }
        context = replace(context, values={"auto": auto, "auto_arm": auto}, loaded=loaded)
        self.graph = graph = Graph([*(kind(context) for kind in FLIGHT_SOFTWARE), *others])
        self.fusion = graph.part(FusionPart).fusion
        self.estimator = graph.part(EstimatorPart).estimator
        self.position = graph.part(PositionPart).controller
        self.attitude = graph.part(AttitudePart).controller.attitude
        self.manager = graph.part(ManagerPart).manager
        self.tuners = {part.NAME: part.tuner for part in graph.parts if isinstance(part, ControllerPart)}

    def start(self, listener: Listener | None = None) -> None:
        """`listener` is given each topic and signal that a recording would hold."""
        if listener:
            for topic in topics.ALL:
                self.graph.tap(topic, partial(listener, topic))
        for part in self.graph.parts:
            part.start()

    def set_parameters(self, node: str, values: Mapping[str, object]) -> str:
        """As an atomic `ros2 param set`. Returns a warning or "", and raises `RefusedError`."""
        return next(part for part in self.graph.parts if node == part.NAME).change(dict(values))

"""What the cockpit knows of one vehicle. ROS's thread writes it, and the server's reads it."""

import time
from collections import deque
from contextlib import suppress
from itertools import count
from math import degrees, inf
from typing import Any, NamedTuple

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.frames import Vector, heading, subtract, wrap
from ics_common.messages import FlightInfo
from ics_common.options import OPTIONS
from ics_common.signals import Event, Odometry, Phase
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle
from ics_controller.trajectories.base import FlightPath
from ics_controller.trajectories.load import load_path
from ics_controller.tuning import Tuning
from ics_tools.bags.info import rebuild
from ics_tools.view import planned_points
from quad_sim.scenario import Scenario

SAMPLE_PERIOD_S = 0.04
WINDOW_S = 20.0
MAX_EVENTS = 60
STALE_S = 1.0
RESTART_S = 3.0
"""When time goes back, the events of this many real seconds before belong to the new launch."""


class Sample(NamedTuple):
    number: int
    t: float
    reference_t: float
    position: Vector
    heading: float
    error: tuple[float, float, float, float]
    """In x, y, z and yaw."""
    motors: tuple[float, ...]
    mass: float | None
    force: Vector | None


class Telemetry:
    """Keeps the newest signal of each topic, and a short history."""

    TOPICS: tuple[Topic[Any], ...] = (
        *(topics.FLIGHT_STATE, topics.ODOM, topics.REFERENCE, topics.MOTORS, topics.INERTIA, topics.DISTURBANCE),
        *(topics.BATTERY, topics.LINK, topics.FUSION_STATUS, topics.EVENTS, topics.FLIGHT_INFO),
        *topics.GAINS.values(),
    )

    def __init__(self) -> None:
        self.newest: dict[Topic[Any], Any] = {}
        self.samples: deque[Sample] = deque(maxlen=round(WINDOW_S / SAMPLE_PERIOD_S))
        self.events: deque[tuple[int, float, Event]] = deque(maxlen=MAX_EVENTS)
        """Each with its number and the real time at which it came."""
        self.arming_refused = ""
        self.vehicle: Vehicle | None = None
        self.tuning = Tuning()
        self.revision = 0
        """Counts the changes of the vehicle, the gains and the planned path."""
        self._arrived: dict[Topic[Any], float] = {}
        self._numbers = count(1)
        self._path: FlightPath | None = None
        self._height = 0.0
        self._hover: Any = None

    @property
    def knows_gains(self) -> bool:
        return self.vehicle is not None and all(topics.GAINS[node] in self.newest for node in OPTIONS)

    def take(self, topic: Topic[Any], signal: Any) -> None:
        self.newest[topic], self._arrived[topic] = signal, time.monotonic()
        if topic is topics.ODOM:
            self._sample(signal)
        elif topic is topics.EVENTS:
            self.events.append((next(self._numbers), time.monotonic(), signal))
        elif topic is topics.FLIGHT_INFO:
            self._take_info(signal)
        elif topic is topics.FLIGHT_STATE:
            self._place_path(signal.phase)
        elif topic.latched:
            self.tuning = self.tuning.with_published(topic.name.rpartition("/")[2], signal.values)
            self.revision += 1

    def fresh(self, topic: Topic[Any]) -> Any:
        """The newest signal, or `None` if that is stale."""
        return self.newest[topic] if self.age(topic) < STALE_S else None

    def age(self, topic: Topic[Any]) -> float:
        return time.monotonic() - self._arrived.get(topic, -inf)

    def planned_path(self) -> list[Vector]:
        return planned_points(self._path, self._hover) if self._path and self._hover else []

    def status(self) -> dict[str, Any]:
        state, battery = self.fresh(topics.FLIGHT_STATE), self.fresh(topics.BATTERY)
        link, fusion = self.fresh(topics.LINK), self.fresh(topics.FUSION_STATUS)
        return {
            "age_s": max(self.age(topics.FLIGHT_STATE), self.age(topics.ODOM)),
            "phase": state and state.phase.value,
            "failsafe": state and state.failsafe,
            "arming_refused": self.arming_refused if state and state.phase in (Phase.DISARMED, Phase.STOPPED) else "",
            "battery_v": battery and battery.voltage,
            "battery_low_v": self.vehicle and self.vehicle.battery.low_v,
            "has_link": topics.LINK in self.newest,
            "link": link and link.connected and {"delay_ms": 1e3 * link.delay, "loss_percent": 100.0 * link.loss},
            "pose_age_ms": fusion and 1e3 * fusion.pose_age,
        }

    def _sample(self, odometry: Odometry) -> None:
        t, samples = odometry.t, self.samples
        if samples and t < samples[-1].t - STALE_S:  # The launch has been started again.
            samples.clear()
            recent = [entry for entry in self.events if entry[1] > time.monotonic() - RESTART_S]
            self.events = deque(recent, MAX_EVENTS)
        reference = self.fresh(topics.REFERENCE)
        if reference is None or (samples and t < samples[-1].t + 0.9 * SAMPLE_PERIOD_S):
            return
        wanted, yaw = reference.at(t), heading(odometry.attitude)
        error = (*subtract(odometry.position, wanted.position), wrap(yaw - wanted.yaw))
        motors, inertia = self.fresh(topics.MOTORS), self.fresh(topics.INERTIA)
        disturbance = self.fresh(topics.DISTURBANCE)
        estimates = inertia and inertia.mass, disturbance and disturbance.force
        place = odometry.position, degrees(yaw)
        samples.append(
            Sample(next(self._numbers), t, reference.t, *place, error, motors[1] if motors else (), *estimates)
        )

    def _take_info(self, info: FlightInfo) -> None:
        self._path = self._hover = None
        with suppress(InputError, RefusedError):  # The path's file may be on another computer.
            self.vehicle = vehicle = rebuild(Vehicle, info.values, "vehicle_file")
            if vehicle and (scenario := rebuild(Scenario, info.values, "scenario_file")):
                self._path, self._height = load_path(scenario.mission, vehicle), scenario.mission.height_m
        self.revision += 1

    def _place_path(self, phase: Phase) -> None:
        """The mission's path starts from the hover point, which is known on the floor and in a hover."""
        reference = self.newest.get(topics.REFERENCE)
        if reference is None or phase not in (Phase.DISARMED, Phase.ARMED, Phase.HOVER) or any(reference.velocity):
            return
        x, y, z = reference.position
        hover = reference._replace(position=(x, y, z if phase is Phase.HOVER else z + self._height))
        if self._hover is None or max(map(abs, subtract(hover.position, self._hover.position))) > 0.02:
            self._hover = hover
            self.revision += 1

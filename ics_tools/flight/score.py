"""How a flight went. One scorer serves a flight in one process, a flight over ROS and a bag."""

from bisect import bisect
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from math import degrees, inf
from typing import Any

from ics_common import topics
from ics_common.bounds import at_bound
from ics_common.frames import GRAVITY, ZERO, Vector, heading, subtract, wrap
from ics_common.signals import FLYING, TIME_TOLERANCE, Event, FlightState, Inertia, Odometry, Phase, Reference
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle

SCORED = FLYING - {Phase.TOUCHDOWN}
_BRIDGE_OUTCOMES = {"bridge/landed": "failsafe", "bridge/cut": "stopped", "bridge/left": "incomplete"}
"""The bridge has the last word, since the flight manager may be dead by then."""
STALE = 0.1
"""A sample whose newest reference is older than this, in seconds, is not scored."""
CLEAR_ARMS = 3.0
"""This many arm lengths above the floor, ground effect adds under 1% to the thrust."""
CLEAR_SHARE = 0.8
"""A flight that stays lower counts as clear of the floor above this share of its greatest height."""


@dataclass(frozen=True)
class Summary:
    outcome: str
    """`landed`, `failsafe` (landed early), `stopped` (motors cut), `crashed`, `not_flown` or `incomplete`."""
    duration_s: float
    mae_m: Vector
    max_error_m: Vector
    mae_yaw_deg: float
    mass_kg: float | None
    """With `com_m` and `inertia_kg_m2`, the last estimate from clear of the floor."""
    com_m: Vector | None
    inertia_kg_m2: Vector | None
    touchdown_speed_m_s: float | None
    """The hardest contact with the floor. Only a simulator knows it."""
    failsafes: list[dict[str, Any]] = field(default_factory=list)
    """The `name`, `time_s` after the first take-off and `message` of each."""
    at_bound: list[str] = field(default_factory=list)
    """Which of `mass_kg`, `com_m` and `inertia_kg_m2` rest on one of the estimator's bounds."""
    hover_command: float | None = None
    """Behind an autopilot, the command that the estimated mass stands for. There is then no `com_m` or inertia."""
    notes: list[str] = field(default_factory=list)
    """What was measured and corrected in flight, and belongs in the vehicle file."""

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "hover_command" or value is not None}


class Scorer:
    """Scores the true state, or the estimate where there is none, from the climb to the end of the landing.

    Each stream must come in time order, but one may run ahead of another.

    Args:
        vehicle: without it, no estimate is flagged, and the last one made in the air is given.
        clear_of_floor: false gives that last estimate too, as the first release did.
    """

    def __init__(self, vehicle: Vehicle | None = None, clear_of_floor: bool = True) -> None:
        self._vehicle = vehicle
        self._clearance = CLEAR_ARMS * vehicle.arm_length if vehicle and clear_of_floor else 0.0
        self._lowest, self._highest, self._sample_time = inf, -inf, -inf
        self._clearings: list[float] = []
        """When the vehicle rose clear of the floor and came near it again, in turn."""
        self._states: deque[FlightState] = deque()
        self._references: deque[Reference] = deque()
        self._samples: deque[Odometry] = deque()
        self._estimates: deque[Inertia] = deque()
        self._crossings: list[float] = []
        """When the vehicle left the floor and met it again, in turn."""
        self._state = FlightState()
        self._reference: Reference | None = None
        self._inertia: Inertia | None = None
        self._events: list[Event] = []
        self._sums, self._worst = [0.0] * 4, [0.0] * 3
        self._count = 0
        self._bridge_outcome = ""
        self._duration = 0.0
        self._first_takeoff = 0.0
        self._landed: FlightState | None = None
        """The end of the newest flight, unless the vehicle has been armed since. A later `stop` is no part of it."""
        self.newest_state = FlightState()

    @property
    def finished(self) -> bool:
        """Whether the motors are off after a flight or a failsafe."""
        state = self.newest_state
        if self._bridge_outcome:
            return self._bridge_outcome != "incomplete"  # An autopilot or a pilot may still be flying.
        return state.phase is Phase.STOPPED or (
            state.phase is Phase.DISARMED and bool(state.takeoff_time or state.failsafe)
        )

    def inputs(self, scored: Topic[Odometry]) -> list[tuple[Topic[Any], Callable[[Any], None]]]:
        """The topics that it needs, each with the method that takes it."""
        return [
            (topics.EVENTS, self.add_event),
            (topics.INERTIA, self.add_inertia),
            (topics.REFERENCE, self.add_reference),
            (topics.FLIGHT_STATE, self.add_state),
            (scored, self.add_sample),
        ]

    def add_state(self, state: FlightState) -> None:
        if state.airborne != self.newest_state.airborne:
            self._crossings.append(state.t - TIME_TOLERANCE)
        if state.phase is Phase.DISARMED and self.newest_state.phase in FLYING:
            self._landed = state
        elif state.phase not in (Phase.DISARMED, Phase.STOPPED):
            self._landed = None
        self.newest_state = state
        self._first_takeoff = self._first_takeoff or state.takeoff_time
        self._states.append(state)
        self._drain(settled_only=True)

    def add_reference(self, reference: Reference) -> None:
        self._references.append(reference)

    def add_sample(self, sample: Odometry) -> None:
        self._samples.append(sample)
        self._sample_time, z = sample.t, sample.position[2]
        if z < self._lowest:
            self._lowest = z
        if z > self._highest:
            self._highest = z
        height = z - self._lowest
        clear = height >= self._clearance or height >= CLEAR_SHARE * (self._highest - self._lowest)
        if clear != len(self._clearings) % 2:
            self._clearings.append(sample.t - TIME_TOLERANCE)

    def add_inertia(self, inertia: Inertia) -> None:
        self._estimates.append(inertia)
        self._settle_estimates()

    def add_event(self, event: Event) -> None:
        if event.name in ("touchdown", "crash") or event.name.startswith(("failsafe/", "note/")):
            self._events.append(event)
        elif self._bridge_outcome != "stopped":
            self._bridge_outcome = _BRIDGE_OUTCOMES.get(event.name, self._bridge_outcome)

    def summary(self) -> Summary:
        self._drain(settled_only=False)
        self._settle_estimates()
        x, y, z, yaw = (total / max(self._count, 1) for total in self._sums)
        inertia, worst = self._inertia, self._worst
        contacts = [event.value for event in self._events if event.name in ("touchdown", "crash")]
        failsafes = [
            {
                "name": e.name.removeprefix("failsafe/"),
                "time_s": round(e.t - (self._first_takeoff or e.t), 3),
                "message": e.message,
            }
            for e in sorted(self._events)
            if e.name.startswith("failsafe/") and not (self._landed and e.name == "failsafe/stop")
        ]
        autopiloted = self._vehicle if self._vehicle and self._vehicle.onboard else None
        return Summary(
            self._outcome(),
            round(self._duration, 3),
            (x, y, z),
            (worst[0], worst[1], worst[2]) if self._count else ZERO,
            degrees(yaw),
            inertia.mass if inertia else None,
            inertia.com if inertia and not autopiloted else None,
            inertia.moments if inertia and not autopiloted else None,
            max(contacts, default=None),
            failsafes,
            at_bound(self._vehicle, inertia) if self._vehicle and inertia else [],
            autopiloted.thrust_command(inertia.mass * GRAVITY) if autopiloted and inertia else None,
            [event.message for event in self._events if event.name.startswith("note/")],
        )

    def _outcome(self) -> str:
        state = self.newest_state
        if any(event.name == "crash" for event in self._events):
            return "crashed"
        if not state.takeoff_time:
            return "not_flown"
        if self._landed:
            return "failsafe" if self._landed.failsafe else "landed"
        if self._bridge_outcome:
            return self._bridge_outcome
        if state.phase is Phase.STOPPED:
            return "stopped"
        if state.phase in FLYING:
            return "incomplete"
        return "failsafe" if state.failsafe else "landed"

    def _settle_estimates(self) -> None:
        """Keep the newest estimate that is known to have been made in the air, clear of the floor."""
        estimates, known = self._estimates, self.newest_state.t
        if self._clearance:
            known = min(known, self._sample_time)
        while estimates and estimates[0].t < known - TIME_TOLERANCE:
            estimate = estimates.popleft()
            if bisect(self._crossings, estimate.t) % 2 and bisect(self._clearings, estimate.t) % 2:
                self._inertia = estimate

    def _drain(self, settled_only: bool) -> None:
        """Score the samples for which nothing older can still arrive."""
        samples, states, references = self._samples, self._states, self._references
        while samples:
            t = samples[0].t + TIME_TOLERANCE
            if settled_only and not (states and references and min(states[-1].t, references[-1].t) > t):
                return
            while references and references[0].t <= t:
                self._reference = references.popleft()
            while states and states[0].t <= t:
                previous, self._state = self._state, states.popleft()
                if previous.phase in SCORED:
                    self._duration += self._state.t - previous.t
            self._score(samples.popleft())

    def _score(self, sample: Odometry) -> None:
        reference = self._reference
        if self._state.phase not in SCORED or reference is None or (age := sample.t - reference.t) > STALE:
            return
        if age > TIME_TOLERANCE:
            reference = reference.at(sample.t)
        sums, worst = self._sums, self._worst
        for axis, error in enumerate(map(abs, subtract(sample.position, reference.position))):
            sums[axis] += error
            if error > worst[axis]:
                worst[axis] = error
        sums[3] += abs(wrap(heading(sample.attitude) - reference.yaw))
        self._count += 1

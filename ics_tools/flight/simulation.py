"""A whole simulated flight in one process, without ROS."""

from collections.abc import Callable
from typing import Any

from ics_common import topics
from ics_common.filters import Every
from ics_common.topics import Topic
from ics_controller.analysis.margins import check_stability
from ics_tools.flight.autopilot import Autopilot, Publish
from ics_tools.flight.score import Scorer, Summary
from ics_tools.flight.setup import FlightSetup
from quad_sim.simulator import TRUTH_PERIOD, Simulator

OVERTIME = 120.0
"""A flight that lasts this much longer than its mission, in seconds, is given up."""


class Flight:
    """Raises `RefusedError` if the gains fail the stability gate.

    Args:
        listener: called with each topic and signal that the nodes would publish.
        auto: fly the scenario. Otherwise command `autopilot.manager` between steps.
        emulate: fly through the bridge and the emulator, as a scenario with faults always does.
    """

    def __init__(
        self, setup: FlightSetup, listener: Publish | None = None, auto: bool = True, emulate: bool = False
    ) -> None:
        self.warning = check_stability(setup.vehicle, setup.tuning)
        self._listener = listener
        self._truth_clock = Every(TRUTH_PERIOD, setup.vehicle.period)
        self._off = (0.0,) * len(setup.vehicle.rotors)
        self.scorer = Scorer()
        self._scored: dict[Topic[Any], Callable[[Any], None]] = {
            topics.GROUND_TRUTH: self.scorer.add_sample,
            topics.REFERENCE: self.scorer.add_reference,
            topics.FLIGHT_STATE: self.scorer.add_state,
            topics.INERTIA: self.scorer.add_inertia,
            topics.EVENTS: self.scorer.add_event,
        }
        self.simulator = Simulator(setup.vehicle, setup.scenario, setup.seed)
        self.rehearsal = None
        if emulate or setup.scenario.faults:
            from ics_tools.flight.rehearsal import Rehearsal  # Here, so that a plain flight starts sooner.

            self.rehearsal = Rehearsal(setup, self.simulator, self._publish, auto)
        self.autopilot = self.rehearsal.autopilot if self.rehearsal else Autopilot(setup, self._publish, auto)
        self.autopilot.publishes_terms = listener is not None
        mission = setup.scenario.mission
        self.planned_duration = (
            mission.idle_s + mission.climb_s + self.autopilot.manager.path.duration + mission.landing_s
        )

    @property
    def time(self) -> float:
        """Seconds since the latest climb began; negative before the first."""
        takeoff = self.autopilot.manager.state.takeoff_time
        return self.simulator.t - takeoff if takeoff else -1.0

    @property
    def finished(self) -> bool:
        return self.scorer.finished and self.simulator.on_floor

    def step(self) -> None:
        """One control period."""
        simulator, autopilot = self.simulator, self.autopilot
        if self._truth_clock.due(simulator.t):
            self._publish(topics.GROUND_TRUTH, simulator.truth)
        if self.rehearsal:
            self.rehearsal.step()
            simulator.set_takeoff_time(autopilot.manager.state.takeoff_time)
        else:
            poses, battery, imu = simulator.readings
            for pose in poses:
                autopilot.add_pose(pose)
            if battery:
                autopilot.add_battery(battery)
            motors = autopilot.add_imu(imu)
            simulator.set_takeoff_time(autopilot.manager.state.takeoff_time)
            simulator.step(motors.commands if motors else self._off)
        while simulator.events:
            self._publish(topics.EVENTS, simulator.events.pop(0))

    def run(self, progress: Callable[[float], None] | None = None) -> Summary:
        """Fly to the end. `progress` is given `time` about once a simulated second."""
        deadline = self.simulator.t + self.planned_duration + OVERTIME
        report_time = self.simulator.t
        simulator = self.simulator
        while not (simulator.on_floor and self.finished) and simulator.t < deadline:
            self.step()
            if progress and simulator.t >= report_time:
                report_time += 1.0
                progress(self.time)
        return self.scorer.summary()

    def _publish(self, topic: Topic[Any], signal: Any) -> None:
        if topic in self._scored:
            self._scored[topic](signal)
        if self._listener:
            self._listener(topic, signal)

"""A whole simulated flight in one process, without ROS."""

from collections.abc import Callable

from ics_common import topics
from ics_common.part import Context
from ics_controller.analysis.margins import check_stability
from ics_tools.flight.score import Scorer, Summary
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.software import FlightSoftware, Listener
from quad_sim.part import SimulatorPart
from quad_sim.simulator import Simulator

OVERTIME = 120.0
"""A flight that lasts this much longer than its mission, in seconds, is given up."""


class Flight:
    """Raises `RefusedError` if the gains fail the stability gate.

    Args:
        listener: called with each topic and signal that the nodes would publish.
        auto: fly the scenario. Otherwise command `autopilot.manager` between steps.
        emulate: fly through the bridge and the emulator, as a scenario with faults always does.
        firmware_uri: the MAVLink port of a PX4 or ArduPilot SITL, to fly in place of the emulator's stand-in.
    """

    def __init__(
        self,
        setup: FlightSetup,
        listener: Listener | None = None,
        auto: bool = True,
        emulate: bool = False,
        firmware_uri: str = "",
    ) -> None:
        self.warning = f"{check_stability(setup.vehicle, setup.tuning)} {setup.remark}".strip()
        self.simulator = simulator = Simulator(setup.vehicle, setup.scenario, setup.seed, setup.world)
        self.rehearsal = None
        if emulate or firmware_uri or setup.scenario.faults:
            from ics_tools.flight.rehearsal import Rehearsal  # Here, so that a plain flight starts sooner.

            self.rehearsal = Rehearsal(setup, simulator, auto, firmware_uri)
            self.autopilot = self.rehearsal.software
        else:
            context = Context(
                setup.vehicle,
                lambda: simulator.t,
                lockstep=True,
                level=setup.vehicle.level,
                loaded={Simulator: simulator},
            )
            self._world = SimulatorPart(context)
            self.autopilot = FlightSoftware(setup, context, [self._world], auto)
        self.scorer = Scorer(setup.vehicle)
        for topic, take in self.scorer.inputs(topics.GROUND_TRUTH):
            self.autopilot.graph.tap(topic, take)
        self.autopilot.start(listener)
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
        if self.rehearsal:
            self.rehearsal.step()
            return
        world = self._world
        world.tick()
        self.autopilot.graph.run()
        if not world.sample_ready:  # There is no estimate yet, so nobody has answered.
            world.step_disarmed()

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

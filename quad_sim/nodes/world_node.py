"""What the simulator's node and the emulator's share."""

from ics_common import topics
from ics_common.filters import Every
from ics_common.ros.node import FlightNode
from quad_sim.scenario import load_scenario
from quad_sim.simulator import TRUTH_PERIOD, Simulator


class WorldNode(FlightNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        scenario = load_scenario(self.setting("scenario", "figure_eight", "A shipped scenario's name, or a file."))
        self.seed = self.setting("seed", 0, "Seeds the sensors' noise and bias.", (0, 2**31 - 1))
        listeners = self.setting("wait_for", "", "Nodes that must listen to ground_truth first, with commas between.")
        self._listeners = set(filter(None, listeners.split(",")))
        self.simulator = Simulator(self.vehicle, scenario, self.seed)
        self._truth_clock = Every(TRUTH_PERIOD, self.vehicle.period)
        self._publish_truth = self.publisher(topics.GROUND_TRUTH)
        self.enable_events()
        self._started = False
        self._start_timer = self.create_timer(0.05, self._start_when_heard)

    def start(self) -> None:
        """Called once, when every node in `wait_for` listens."""

    def publish_truth(self, shift: float = 0.0) -> None:
        """Publish the true state when it is due, and the simulator's events, with `shift` added to the stamps."""
        simulator = self.simulator
        self.announce([event._replace(t=event.t + shift) for event in simulator.events])
        simulator.events.clear()
        if self._truth_clock.due(simulator.t):
            self._publish_truth(simulator.truth._replace(t=simulator.t + shift))

    def _start_when_heard(self) -> None:
        topic = self.resolve_topic_name(topics.GROUND_TRUTH.name)
        heard = {info.node_name for info in self.get_subscriptions_info_by_topic(topic)}
        if not self._started and self._listeners <= heard:
            self._started = True
            self._start_timer.cancel()
            self.start()

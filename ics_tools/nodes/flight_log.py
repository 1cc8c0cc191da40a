"""The `flight_log` node: it says at the start what is flown, and at the end how it went."""

import json
from pathlib import Path

from ics_common import topics
from ics_common.messages import FlightInfo
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import Odometry
from ics_tools.bags.info import flown_with
from ics_tools.flight.score import Scorer
from ics_tools.flight.summary import format_summary, write_summary
from ics_tools.launching.recording import BACKLOG
from quad_sim.floor import lies_still
from quad_sim.simulator import START_TIME

COLLECT_PERIOD = 0.1


class FlightLogNode(FlightNode):
    """It has its own process even in a composed launch, so that it can report how the others ended."""

    def __init__(self) -> None:
        super().__init__("flight_log")
        self._info = json.loads(
            self.setting("flight_info", "{}", "What is flown, as a JSON object of texts, for the topic of that name.")
        )
        self._out = self.setting("out", "", "The folder for summary.json. Empty writes none.")
        self._auto = self.setting("auto", False, "Exit when the flight has ended, with status 0 if it landed.")
        self._has_truth = self.setting("ground_truth", True, "Score ground_truth. Otherwise score odom.")
        self._scorer = scorer = Scorer(self.vehicle)
        self._falling = False
        self._quiet_checks = 0
        self.publisher(topics.FLIGHT_INFO)(FlightInfo(self.now() if self.linked else START_TIME, self._info))
        scored = topics.GROUND_TRUTH if self._has_truth else topics.ODOM
        for topic, take in scorer.inputs(scored):
            self.subscribe(topic, self._on_sample if topic is scored else take, BACKLOG, wake=False)
        self.every(COLLECT_PERIOD, self._end_when_finished)

    def start(self) -> None:
        if self.linked:
            self.subscribe(topics.LINK, self.note_link, wake=False)

    def close(self) -> None:
        self.collect()
        summary = self._scorer.summary()
        if self._scorer.newest_state.takeoff_time or summary.failsafes:
            scenario, gain_set = self._info.get("scenario", "the flight"), flown_with(self._info)
            print(format_summary(summary, scenario, gain_set, self.vehicle.name), flush=True)
        if self._out:
            write_summary(summary, Path(self._out))

    def _on_sample(self, sample: Odometry) -> None:
        self._falling = self._has_truth and not lies_still(sample)
        self._scorer.add_sample(sample)

    def _end_when_finished(self) -> None:
        self.collect()
        # Waiting for a second check lets in the last messages of the other topics.
        self._quiet_checks = self._quiet_checks + 1 if self._scorer.finished and not self._falling else 0
        if self._auto and self._quiet_checks > 1:
            self.exit_status = int(self._scorer.summary().outcome != "landed")


def main() -> None:
    run(lambda: [FlightLogNode()])


if __name__ == "__main__":
    main()

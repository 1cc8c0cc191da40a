"""From any driver's poses to the vehicle's pose, in our axes and on our clock."""

from ics_bridge.clock import ClockMap
from ics_common.markers import Markers
from ics_common.signals import Pose
from ics_common.vehicle import MocapSpec


class MocapInput:
    """Drivers stamp with the cameras' clock, with their own on arrival, or not at all. All three will do."""

    def __init__(self, spec: MocapSpec) -> None:
        self._markers, self._clock, self._delay = Markers(spec), ClockMap(steady=True), spec.delay_s
        self.passed = self.dropped = 0

    def convert(self, reported: Pose, now: float) -> Pose | None:
        # The marker offset would turn an all-zero pose into a believable one, so it must go here.
        if not reported.sound:
            self.dropped += 1
            return None
        self.passed += 1
        t = self._clock.map(reported.t or now, now, self._delay)
        return self._markers.to_vehicle(reported._replace(t=t))

"""The ways in which motion capture goes wrong."""

from collections import deque
from math import inf, nan, pi

from ics_common.frames import IDENTITY, ZERO, add, turn
from ics_common.signals import TIME_TOLERANCE, Pose
from quad_sim.faults import FaultScript


class FaultyMocap:
    def __init__(self, script: FaultScript) -> None:
        self._script = script
        self._last: Pose | None = None
        self._held: list[Pose] = []
        self._burst_time = -inf
        self._delayed: deque[tuple[float, Pose]] = deque()

    def spoil(self, poses: list[Pose], now: float) -> list[Pose]:
        """What arrives at `now`, in place of these poses."""
        poses = self._delay(self._bunch(poses), now)
        step = sum(fault.value for fault in self._script.active if fault.kind == "mocap_clock_step")
        return [pose._replace(t=pose.t + step) for pose in poses] if step else poses

    def _delay(self, poses: list[Pose], now: float) -> list[Pose]:
        """When a delay ends, the poses that it still holds are lost."""
        faults = [fault for fault in self._script.active if fault.kind == "mocap_delay"]
        if not faults:
            self._delayed.clear()
            return poses
        due = now + sum(fault.value for fault in faults)
        stamp_error = sum(fault.value for fault in faults if not fault.true_stamps)
        self._delayed += ((due, pose._replace(t=pose.t + stamp_error)) for pose in poses)
        arrived = []
        while self._delayed and self._delayed[0][0] <= now + TIME_TOLERANCE:
            arrived.append(self._delayed.popleft()[1])
        return arrived

    def _bunch(self, poses: list[Pose]) -> list[Pose]:
        if self._script.find("mocap_hidden"):
            return []
        self._held += map(self._spoilt, poses)
        if not poses or poses[-1].t - self._burst_time < self._script.value("mocap_burst"):
            return []
        released, self._held, self._burst_time = self._held, [], poses[-1].t
        if len(released) > len(poses):  # Stamped on arrival, all at once.
            return [pose._replace(t=poses[-1].t) for pose in released]
        return released

    def _spoilt(self, pose: Pose) -> Pose:
        find = self._script.find
        t, position, attitude = pose
        if find("mocap_zero"):
            return Pose(t, ZERO, IDENTITY)
        if find("mocap_nan"):
            return Pose(t, position, (nan, nan, nan, nan))
        if find("mocap_frozen") and self._last:
            return self._last._replace(t=t)
        if find("mocap_flipped"):
            attitude = turn(attitude, (0.0, 0.0, pi))
        if find("mocap_negated") and not (self._last and self._last.attitude[3] < 0.0):
            attitude = -attitude[0], -attitude[1], -attitude[2], -attitude[3]
        self._last = Pose(t, add(position, (self._script.value("mocap_jump"), 0.0, 0.0)), attitude)
        return self._last

"""Tell from the thrust in force on board whether the vehicle follows us."""

from collections import deque

FOREIGN_SAMPLES = 3
"""Of the last ten, this many with a thrust that we never sent mean that someone else has a say."""
OVERTAKEN_SETPOINTS = 8
"""Thrusts sent this long before the one in force are forgotten, or a pilot's might be taken for one of them."""


class ThrustWatch:
    def __init__(self) -> None:
        self.sent: deque[int] = deque(maxlen=200)
        self._foreign: deque[bool] = deque(maxlen=10)

    def is_overruled(self, thrust: int) -> bool:
        """Call it for each sample while we command. If the thrust is 0, it is the firmware that overrules us."""
        ours = thrust in self.sent
        self._foreign.append(not ours)
        self.forget_before(thrust)
        return not ours and sum(self._foreign) >= FOREIGN_SAMPLES

    def forget_before(self, thrust: int) -> None:
        """The vehicle has this thrust, so what we sent earlier is past, and a pilot's thrust must not pass for it."""
        for _ in range(self.sent.index(thrust) - OVERTAKEN_SETPOINTS if thrust in self.sent else 0):
            self.sent.popleft()

    def forgive(self) -> None:
        self._foreign.clear()

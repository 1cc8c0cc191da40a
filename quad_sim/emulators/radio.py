"""One direction of the wireless link, with its scripted faults."""

from heapq import heappop, heappush
from itertools import count

import numpy as np

from ics_common.signals import TIME_TOLERANCE
from quad_sim.faults import FaultScript

LATE = 0.03
"""The seconds by which a late packet is held back."""
STALL_PERIOD = 1.0


class Radio:
    def __init__(self, script: FaultScript, generator: np.random.Generator) -> None:
        self._script, self._generator = script, generator
        self._under_way: list[tuple[float, int, bytes]] = []
        self._order = count()

    def send(self, packet: bytes, t: float) -> None:
        script, draw = self._script, self._generator.random
        if script.find("link_down") or draw() < script.value("packet_loss"):
            return
        pieces = self._damaged(packet) if draw() < script.value("packet_damage") else [(0.0, packet)]
        t += max(script.value("link_stall") - t % STALL_PERIOD, 0.0)
        for delay, piece in pieces:
            heappush(self._under_way, (t + script.value("link_delay") + delay, next(self._order), piece))

    def arrivals(self, t: float) -> list[bytes]:
        arrived = []
        while self._under_way and self._under_way[0][0] <= t + TIME_TOLERANCE:
            arrived.append(heappop(self._under_way)[2])
        return arrived

    def _damaged(self, packet: bytes) -> list[tuple[float, bytes]]:
        """Split, short, late, repeated, or behind a foreign packet."""
        cut = int(self._generator.integers(1, max(len(packet), 2)))
        ways = [
            [(0.0, packet[:cut]), (0.0, packet[cut:])],
            [(0.0, packet[:cut])],
            [(LATE, packet)],
            [(0.0, packet), (0.0, packet)],
            [(0.0, self._generator.bytes(2 * cut)), (0.0, packet)],
        ]
        return ways[self._generator.integers(len(ways))]

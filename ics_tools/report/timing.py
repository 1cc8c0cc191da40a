"""How promptly the loop ran."""

import numpy as np

from ics_common import topics
from ics_common.signals import TIME_TOLERANCE, CommandLevel
from ics_tools.bags.streams import Array, latest
from ics_tools.report.record import FlightRecord


def timings(record: FlightRecord) -> dict[str, tuple[Array, Array]]:
    """Stamps and milliseconds by name, from the first take-off on. What the bag cannot tell is left out."""
    level = record.vehicle.level if record.vehicle else CommandLevel.MOTORS
    commands, imu = record.signals(topics.COMMANDS[level]), record.signals(topics.IMU)
    fusion, link = record.signals(topics.FUSION_STATUS), record.signals(topics.LINK)
    found = {"loop period": (commands.t[1:], np.diff(commands.sent))}
    if commands and imu:
        index, _ = latest(imu.t, commands.t)
        answered = np.abs(imu.t[index] - commands.t) < TIME_TOLERANCE
        response = (commands.sent - imu.sent[index])[answered]
        if response.any():
            found["response"] = commands.t[answered], response
    if fusion:
        found["pose age"] = fusion.t, fusion["pose_age"]
    if link:
        found["link round trip"] = link.t, link["round_trip"]
    return {
        name: (t[flown], np.round(1e3 * seconds[flown], 3))
        for name, (t, seconds) in found.items()
        if (flown := t >= record.start).any()
    }

"""How promptly the loop ran."""

import numpy as np

from ics_common import topics
from ics_common.signals import TIME_TOLERANCE
from ics_tools.bags.streams import Array, latest
from ics_tools.report.record import FlightRecord


def timings(record: FlightRecord) -> dict[str, tuple[Array, Array]]:
    """Stamps and milliseconds by name, from the first take-off on. What the bag cannot tell is left out."""
    motors, imu = record.signals(topics.MOTORS), record.signals(topics.IMU)
    fusion, link = record.signals(topics.FUSION_STATUS), record.signals(topics.LINK)
    found = {"loop period": (motors.t[1:], np.diff(motors.sent))}
    if motors and imu:
        index, _ = latest(imu.t, motors.t)
        answered = np.abs(imu.t[index] - motors.t) < TIME_TOLERANCE
        response = (motors.sent - imu.sent[index])[answered]
        if response.any():
            found["response"] = motors.t[answered], response
    if fusion:
        found["pose age"] = fusion.t, fusion["pose_age"]
    if link:
        found["link round trip"] = link.t, link["round_trip"]
    return {
        name: (t[flown], np.round(1e3 * seconds[flown], 3))
        for name, (t, seconds) in found.items()
        if (flown := t >= record.start).any()
    }

"""Find the IMU samples that a logger made up to fill a gap, by repeating one or by drawing a straight line."""

import numpy as np

from ics_common.frames import ZERO
from ics_common.signals import Imu
from ics_tools.replay.log import Log

LONG_GAP = 0.1
"""Over fewer seconds than this, a straight line is as good a guess as any."""
STRAIGHT = 0.01
"""Made-up samples stray from a line by less than this share of what the log's samples usually do."""
LEAST_NOISE = 1e-4
"""An IMU with less noise than this is simulated, and may well be straight."""
MEMORY = 0.5
"""The thrust in a gap is the median of this many seconds before it."""


def hold_filled_samples(log: Log) -> None:
    """Replace them with a vehicle that neither turns nor changes its thrust, so that the poses carry the estimate.

    A line towards the sample after the gap, which may be that of a vehicle picked up or crashed, is far worse.
    """
    if len(log.imu) < 3:
        return
    table = np.array([(t, *gyro, *accel) for t, gyro, accel in log.imu])
    t, values = table[:, 0], table[:, 1:]
    share = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-9)
    stray = np.abs(values[1:-1] - values[:-2] - share[:, None] * (values[2:] - values[:-2])).max(axis=1)
    if (usual := np.median(stray)) < LEAST_NOISE:
        return
    edges = np.flatnonzero(np.diff(np.r_[False, stray < STRAIGHT * usual, False])).reshape(-1, 2)
    gaps = [(first, last + 1) for first, last in edges.tolist() if t[last + 1] - t[first] > LONG_GAP]
    for first, last in gaps:
        x, y, z = np.median(values[np.searchsorted(t, t[first] - MEMORY) : first + 1, 3:], axis=0).tolist()
        log.imu[first + 1 : last + 1] = [Imu(stamp, ZERO, (x, y, z)) for stamp in t[first + 1 : last + 1].tolist()]
    if gaps:
        total, start = sum(t[last] - t[first] for first, last in gaps), t[gaps[0][0]] - t[0]
        log.warnings.append(
            f"For {total:.1f} s in all, first at {start:.1f} s, the IMU's samples are repeated or lie on a straight "
            "line, as when a logger fills a gap. The estimate there rests on the poses."
        )

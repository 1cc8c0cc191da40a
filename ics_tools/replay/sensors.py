"""Hold a log's IMU against its poses, to catch wrong units and axes."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import degrees, dist, hypot

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, normalize, rotate, rotation_between
from ics_common.signals import Pose
from ics_tools.bags.streams import Array
from ics_tools.replay.log import Log, typical_step

WINDOW = 0.1
"""Speeds and rates are taken between poses at least this many seconds apart."""
LEAST_DURATION = 1.0
IMU_RATES = (20.0, 5000.0)
MAX_SPEED = 30.0
MAX_UP_ERROR = 30.0
"""In degrees, between the mean specific force and the world's z axis."""
TURNING = 0.08
"""The gyro is judged about axes whose RMS rate is above this, in rad/s."""
FOLLOWS = 0.7
"""Rates with a correlation above this are the same motion."""
LEAST_STRETCHES = 8


def check_log(log: Log) -> None:
    """Raise `InputError` for readings that no vehicle can have made."""

    def refuse(problem: str, cure: str) -> InputError:
        return InputError(f"{log.path}: {problem}. {cure}")

    if len(log.imu) < 10 or len(log.poses) < 3:
        counts = f"has {len(log.imu)} IMU samples and {len(log.poses)} valid poses"
        raise refuse(counts, "Give a longer log, whose poses are not zero and whose quaternions have length 1.")
    step = typical_step(log.imu)
    if not IMU_RATES[0] * step <= 1.0 <= IMU_RATES[1] * step:
        problem = f"the IMU samples are {step:.3g} s apart, which is not {IMU_RATES[0]:g} to {IMU_RATES[1]:g} Hz"
        raise refuse(problem, "Check the time's unit (--unit time=ms, us or ns).")
    if min(log.imu[-1].t, log.poses[-1].t) - max(log.imu[0].t, log.poses[0].t) < LEAST_DURATION:
        raise refuse(f"the IMU and the poses share under {LEAST_DURATION:g} s", "Check that one clock stamps both.")
    speeds = [dist(a.position, b.position) / (b.t - a.t) for a, b in pairwise(_spaced(log.poses))]
    if speeds and (speed := np.percentile(speeds, 90)) > MAX_SPEED:
        raise refuse(f"the vehicle moves at {speed:.0f} m/s", "Check the position's unit (--unit position=mm).")
    force = float(np.median([hypot(*imu.accel) for imu in log.imu]))
    if not 0.7 * GRAVITY < force < 2.0 * GRAVITY:
        problem = f"the accelerometer reads {force:.3g} m/s², not about {GRAVITY}"
        raise refuse(problem, "Check its unit (--unit accel=g), and that gravity has not been taken out.")
    stamps = [imu.t for imu in log.imu]
    forces = [
        rotate(normalize(pose.attitude), log.imu[index].accel)
        for pose in log.poses
        if 0 < (index := bisect_left(stamps, pose.t)) < len(stamps)
    ]
    x, y, z = np.median(forces, axis=0) if forces else (0.0, 0.0, 1.0)
    if (angle := degrees(np.arctan2(hypot(x, y), z))) > MAX_UP_ERROR:
        cure = "The world needs z up, the IMU the body's axes, and the quaternion's columns the order x, y, z, w."
        raise refuse(f"the IMU and the poses disagree by {angle:.0f}° about where up is", cure)
    by_poses, by_gyro = _mean_rates(log)
    if len(by_gyro) < LEAST_STRETCHES:
        return
    if (rate := np.median(np.abs(by_gyro))) > 0.1 + 5.0 * np.median(np.abs(by_poses)):
        problem = f"the gyro reads {rate:.2g} rad/s on average, far more than the poses turn"
        raise refuse(problem, "Check its unit (--unit gyro=deg/s).")
    for problem in _gyro_problems(by_poses, by_gyro, log.warnings):
        raise refuse(problem, "Check its unit (--unit gyro=deg/s), its axes and their signs.")


def _gyro_problems(by_poses: Array, by_gyro: Array, warnings: list[str]) -> Iterator[str]:
    """Only a gyro that plainly follows the poses in the wrong way is refused.

    Where the two merely differ, it is as likely to be the poses that are wrong, as when a marker is half hidden.
    """
    seen, felt = _without_extremes(by_poses), _without_extremes(by_gyro)
    seen_size, felt_size = (np.maximum(np.sqrt(np.square(rates).mean(axis=0)), 1e-12) for rates in (seen, felt))
    correlations = (seen / seen_size).T.dot(felt / felt_size) / len(seen)
    for axis, name in enumerate("xyz"):
        if seen_size[axis] < TURNING:
            continue
        own, likest = correlations[axis, axis], int(np.abs(correlations[axis]).argmax())
        if abs(own) > FOLLOWS:
            # Noise in either sensor puts the true ratio between these two.
            ratio = felt_size[axis] / seen_size[axis]
            if own < 0.0 or ratio / own < 0.5 or ratio * own > 2.0:
                yield f"about {name}, the gyro turns {np.sign(own) * ratio:.2g} times as far as the poses"
        elif abs(correlations[axis, likest]) > FOLLOWS and correlations[likest, likest] < FOLLOWS:
            yield f"the poses turn about {name} when the gyro turns about {'xyz'[likest]}"
        elif own < 0.5 * FOLLOWS:
            warnings.append(
                f"About {name}, the gyro and the poses have little in common. The poses' attitude may be noisy, "
                "the gyro's axes wrong, or their clocks apart."
            )


def _without_extremes(rates: Array) -> Array:
    """A few glitches or a crash would otherwise outweigh the whole flight."""
    centred = rates - np.median(rates, axis=0)
    limit = np.percentile(np.abs(centred), 95, axis=0)
    return np.asarray(np.clip(centred, -limit, limit))


def _spaced(poses: Sequence[Pose]) -> list[Pose]:
    kept = list(poses[:1])
    for pose in poses:
        if pose.t - kept[-1].t > 0.95 * WINDOW:
            kept.append(pose)
    return kept


def _mean_rates(log: Log) -> tuple[Array, Array]:
    """The body rates by the poses and by the gyro, with a row for each stretch between two poses."""
    stamps, gyro = [imu.t for imu in log.imu], np.array([imu.gyro for imu in log.imu])
    rows = []
    for a, b in pairwise(_spaced(log.poses)):
        inside = gyro[bisect_left(stamps, a.t) : bisect_left(stamps, b.t)]
        if len(inside) and b.t - a.t < 5.0 * WINDOW:
            turn = rotation_between(normalize(a.attitude), normalize(b.attitude))
            rows.append([*np.divide(turn, b.t - a.t), *inside.mean(axis=0)])
    table = np.reshape(rows, (-1, 6))
    return table[:, :3], table[:, 3:]

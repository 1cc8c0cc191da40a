"""Measure, from a vehicle moved by hand, where its markers are and how late its poses come."""

from collections.abc import Sequence
from math import atan2, hypot, sqrt
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY, ZERO, Vector, add, rotate, subtract, unrotate
from ics_common.markers import Markers
from ics_common.packets import AxisMap
from ics_common.signals import Imu, Pose
from ics_common.vehicle import Vehicle
from ics_estimator.comparison import Array, Comparison, spread
from ics_tools.check.rig import Recording

SPAN = 0.15
DELAYS = (-0.1, 0.8)
MOVING = 0.2
"""In rad/s. Only poses within `MARGIN` seconds of such a turn are used, since a rest adds nothing but noise."""
MARGIN = 0.5
REST = 0.25
NEIGHBOURS = 10
"""A stamp is put on our clock by the quickest message among this many on either side."""
MAX_OFFSET_ERROR = 0.01
MAX_TURN_RESIDUAL = 0.5
"""As a share of the turning."""


class Mounting(NamedTuple):
    delay: float
    """From a pose being taken to its arrival."""
    offset: Vector
    """How much further from the IMU the tracked point is than the vehicle file says."""
    tilt: float
    yaw: float
    """The angles between the IMU and the tracked body."""


def measure_mounting(vehicle: Vehicle, moves: Sequence[Recording], imu_delay: float) -> Mounting | None:
    """`None` if the moves were too gentle to tell. The first must start at rest."""
    samples: list[Imu] = []
    poses: list[Pose] = []
    turning: list[Pose] = []
    for move in moves:
        felt, seen = _samples(vehicle, move), _poses(vehicle, move, imu_delay)
        samples, poses = samples + felt, poses + seen
        if moving := [imu.t for imu in felt if hypot(*subtract(imu.gyro, felt[0].gyro)) > MOVING]:
            turning += [pose for pose in seen if moving[0] - MARGIN < pose.t < moving[-1] + 2.0 * MARGIN]
    if not turning:
        return None
    fx, fy, fz = np.mean([imu.accel for imu in samples if imu.t < samples[0].t + REST], axis=0).tolist()
    at_rest = min(poses, key=lambda pose: abs(pose.t - samples[0].t - 0.5 * REST)).attitude
    bias = subtract((fx, fy, fz), unrotate(at_rest, (0.0, 0.0, GRAVITY)))
    comparison = Comparison((imu._replace(accel=subtract(imu.accel, bias)) for imu in samples), turning, SPAN)
    if not comparison.usable:
        return None
    delay, residual = comparison.fit_lateness(*DELAYS)
    lever, unexplained = comparison.fit_lever(delay, ZERO, least_swing=0.01)
    by_poses, _ = comparison.rates(delay)
    independent_rows = len(by_poses) / (SPAN * vehicle.mocap.rate_hz)
    precise = unexplained < MAX_OFFSET_ERROR * min(comparison.swing()) * sqrt(3.0 * independent_rows)
    if not (precise and residual < MAX_TURN_RESIDUAL * spread(by_poses)):
        return None
    x, y, z = rotate(at_rest, (fx, fy, fz))
    return Mounting(delay, add(lever, vehicle.imu.offset_m), atan2(hypot(x, y), z), comparison.fit_yaw(delay).value)


def _samples(vehicle: Vehicle, move: Recording) -> list[Imu]:
    gyro, accel = AxisMap(vehicle.link.gyro_axes), AxisMap(vehicle.link.accel_axes)
    return [Imu(packet.time, gyro.to_body(packet.gyro), accel.to_body(packet.accel)) for packet in move.packets]


def _poses(vehicle: Vehicle, move: Recording, imu_delay: float) -> list[Pose]:
    """Stamped with the IMU's time when they arrived, so that their lateness is their whole delay."""
    markers, taken = Markers(vehicle.mocap), [packet.time for packet in move.packets]
    stamps = [pose.t or arrival for pose, arrival in zip(move.poses, move.pose_arrivals)]
    arrivals = _quickest_arrivals(stamps, move.pose_arrivals)
    times = np.interp(arrivals, _quickest_arrivals(taken, move.packet_arrivals), taken) + imu_delay
    return [markers.to_vehicle(pose._replace(t=t)) for t, pose in zip(times.tolist(), move.poses)]


def _quickest_arrivals(stamps: Sequence[float], arrivals: Sequence[float]) -> Array:
    """When each message would have come, had it waited in no queue."""
    if not stamps:
        return np.zeros(0)
    lags = np.pad(np.subtract(arrivals, stamps), NEIGHBOURS, mode="edge")
    return np.asarray(stamps + np.lib.stride_tricks.sliding_window_view(lags, 2 * NEIGHBOURS + 1).min(axis=1))

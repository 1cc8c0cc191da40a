"""Measure, from a vehicle moved by hand, where its markers are and how late its poses come."""

from collections.abc import Sequence
from math import atan2, degrees, hypot, sqrt
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY, ZERO, Vector, add, rotate, subtract, unrotate
from ics_common.markers import Markers
from ics_common.packets import AxisMap
from ics_common.signals import Imu, Pose
from ics_common.vehicle import LONGEST_POSE_DELAY, Vehicle
from ics_controller.mission.health import MAX_UP_ERROR
from ics_estimator.comparison import Array, Comparison, spread
from ics_tools.check.finding import Finding
from ics_tools.check.rig import Recording

SPAN = 0.25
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
MAX_DELAY_ERROR = 0.015
MAX_OFFSET = 0.025


class Mounting(NamedTuple):
    delay: float
    """From a pose being taken to its arrival."""
    offset: Vector
    """How much further from the IMU the tracked point is than the vehicle file says."""
    tilt: float
    yaw: float
    """The angles between the IMU and the tracked body."""

    @property
    def askew(self) -> bool:
        return max(self.tilt, abs(self.yaw)) > MAX_UP_ERROR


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
    x, y, z = rotate(at_rest, (fx, fy, fz))
    found = Mounting(delay, add(lever, vehicle.imu.offset_m), atan2(hypot(x, y), z), comparison.fit_yaw(delay).value)
    return found if residual < MAX_TURN_RESIDUAL * spread(by_poses) and (precise or found.askew) else None


def judge_mounting(vehicle: Vehicle, found: Mounting) -> list[Finding]:
    """An IMU that is askew spoils the offset, which is then left for the next check."""
    findings = [_delay_finding(vehicle, found.delay), _imu_finding(found)]
    return findings if found.askew else [*findings, _offset_finding(vehicle, found.offset)]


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


def _delay_finding(vehicle: Vehicle, delay: float) -> Finding:
    text = f"poses come {1e3 * delay:.0f} ms after they are taken"
    if abs(delay - vehicle.mocap.delay_s) <= MAX_DELAY_ERROR:
        return Finding("pose delay", True, f"{text}, about as mocap.delay_s says")
    if delay > LONGEST_POSE_DELAY:
        return Finding("pose delay", False, f"{text}, too late to fly on; check the network and the cameras' computer")
    if delay < 0.0:
        later = round(vehicle.imu.delay_s + vehicle.mocap.delay_s - delay, 3)
        return Finding("pose delay", False, f"the IMU is later than the poses; write imu.delay_s: {later}")
    return Finding("pose delay", False, f"{text}; write mocap.delay_s: {delay:.3f}")


def _offset_finding(vehicle: Vehicle, offset: Vector) -> Finding:
    """Only the way from the IMU to the markers can be measured. Which of them is off centre takes a ruler."""
    size = f"{100.0 * hypot(*offset):.1f} cm"
    if hypot(*offset) <= MAX_OFFSET:
        return Finding("marker offset", True, f"within {size} of mocap.marker_offset_m and imu.offset_m")
    markers, imu = (
        [round(part, 3) + 0.0 for part in place]
        for place in (add(vehicle.mocap.marker_offset_m, offset), subtract(vehicle.imu.offset_m, offset))
    )
    cure = (
        f"if the markers are off the centre of mass, write mocap.marker_offset_m: {markers}; "
        f"if it is the IMU, write imu.offset_m: {imu}; if both, measure imu.offset_m with a ruler and check again"
    )
    return Finding("marker offset", False, f"the tracked point is {size} from where the IMU expects it; {cure}")


def _imu_finding(found: Mounting) -> Finding:
    text = f"tilted by {degrees(found.tilt):.0f}° and turned by {abs(degrees(found.yaw)):.0f}° from the tracked body"
    if not found.askew:
        return Finding("IMU mounting", True, text)
    return Finding("IMU mounting", False, f"{text}; mount it square, or define the rigid body again")

"""Between our axes and MAVLink's.

Our world has x east, y north and z up, as REP 103 has it, and MAVLink's has x north, y east and z down. Our body has x
forward, y left and z up, and MAVLink's has x forward, y right and z down. Each change of vectors is its own inverse.
"""

from collections.abc import Sequence
from math import asin, atan2, sqrt

from ics_common.frames import IDENTITY, Quaternion, Vector, clamp, turn

_HALF_ROOT_2 = sqrt(0.5)


def swap_world(vector: Vector) -> Vector:
    x, y, z = vector
    return y, x, -z


def swap_body(vector: Vector) -> Vector:
    x, y, z = vector
    return x, -y, -z


def _swap_attitude(attitude: Quaternion) -> Quaternion:
    """Half a turn about the world's line x = y, and half a turn about the body's x axis."""
    x, y, z, w = attitude
    return _HALF_ROOT_2 * (x + y), _HALF_ROOT_2 * (x - y), _HALF_ROOT_2 * (w - z), _HALF_ROOT_2 * (w + z)


def to_mavlink_quaternion(attitude: Quaternion) -> list[float]:
    """With w first."""
    x, y, z, w = _swap_attitude(attitude)
    return [w, x, y, z]


def from_mavlink_quaternion(q: Sequence[float]) -> Quaternion:
    w, x, y, z = q
    return _swap_attitude((x, y, z, w))


def to_mavlink_angles(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw in the aircraft's order, Z-Y-X, which is not the paper's."""
    x, y, z, w = _swap_attitude(attitude)
    return (
        atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
        asin(clamp(2.0 * (w * y - z * x), -1.0, 1.0)),
        atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


def from_mavlink_angles(angles: Vector) -> Quaternion:
    roll, pitch, yaw = angles
    return _swap_attitude(turn(turn(turn(IDENTITY, (0.0, 0.0, yaw)), (0.0, pitch, 0.0)), (roll, 0.0, 0.0)))

"""Quaternions as ROS users give them, to the controller's Euler angles."""

from collections.abc import Sequence

from ics_common.frames import Quaternion

try:
    from tf_transformations import euler_from_quaternion
except ImportError:
    # The library that tf_transformations wraps. It puts w first.
    from transforms3d.euler import quat2euler

    def euler_from_quaternion(q: Sequence[float], axes: str) -> Sequence[float]:
        return list(quat2euler([q[3], *q[:3]], axes))


def yaw_of(q: Quaternion) -> float:
    """The heading, in the controller's Z-X-Y angles."""
    return float(euler_from_quaternion(q, "rzxy")[0])

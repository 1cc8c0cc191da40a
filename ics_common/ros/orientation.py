"""Quaternions and Euler angles as ROS users give them."""

from collections.abc import Sequence

from ics_common.frames import Quaternion, Vector

try:
    from tf_transformations import euler_from_quaternion as _to_euler
    from tf_transformations import quaternion_from_euler as _from_euler
except ImportError:
    # The library that tf_transformations wraps. It puts w first.
    from transforms3d.euler import euler2quat, quat2euler

    def _to_euler(q: Sequence[float], axes: str) -> Sequence[float]:
        return list(quat2euler([q[3], *q[:3]], axes))

    def _from_euler(first: float, second: float, third: float, axes: str) -> Sequence[float]:
        w, *vector = euler2quat(first, second, third, axes)
        return [*vector, w]


def yaw_of(q: Quaternion) -> float:
    """The heading, in the controller's Z-X-Y angles."""
    return float(_to_euler(q, "rzxy")[0])


def from_roll_pitch_yaw(angles: Vector) -> Quaternion:
    """A rotation from ROS's usual Z-Y-X angles."""
    x, y, z, w = map(float, _from_euler(*angles, "sxyz"))
    return x, y, z, w

"""Smooth moves that end at rest."""

from math import dist, hypot, radians, sqrt, tan

from ics_common.frames import GRAVITY, ZERO, Vector, add, clamp, wrap
from ics_common.signals import Reference
from ics_common.vehicle import Limits

# The peak speed and acceleration of s(u) = 35u⁴ − 84u⁵ + 70u⁶ − 20u⁷ over a unit distance and time.
PEAK_SPEED = 35.0 / 16.0
PEAK_ACCELERATION = 7.52


class Polynomial:
    """A polynomial in time and its first four derivatives. Coefficients are in rising powers."""

    def __init__(self, coefficients: list[float]) -> None:
        self._rows = []
        for _ in range(5):
            self._rows.append(coefficients[::-1] if any(coefficients) else [])
            coefficients = [power * c for power, c in enumerate(coefficients)][1:]

    def derivatives(self, t: float) -> list[float]:
        values = []
        for row in self._rows:
            value = 0.0
            for coefficient in row:
                value = value * t + coefficient
            values.append(value)
        return values


def to_rest(position: float, speed: float, acceleration: float, end: float, duration: float) -> Polynomial:
    """The seventh-order polynomial from a moving start to rest at `end`. From rest it is the paper's s(u)."""
    d, v, a = end - position, speed * duration, acceleration * duration**2
    high = (
        35.0 * d - 20.0 * v - 5.0 * a,
        -84.0 * d + 45.0 * v + 10.0 * a,
        70.0 * d - 36.0 * v - 7.5 * a,
        -20.0 * d + 10.0 * v + 2.0 * a,
    )
    return Polynomial([position, speed, acceleration / 2.0, 0.0, *(c / duration**n for n, c in enumerate(high, 4))])


class Move:
    """From any reference to rest at a point, continuous up to the acceleration."""

    def __init__(self, start: Reference, end: Vector, yaw: float, duration: float) -> None:
        self.duration = duration
        self._axes = [
            to_rest(*values, duration) for values in zip(start.position, start.velocity, start.acceleration, end)
        ]
        self._yaw = to_rest(start.yaw, start.yaw_rate, start.yaw_acceleration, yaw, duration)

    def sample(self, t: float) -> Reference:
        u = clamp(t, 0.0, self.duration)
        x, y, z = (axis.derivatives(u) for axis in self._axes)
        p, v, a, j, s = zip(x, y, z)
        yaw = self._yaw.derivatives(u)
        # The snap alone is not zero at the ends, and must not be fed forward while the vehicle waits.
        return Reference(t, p, v, a, j, s if u == t else ZERO, yaw[0], yaw[1], yaw[2])


def gentle_acceleration(limits: Limits) -> float:
    """What the flight manager's own moves use: half of what the tilt limit allows, to leave room for feedback."""
    return min(0.5 * GRAVITY * tan(radians(limits.tilt_deg)), 3.0)


def move_to(start: Reference, end: Vector, yaw: float, limits: Limits) -> Move:
    """A move at half the vehicle's limits, turning the short way."""
    distance, turn = dist(start.position, end), wrap(yaw - start.yaw)
    duration = max(
        PEAK_SPEED * distance / (0.5 * limits.speed_m_s),
        sqrt(PEAK_ACCELERATION * distance / gentle_acceleration(limits)),
        PEAK_SPEED * abs(turn) / (0.5 * radians(limits.yaw_rate_deg_s)),
        4.0 * hypot(*start.velocity) / gentle_acceleration(limits),
        1.0,
    )
    return Move(start, end, start.yaw + turn, duration)


def brake(start: Reference, limits: Limits) -> Move:
    """Come to a hover straight ahead."""
    speed = hypot(*start.velocity)
    # The second and third times bound the jerk: 6 m/s³ to lose the speed, and 10 m/s³ to level out from a tilt.
    duration = max(1.7 * speed / gentle_acceleration(limits), sqrt(speed), 0.6 * hypot(*start.acceleration), 0.5)
    end = add(start.position, start.velocity, 0.5 * duration)
    return Move(start, end, start.yaw + 0.5 * duration * start.yaw_rate, duration)

"""The shape `identify`: bursts of sine waves on one axis after another, for `ics identify` to learn from.

They are a path like any other, so they reach the vehicle by the law's feedforward at whatever level it takes
commands, and every failsafe holds.
"""

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from math import comb, dist, hypot, pi, radians, sin

import numpy as np

from ics_common.frames import GRAVITY, ZERO, Vector, clamp, tilt
from ics_common.mission import PathSpec
from ics_common.signals import Odometry, Reference
from ics_common.vehicle import Vehicle
from ics_controller.trajectories import check
from ics_controller.trajectories.move import to_rest
from ics_controller.trajectories.spline import Samples

BURSTS = (
    *(("z", rad_s, 2.5) for rad_s in (4.5, 11.0, 24.0, 45.0)),
    *((axis, rad_s, 2.25) for rad_s in (9.0, 18.0, 34.0, 60.0) for axis in "yx"),
    ("yaw", 5.0, 3.0),
    ("yaw", 12.0, 2.5),
    *((axis, 2.2, 6.0) for axis in "xy"),
)
"""The axis, the frequency and the duration. Quick ones in y and x are roll and pitch, and slow ones show the drag."""
REACH_M = 0.2
MOST_TURN_RAD = 0.3
MOST_TILT_RAD = radians(9.0)
MOST_RATE_RAD_S = 1.0
SWING = 0.45
"""The motors' commands are meant to move by this share of the way to idle or to full, whichever is nearer."""

TOO_FAR_M = 0.35
TOO_FAST_RAD_S = 2.5
TOO_TILTED = 0.8
"""A share of the vehicle's tilt limit."""
FADE_S, RECOVERY_S = 0.25, 3.0

_RISE = to_rest(0.0, 0.0, 0.0, 1.0, 1.0)


class Excitation:
    """Its amplitudes are `strength` times those that the vehicle file suggests."""

    kind = "the built-in identify"
    relative_position = relative_yaw = True
    bounds: tuple[Vector, Vector] = (-REACH_M,) * 3, (REACH_M,) * 3

    def __init__(self, spec: PathSpec, vehicle: Vehicle) -> None:
        self._bursts = [(axis, rad_s / spec.timescale, length * spec.timescale) for axis, rad_s, length in BURSTS]
        self._amplitudes = [_amplitude(vehicle, axis, rad_s) for axis, rad_s, _ in self._bursts]
        self._starts = list(accumulate((length for _, _, length in self._bursts), initial=spec.wait_s))
        self._tilt_limit, self._period = TOO_TILTED * radians(vehicle.limits.tilt_deg), vehicle.slow_period
        self.duration = self._starts[-1] + spec.hold_s
        self.strength = 1.0

    def watch(self, odometry: Odometry, centre: Vector, saturated: bool) -> None:
        """Fade while the vehicle answers too strongly, and come back slowly."""
        strong = (
            saturated
            or dist(odometry.position, centre) > TOO_FAR_M
            or hypot(*odometry.rates) > TOO_FAST_RAD_S
            or tilt(odometry.attitude) > self._tilt_limit
        )
        self.strength = clamp(self.strength + self._period / (-FADE_S if strong else RECOVERY_S), 0.0, 1.0)

    def sample(self, t: float) -> Reference:
        index = bisect_right(self._starts, t) - 1
        if not 0 <= index < len(self._bursts):
            return Reference(t, ZERO)
        (axis, rad_s, length), size = self._bursts[index], self.strength * self._amplitudes[index]
        wave = [size * value for value in _burst(t - self._starts[index], rad_s, length)]
        if axis == "yaw":
            return Reference(t, ZERO, yaw=wave[0], yaw_rate=wave[1], yaw_acceleration=wave[2])
        p, v, a, j, s = zip(*(wave if name == axis else [0.0] * 5 for name in "xyz"))
        return Reference(t, p, v, a, j, s)

    @cached_property
    def samples(self) -> Samples:
        t = np.arange(0.0, self.duration, self.duration / 2000)
        return Samples.of(t, map(self.sample, t.tolist()))

    def place(self, t: float) -> str:
        return f"mission.path, {t:.1f} s into identify"


def _burst(t: float, rad_s: float, length: float) -> list[float]:
    """A sine that swells and dies away, with four derivatives, by Leibniz's rule."""
    ramp = clamp(9.0 / rad_s, 0.4, 0.35 * length)
    pace = 1.0 / ramp if t < 0.5 * length else -1.0 / ramp
    share = min(t, length - t) / ramp
    envelope = [value * pace**n for n, value in enumerate(_RISE.derivatives(share))] if share < 1.0 else [1, 0, 0, 0, 0]
    sine = [rad_s**n * sin(rad_s * t + 0.5 * pi * n) for n in range(5)]
    return [sum(comb(n, k) * envelope[k] * sine[n - k] for k in range(n + 1)) for n in range(5)]


def _amplitude(vehicle: Vehicle, axis: str, rad_s: float) -> float:
    """The most, in metres or radians, that keeps within the limits above and within half of the vehicle's own."""
    limits, full = vehicle.limits, len(vehicle.rotors) * vehicle.motors.max_thrust_n
    lift = SWING * min(check.spare_acceleration(vehicle), GRAVITY)
    # The law asks for more than it gets, to make up for the motors' lag and the delay.
    lift /= hypot(1.0, rad_s * (1.0 / vehicle.motors.bandwidth_rad_s + vehicle.loop_delay))
    reach = min(REACH_M, 0.5 * limits.speed_m_s / rad_s)
    if axis == "z":
        return min(reach, lift / rad_s**2)
    turning = {"y": 0, "x": 1, "yaw": 2}[axis]
    share = lift * vehicle.mass_kg / full
    acceleration = vehicle.torques_for((share, share, share))[turning] / vehicle.inertia_kg_m2[turning]
    if axis == "yaw":
        rate = min(MOST_RATE_RAD_S, 0.5 * radians(limits.yaw_rate_deg_s))
        return min(MOST_TURN_RAD, rate / rad_s, acceleration / rad_s**2)
    angle = min(MOST_TILT_RAD, 0.5 * radians(limits.tilt_deg), MOST_RATE_RAD_S / rad_s, acceleration / rad_s**2)
    return min(reach, GRAVITY * angle / rad_s**2)

"""`rotor_drag`: the sideways force that grows with speed. It is linear in its parameter, as the φθ of Eq. (2) is."""

from math import hypot

from ics_common.filters import NoiseMeter, low_pass_share
from ics_common.frames import ZERO, Vector, clamp
from ics_estimator.motion import Motion

MOST_DRAG = 1.0
"""In 1/s. Published figures lie between 0.2 and 0.6."""
FIRST_SIGMA = 0.3
MEMORY_S = 60.0
WIND_BANDWIDTH = 0.5
"""Forces that change more slowly than this, in rad/s, are the wind's."""
MOVING = 0.1
"""A smaller change of speed, in m/s, may be a gust's effect, and not a cause of drag."""
GUST_S = 1.0
"""Errors stay alike for about this long, so the samples within it count as one."""


class DragEstimator:
    """RLS on the c of  f − F/m = −c·v + wind,  in x and y. The wind leaves with the slow part of each side."""

    def __init__(self) -> None:
        self.coefficient = 0.0
        """c, in 1/s."""
        self._variance = FIRST_SIGMA**2
        self._slow: tuple[float, float, float, float] | None = None
        self._gusts = NoiseMeter(memory=GUST_S)

    def update(self, motion: Motion, mass: float, dt: float) -> None:
        (fx, fy, _), (tx, ty, _), (vx, vy, _) = motion.specific_force, motion.thrust_vector, motion.velocity
        ax, ay = fx - tx / mass, fy - ty / mass
        slow_ax, slow_ay, slow_vx, slow_vy = self._slow or (0.0, 0.0, vx, vy)
        ax, ay, vx, vy = ax - slow_ax, ay - slow_ay, vx - slow_vx, vy - slow_vy
        share = low_pass_share(WIND_BANDWIDTH, dt)
        self._slow = slow_ax + share * ax, slow_ay + share * ay, slow_vx + share * vx, slow_vy + share * vy

        error_x, error_y, speed = ax + self.coefficient * vx, ay + self.coefficient * vy, hypot(vx, vy)
        self._gusts.add(hypot(error_x, error_y), dt)
        self._variance = min(self._variance * (1.0 + dt / MEMORY_S), FIRST_SIGMA**2)
        if speed > MOVING and self._gusts.settled:
            noise = 0.5 * max(self._gusts.rms, 0.02) ** 2 * GUST_S / dt
            gain = self._variance / (noise + self._variance * speed * speed)
            self.coefficient = clamp(self.coefficient - gain * (vx * error_x + vy * error_y), 0.0, MOST_DRAG)
            self._variance = gain * noise

    def force(self, motion: Motion, mass: float) -> Vector:
        """φθ̂, as a force in the world frame."""
        k, (vx, vy, _) = -self.coefficient * mass, motion.velocity
        return (k * vx, k * vy, 0.0) if k else ZERO

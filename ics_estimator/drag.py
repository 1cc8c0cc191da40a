"""`rotor_drag`: the sideways force that grows with speed. It is linear in its parameter, as the φθ of Eq. (2) is."""

from ics_common.filters import NoiseMeter, low_pass_share
from ics_common.frames import ZERO, Vector, clamp
from ics_estimator.motion import Motion

MOST_DRAG = 1.0
"""In 1/s. Published figures lie between 0.2 and 0.6."""
FIRST_SIGMA = 0.3
MEMORY_S = 60.0
BAND = 0.3, 3.0
"""In rad/s. Slower forces are the wind's, and faster ones mostly vibration."""
MOVING = 0.1
"""A smaller change of speed, in m/s, may be a gust's effect, and not a cause of drag."""
GUST_S = 1.0
"""Errors stay alike for about this long, so the samples within it count as one."""
LEAST_GUST = 0.02
"""In m/s²."""


class _BandPass:
    def __init__(self) -> None:
        self._slow = self._smooth = 0j

    def update(self, value: complex, dt: float) -> complex:
        self._smooth += low_pass_share(BAND[1], dt) * (value - self._smooth)
        self._slow += low_pass_share(BAND[0], dt) * (self._smooth - self._slow)
        return self._smooth - self._slow


class DragEstimator:
    """RLS on the c of  f − F/m = −c·v + wind,  in x and y. The wind leaves with the slow part of each side.

    Sideways vectors are complex numbers here.
    """

    def __init__(self, first: float = 0.0) -> None:
        self.coefficient = min(first, MOST_DRAG)
        """c, in 1/s."""
        self._variance = FIRST_SIGMA**2
        self._unexplained, self._velocity = _BandPass(), _BandPass()
        self._gusts = NoiseMeter(memory=GUST_S)

    def update(self, motion: Motion, mass: float, dt: float) -> None:
        (fx, fy, _), (tx, ty, _), (vx, vy, _) = motion.specific_force, motion.thrust_vector, motion.velocity
        velocity = self._velocity.update(complex(vx, vy), dt)
        error = self._unexplained.update(complex(fx - tx / mass, fy - ty / mass), dt) + self.coefficient * velocity
        self._gusts.add(abs(error), dt)
        self._variance = min(self._variance * (1.0 + dt / MEMORY_S), FIRST_SIGMA**2)
        if abs(velocity) > MOVING and self._gusts.settled:
            noise = 0.5 * max(self._gusts.rms, abs(error), LEAST_GUST) ** 2 * GUST_S / dt
            gain = self._variance / (noise + self._variance * abs(velocity) ** 2)
            self.coefficient = clamp(self.coefficient - gain * (velocity.conjugate() * error).real, 0.0, MOST_DRAG)
            self._variance = gain * noise

    def force(self, motion: Motion, mass: float) -> Vector:
        """φθ̂, as a force in the world frame."""
        k, (vx, vy, _) = -self.coefficient * mass, motion.velocity
        return (k * vx, k * vy, 0.0) if k else ZERO

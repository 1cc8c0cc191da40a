"""With the `disturbance_observer`: set down firmly in a wind.

A vehicle that leans into the wind meets the floor with one foot. At the end of a gentle landing it would stay on that
foot for a second, too light for friction and with the floor turning it level, and skate downwind.
"""

from math import hypot

from ics_common.frames import GRAVITY, Vector, clamp
from ics_common.signals import DESCENDING, Disturbance, FlightState, Reference

WINDY = 0.09
"""The observed sideways force, as a share of the weight, that takes a lean of 5°."""
SINK_SPEED, SINK_ACCELERATION, DEPTH = 0.5, 6.0, 0.3
"""In m/s, m/s² and m. The law still flies, so if the floor is not there the vehicle only sinks a little faster."""
SETTLED_DEPTH, SETTLED_LIFT, LEVELLING_TIME = 0.12, 0.5, 0.1
"""Once the reference is this deep and the thrust below this share of the weight, the floor has the vehicle."""


class FirmTouchdown:
    def __init__(self) -> None:
        self.started = False
        self._speed = self._depth = 0.0
        self._lean = 1.0

    def lower(self, now: Reference, state: FlightState, disturbance: Disturbance, mass: float, dt: float) -> Reference:
        """The reference, taken down into the floor from when the first foot is near it."""
        if not self.started:
            if state.airborne or state.blind or state.phase not in DESCENDING:
                return now
            self.started = hypot(*disturbance.force[:2]) > WINDY * mass * GRAVITY
        if self.started:
            self._speed = min(self._speed + SINK_ACCELERATION * dt, SINK_SPEED, 5.0 * (DEPTH - self._depth))
            self._depth += self._speed * dt
        (x, y, z), (vx, vy, vz) = now.position, now.velocity
        return now._replace(position=(x, y, z - self._depth), velocity=(vx, vy, vz - self._speed))

    def level(self, force: Vector, mass: float, dt: float) -> Vector:
        """Keep the lean, which holds the wind, until the vehicle is down. After that it only fights the floor."""
        if self._depth < SETTLED_DEPTH:
            return force
        x, y, z = force
        settled = z < SETTLED_LIFT * mass * GRAVITY
        self._lean = clamp(self._lean + (-dt if settled else dt) / LEVELLING_TIME, 0.0, 1.0)
        return self._lean * x, self._lean * y, z

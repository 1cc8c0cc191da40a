"""A smooth reference that follows a stream of targets."""

from math import ceil, inf, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY, Vector, add, clamp, scale, wrap
from ics_common.signals import Reference
from ics_common.vehicle import Limits
from ics_controller.trajectories.base import require_room
from ics_controller.trajectories.check import SHARE
from ics_controller.trajectories.move import brake, gentle_acceleration
from ics_controller.trajectories.spline import Array, Samples, as_reference
from ics_controller.trajectories.waypoints import SPEED_SHARE

# In 1/s. The first is low because a message's position is blurred by the time that it took to arrive.
POSITION_GAIN, VELOCITY_GAIN, ACCELERATION_GAIN = 1.5, 6.0, 18.0
MAX_JERK = 6.0
"""In m/s³, which tilts the vehicle at 35°/s. Quicker reversals make a softly tuned vehicle overshoot its tilt."""
LOOK_AHEAD = 0.05
"""More than the time between two samples, so that braking is never begun too late."""
SPARE_TIME = 0.15
"""Braking ends this many seconds of travel short of the geofence, since the vehicle overshoots a little."""
_STEP = 0.01
_SWING = 0.03
"""A move of duration T that starts with the acceleration a strays by less than this times a·T²."""


class Target(NamedTuple):
    """One message of a stream. Its samples' times count from `start_time`, on the flight's clock."""

    samples: Samples
    start_time: float
    has_heading: bool

    @property
    def end_time(self) -> float:
        return self.start_time + float(self.samples.t[-1])

    def at(self, t: float) -> Array:
        """Position, velocity and acceleration, each interpolated alone: a planner's need not agree exactly."""
        times = self.samples.t
        i = min(max(int(times.searchsorted(t - self.start_time)), 1), len(times) - 1)
        share = clamp((t - self.start_time - times[i - 1]) / (times[i] - times[i - 1]), 0.0, 1.0)
        state = np.array([rows[i - 1] + share * (rows[i] - rows[i - 1]) for rows in self.samples[1:]])
        if t >= self.end_time and np.abs(state[1]).max() < 1e-3:
            state[1:] = 0.0
        return state


class Follower:
    """A triple integrator that chases the target within the vehicle's limits, so no message can make it jump.

    It is a path whose duration is unknown until it ends: when it has settled on a target at rest, when a moving
    target runs out, or when it could no longer stop inside the room. Guidance then brakes it to a hover.
    Its times must be sampled in order.
    """

    relative_position = relative_yaw = False

    def __init__(self, start: Reference, limits: Limits, floor: float) -> None:
        self._limits, self._floor, self._began = limits, floor, start.t
        self._state = np.zeros((5, 4))
        self._state[:3, :3] = start.position, start.velocity, start.acceleration
        self._state[:3, 3] = start.yaw, start.yaw_rate, start.yaw_acceleration
        self._t = 0.0
        self.target: Target | None = None
        self.duration = inf
        self.bounds: tuple[Vector, Vector] = start.position, start.position
        """Around the way that braking would take."""
        self.fenced = not self._can_stop(start)
        """It ended, or cannot begin, because it would leave the room."""

    @property
    def time(self) -> float:
        """That of the newest sample, on the flight's clock."""
        return self._began + self._t

    def end(self) -> None:
        self.duration = self._t

    def sample(self, t: float) -> Reference:
        if t <= self._t or self.duration < inf or self.target is None:
            return as_reference(t, self._state)
        steps = min(ceil((t - self._t) / _STEP - 1e-3), 50) or 1
        dt = min((t - self._t) / steps, _STEP * 1.01)
        for step in range(steps):
            target, yaw = self.target.at(self.time + step * dt), self._state[0, 3]
            target[0, 3] = yaw + wrap(target[0, 3] - yaw) if self.target.has_heading else yaw
            self._advance(target, dt)
        self._t = t
        reference = as_reference(t, self._state)
        self.fenced = not self._can_stop(reference)
        expired = self.time - dt >= self.target.end_time
        settled = np.abs(target - self._state[:3]).max() < 5e-4
        if self.fenced or (expired and (target[1].any() or settled)):
            self.end()
        return reference

    def _advance(self, target: Array, dt: float) -> None:
        limits, (position, velocity, acceleration) = self._limits, self._state[:3]
        gentle, yaw_rate = gentle_acceleration(limits), radians(limits.yaw_rate_deg_s)
        error = target[0] - position
        # From afar it closes in no faster than it can stop.
        closing = min(SPEED_SHARE * limits.speed_m_s, sqrt(gentle * np.linalg.norm(error[:3])))
        wanted = target[1] + _limited(POSITION_GAIN * error, closing, SPEED_SHARE * yaw_rate)
        wanted = _limited(wanted, limits.speed_m_s, yaw_rate)
        error = wanted - velocity
        closing = min(gentle, sqrt(MAX_JERK * np.linalg.norm(error[:3])))
        wanted = target[2] + _limited(VELOCITY_GAIN * error, closing, yaw_rate)
        wanted = _limited(wanted, GRAVITY * sin(SHARE * radians(limits.tilt_deg)), 2.0 * yaw_rate)
        jerk = _limited(ACCELERATION_GAIN * (wanted - acceleration), MAX_JERK, inf)
        self._state[:4] = (
            position + dt * (velocity + dt / 2.0 * (acceleration + dt / 3.0 * jerk)),
            velocity + dt * (acceleration + dt / 2.0 * jerk),
            acceleration + dt * jerk,
            jerk,
        )

    def _can_stop(self, reference: Reference) -> bool:
        ahead = reference.at(reference.t + LOOK_AHEAD)
        duration = brake(ahead, self._limits).duration
        stop = add(ahead.position, ahead.velocity, 0.5 * duration + SPARE_TIME)
        # Braking takes over the present acceleration too, and that swings it off the straight line.
        swing = scale(ahead.acceleration, _SWING * duration**2)
        low, high = zip(
            *((min(p, s) + min(w, 0.0), max(p, s) + max(w, 0.0)) for p, s, w in zip(ahead.position, stop, swing))
        )
        self.bounds = low, high
        try:
            require_room(self, reference, self._floor, self._limits)
        except RefusedError:
            return False
        return True


def _limited(values: Array, length: float, turn: float) -> Array:
    """x, y and z scaled to at most `length`, and the heading's part to at most `turn`."""
    x, y, z, yaw = values.tolist()
    norm = sqrt(x * x + y * y + z * z)
    k = length / norm if norm > length else 1.0
    return np.array([k * x, k * y, k * z, clamp(yaw, -turn, turn)])

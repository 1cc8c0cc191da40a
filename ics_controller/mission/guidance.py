"""The reference as a chain of trajectories, and the ways to take off and to come down."""

from collections import deque
from math import degrees, dist, hypot, radians, sqrt

from ics_common.descent import DESCENT_SPEED
from ics_common.frames import ZERO, Vector, heading, wrap
from ics_common.mission import Mission
from ics_common.signals import TIME_TOLERANCE, Odometry, Reference
from ics_common.vehicle import Limits
from ics_controller.trajectories.base import FlightPath, Placed, Trajectory
from ics_controller.trajectories.move import PEAK_SPEED, Move, brake, move_to

TOUCHDOWN_SPEED = 0.2
FAILSAFE_LANDING = 3.0
"""Seconds for a landing from 1 m when something is wrong."""


class Sink:
    """Straight down for ever, reaching `speed` from the start's vertical speed in half a second."""

    duration = float("inf")
    _RAMP = 0.5

    def __init__(self, start: Reference, speed: float) -> None:
        self._start, self._speed = start, speed

    def sample(self, t: float) -> Reference:
        (x, y, z), climb = self._start.position, self._start.velocity[2]
        change, ramp = (-self._speed - climb) / self._RAMP, min(t, self._RAMP)
        z += climb * ramp + 0.5 * change * ramp * ramp - self._speed * (t - ramp)
        acceleration = (0.0, 0.0, change) if t < self._RAMP else ZERO
        return Reference(t, (x, y, z), (0.0, 0.0, climb + change * ramp), acceleration, yaw=self._start.yaw)


class Guidance:
    """Each command replaces the plan from the present reference on. A finished plan leaves a hover."""

    def __init__(self, limits: Limits, mission: Mission) -> None:
        self._limits, self._mission = limits, mission
        self._plan: deque[Trajectory] = deque()
        self._start = self._floor = self._extra_speed = 0.0
        self.reference = Reference(0.0, ZERO)

    def advance(self, t: float) -> bool:
        """Move the reference to t. If the plan ends on the way, stop there and return true."""
        plan = self._plan
        while plan and t - self._start >= plan[0].duration - TIME_TOLERANCE:
            done = plan.popleft()
            self._start += done.duration
            end = done.sample(done.duration)
            if not plan and hypot(*end.velocity, end.yaw_rate) > 1e-3:
                plan.append(brake(end, self._limits))
            if not plan:
                self.reference = Reference(self._start, end.position, yaw=end.yaw)
                return True
        self.reference = Reference(t, *(plan[0].sample(t - self._start) if plan else self.reference)[1:])
        return False

    def rest_at(self, odometry: Odometry) -> None:
        """Follow a vehicle on the floor, to 2 mm and 1°, so that sensor noise does not shift the mission."""
        x, y, z = (0.002 * round(value / 0.002) for value in odometry.position)
        self.reference = Reference(odometry.t, (x, y, z), yaw=radians(round(degrees(heading(odometry.attitude)))))
        self._plan.clear()

    def climb(self) -> None:
        (x, y, z), yaw = self.reference.position, self.reference.yaw
        self._floor = z
        self._fly(Move(self.reference, (x, y, z + self._mission.height_m), yaw, self._mission.climb_s))

    def go_to(self, position: Vector, yaw: float) -> None:
        self._fly(move_to(self.reference, position, yaw, self._limits))

    def jump_to(self, position: Vector, yaw: float) -> None:
        self.reference = Reference(self.reference.t, position, yaw=yaw)
        self._plan.clear()

    def fly_path(self, path: FlightPath) -> None:
        """Move smoothly to the path's start, unless the reference already matches it, and fly it."""
        here = self.reference
        placed = Placed(path, here)
        first = placed.sample(0.0)
        gaps = dist(first.position, here.position), dist(first.velocity, here.velocity), abs(wrap(first.yaw - here.yaw))
        if max(gaps) < 1e-3:
            self._fly(placed)
        else:
            self._fly(move_to(here, first.position, first.yaw, self._limits), placed)

    def land(self, odometry: Odometry | None = None) -> None:
        """Stop, then descend to the floor's height. With `odometry`, start from where the vehicle really is."""
        start = self.reference
        if odometry:
            start = Reference(start.t, odometry.position, odometry.velocity, yaw=start.yaw)
        stopping = [brake(start, self._limits)] if hypot(*start.velocity, start.yaw_rate) > 1e-3 else []
        hover = stopping[0].sample(stopping[0].duration) if stopping else start
        x, y, z = hover.position
        height, mission = max(z - self._floor, 0.01), self._mission
        duration = FAILSAFE_LANDING * sqrt(height) if odometry else mission.landing_s * sqrt(height / mission.height_m)
        duration = max(duration, PEAK_SPEED * height / self._limits.speed_m_s)
        self._fly(*stopping, Move(hover, (x, y, self._floor), hover.yaw, duration))

    def touch_down(self) -> None:
        self._fly(Sink(self.reference, TOUCHDOWN_SPEED))

    def descend_blind(self, odometry: Odometry) -> None:
        self.reference = Reference(self.reference.t, odometry.position, odometry.velocity, yaw=self.reference.yaw)
        self._extra_speed = 0.0
        self._fly(Sink(self.reference, DESCENT_SPEED))

    def sink_faster(self, extra_speed: float) -> None:
        """Have a blind descent's reference sink by this many m/s more than at its start."""
        if abs(change := extra_speed - self._extra_speed) > 0.01:
            vx, vy, vz = self.reference.velocity
            self._extra_speed = extra_speed
            self._fly(Sink(self.reference._replace(velocity=(vx, vy, vz - change)), DESCENT_SPEED + extra_speed))

    def _fly(self, *plan: Trajectory) -> None:
        self._plan = deque(plan)
        self._start = self.reference.t

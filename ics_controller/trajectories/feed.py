"""Fly what other nodes send on the `trajectory` topic: whole paths and streams."""

from math import dist, hypot, inf, nan
from typing import Any, NamedTuple

import numpy as np

from ics_common.errors import InputError, RefusedError
from ics_common.frames import ZERO, heading, normalize
from ics_common.messages import BODY_FRAME, WORLD_FRAME, is_room_frame, read_quaternion, read_time, read_vector
from ics_common.mission import PathSpec
from ics_common.signals import TIME_TOLERANCE, Event, Level, Phase, Reference
from ics_common.topics import REFERENCE, Topic
from ics_common.vehicle import Vehicle
from ics_controller.mission.manager import FlightManager
from ics_controller.trajectories import check
from ics_controller.trajectories.base import Placed, require_room
from ics_controller.trajectories.fitting import fit, with_derivatives
from ics_controller.trajectories.follower import Follower, Target
from ics_controller.trajectories.move import move_to
from ics_controller.trajectories.route import Points, Route, Source
from ics_controller.trajectories.spline import Array, Samples

TOPIC = "trajectory"
STREAM_TIMEOUT = 0.3
"""Messages no further apart than this, in seconds, are a stream."""
NEAR = 0.3
"""A path that starts in motion within this many metres of the reference carries on from it."""
MAX_POINTS = 10_000
_CURES = ("Keep it inside.", "Keep it higher, and call land to come down.")


class Arrival(NamedTuple):
    """How things stood when a message came."""

    reference: Reference
    floor: float
    streaming: bool


def decode_points(message: Any) -> Points | None:
    """A `MultiDOFJointTrajectory`'s `base_link` joint, or else its first. None if it has no points."""
    if not message.points:
        return None
    if not is_room_frame(message.header.frame_id):
        raise InputError(f"{TOPIC}: the frame is '{message.header.frame_id}'. Give the path in '{WORLD_FRAME}'.")
    if len(message.points) > MAX_POINTS:
        raise InputError(f"{TOPIC}: has over {MAX_POINTS} points. Send fewer, or stream them.")
    source = Source(TOPIC, range(len(message.points)), "point")
    joint = list(message.joint_names).index(BODY_FRAME) if BODY_FRAME in message.joint_names else 0
    poses, turned = [], []
    for row, point in enumerate(message.points):
        if len(point.transforms) <= joint:
            raise source.error(row, "has no transform. Give each point one.")
        q = read_quaternion(point.transforms[joint].rotation)
        size = hypot(*q)
        turned.append(size != 0.0)
        if turned[-1] != turned[0]:
            raise source.error(row, "only some points have a rotation. Give all one, or make all four parts zero.")
        yaw = heading(normalize(q)) if abs(size - 1.0) < 0.5 else nan if size else 0.0
        poses.append((*read_vector(point.transforms[joint].translation), yaw))

    def derivative(name: str) -> Array | None:
        twists = [getattr(point, name) for point in message.points]
        if any(len(each) <= joint for each in twists):
            return None
        return np.array([(*read_vector(each[joint].linear), each[joint].angular.z * turned[0]) for each in twists])

    times = np.array([read_time(point.time_from_start) for point in message.points])
    return Points(
        source,
        np.array(poses),
        turned[0],
        times if times.any() else None,
        *map(derivative, ("velocities", "accelerations")),
    )


def _encode_nothing(points: Any, new: Any) -> Any:
    raise NotImplementedError("Only other people's nodes publish a trajectory.")


TRAJECTORY: Topic[Any] = Topic(
    TOPIC, REFERENCE.type, _encode_nothing, decode_points, foreign_qos="reliable", bulky=True
)


class TrajectoryFeed:
    """Call `arrive` when a message comes, then `prepare`, then `fly`. Only `prepare` is slow.

    It touches neither the manager nor anything that the other methods use, so it may run in another thread.
    """

    def __init__(self, vehicle: Vehicle, manager: FlightManager) -> None:
        self._vehicle, self._manager = vehicle, manager
        self._last_arrival = self._last_warning = -inf
        self._follower: Follower | None = None
        self._route: Route | None = None
        self._prepared: tuple[Points, Route | InputError] | None = None

    def step(self) -> None:
        """Call after each step of the manager."""
        if self._manager.state.phase is not Phase.PATH:
            self._route = None

    def arrive(self) -> Arrival:
        reference = self._manager.reference
        streaming = reference.t - self._last_arrival <= STREAM_TIMEOUT + TIME_TOLERANCE
        self._last_arrival = reference.t
        return Arrival(reference, self._manager.floor, streaming)

    def prepare(self, points: Points | None, arrival: Arrival) -> Route | Target | None:
        """Fit and check a message's points. Raises `InputError`."""
        if points is None:
            return None
        if not (self._prepared and _same(points, self._prepared[0])):
            if _continues(points, arrival):
                return self._target(points.validated(), arrival)
            try:
                self._prepared = points, self._whole(points, arrival)
            except InputError as error:
                self._prepared = points, error
        if isinstance(result := self._prepared[1], InputError):
            raise result.with_traceback(None)
        return result

    def fly(self, order: Route | Target | None) -> None:
        """Raises `RefusedError` if the vehicle is not hovering or on a path."""
        manager, limits = self._manager, self._vehicle.limits
        here, on_path = manager.reference, manager.state.phase is Phase.PATH
        if isinstance(order, Route):
            # Publishers often repeat a message to be sure that it arrives.
            if order is not self._route:
                require_room(order, here, manager.floor, limits)
                self._check_approach(order)
                manager.follow(order)
                self._route = order
            return
        follower = self._follower
        if not (on_path and follower and follower.duration == inf and abs(follower.time - here.t) < TIME_TOLERANCE):
            follower = Follower(here, limits, manager.floor)
            if order and follower.fenced and on_path:
                raise RefusedError("The vehicle is braking to stay inside the geofence and above the floor.")
            manager.follow(follower)
            self._follower, self._route = follower, None
        if order:
            follower.target = order
        else:
            follower.end()

    def refuse(self, reason: str) -> None:
        """Say why a message is not flown, at most once a second."""
        t = self._manager.reference.t
        if t - self._last_warning >= 1.0:
            self._last_warning = t
            self._manager.events.append(Event(t, "trajectory/refused", reason, Level.WARN))

    def _check_approach(self, route: Route) -> None:
        """A vehicle at speed swings wide on its way to a path's start."""
        here, limits = self._manager.reference, self._vehicle.limits
        if hypot(*here.velocity) < 0.05:
            return
        first = Placed(route, here).sample(0.0)
        move, t = move_to(here, first.position, first.yaw, limits), np.linspace(0.0, 1.0, 30)
        position = np.array([move.sample(share * move.duration).position for share in t.tolist()])
        samples = Samples(t, position, 0.0 * position, 0.0 * position)
        cures = ("Stop first, with an empty message.",) * 2
        for problem in check.room_problems(
            samples, ZERO, lambda _: f"{TOPIC}, on the way to point 0", limits, self._manager.floor, cures
        ):
            raise RefusedError(problem)

    def _whole(self, points: Points, arrival: Arrival) -> Route:
        route = fit(points, self._vehicle).as_flown(PathSpec(), self._vehicle.limits)
        if route.jumps:
            raise InputError(route.jumps[0])
        # A path that counts from the hover point is held against the room when it is placed.
        self._check(route.samples, route.place, None if route.relative_position else arrival.floor)
        return route

    def _target(self, points: Points, arrival: Arrival) -> Target:
        if len(points.position) == 1:
            p = points.position
            v, a = (np.zeros((1, 4)) if x is None else x for x in (points.velocity, points.acceleration))
            self._check(Samples(np.zeros(1), p, v, a), lambda _: points.source.place(0), arrival.floor)
            t = np.linspace(0.0, STREAM_TIMEOUT, 7)[:, None]
            samples = Samples(t[:, 0], p + t * (v + 0.5 * t * a), v + t * a, a + 0.0 * t)
            return Target(samples, arrival.reference.t, points.has_heading)
        samples = with_derivatives(points)
        # Given velocities need not agree with the positions, and then a jump shows only in the steps.
        steps = np.diff(samples.position, axis=0) / np.diff(samples.t)[:, None]
        for each in (samples, Samples(samples.t[1:], samples.position[1:], steps, 0.0 * steps)):
            self._check(each, lambda t: points.source.place(int(samples.t.searchsorted(t))), arrival.floor)
        return Target(samples, arrival.reference.t, points.has_heading)

    def _check(self, samples: Samples, locate: check.Locate, floor: float | None) -> None:
        vehicle = self._vehicle
        problems = check.describe_excess(samples, check.demands(samples, vehicle), locate, vehicle)
        if problems:
            problems[-1] += f" Take {check.round_up(check.least_timescale(samples, vehicle)):g} times as long."
        if floor is not None:
            problems += check.room_problems(samples, ZERO, locate, vehicle.limits, floor, _CURES)
        if problems:
            raise InputError(" ".join(problems))


def _continues(points: Points, arrival: Arrival) -> bool:
    """Whether a message is part of a stream, and not a path to be flown from its own start."""
    if len(points.position) == 1 or points.times is None:
        return len(points.position) == 1
    here = arrival.reference
    moving = hypot(*here.velocity) > 0.05 and points.velocity is not None and points.velocity[0].any()
    return arrival.streaming or bool(moving and dist(points.position[0, :3], here.position) < NEAR)


def _same(one: Points, other: Points) -> bool:
    return all(np.array_equal(a, b) for a, b in zip(one[1:], other[1:]))  # type: ignore[arg-type]

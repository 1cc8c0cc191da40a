"""A user's path, which remembers the row that each part of it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, pi
from typing import NamedTuple

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import Vector
from ics_common.mission import PathSpec
from ics_common.signals import TIME_TOLERANCE, Reference
from ics_common.vehicle import Limits
from ics_controller.trajectories.move import brake
from ics_controller.trajectories.spline import Array, Samples, Spline

MAX_PATH_DURATION = 14_400.0
MAX_DISTANCE = 1e6
JUMP = 0.02
"""A gap between two pieces, in metres, that is more than rounding."""
YAW_RADIUS = 0.25
"""Where a turn is weighed against a distance, a radian counts as this many metres."""
_FROM_NED = np.array([[0.0, 1, 0, 0], [1, 0, 0, 0], [0, 0, -1, 0], [0, 0, 0, -1]])
"""North is the room's y, as it is for an autopilot that we fly."""


class Source(NamedTuple):
    """Where rows came from, for messages."""

    name: str
    numbers: Sequence[int]
    word: str = "line"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.word} {self.numbers[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def require_duration(self, duration: float) -> None:
        if not duration <= MAX_PATH_DURATION:
            raise InputError(
                f"{self.name}: the path lasts {duration:.6g} s, and the limit is {MAX_PATH_DURATION:g} s. Shorten it, "
                "or if its units are not seconds and metres, name them in the header, as in t[ns] or x[mm]."
            )


class Points(NamedTuple):
    """Waypoints or samples. The arrays have a column for each of x, y, z and the heading."""

    source: Source
    position: Array
    has_heading: bool
    times: Array | None = None
    velocity: Array | None = None
    acceleration: Array | None = None

    def validated(self) -> "Points":
        """The same points with times that count from the first, and headings that turn the short way."""
        given = [a for a in (self.position, self.velocity, self.acceleration) if a is not None]
        for row in np.flatnonzero(~(np.abs(np.hstack(given)) < MAX_DISTANCE).all(axis=1))[:1]:
            raise self.source.error(row, f"a value is not finite or is beyond {MAX_DISTANCE:g}. Correct it.")
        times = self.times
        if times is not None:
            for row in np.flatnonzero(np.diff(times) < 1e-6)[:1] + 1:
                how = "goes back" if times[row] < times[row - 1] else "stands still"
                raise self.source.error(
                    row,
                    f"the time {how}, from {times[row - 1]:.14g} to {times[row]:.14g} s. "
                    "Sort by time, and remove what is repeated.",
                )
            times = times - times[0]
            self.source.require_duration(float(times[-1]))
        position = np.column_stack([self.position[:, :3], np.unwrap(self.position[:, 3])])
        return self._replace(times=times, position=position)


@dataclass(frozen=True)
class Route:
    spline: Spline
    kind: str
    """What it was read as, in words."""
    source: Source
    row_starts: Array
    """From when each row is the one to blame."""
    relative_position: bool
    relative_yaw: bool
    jumps: tuple[str, ...] = ()
    """Faults found while reading, which no timescale cures."""
    span: tuple[float, float] = (0.0, inf)
    """When the rows are flown. The run-up comes before, and the run-out after."""
    waypoints: Array | None = None
    """Rows of x, y and z, if it is a curve that we have drawn through them."""

    @property
    def duration(self) -> float:
        return self.spline.duration

    def sample(self, t: float) -> Reference:
        return self.spline.sample(t)

    @cached_property
    def samples(self) -> Samples:
        return self.spline.samples()

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        low, high = self.samples.position.min(axis=0).tolist(), self.samples.position.max(axis=0).tolist()
        return (low[0], low[1], low[2]), (high[0], high[1], high[2])

    @cached_property
    def stray(self) -> float:
        """The furthest that the curve gets from the straight leg between the two waypoints that it is joining."""
        if self.waypoints is None or len(self.waypoints) < 2:
            return 0.0
        samples, count = self.samples, len(self.waypoints) - 1
        first = int(self.spline.starts.searchsorted(self.span[0] - TIME_TOLERANCE))
        points = samples.position[:, :3].reshape(len(self.spline.durations), -1, 3)[first : first + count]
        points, legs = points - self.waypoints[:-1, None], np.diff(self.waypoints, axis=0)[:, None]
        along = ((points * legs).sum(axis=2) / ((legs * legs).sum(axis=2) + 1e-12)).clip(0.0, 1.0)
        return float(np.linalg.norm(points - along[..., None] * legs, axis=2).max())

    def place(self, t: float) -> str:
        row = self.source.place(max(int(self.row_starts.searchsorted(t, "right")) - 1, 0))
        if t < self.span[0] - TIME_TOLERANCE:
            return f"{row}, in the run-up from rest"
        return f"{row}, in the run-out to rest" if t > self.span[1] + TIME_TOLERANCE else row

    def as_flown(self, spec: PathSpec, limits: Limits) -> "Route":
        """Stretched and moved as `spec` says, and from rest to rest: an end that is moving gets a run-up or run-out."""
        axes = _FROM_NED if spec.frame == "ned" else np.eye(4)
        north = 0.5 * pi if spec.frame == "ned" and not self.relative_yaw else 0.0
        spline = Spline(self.spline.durations, self.spline.coefficients @ axes)
        spline = spline.stretched(spec.timescale).shifted(np.array([*spec.offset_m, north]))
        self.source.require_duration(spline.duration)
        before = _at_rest(spline, 0.0, spec.wait_s, limits)[::-1]
        after = _at_rest(spline, spline.duration, spec.hold_s, limits)
        start = sum(part.duration for part in before)
        return replace(
            self,
            spline=Spline.join([*before, spline, *after]),
            row_starts=start + spec.timescale * self.row_starts,
            span=(start, start + spline.duration),
            waypoints=None if self.waypoints is None else self.waypoints @ axes[:3, :3] + spec.offset_m,
        )


def _at_rest(spline: Spline, end: float, hover: float, limits: Limits) -> list[Spline]:
    """The pieces between one end of a spline and a hover, the nearest first."""
    state = spline.derivatives(end)[:3]
    rest, parts = state.copy(), []
    if np.abs(state[1:]).max() > 5e-4:
        duration = brake(spline.sample(end), limits).duration
        rest[0] += (0.5 if end else -0.5) * duration * state[1]
        rest[1:] = 0.0
        ends = np.stack([state, rest] if end else [rest, state], axis=1)
        parts.append(Spline.through(np.array([0.0, duration]), *ends))
    return [*parts, Spline.still(rest[0], hover)] if hover else parts


def is_flat(heights: Array) -> bool:
    """Whether z is 0 throughout, which makes a path relative to the hover point."""
    return bool(np.abs(heights).max() < 1e-9)


def describe_step(step: Array) -> str:
    """The larger part of a step in position and heading."""
    distance, turn = float(np.linalg.norm(step[:3])), abs(float(step[3]))
    return f"{distance:.2f} m" if distance >= YAW_RADIUS * turn else f"{np.degrees(turn):.0f}° in heading"


def lengths(steps: Array) -> Array:
    """The size of each step in position and heading together."""
    return np.asarray(np.linalg.norm(steps * [1.0, 1.0, 1.0, YAW_RADIUS], axis=-1))

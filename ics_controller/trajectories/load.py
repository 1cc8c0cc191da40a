"""From a mission to a path that is fit to fly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, ZERO, Vector, add
from ics_common.mission import MAX_TIMESCALE, Mission, PathSpec
from ics_common.vehicle import Vehicle
from ics_controller.trajectories import check
from ics_controller.trajectories.base import FLOOR_CLEARANCE, FlightPath
from ics_controller.trajectories.excitation import Excitation
from ics_controller.trajectories.route import Route
from ics_controller.trajectories.shapes import Shape

MAX_PROBLEMS = 6
"""A message lists no more than this many."""
NOTABLE_STRAY = 0.05

Checkable = Route | Shape | Excitation


@dataclass(frozen=True)
class Verdict:
    path: Checkable
    origin: Vector
    """Where the path's positions were taken to count from."""
    demands: list[check.Demand]
    problems: list[str]
    """Each with its place and its cure."""
    timescale: float | None
    """The least that meets the demands, if the one given does not."""

    def require(self) -> FlightPath:
        if self.problems:
            raise InputError("\n".join(self.problems))
        return self.path


def load_path(
    mission: Mission, vehicle: Vehicle, takeoff_point: Vector | None = None, payload_kg: float = 0.0
) -> FlightPath:
    """The mission's path. Raises `InputError` if the vehicle cannot fly it from `takeoff_point`.

    With no take-off point, a path that counts from the hover point need only fit somewhere within the geofence.
    """
    return judge_mission(mission, vehicle, takeoff_point, payload_kg).require()


def judge_mission(mission: Mission, vehicle: Vehicle, takeoff_point: Vector | None, payload_kg: float = 0.0) -> Verdict:
    """As `load_path`, but a path that can be read is returned with its problems."""
    spec = mission.path
    _check_climb(mission, vehicle, payload_kg)
    build: Callable[[PathSpec], Checkable] = Shape
    if spec.shape == "identify":
        build = partial(Excitation, vehicle=vehicle)
    if spec.file:
        # It needs SciPy, which is slow to import.
        from ics_controller.trajectories.files import read_route

        route = read_route(spec, vehicle)
        build = lambda spec: route.as_flown(spec, vehicle.limits)  # noqa: E731
    elif spec.columns or spec.vehicle_id or any(spec.offset_m):
        raise InputError("columns, vehicle_id and offset_m are for a trajectory file. Name one, or leave them out.")
    path = build(spec)
    origin = ZERO
    if path.relative_position:
        origin = add(takeoff_point or _roomiest_takeoff(path, vehicle), (0.0, 0.0, mission.height_m))
    found = check.demands(path.samples, vehicle, payload_kg)
    jumps = list(path.jumps) if isinstance(path, Route) else []
    if len(jumps) > MAX_PROBLEMS:
        jumps[MAX_PROBLEMS:] = ["More jumps follow."]
    # A jump makes nonsense of the derivatives around it.
    problems = jumps or check.describe_excess(path.samples, found, path.place, vehicle)
    timescale = None
    room = check.room_problems(path.samples, origin, path.place, vehicle.limits, 0.0, _room_cures(path, spec))
    if room and _in_other_units(path):
        return Verdict(path, origin, found, room, None)  # All else follows from that.
    if problems and not jumps:
        timescale = _flyable_timescale(build, spec, vehicle, payload_kg)
        cure = f"With --timescale {timescale:g} it is slow enough." if timescale else "No timescale cures it."
        problems[-1] += f" {cure}"
    return Verdict(path, origin, found, problems + room, timescale)


def stray_remark(path: Checkable) -> str:
    if not (isinstance(path, Route) and path.stray > NOTABLE_STRAY):
        return ""
    return (
        f"The curve strays up to {path.stray:.2f} m from the straight legs between the waypoints. To fly those, "
        "repeat a waypoint to stop there, or stop at all with --set scenario.mission.path.legs=straight."
    )


def _check_climb(mission: Mission, vehicle: Vehicle, payload_kg: float) -> None:
    if (spare := check.spare_acceleration(vehicle, payload_kg)) <= 0.0:
        lift = (spare + GRAVITY) * (vehicle.mass_kg + payload_kg) / GRAVITY - vehicle.mass_kg
        raise InputError(
            f"{vehicle.name} cannot lift the scenario's payload of {payload_kg:g} kg; its limit is {lift:.2g} kg. "
            "Lower payload.mass_kg, as with --set scenario.payload.mass_kg=0, or fly a scenario with no payload, "
            "such as figure_eight_unladen."
        )
    if mission.height_m >= (ceiling := vehicle.limits.geofence_max_m[2]):
        raise InputError(f"mission.height_m is {mission.height_m:g}, and the geofence ends at {ceiling:g} m. Lower it.")
    climb = Shape(PathSpec("step", (0.0, 0.0, mission.height_m), period_s=mission.climb_s)).samples
    for demand in check.demands(climb, vehicle, payload_kg):
        if not demand.met:
            needed = check.round_up(mission.climb_s * check.least_timescale(climb, vehicle, payload_kg))
            raise InputError(
                f"The climb's {demand.name} reaches {demand.peak:.3g} {demand.unit}, and {vehicle.name} may use "
                f"{demand.limit:.3g} {demand.unit}. Raise mission.climb_s to {needed:g}."
            )


def _roomiest_takeoff(path: FlightPath, vehicle: Vehicle) -> Vector:
    limits = vehicle.limits
    x, y, _ = (0.5 * (np.add(limits.geofence_min_m, limits.geofence_max_m) - np.add(*path.bounds))).tolist()
    return x, y, 0.0


def _flyable_timescale(
    build: Callable[[PathSpec], Checkable], spec: PathSpec, vehicle: Vehicle, payload_kg: float
) -> float | None:
    """Each guess is tried, because a run-up does not stretch as the path does."""
    path = build(spec)
    while not all(demand.met for demand in check.demands(path.samples, vehicle, payload_kg)):
        more = check.least_timescale(path.samples, vehicle, payload_kg)
        timescale = check.round_up(spec.timescale * more)
        if timescale > MAX_TIMESCALE:
            return None
        try:
            spec = replace(spec, timescale=timescale)
            path = build(spec)
        except ValueError:  # The path would last too long.
            return None
    return spec.timescale


def _in_other_units(path: Checkable) -> bool:
    return isinstance(path, Route) and bool(np.abs(path.bounds).max() > 50.0)


def _room_cures(path: Checkable, spec: PathSpec) -> tuple[str, str]:
    widen = "or change the geofence in the vehicle file's limits."
    if isinstance(path, Excitation):
        return f"Start nearer the middle, {widen}", "Raise mission.height_m."
    if isinstance(path, Shape):
        return f"Reduce size_m, {widen}", "Reduce size_m, or raise mission.height_m."
    fence = f"Shrink the path, move it with --set scenario.mission.path.offset_m=[X,Y,Z], {widen}"
    if _in_other_units(path):
        fence = "If the file is not in metres, name its unit in the header or with --columns, as in x[mm]."
    elif "waypoints" in path.kind:
        fence += f" {stray_remark(path) or 'If the curve swings wide of the waypoints, repeat one to stop there.'}"
    x, y, z = spec.offset_m
    z += ceil(10.0 * (2.0 * FLOOR_CLEARANCE - path.bounds[0][2])) / 10.0
    floor = (
        "The flight takes off and lands by itself, so leave those parts out, "
        f"or raise the path with --set scenario.mission.path.offset_m=[{x:g},{y:g},{z:g}]."
    )
    if path.bounds[1][2] < 0.5 * FLOOR_CLEARANCE and path.bounds[0][2] < -FLOOR_CLEARANCE and spec.frame != "ned":
        floor = (
            "All of it is under the floor, so it looks like NED, whose z points down. "
            "If it is, say so with --set scenario.mission.path.frame=ned."
        )
    return fence, "Raise mission.height_m." if path.relative_position else floor

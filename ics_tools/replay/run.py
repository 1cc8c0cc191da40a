"""Feed a log to the flight's own estimators."""

from array import array
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from heapq import merge
from math import degrees, inf
from operator import attrgetter
from typing import Any

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, Vector, clamp
from ics_common.options import EstimatorOptions
from ics_common.signals import Battery, FlightState, Imu, Inertia, Motors, Odometry, Phase, Pose
from ics_common.vehicle import ImuSpec, MocapSpec, Vehicle, load_vehicle
from ics_controller.mission.pose_faults import NOTABLE_DELAY
from ics_estimator.alignment import Alignment
from ics_estimator.fusion import SensorFusion
from ics_estimator.parameters import ParameterEstimator
from ics_tools.bags.streams import Array
from ics_tools.replay.log import Log, typical_step

CLEARANCE = 0.1
"""In a log without flight states, a powered vehicle this far above its lowest point is airborne, in metres."""
RESTING_THRUST = 0.5
"""With less thrust than this share of its weight, a vehicle at its lowest point stands on the floor."""

STATE_COLUMNS = (
    *(f"{axis} [m]" for axis in "xyz"),
    *(f"v{axis} [m/s]" for axis in "xyz"),
    *(f"q{axis}" for axis in "xyzw"),
    *(f"gyro_bias_{axis} [rad/s]" for axis in "xyz"),
    *(f"accel_bias_{axis} [m/s2]" for axis in "xyz"),
)


@dataclass
class Replay:
    given: list[Pose]
    withheld: list[Pose]
    states: Array = field(default_factory=lambda: np.zeros((0, len(STATE_COLUMNS) + 1)))
    """A row for each IMU sample: the time, then `STATE_COLUMNS`."""
    expected: dict[float, Vector] = field(default_factory=dict)
    """By stamp, the position that fusion expected of each withheld pose."""
    lateness: list[float] = field(default_factory=list)
    """For each row of `states`, by how much the poses' stamps were then found late."""
    rejected: int = 0
    estimates: list[Inertia] = field(default_factory=list)
    """Those made in the air."""


def replay(
    log: Log,
    vehicle: Vehicle | None,
    options: EstimatorOptions,
    pose_rate: float = 0.0,
    progress: Callable[[float], None] = lambda _: None,
) -> Replay:
    """Sensor fusion, and the RLS too if there are a vehicle and motor commands. A `pose_rate` of 0 gives all poses."""
    given, withheld = split_poses(log.poses, pose_rate)
    result = Replay(given, withheld)
    fitted = _fitted(log, vehicle, given)
    fusion = SensorFusion(fitted)
    estimator = ParameterEstimator(fitted, options) if vehicle and log.motors else None
    if estimator and (count := len(log.motors[0].commands)) != len(fitted.rotors):
        raise InputError(
            f"{log.path}: has {count} motors, and {fitted.name} has {len(fitted.rotors)} rotors. "
            "Name one column for each rotor, in the vehicle file's order."
        )
    floor = _floor(log, fitted, given) if estimator else -inf
    unscored = deque(withheld)
    state, powered, rows = FlightState(), False, array("d")
    for signal in _in_order(log, given):
        while unscored and unscored[0].t < signal.t:
            if expected := fusion.expected_position(stamp := unscored.popleft().t):
                result.expected[stamp] = expected
        if isinstance(signal, Pose):
            fusion.add_pose(signal)
        elif isinstance(signal, FlightState):
            fusion.add_state(state := signal)
        elif estimator and isinstance(signal, Battery):
            estimator.add_battery(signal)
        elif estimator and isinstance(signal, Motors):
            estimator.add_motors(signal)
            powered = any(signal.commands)
        elif isinstance(signal, Imu) and (odometry := fusion.add_imu(signal)) and (kalman := fusion.filter):
            progress(signal.t - log.imu[0].t)
            rows.extend((odometry.t, *odometry.position, *odometry.velocity, *odometry.attitude))
            rows.extend(kalman.gyro_bias + kalman.accel_bias)
            result.lateness.append(fusion.alignment.lateness)
            if estimator and not log.states:
                state = _guessed_state(odometry, powered, floor)
            if estimator and estimator.step(odometry, state) and state.airborne:
                result.estimates.append(estimator.inertia)
    if not rows:
        raise InputError(f"{log.path}: no pose is near an IMU sample in time. Check that one clock stamps both.")
    result.states, result.rejected = np.frombuffer(rows).reshape(-1, len(STATE_COLUMNS) + 1), fusion.rejected
    log.warnings += _findings(fusion.alignment)
    if estimator and not result.estimates:
        log.warnings.append(
            "The mass and inertia are not estimated, since the vehicle is never seen to fly: "
            f"its motors stay off, or it stays within {CLEARANCE:g} m of the floor."
        )
    return result


def split_poses(poses: list[Pose], rate: float) -> tuple[list[Pose], list[Pose]]:
    """Those that come at `rate`, and the rest."""
    if not rate:
        return poses, []
    given, withheld = [], []
    due, slack = poses[0].t, 0.5 * typical_step(poses)
    for pose in poses:
        if pose.t >= due - slack:
            given.append(pose)
            due = max(due + 1.0 / rate, pose.t + 0.5 / rate)
        else:
            withheld.append(pose)
    return given, withheld


def _in_order(log: Log, poses: list[Pose]) -> Iterator[Any]:
    """At one stamp, the order is that of a control step."""
    sources: tuple[list[Any], ...] = (poses, log.battery, log.imu, log.motors, log.states)
    return iter(merge(*sources, key=attrgetter("t")))


def _fitted(log: Log, vehicle: Vehicle | None, poses: list[Pose]) -> Vehicle:
    """The vehicle at the log's rates. Without one only the sensors matter, and they get a vehicle file's defaults."""
    vehicle = vehicle or replace(load_vehicle(), imu=ImuSpec(), mocap=MocapSpec())
    return replace(
        vehicle,
        control=replace(vehicle.control, rate_hz=round(1.0 / typical_step(log.imu), 1)),
        mocap=replace(vehicle.mocap, rate_hz=clamp(1.0 / (typical_step(poses) or 1.0), 5.0, 2000.0)),
    )


def _findings(alignment: Alignment) -> Iterator[str]:
    if abs(alignment.lateness) > NOTABLE_DELAY:
        how = "late" if alignment.lateness > 0.0 else "early"
        yield f"By the IMU, the poses' stamps end {1e3 * abs(alignment.lateness):.0f} ms {how}. That is allowed for."
    if alignment.yaw:
        yield f"The tracked body is turned by {degrees(alignment.yaw):.0f}° about z from the IMU. That is allowed for."


def _floor(log: Log, vehicle: Vehicle, poses: list[Pose]) -> float:
    """The lowest height, unless the vehicle was flying even there, as in a log that never leaves the air."""
    t, heights = np.array([(pose.t, pose.position[2]) for pose in poses]).T
    stamps, shares = np.array([(motors.t, sum(motors.commands)) for motors in log.motors]).T
    thrust = np.interp(t[heights < heights.min() + CLEARANCE], stamps, shares) * vehicle.motors.max_thrust_n
    return float(heights.min()) if thrust.min() < RESTING_THRUST * vehicle.mass_kg * GRAVITY else -inf


def _guessed_state(odometry: Odometry, powered: bool, floor: float) -> FlightState:
    airborne = powered and odometry.position[2] > floor + CLEARANCE
    return FlightState(odometry.t, Phase.HOVER if powered else Phase.DISARMED, airborne)

"""The guided bench test. Each step says what it found and, where the vehicle file differs, what to write there."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import atan2, degrees, hypot, radians
from typing import NamedTuple

import numpy as np

from ics_common.errors import RefusedError
from ics_common.frames import (
    GRAVITY,
    Vector,
    from_euler,
    multiply,
    rotate,
    rotation_between,
    subtract,
    tilt,
    to_euler,
)
from ics_common.markers import Markers
from ics_common.signals import Pose
from ics_common.vehicle import Vehicle
from ics_controller.mission.health import MAX_ARMING_LOSS, MAX_GRAVITY_ERROR, MAX_UP_ERROR, judge_delay
from ics_controller.tuning import Tuning
from ics_tools.check.finding import Finding
from ics_tools.check.mounting import judge_mounting, measure_mounting
from ics_tools.check.rig import Recording, Rig

LINK_TIME = 2.0
STILL_TIME = 0.3
LEAST_TURN = radians(10.0)
MAX_HEADING_ERROR = radians(10.0)
"""About as well as a hand can tilt a vehicle round one axis."""
MOVES = (
    "Raise its LEFT side by about 30° and hold it there",
    "Dip its NOSE by about 30° and hold it there",
    "Turn it to its LEFT (anticlockwise from above) by about 45°",
)
"""Positive turns about x, y and z."""
ROCK = "Pick it up and rock it briskly, from side to side and then nose up and down, for five seconds"


class Move(NamedTuple):
    before: Recording
    during: Recording
    after: Recording


class Bench:
    """The steps that any vehicle has. `ask` shows a prompt and returns the answer."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning, rig: Rig, ask: Callable[[str], str]) -> None:
        self._vehicle, self._tuning, self._rig, self._ask = vehicle, tuning, rig, ask
        self._round_trip = 0.0
        self._markers = Markers(vehicle.mocap)

    def check_sensors(self) -> list[Finding]:
        moves = [self._move(text) for text in MOVES]
        findings = [self._gyro(moves), *self._accelerometer(moves)]
        if self._rig.has_mocap:
            findings += self._mocap(moves, self._move("Carry it FORWARD, nose first, by about half a metre"))
            if all(finding.passed for finding in findings):
                findings += self._mounting(moves)
        return findings

    def _judge_link(self, round_trip: float, loss: float, rate: float, voltage: float) -> list[Finding]:
        wanted, self._round_trip = self._vehicle.control.rate_hz, round_trip
        slow, _ = judge_delay(self._vehicle, self._tuning, round_trip)
        return [
            Finding("link delay", not slow, slow or f"a round trip of {1e3 * round_trip:.1f} ms suits the gains"),
            Finding("packet loss", loss <= MAX_ARMING_LOSS, f"{loss:.1%}"),
            Finding("packet rate", abs(rate / wanted - 1.0) < 0.1, f"{rate:.0f} Hz; control.rate_hz is {wanted:g}"),
            Finding("battery", voltage > self._vehicle.battery.low_v, f"{voltage:.2f} V"),
        ]

    def _axes_finding(
        self, subject: str, key: str, vectors: list[np.ndarray], least: float, given: Sequence[str]
    ) -> Finding:
        found = [_nearest_axis(vector, least) for vector in vectors]
        if sorted(axis[-1:] for axis in found) != ["x", "y", "z"]:
            return Finding(subject, False, "the movements were too small, or not about one axis each; check again")
        return self._judge_axes(subject, key, found, given)

    def _judge_axes(self, subject: str, key: str, found: Sequence[str], given: Sequence[str]) -> Finding:
        return compare_with_file(subject, key, found, given)

    def _mounting(self, moves: list[Move]) -> list[Finding]:
        vehicle, recordings = self._vehicle, [Recording.joined(*move) for move in moves]
        imu_delay = max(vehicle.imu.delay_s, 0.5 * self._round_trip)
        found = measure_mounting(vehicle, recordings, imu_delay)
        if found is None:
            found = measure_mounting(vehicle, [Recording.joined(*self._move(ROCK))], imu_delay)
        if found is None:
            cure = "move it more briskly, and see that the IMU and the markers are not loose"
            return [Finding("mounting", False, f"the IMU and the poses do not show the same movement; {cure}")]
        return judge_mounting(vehicle, found)

    def _gyro(self, moves: list[Move]) -> Finding:
        turns = []
        for move in moves:
            bias, turn = _mean(move.before, "gyro"), np.zeros(3)
            for a, b in pairwise(move.during.packets):
                turn += (np.array(b.gyro) - bias) * (b.time - a.time)
            turns.append(turn)
        if max(np.abs(turn).max() for turn in turns) > 2.0 * np.pi:
            return Finding("gyro", False, "it reads whole turns; the model must send rad/s, not deg/s")
        return self._axes_finding("gyro", "link.gyro_axes", turns, LEAST_TURN, self._vehicle.link.gyro_axes)

    def _accelerometer(self, moves: list[Move]) -> list[Finding]:
        up = _mean(moves[0].before, "accel")
        size = float(np.linalg.norm(up))
        if abs(size / GRAVITY - 1.0) > MAX_GRAVITY_ERROR:
            return [Finding("accelerometer", False, f"it reads {size:.2f} at rest; the model must send m/s²")]
        # At rest it points up. So it gains along y when the left side rises, and loses along x when the nose dips.
        left, back = (_mean(move.after, "accel") - _mean(move.before, "accel") for move in moves[:2])
        axes = [vector - up * (vector @ up) / size**2 for vector in (-back, left)] + [up]
        given = self._vehicle.link.accel_axes
        return [self._axes_finding("accelerometer", "link.accel_axes", axes, GRAVITY * LEAST_TURN, given)]

    def _mocap(self, moves: list[Move], carry: Move) -> list[Finding]:
        if not all(move.before.poses and move.after.poses for move in [*moves, carry]):
            return [Finding("motion capture", False, "poses are missing; check the driver, and that it sees the body")]
        spec = self._vehicle.mocap
        # A turn to the left is about the vertical, whichever way the tracked body was defined.
        before, after = moves[2].before.poses[-1].attitude, moves[2].after.poses[-1].attitude
        vertical = _nearest_axis(np.array(rotate(before, rotation_between(before, after))), LEAST_TURN)
        if vertical not in ("y", "z"):
            return [Finding("motion capture", False, "a left turn is not about +y or +z; check the driver's axes")]
        if vertical != spec.up_axis:
            return [Finding("motion capture", False, f"write mocap.up_axis: {vertical}, and check again")]
        level, dipped = self._ends(moves[1])
        x, y, _ = rotation_between(level.attitude, dipped.attitude)
        askew = atan2(x, y)
        if tilt(level.attitude) > MAX_UP_ERROR or abs(askew) > MAX_HEADING_ERROR:
            found = from_euler((*to_euler(level.attitude)[:2], askew))
            angles = [round(degrees(angle)) for angle in to_euler(multiply(found, self._markers.rotation))]
            cure = f"define the rigid body again, level and facing x, or write mocap.marker_rotation_deg: {angles}"
            return [Finding("motion capture", False, f"the tracked body is askew; {cure}")]
        start, end = self._ends(carry)
        return [_carry_finding(subtract(end.position, start.position), rotate(start.attitude, (1.0, 0.0, 0.0)))]

    def _ends(self, move: Move) -> tuple[Pose, Pose]:
        return self._markers.to_vehicle(move.before.poses[-1]), self._markers.to_vehicle(move.after.poses[-1])

    def _move(self, text: str) -> Move:
        self._ask("Set the vehicle down level, then press Enter. ")
        before = self._record(STILL_TIME)
        self._ask(f"{text}, then press Enter. ")
        during = self._rig.take()
        return Move(before, during, self._record(STILL_TIME))

    def _record(self, seconds: float, outputs: list[float] | None = None) -> Recording:
        recording = self._rig.record(seconds, outputs)
        if len(recording.packets) < 2:
            raise RefusedError("The link was lost. Check the vehicle's power and its wireless network.")
        return recording


def _mean(recording: Recording, sensor: str) -> np.ndarray:
    return np.asarray(np.mean([getattr(packet, sensor) for packet in recording.packets], axis=0))


def _nearest_axis(vector: np.ndarray, least: float) -> str:
    """Such as `-y`; empty if the vector is too short, or lies between axes."""
    index = int(np.abs(vector).argmax())
    if abs(vector[index]) < max(least, 0.85 * float(np.linalg.norm(vector))):
        return ""
    return ("-" if vector[index] < 0.0 else "") + "xyz"[index]


def compare_with_file(subject: str, key: str, found: Sequence[object], given: Sequence[object]) -> Finding:
    if list(found) == list(given):
        return Finding(subject, True, f"as {key} says")
    return Finding(subject, False, f"write {key}: [{', '.join(map(str, found))}]")


def _carry_finding(shift: Vector, nose: Vector) -> Finding:
    distance, ahead = hypot(*shift), shift[0] * nose[0] + shift[1] * nose[1]
    if not 0.15 < distance < 2.0:
        return Finding("motion capture", False, f"half a metre reads as {distance:.3g}; the driver must send metres")
    if ahead < 0.85 * distance:
        return Finding("motion capture", False, "positions and attitudes use different axes; check the driver's")
    return Finding("motion capture", True, "its axes are the vehicle's")

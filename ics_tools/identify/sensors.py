"""What a log shows without its commands: the vibration, the rotors' drag, and the poses' delay and mounting."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, periodogram, sosfiltfilt
from scipy.spatial.transform import Rotation

from ics_common.frames import GRAVITY
from ics_common.markers import Markers
from ics_common.quaternion_series import without_sign_flips
from ics_common.signals import Pose
from ics_tools.identify.flight import Flight
from ics_tools.identify.model import lever_acceleration, vector
from ics_tools.identify.solver import Solution, Unknown, Values, solve
from ics_tools.identify.windows import TOP_HZ, Flags, Spectra, Windows, noise_level, sampled, unbroken
from ics_tools.logs.recording import Array, Series

MOTION_HZ = TOP_HZ + 1.0
DRAG_BAND_HZ = 0.1, 0.8
LEAST_MOTION = 0.1
"""The integral of the speed squared, in m²/s, that shows the drag."""
LONGEST_LATENESS_S = 0.3
MOST_WINDOWS = 120
LEAST_WINDOWS = 5
CLEAR = 3.0


def vibration(flight: Flight) -> tuple[float, float] | None:
    """The gyro's and the accelerometer's RMS on one axis, above the motion's band, in a typical second of flight."""
    imu, size = flight.imu, round(1.0 / flight.imu.step)
    if size < 6 * MOTION_HZ:
        return None
    rows = np.searchsorted(imu.t, flight.windows.starts)[:, None] + np.arange(size)
    hertz, power = periodogram(imu.values[rows.clip(max=len(imu.t) - 1)], 1.0 / imu.step, "hann", axis=1)
    variances = power[:, hertz > MOTION_HZ].sum(axis=1) * hertz[1]
    gyro, accel = np.sqrt(np.median(variances.reshape(-1, 2, 3).mean(axis=2), axis=0)).tolist()
    return gyro, accel


class Track:
    """A log's poses as smooth curves, on stamps that are as even as the cameras' frames."""

    def __init__(self, flight: Flight, poses: Series) -> None:
        if flight.recording.pose_source == "tracker":
            markers = Markers(flight.vehicle.mocap)
            mapped = (markers.to_vehicle(Pose(t, row[:3], row[3:])) for t, row in poses.rows())  # type: ignore[arg-type]
            poses = Series(poses.t, np.array([pose.position + pose.attitude for pose in mapped]))
        self._flight, self.poses = flight, poses
        steps, period = np.diff(poses.t, prepend=poses.t[0]), poses.step
        even = period * np.cumsum(np.where(steps > 1.9 * period, np.round(steps / period), 1.0))
        stamps = even + poses.t[0] + uniform_filter1d(poses.t - poses.t[0] - even, 101, mode="nearest")
        self.jitter = float(np.median(np.abs(poses.t - stamps))) / 0.6745
        """The stamps' standard deviation."""
        kept = np.diff(np.maximum.accumulate(stamps), prepend=-np.inf) > 0.1 * period
        self._stamps, values = stamps[kept], poses.values[kept]
        values[:, 3:] = without_sign_flips(values[:, 3:])
        self._curve = CubicSpline(self._stamps, values)

    def at(self, t: Array) -> tuple[Array, Rotation]:
        """The attitudes come as one flat list."""
        values = self._curve(t.clip(self._stamps[0], self._stamps[-1]))
        return values[..., :3], Rotation.from_quat(values[..., 3:].reshape(-1, 4))

    @cached_property
    def tracked(self) -> Flags:
        """At each of the flight's times, whether it flies and is seen."""
        return self._flight.flying & unbroken(self.poses, self._flight.t)

    def drag(self) -> tuple[float, float] | None:
        """The c, with its standard deviation, of a sideways specific force of −c times the body's velocity."""
        flight, step, seen = self._flight, self._flight.step, self.tracked
        if seen.sum() * step < 2.0 / DRAG_BAND_HZ[1]:
            return None
        position, attitude = self.at(flight.t)
        band = butter(2, DRAG_BAND_HZ, "bandpass", fs=1.0 / step, output="sos")
        moved = meant = np.gradient(position, step, axis=0)
        if reference := flight.recording.reference:  # Noise moves the vehicle too, but it does not move this.
            meant = step * np.cumsum(reference.at(flight.t)[:, :3], axis=0)
        signals = *map(attitude.inv().apply, (moved, meant)), sampled(flight.imu, flight.t, step)[:, 3:]
        velocity, meant, force = (sosfiltfilt(band, each[seen, :2], axis=0, padtype="even") for each in signals)
        power = (velocity * meant).sum()
        if power * step < LEAST_MOTION:
            return None
        coefficient = -(force * meant).sum() / power
        pulls = ((force + coefficient * velocity) * meant).sum(axis=1)
        stretches = (np.arange(len(pulls)) * step / 2.0).astype(int)
        return float(coefficient), float(np.linalg.norm(np.bincount(stretches, pulls)) / power)


class Alignment(NamedTuple):
    turns: Solution
    """`late`, in seconds, and `turn_*`: a small rotation on top of `rotation`."""
    rotation: Rotation
    """Of the tracked body in the vehicle's frame."""
    lever: Solution
    """`arm_*`: from the IMU to the tracked point."""


def align(flight: Flight, track: Track, imu_mounting: Rotation) -> Alignment | None:
    """Hold the poses against the IMU: first their turns, and then their accelerations."""
    step = flight.step
    windows = replace(Windows.within(flight.t, track.tracked, step), top_hz=min(TOP_HZ, 0.15 / track.poses.step))
    if len(windows) < LEAST_WINDOWS or len(windows.rad_s) < 4:
        return None
    imu = sampled(flight.imu, windows.times, step)
    lively = np.sort(np.argsort(-(np.abs(windows.spectra(imu[..., :3]))[:, 1:] ** 2).sum(axis=(1, 2)))[:MOST_WINDOWS])
    windows, imu, to_body = windows.only(lively), imu[lively], imu_mounting.as_matrix().T
    gyro, accel, times = imu[..., :3] @ to_body, imu[..., 3:] @ to_body, windows.times

    def turns_seen(late: float) -> Spectra:
        before, after = track.at(times + late - 0.5 * step)[1], track.at(times + late + 0.5 * step)[1]
        return windows.spectra((before.inv() * after).as_rotvec().reshape(gyro.shape) / step)

    felt = windows.spectra(gyro)
    late, rotation = _rough_alignment(felt, turns_seen(0.0), windows.rad_s)
    seen = turns_seen(late) @ rotation.as_matrix().T
    noise = noise_level(seen - felt)
    moving = (np.minimum(np.abs(seen), np.abs(felt)) > CLEAR * noise).any(axis=2, keepdims=True)
    moving[:, 0] = False
    if moving.sum() < 4 * LEAST_WINDOWS:
        return None
    used, sigma = np.broadcast_to(moving, felt.shape), np.hypot(noise, 0.02 * np.abs(felt))

    def turn_misfit(values: Values) -> Spectra:
        earlier = np.exp(1j * windows.rad_s * (values["late"] - late))[:, None]
        return np.asarray((seen * earlier @ Rotation.from_rotvec(vector(values, "turn")).as_matrix().T - felt) / sigma)

    turns = solve(turn_misfit, used, {"late": Unknown(late, 0.05), **{f"turn_{a}": Unknown(0.0, 0.3) for a in "xyz"}})
    rotation = Rotation.from_rotvec(vector(turns.values, "turn")) * rotation

    at = times + turns.values["late"]
    (before, _), (here, attitude), (after, _) = track.at(at - step), track.at(at), track.at(at + step)
    in_room = (before - 2.0 * here + after) / step**2 + (0.0, 0.0, GRAVITY)
    force_seen = (rotation * attitude.inv()).apply(in_room.reshape(-1, 3)).reshape(accel.shape)
    extra, turning = windows.spectra(force_seen - accel), np.gradient(gyro, step, axis=1)
    per_metre = np.stack([windows.spectra(lever_acceleration(gyro, turning, arm)) for arm in np.eye(3)], axis=-1)
    spread = np.hypot(noise_level(extra), 0.02 * np.abs(windows.spectra(accel)).max(axis=2, keepdims=True))
    unknowns = {f"arm_{axis}": Unknown(0.0, 0.3) for axis in "xyz"}
    quick = used & (windows.rad_s > 5.0)[:, None]
    lever = solve(lambda values: (extra - per_metre @ vector(values, "arm")) / spread, quick, unknowns)
    return Alignment(turns, rotation, lever)


def _rough_alignment(felt: Spectra, seen: Spectra, rad_s: Array) -> tuple[float, Rotation]:
    """The lateness, to 2 ms, and the rotation, by Kabsch's method, under which the two agree best."""
    products = np.einsum("wfi,wfj->fij", felt[:, 1:], seen[:, 1:].conj())
    trials = np.arange(-LONGEST_LATENESS_S, LONGEST_LATENESS_S, 0.002)
    left, sizes, right = np.linalg.svd(np.tensordot(np.exp(-1j * np.outer(trials, rad_s[1:])), products, 1).real)
    signs = np.column_stack([np.ones((len(trials), 2)), np.sign(np.linalg.det(left @ right))])
    best = (sizes * signs).sum(axis=1).argmax()
    return float(trials[best]), Rotation.from_matrix(left[best] * signs[best] @ right[best])

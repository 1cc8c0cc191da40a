"""From what the sensors show to the quantities of a vehicle file."""

from collections.abc import Iterator
from math import degrees, hypot, sqrt
from operator import itemgetter

import numpy as np
from scipy.spatial.transform import Rotation

from ics_tools.identify.findings import FLY_IDENTIFY, Finding, found, not_shown
from ics_tools.identify.flight import Flight
from ics_tools.identify.model import angles_of, mounting
from ics_tools.identify.sensors import Track, align, vibration

_NO_POSES = "The log has no poses from motion capture. Record them beside the IMU."
_QUIET = "It is lost in the noise that the file declares. If the log was filtered on board, log the raw IMU."
_OWN_STAMPS = (
    "Only a bag of ours tells when the poses reach us. In this log their stamps are {:+.1f} ms from the IMU's."
)
MEAN_OVER_SIGMA = 1.32
"""The file has the quickest pose's delay. Stamps that are only ever late have a mean of this many deviations."""


def sensor_findings(flight: Flight, known: dict[str, Finding]) -> Iterator[Finding]:
    """`known` has what has been found of the IMU's mounting. The rest of it is as in the file."""
    recording, spec = flight.recording, flight.vehicle.imu
    if shaking := vibration(flight):
        for name, total, noise in zip(("gyro", "accel"), shaking, (spec.gyro_noise_rad_s, spec.accel_noise_m_s2)):
            yield found(f"{name}_vibration", sqrt(max(total**2 - noise**2, 0.0)), 0.1 * noise, _QUIET)
    yield from not_shown(f"The IMU is logged too slowly. {recording.faster_logging}", "gyro", "accel")
    if not recording.poses:
        yield from not_shown(_NO_POSES, "rotor_drag", "pose", "marker")
        return
    track = Track(flight, recording.poses)
    drag = track.drag()
    yield found("rotor_drag", max(drag[0], 0.0), drag[1]) if drag else Finding("rotor_drag", remark=FLY_IDENTIFY)
    if recording.pose_source == "estimate":
        yield from not_shown(_NO_POSES, "pose", "marker")
        return
    if recording.pose_transit is not None:
        yield found("pose_jitter", track.jitter, 0.1 * track.jitter)
    yield Finding("pose_jitter", remark="Only a bag of ours has the stamps that our nodes see.")
    yield from _mounting(flight, track, known)
    yield from not_shown(FLY_IDENTIFY, "pose", "marker")


def _mounting(flight: Flight, track: Track, known: dict[str, Finding]) -> Iterator[Finding]:
    def of_imu(name: str, parts: str | tuple[str, ...], filed: tuple[float, ...]) -> np.ndarray:
        """Rows of the values and of their standard deviations."""
        given = [known.get(f"imu_{name}_{part}", Finding("")) for part in parts]
        return np.array(
            [(old, 0.0) if new.value is None else (new.value, new.sigma) for old, new in zip(filed, given)]
        ).T

    turns, spec = ("roll", "pitch", "yaw"), flight.vehicle.imu
    (place, place_sigma), (skew, skew_sigma) = (
        of_imu("offset", "xyz", spec.offset_m),
        of_imu("rotation", turns, spec.rotation_deg),
    )
    alignment = align(flight, track, mounting(np.radians(skew)))
    if not alignment:
        return
    late, late_sigma = alignment.turns.estimate(itemgetter("late"))
    if (transit := flight.recording.pose_transit) is None:
        yield Finding("pose_delay", remark=_OWN_STAMPS.format(1e3 * late))
    else:
        # The stamps should be as much before the arrival as the file said. Within a step, the recorder cannot tell.
        declared = flight.flown.mocap.delay_s - flight.flown.imu.delay_s
        way = declared if abs(transit - declared) < flight.step else transit
        yield found("pose_delay", way + late - MEAN_OVER_SIGMA * track.jitter, late_sigma)

    # The poses have been corrected by one file's mounting already, so what is found comes on top of that.
    applied = (flight.flown if flight.recording.pose_source == "mapped" else flight.vehicle).mocap
    rotation: Rotation = alignment.rotation
    angles = np.degrees(angles_of(rotation * mounting(np.radians(applied.marker_rotation_deg))))
    offset = rotation.apply(applied.marker_offset_m) + place
    for index, (axis, turn) in enumerate(zip("xyz", turns)):
        sigma = degrees(alignment.turns.estimate(itemgetter(f"turn_{axis}"))[1])
        yield found(f"marker_rotation_{turn}", angles[index], hypot(sigma, skew_sigma[index]))
        arm, sigma = alignment.lever.estimate(itemgetter(f"arm_{axis}"))
        yield found(f"marker_offset_{axis}", offset[index] + arm, hypot(sigma, place_sigma[index]))

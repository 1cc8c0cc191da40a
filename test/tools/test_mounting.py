"""The bench test's measurement of the mounting, on recordings of a vehicle that is moved by hand."""

import re
from dataclasses import replace
from math import pi, radians, sin
from types import SimpleNamespace

import numpy as np
import pytest

from ics_common.frames import GRAVITY, ZERO, add, from_euler, rotate, rotation_between, scale, turn, unrotate
from ics_common.markers import Markers
from ics_common.signals import Pose
from ics_common.vehicle import ImuSpec, MocapSpec, load_vehicle
from ics_tools.check.mounting import judge_mounting, measure_mounting
from ics_tools.check.rig import Recording

QBALL = load_vehicle()
TURNS = (0.5, 0.03, 0.0), (0.02, 0.5, 0.0), (0.0, 0.0, 0.8)


def record(truth, start, angles, seconds, imu_angles):
    """A turn about a foot, with a rest before and after it. Noises, biases and the clocks are as on a real bench."""
    generator, markers, mounting = np.random.default_rng(0), Markers(truth.mocap), from_euler(imu_angles)

    def pose(t, offset=ZERO):
        share = min(max((t - start - 1.0) / seconds, 0.0), 1.0)
        attitude = turn(from_euler((0.0, 0.0, 2.0)), angles, share - sin(2.0 * pi * share) / (2.0 * pi))
        return Pose(t, add((1.0, 1.0, 0.0), rotate(attitude, add(offset, (-0.14, 0.14, 0.14)))), attitude)

    recording, h = Recording.joined(), 1e-3
    for step, t in enumerate(np.arange(start, start + seconds + 2.5, 0.005).tolist()):
        noise, waits = generator.standard_normal((4, 3)), generator.exponential(0.002, 2)
        before, now, after = (pose(t + k * h, truth.imu.offset_m) for k in (-1, 0, 1))
        force = np.diff([before.position, now.position, after.position], 2, axis=0)[0] / h**2 + (0.0, 0.0, GRAVITY)
        gyro = unrotate(mounting, scale(rotation_between(before.attitude, after.attitude), 0.5 / h))
        accel = unrotate(mounting, unrotate(now.attitude, force))
        packet = SimpleNamespace(time=t, gyro=add(gyro, noise[0] + 2.0, 0.005), accel=add(accel, noise[1] + 0.5, 0.2))
        recording.packets.append(packet)
        recording.packet_arrivals.append(t + 0.005 + waits[0])
        if step % 2:
            _, position, attitude = markers.to_reported(pose(t - truth.mocap.delay_s))
            recording.poses.append(Pose(t + 777.0, add(position, noise[2], 3e-4), turn(attitude, noise[3], 3.5e-3)))
            recording.pose_arrivals.append(t + waits[1])
    return recording


def check(truth, believed=QBALL, seconds=1.0, imu_angles=ZERO):
    """The findings that fail, by subject."""
    moves = [record(truth, 10.0 * index, angles, seconds, imu_angles) for index, angles in enumerate(TURNS)]
    found = measure_mounting(believed, moves, 0.005)
    return found and {each.subject: each.text for each in judge_mounting(believed, found) if not each.passed}


def written(text, key):
    return [float(part) for part in re.search(rf"write {key}: \[?([-\d., ]+)", text)[1].split(",")]


def test_a_vehicle_that_is_as_its_file_says_passes():
    truth = replace(
        QBALL, imu=ImuSpec(offset_m=(0.04, 0, -0.1)), mocap=MocapSpec(delay_s=0.06, marker_offset_m=(0, 0, 0.1))
    )
    assert check(QBALL) == {} == check(truth, truth)


@pytest.mark.parametrize("offset", [(0.0, 0.0, 0.07), (0.05, -0.08, 0.2)])
def test_the_markers_offset_and_the_poses_delay_are_given_their_lines(offset):
    failed = check(replace(QBALL, mocap=MocapSpec(delay_s=0.1, marker_offset_m=offset)))
    assert set(failed) == {"pose delay", "marker offset"}
    assert written(failed["pose delay"], "mocap.delay_s") == pytest.approx([0.1], abs=0.005)
    assert written(failed["marker offset"], "mocap.marker_offset_m") == pytest.approx(offset, abs=0.015)


def test_an_imu_below_the_centre_is_given_its_line():
    failed = check(replace(QBALL, imu=ImuSpec(offset_m=(0.0, 0.0, -0.1))))
    assert written(failed["marker offset"], "imu.offset_m") == pytest.approx([0.0, 0.0, -0.1], abs=0.015)


def test_poses_too_late_for_any_vehicle_file_are_not_given_a_line():
    assert "too late to fly on" in check(replace(QBALL, mocap=MocapSpec(delay_s=0.3)))["pose delay"]


@pytest.mark.parametrize("angles", [(radians(10), 0.0, 0.0), (0.0, 0.0, radians(15))])
def test_an_imu_mounted_askew_fails(angles):
    assert "IMU mounting" in check(QBALL, imu_angles=angles)


def test_moves_too_gentle_to_tell_give_no_measurement():
    assert check(QBALL, seconds=4.0) is None

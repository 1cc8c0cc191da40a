"""What the vehicle file has wrong about the poses is measured from a vehicle that rocks, and nothing else is."""

from math import cos, degrees, dist, hypot, radians, sin, tau

import numpy as np
import pytest
from support import SHORT, fly

from ics_common.errors import RefusedError
from ics_common.frames import GRAVITY, ZERO, add, from_euler, rotate, rotation_between, scale, turn, unrotate
from ics_common.signals import FlightState, Imu, Mismatch, Phase, Pose
from ics_common.vehicle import load_vehicle
from ics_controller.mission.health import Health
from ics_controller.mission.pose_faults import pose_fault
from ics_estimator.fusion import SensorFusion

QBALL = load_vehicle()
ROLL, PITCH = 13.0, 10.0
"""The frequencies, in rad/s, at which the vehicle rocks."""


def attitude(t, size):
    return from_euler((size * sin(ROLL * t), size * sin(PITCH * t), 0.0))


def point(t, size, offset=ZERO):
    """On a vehicle whose centre accelerates along its thrust."""
    centre = -GRAVITY * size * sin(PITCH * t) / PITCH**2, GRAVITY * size * sin(ROLL * t) / ROLL**2, 1.0
    return add(centre, rotate(attitude(t, size), offset))


def imu_sample(t, size, place):
    h = 1e-3
    before, now, after = (np.array(point(t + k * h, size, place)) for k in (-1, 0, 1))
    force = add(tuple(((before - 2.0 * now + after) / h**2).tolist()), (0.0, 0.0, GRAVITY))
    rates = scale(rotation_between(attitude(t - h, size), attitude(t + h, size)), 0.5 / h)
    return Imu(t, rates, unrotate(attitude(t, size), force))


def rock(size=0.07, markers=ZERO, imu=ZERO, late=0.0, yaw=0.0, spoil=lambda imu: imu, jitter=0.0, seconds=3.0):
    """The last status, and the RMS error of the velocity over the last half second."""
    fusion, generator, errors, status = SensorFusion(QBALL), np.random.default_rng(0), [], None
    fusion.add_state(FlightState(phase=Phase.HOVER, airborne=True))
    for step in range(round(200 * seconds)):
        t, noise = 1.0 + 0.005 * step, generator.standard_normal((5, 3))
        if step % 2 == 0:
            taken = t - 0.01 - late
            seen = turn(turn(attitude(taken, size), (0.0, 0.0, yaw)), (3e-3 * noise[0]).tolist())
            stamp = t - 0.01 + jitter * noise[4, 0].item()
            fusion.add_pose(Pose(stamp, add(point(taken, size, markers), noise[1].tolist(), 3e-4), seen))
        _, gyro, accel = spoil(imu_sample(t, size, imu))
        state = fusion.add_imu(Imu(t, add(gyro, noise[2].tolist(), 0.005), add(accel, noise[3].tolist(), 0.2)))
        status = fusion.due_status() or status
        errors.append(dist(state.velocity, np.subtract(point(t + 1e-3, size), point(t - 1e-3, size)) / 2e-3))
    return status, hypot(*errors[-100:]) / 10.0


def tone(hertz):
    """2 m/s² and 0.08 rad/s RMS on each axis."""

    def shake(imu):
        wave = sin(tau * hertz * imu.t), cos(tau * hertz * imu.t), sin(tau * hertz * imu.t + 1.0)
        return Imu(imu.t, add(imu.gyro, wave, 0.08 * 2**0.5), add(imu.accel, wave, 2.0 * 2**0.5))

    return shake


def findings(status):
    return round(status.pose_delay, 3), status.marker_offset, status.marker_height, status.mismatch


NOTHING = QBALL.mocap.delay_s, ZERO, 0.0, Mismatch.NONE


def test_sound_sensors_are_left_alone_and_their_noise_is_the_files():
    status, error = rock(size=0.002)
    assert findings(status) == NOTHING and error < 0.01
    assert (status.gyro_noise, status.accel_noise, status.stamp_jitter) == pytest.approx((0.005, 0.2, 0.0), 0.25, 1e-6)


@pytest.mark.parametrize("hertz", [45, 85, 130, 270])
def test_vibration_is_measured_and_barely_reaches_the_velocity(hertz):
    status, error = rock(size=0.002, spoil=tone(hertz))
    assert (status.gyro_noise, status.accel_noise) == pytest.approx((0.08, 2.0), rel=0.25)
    assert error < 0.015 and status.rejected <= 2


@pytest.mark.parametrize("hertz", [197, 199, 200.3])
@pytest.mark.parametrize("size", [0.002, 0.07])
def test_vibration_that_aliases_to_a_drift_is_measured_and_taken_for_nothing_else(hertz, size):
    status, error = rock(size, spoil=tone(hertz))
    assert status.gyro_noise > 0.08 and status.accel_noise > 2.0
    assert findings(status) == NOTHING
    assert error < 0.12 and status.rejected < 15


def test_the_stamps_jitter_is_measured():
    assert rock(size=0.002, jitter=0.0015, seconds=6.0)[0].stamp_jitter == pytest.approx(0.0015, rel=0.25)


@pytest.mark.parametrize("late", [0.05, 0.12, 0.3])
def test_late_poses_are_measured_and_allowed_for(late):
    status, error = rock(late=late)
    assert status.pose_delay == pytest.approx(0.015 + late, abs=0.004) and error < 0.05
    assert (pose_fault(QBALL, status) or ("",))[0] == ("pose_delay" if late > 0.15 else "")


@pytest.mark.parametrize(
    ("markers", "imu"),
    [((0, 0, 0.1), ZERO), (ZERO, (0, 0, -0.1)), ((0, 0, -0.08), (0, 0, -0.08)), (ZERO, (0.06, -0.05, 0.04))],
)
def test_markers_above_the_centre_are_told_from_an_imu_below_it(markers, imu):
    status, error = rock(markers=markers, imu=imu, seconds=4.0)  # What the biases took up leaves them slowly.
    assert status.marker_offset == pytest.approx(np.subtract(markers, imu), abs=0.012)
    assert status.marker_height == pytest.approx(markers[2], abs=0.012)
    assert error < 0.03


@pytest.mark.parametrize("yaw", [-90, 40, 90, 175])
def test_a_body_defined_turned_is_corrected_and_keeps_the_vehicle_from_arming_again(yaw):
    status, error = rock(yaw=radians(yaw))
    assert degrees(status.marker_yaw) == pytest.approx(yaw, abs=3.0) and error < 0.02
    health = Health(QBALL)
    health.fusion = status
    with pytest.raises(RefusedError, match="° round from the IMU"):
        health.check_arming(Pose(status.t, ZERO, ZERO), status.t)


def test_sensors_that_disagree_for_no_cause_that_fits_call_for_a_landing():
    status, _ = rock(spoil=lambda imu: imu._replace(gyro=scale(imu.gyro, 2.5)))
    assert pose_fault(QBALL, status)[0] == "sensors_disagree"


def test_a_burst_of_wrong_gyro_samples_is_ridden_out():
    status, error = rock(spoil=lambda imu: imu._replace(gyro=add(imu.gyro, (0.0, 4.0 * (2.0 < imu.t < 2.08), 0.0))))
    assert findings(status) == NOTHING and error < 0.02 and status.pose_age < 0.03


def test_an_imu_mounted_askew_does_not_tilt_the_estimate():
    _, log = fly("hover", "paper_tuned", *SHORT, "scenario.model_error.imu_rotation_deg=[2, -3, 4]")
    estimates = {estimate.t: estimate.attitude for estimate in log["odom"]}
    errors = [rotation_between(true.attitude, estimates[true.t]) for true in log["ground_truth"][100:-5]]
    assert np.abs(errors).max() < radians(0.15)


def test_the_summary_names_an_offset_that_was_corrected_in_flight():
    summary, _ = fly("hover", "default", *SHORT, "scenario.model_error.marker_offset_m=[0, 0, 0.15]")
    assert summary.outcome == "landed"
    assert "mocap.marker_offset_m" in summary.notes[0]

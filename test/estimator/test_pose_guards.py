from math import dist, inf, nan, pi

import numpy as np
import pytest

from ics_common.frames import GRAVITY, IDENTITY, ZERO, add, rotation_between, turn
from ics_common.signals import Imu, Pose
from ics_estimator.fusion import SensorFusion
from ics_tools.flight.setup import load_setup


def glide(spoil, seconds=4.0, flying=True, accel_error=0.0, jitter=0.0, knock=0.0):
    """Errors of position and attitude by time, at 1 m/s along x. `spoil` makes a list of poses of each from 2 s."""
    vehicle = load_setup(settings=[f"vehicle.mocap.jitter_s={jitter}"]).vehicle
    fusion, generator, errors = SensorFusion(vehicle), np.random.default_rng(0), {}
    fusion.flying = flying
    for step in range(round(seconds / 0.005)):
        t = 0.005 * step
        if step == 400:
            fusion.rejected = 0
        if step % 2 == 0:
            position = add((t - 0.01, 0.0, 1.0), generator.normal(0, 3e-4, 3).tolist())
            pose = Pose(t - 0.01, position, turn(IDENTITY, generator.normal(0, 3e-3, 3).tolist()))
            for offered in spoil(pose) if t >= 2.0 else [pose]:
                fusion.add_pose(offered)
        state = fusion.add_imu(Imu(t, ZERO, (0.0, accel_error * (t > 2.0), GRAVITY + knock / 0.005 * (step == 400))))
        if t >= 2.0:
            errors[t] = dist(state.position, (t, 0, 1)), np.linalg.norm(rotation_between(state.attitude, IDENTITY))
    return errors, fusion


SPOILT = {
    "zero": lambda pose: pose._replace(position=ZERO),
    "no rotation": lambda pose: pose._replace(attitude=(0.0, 0.0, 0.0, 0.0)),
    "nan position": lambda pose: pose._replace(position=(nan, 0.0, 1.0)),
    "nan attitude": lambda pose: pose._replace(attitude=(nan, nan, nan, nan)),
    "nan stamp": lambda pose: pose._replace(t=nan),
    "infinite": lambda pose: pose._replace(position=(inf, 0.0, 1.0)),
    "frozen": lambda pose: Pose(pose.t, (1.99, 0.0, 1.0), IDENTITY),
    "frozen, sign changing": lambda pose: Pose(pose.t, (1.99, 0.0, 1.0), (0, 0, 0, (-1) ** round(100 * pose.t))),
    "flipped": lambda pose: pose._replace(attitude=turn(pose.attitude, (pi, 0.0, 0.0))),
    "quarter turn": lambda pose: pose._replace(attitude=turn(pose.attitude, (0.0, 0.0, 0.5 * pi))),
    "jump of 8 cm": lambda pose: pose._replace(position=add(pose.position, (0.0, 0.08, 0.0))),
    "jump of 100 m": lambda pose: pose._replace(position=add(pose.position, (0.0, 0.0, 100.0))),
}


@pytest.mark.parametrize("how", SPOILT)
def test_broken_poses_never_reach_the_estimate_and_good_ones_are_taken_again(how):
    errors, fusion = glide(lambda pose: [SPOILT[how](pose) if pose.t < 2.4 else pose])
    distance, angle = np.max(list(errors.values()), axis=0)
    assert distance < 0.004
    assert angle < 0.005
    assert 38 <= fusion.rejected <= 42


@pytest.mark.parametrize("step", [-1e6, -10.0, -1.0, -0.3, -0.1, -0.04, 0.04, 0.2, 1.0, 1e6])
@pytest.mark.parametrize("until", [2.4, inf])
def test_a_pose_clock_that_is_set_is_mapped_afresh_at_once(step, until):
    errors, fusion = glide(lambda pose: [pose._replace(t=pose.t + step) if pose.t < until else pose], 3.0)
    distance, angle = np.max(list(errors.values()), axis=0)
    assert distance < 0.004
    assert angle < 0.005
    assert fusion.rejected <= 2


def test_a_negated_quaternion_is_the_same_attitude():
    negated, _ = glide(lambda pose: [pose._replace(attitude=tuple(-part for part in pose.attitude))])
    assert np.array(list(negated.values())) == pytest.approx(np.array(list(glide(lambda pose: [pose])[0].values())))


def test_a_punctual_pose_is_fused_before_the_next_imu_sample_comes():
    _, fusion = glide(lambda pose: [pose])
    before = fusion.filter.state
    fusion.add_pose(Pose(3.99, (3.99, 0.0005, 1.0), IDENTITY))
    assert fusion.filter.state.t == before.t and fusion.filter.state.position[1] > before.position[1]


def test_cameras_faster_than_the_vehicle_file_says_may_send_every_pose_in_a_burst():
    errors, _ = glide(lambda pose: [pose._replace(position=add(pose.position, (-0.005, 0.0, 0.0))), pose])
    assert max(distance for t, (distance, _) in errors.items() if t > 2.5) < 0.001


def test_of_a_burst_with_one_stamp_only_the_newest_pose_counts():
    held = []

    def burst(pose):
        held.append(pose)
        return [held.pop(0)._replace(t=pose.t) for _ in range(5)] if len(held) == 5 else []

    assert max(distance for distance, _ in glide(burst)[0].values()) < 0.002


def test_stamps_that_jitter_by_milliseconds_do_not_shake_the_estimate():
    generator = np.random.default_rng(1)
    errors, fusion = glide(lambda pose: [pose._replace(t=pose.t + generator.uniform(-0.003, 0.003))], jitter=0.002)
    assert max(distance for distance, _ in errors.values()) < 0.003
    assert fusion.rejected < 5


def test_one_stamp_from_the_future_does_not_shut_out_the_poses_after_it():
    _, fusion = glide(lambda pose: [pose._replace(t=pose.t + 0.4) if pose.t < 1.995 else pose])
    assert fusion.rejected <= 1


@pytest.mark.parametrize("gap", [0.3, 2.0])
def test_the_filter_locks_on_again_after_a_gap_in_which_it_drifted(gap):
    errors, _ = glide(lambda pose: [] if pose.t < 2.0 + gap else [pose], 3.0 + gap, accel_error=0.3)
    assert max(distance for distance, _ in errors.values()) > 0.1 * gap**2
    assert max(distance for t, (distance, _) in errors.items() if t > 2.2 + gap) < 0.005


def test_the_filter_recovers_from_a_knock_that_the_accelerometer_got_wrong():
    errors, _ = glide(lambda pose: [pose], knock=3.0)
    assert max(distance for t, (distance, _) in errors.items() if t > 2.3) < 0.005


@pytest.mark.parametrize(("flying", "offset"), [(True, 0.0), (False, 1.0)])
def test_a_jump_that_stays_is_believed_only_with_the_motors_off(flying, offset):
    errors, _ = glide(lambda pose: [pose._replace(position=add(pose.position, (0.0, 1.0, 0.0)))], flying=flying)
    assert errors[max(errors)][0] == pytest.approx(offset, abs=0.05)

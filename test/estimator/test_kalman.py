from dataclasses import replace

import numpy as np
import pytest
from support import SHORT, fly

from ics_common.frames import rotation_between, subtract
from ics_common.vehicle import load_vehicle
from ics_estimator.fusion import SensorFusion
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

QBALL = load_vehicle("qball2")
LOOP = ("scenario.mission.path.loops=1", "scenario.mission.path.period_s=8")


@pytest.mark.slow
def test_the_errors_match_the_covariance():
    ratios = []
    for seed in range(6):
        flight = Flight(load_setup("figure_eight", "paper_tuned", settings=LOOP, seed=seed))
        truth, sensor = {}, flight.simulator.imu
        while flight.time < 16.0:
            truth[round(flight.simulator.t, 4)] = flight.simulator.truth
            flight.step()
            kalman = flight.autopilot.fusion.filter
            if flight.time > 3.0 and len(truth) % 20 == 0:
                anchor = kalman.anchor
                true = truth[round(anchor.t, 4)]
                error = np.r_[
                    subtract(true.position, anchor.position),
                    rotation_between(anchor.attitude, true.attitude),
                    subtract(true.velocity, anchor.velocity),
                    sensor.gyro_bias - kalman.gyro_bias,
                    sensor.accel_bias - kalman.accel_bias,
                ]
                ratios.append(error**2 / kalman.covariance.diagonal())
    position, attitude, velocity, gyro_bias, accel_bias = np.mean(ratios, axis=0).reshape(5, 3).mean(axis=1)
    assert [position, attitude, velocity] == pytest.approx([1, 1, 1], abs=0.25)
    # The filter allows for biases that wander. The simulator's do not, so it does somewhat better than it says.
    assert 0.2 < gyro_bias < 1.5 and 0.2 < accel_bias < 1.5


def fuse_again(log, lateness, corrupt=lambda pose: pose, vehicle=QBALL):
    """Run a recorded flight through a new filter, with every pose this late."""
    fusion, poses, estimates = SensorFusion(vehicle), list(log["mocap/pose"]), []
    fusion.add_pose(poses.pop(0))
    for imu in log["imu"]:
        while estimates and poses and poses[0].t + lateness <= imu.t + 1e-6:
            fusion.add_pose(corrupt(poses.pop(0)))
        estimates.append(fusion.add_imu(imu))
    return fusion, estimates


def test_a_late_pose_is_applied_at_its_own_time():
    _, log = fly("figure_eight", "paper_tuned", *LOOP)
    log = {"imu": log["imu"][:2000], "mocap/pose": [p for p in log["mocap/pose"] if p.t < log["imu"][1960].t]}
    prompt, late = (fuse_again(log, lateness)[1][-1] for lateness in (0.0, 0.1))
    assert np.linalg.norm(prompt.velocity) > 0.5
    assert late.position + late.velocity == pytest.approx(prompt.position + prompt.velocity, abs=1e-9)


def test_poses_between_imu_samples_are_as_good():
    summary, log = fly("figure_eight", "paper_tuned", *LOOP, "vehicle.mocap.rate_hz=120")
    estimates = {estimate.t: estimate for estimate in log["odom"]}
    errors = [subtract(true.position, estimates[true.t].position) for true in log["ground_truth"][400:1800]]
    assert summary.outcome == "landed" and np.std(errors) < 0.0002


def test_an_outlier_is_gated():
    _, log = fly("hover", "paper_tuned", *SHORT)
    victim = log["mocap/pose"][400]
    outlier = victim._replace(position=(0.02, 0.0, victim.position[2]))
    clean_filter, clean = fuse_again(log, 0.01)
    fusion, estimates = fuse_again(log, 0.01, lambda pose: outlier if pose is victim else pose)
    assert fusion.rejected == clean_filter.rejected + 1
    assert max(abs(a.position[0] - b.position[0]) for a, b in zip(estimates, clean)) < 0.0002


def test_large_biases_are_learnt():
    setup = load_setup("hover", "paper_tuned", settings=SHORT)
    imu = replace(QBALL.imu, gyro_bias_rad_s=0.05, accel_bias_m_s2=0.3)
    flight = Flight(replace(setup, vehicle=replace(QBALL, imu=imu)))
    assert flight.run().outcome == "landed"
    kalman, sensor = flight.autopilot.fusion.filter, flight.simulator.imu
    assert kalman.gyro_bias == pytest.approx(sensor.gyro_bias, abs=0.001)
    assert kalman.accel_bias == pytest.approx(sensor.accel_bias, abs=0.02)

"""Each flaw of the rough world has the size that the manual gives it, and each fault of the poses its effect."""

from dataclasses import replace
from math import radians, sqrt

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ics_common.errors import InputError
from ics_common.vehicle import load_vehicle
from ics_tools.flight.setup import load_setup
from quad_sim.air import Aerodynamics, Turbulence
from quad_sim.rotors import Rotors
from quad_sim.roughness import Effects
from quad_sim.scenario import Scenario, load_scenario
from quad_sim.sensors import Vibration
from quad_sim.simulator import Simulator

QBALL = load_vehicle("qball2")
STIFF = replace(QBALL, battery=replace(QBALL.battery, full_v=12.0, max_current_a=0.0))
HOVER = 1.76 * 9.81 / (4 * 13.0)
ZERO = (0.0, 0.0, 0.0)


def only(**effects):
    return Scenario(effects=Effects(**effects))


def settled(command, scenario):
    rotors = Rotors(STIFF, scenario)
    rotors.step(0.0, 10.0, (command,) * 4)
    return rotors


def at_rest(*settings, steps=400):
    setup = load_setup("hover", settings=settings)
    simulator = Simulator(setup.vehicle, setup.scenario, 0)
    simulator.set_takeoff_time(1.0)
    return [simulator.step((0.0,) * 4) for _ in range(steps)]


def poses_of(*settings, steps=400):
    """Each pose with the time of its arrival."""
    return [(readings.imu.t, pose) for readings in at_rest(*settings, steps=steps) for pose in readings.poses]


def test_the_rough_figure_eight_is_the_clean_one_but_for_its_roughness():
    assert replace(load_scenario("figure_eight_rough"), name="figure_eight", roughness=0.0) == load_scenario()


def test_an_effects_own_scale_replaces_the_roughness():
    scenario = Scenario(roughness=1.5, effects=Effects(vibration=0.0, legs=1.0))
    assert [scenario.scale(name) for name in ("vibration", "legs", "turbulence")] == [0.0, 1.0, 1.5]


@pytest.mark.parametrize("tone, speed, peaks", [(85.0, 1.0, [85.0, 30.0]), (250.0, 1.1, [75.0, 50.0])])
def test_vibration_has_its_size_and_its_aliased_tones(tone, speed, peaks):
    rotors = settled(HOVER * speed**2, Scenario())
    rotors.speeds = [each * (1.0 + 0.0003 * index) for index, each in enumerate(rotors.speeds)]  # So that they beat.
    vibration = Vibration(QBALL, only(vibration=1.5, vibration_hz=tone), np.random.default_rng(1))
    samples = np.array([vibration.shake(rotors, ZERO, ZERO) for _ in range(8000)])
    assert samples.std(axis=0) == pytest.approx(1.5 * speed**2 * np.array([[0.08] * 3, [2.0] * 3]), rel=0.08)
    power, hertz = np.abs(np.fft.rfft(samples[:, 1, 0])) ** 2, np.fft.rfftfreq(8000, 0.005)
    assert [power[abs(hertz - peak) < 1.0].sum() / power.sum() for peak in peaks] == pytest.approx(
        [0.64, 0.36], abs=0.04
    )


def test_turbulence_is_a_share_of_the_wind_and_forgets_in_half_a_second():
    turbulence = Turbulence(1.0, 0.05, np.random.default_rng(0))
    eddies = np.array([turbulence.stir((3.0, 4.0, 0.0)) for _ in range(20000)]) - (3.0, 4.0, 0.0)
    assert eddies.std(axis=0) == pytest.approx(0.75, rel=0.05)
    assert np.mean(eddies[10:] * eddies[:-10]) / eddies.var() == pytest.approx(np.exp(-1.0), abs=0.03)


@pytest.mark.parametrize("height, gain", [(0.0, 1.15), (0.6, 1.007)])
def test_the_floor_adds_thrust(height, gain):
    force, _ = Aerodynamics(QBALL, only(ground_effect=1.0)).wrench(settled(HOVER, Scenario()), ZERO, height)
    assert force[2] == pytest.approx(gain * 1.76 * 9.81, rel=1e-3)


def test_unequal_rotors_turn_the_body():
    rotors = settled(1.0, only(unequal_rotors=1.0))
    assert rotors.thrust == pytest.approx(13.0 * (4.0 - 0.012))
    assert rotors.torque == pytest.approx((2.6 * -0.084, 2.6 * 0.096, 0.4 * 0.06))


def test_the_thrust_curve_is_right_in_hover_and_steeper_beside_it():
    thrusts = [settled(share * HOVER, only(thrust_curve=1.0)).thrust / (1.76 * 9.81) for share in (1.0, 2.0)]
    assert thrusts == pytest.approx([1.0, 2.0**1.2])


def test_rotors_slow_down_half_as_quickly_as_they_speed_up():
    rotors = settled(0.25, only(slow_spin_down=1.0))
    rotors.step(10.0, 10.11, (1.0, 1.0, 0.0, 0.0))
    assert rotors.speeds[1:3] == pytest.approx([1.0 - 0.5 * np.exp(-1.5), 0.5 * np.exp(-0.75)])


def test_the_voltage_reads_high_and_the_stamps_come_late():
    readings = at_rest("scenario.effects={voltage_reading: 2, pose_stamps: 1}", steps=6000)
    shares = np.array([each.battery.voltage for each in readings if each.battery]) / 12.6
    assert (shares.mean(), shares.std()) == pytest.approx((1.04, 0.016), abs=0.002)
    late = np.array([pose.t - (each.imu.t - 0.01) for each in readings for pose in each.poses])
    assert late.min() > -1e-9 and sqrt(np.mean(late**2)) == pytest.approx(0.002, rel=0.05)


def test_the_imus_mounting_adds_to_the_model_error():
    setup = load_setup(settings=["scenario.roughness=2", "scenario.model_error.imu_offset_m=[0, 0, -0.1]"])
    offset, rotation = setup.scenario.imu_mounting(QBALL)
    assert offset == pytest.approx((0.08, -0.04, -0.036))
    assert Rotation.from_quat(rotation).as_rotvec(degrees=True) == pytest.approx((1.0, -2.0, 3.0), abs=0.06)


def test_undeclared_markers_and_axes_reach_the_poses():
    error = "scenario.model_error={marker_offset_m: [0.01, 0.02, 0.07], marker_rotation_deg: [0, 0, 90], up_axis: y}"
    _, pose = poses_of(error)[-1]
    assert pose.position == pytest.approx((0.01, 0.07, -0.02), abs=0.002)
    assert Rotation.from_quat(pose.attitude).as_rotvec() == pytest.approx((0.0, radians(90.0), 0.0), abs=0.02)


@pytest.mark.parametrize(
    "setting, lateness, stamp_error",
    [
        ("model_error.pose_delay_s=0.085", 0.085, 0.085),
        ("faults=[{kind: mocap_delay, value: 0.2, at_s: 1}]", 0.2, 0.2),
        ("faults=[{kind: mocap_delay, value: 0.2, true_stamps: true}]", 0.2, 0.0),
        ("faults=[{kind: mocap_delay, value: 0.2, at_s: 1, duration_s: 0.5}]", 0.0, 0.0),
        ("faults=[{kind: mocap_clock_step, value: -0.2, at_s: 1}]", 0.0, -0.2),
    ],
)
def test_late_poses_and_a_stepped_clock(setting, lateness, stamp_error):
    true_times = {pose.position: (arrival, pose.t) for arrival, pose in poses_of()}
    arrival, pose = poses_of(f"scenario.{setting}")[-1]
    assert np.subtract((arrival, pose.t), true_times[pose.position]) == pytest.approx((lateness, stamp_error), abs=1e-6)


@pytest.mark.parametrize(
    "fault", ["mocap_clock_step", "mocap_delay, value: -0.1", "gust, value: -1", "gust, value: 1, true_stamps: true"]
)
def test_a_fault_with_a_wrong_value_is_refused(fault):
    with pytest.raises(InputError, match=r"needs a value|takes no true_stamps"):
        load_setup(settings=[f"scenario.faults=[{{kind: {fault}}}]"])


def test_the_true_battery_may_sag_further_than_a_vehicle_file_may_say():
    setup = load_setup(settings=["vehicle.battery.resistance_ohm=0.05", "scenario.model_error.battery_resistance=2"])
    simulator = Simulator(setup.vehicle, setup.scenario, 0)
    for _ in range(200):
        simulator.step((1.0,) * 4)
    assert simulator.voltage == pytest.approx(12.6 - 0.1 * simulator.rotors.current, abs=0.02)

"""The simulated vehicle, against RotorPy's and against the reference flight's figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ics_common.frames import add, cross, rotate
from ics_common.vehicle import load_vehicle
from quad_sim.rotors import Rotors
from quad_sim.scenario import Payload, Scenario, Wind
from quad_sim.simulator import Simulator
from quad_sim.worlds.builtin import BuiltinWorld

QBALL = load_vehicle("qball2")


@pytest.mark.parametrize("payload", [Payload(), Payload(0.2, (0.05, 0.05, -0.1))])
@pytest.mark.slow
def test_the_plant_follows_rotorpys_under_the_same_rotor_inputs(payload):
    multirotor = pytest.importorskip("rotorpy.vehicles.multirotor")
    from rotorpy_qball import qball_parameters

    parameters, com = qball_parameters(payload.mass_kg, payload.position_m)
    wind = (3.0, -2.0, 0.0)
    state = {"x": com + np.array([0, 0, 50.0]), "v": np.zeros(3), "q": np.array([0, 0, 0, 1.0]), "w": np.zeros(3)}
    state |= {"wind": np.array(wind), "rotor_speeds": np.zeros(4)}
    theirs = multirotor.Multirotor(parameters, state, integrator_kwargs={"rtol": 1e-8, "atol": 1e-10})

    # RotorPy has no battery or delay, and its drag acts at the centre of mass.
    vehicle = replace(
        QBALL,
        battery=replace(QBALL.battery, full_v=12.0, max_current_a=0.0),
        drag=replace(QBALL.drag, point_m=tuple(com)),
        control=replace(QBALL.control, command_delay_s=0.0),
        imu=replace(QBALL.imu, delay_s=0.0),
    )
    rotors, body = Rotors(vehicle, Scenario()), BuiltinWorld(vehicle, Scenario())
    body.load(payload)
    body.position, body.touching = (0.0, 0.0, 50.0), False
    body.step(0.0, rotors, wind)
    fastest = 0.0
    for t in np.arange(400) * 0.005:
        commands = 0.4 + 0.03 * np.sin(np.array([3, 4, 5, 7]) * t + np.arange(4))
        state = theirs.step(state, {"cmd_motor_speeds": np.sqrt(commands)}, 0.005)
        rotors.step(t, t + 0.005, tuple(commands))
        body.step(0.005, rotors, wind)
        fastest = max(fastest, np.linalg.norm(state["w"]))

    assert fastest > 1.0, "the test must turn the body hard"
    assert add(body.position, rotate(body.attitude, com)) == pytest.approx(state["x"], abs=2e-3)
    assert add(body.velocity, rotate(body.attitude, cross(body.rates, com))) == pytest.approx(state["v"], abs=3e-3)
    assert (Rotation.from_quat(body.attitude).inv() * Rotation.from_quat(state["q"])).magnitude() < 1e-3
    assert body.rates == pytest.approx(state["w"], abs=2e-3)


def test_the_battery_sags_and_drains_by_its_model():
    rotors = Rotors(QBALL, Scenario())
    charge = 0.0
    for t in np.arange(0, 60, 0.005):
        rotors.step(t, t + 0.005, (0.36,) * 4)
        charge += rotors.current * 0.005 / 3600
    speed = rotors.speeds[0]
    assert speed == pytest.approx(0.6 * rotors.voltage / 12, rel=1e-4)
    assert rotors.voltage == pytest.approx(12.6 - 2.1 * charge / 5.4 - 0.02 * 100 * speed**3)


def test_a_command_acts_ten_milliseconds_after_the_sample_it_answers():
    simulator, thrust = Simulator(QBALL, Scenario(), 0), []
    for _ in range(3):
        simulator.step((0.5,) * 4)
        thrust.append(simulator.rotors.thrust)
    assert thrust[:2] == [0.0, 0.0] and thrust[2] > 0.0


def test_the_sensors_have_the_rates_delays_and_noise_of_the_reference_flight():
    simulator = Simulator(QBALL, Scenario(), 3)
    readings = [simulator.step((0.0,) * 4) for _ in range(4000)]
    poses = [pose for reading in readings for pose in reading.poses]
    assert np.diff([pose.t for pose in poses]) == pytest.approx(0.01)
    assert [r.imu.t - r.poses[0].t for r in readings if r.poses] == pytest.approx([0.015 - 0.005] * len(poses))
    assert np.std([pose.position for pose in poses]) == pytest.approx(0.0003, rel=0.05)
    assert Rotation.from_quat([p.attitude for p in poses]).as_rotvec(degrees=True).std() == pytest.approx(0.2, rel=0.05)
    gyro, accel = np.array([r.imu.gyro for r in readings]), np.array([r.imu.accel for r in readings])
    assert gyro.std(axis=0) == pytest.approx(0.005, rel=0.05)
    assert accel.std(axis=0) == pytest.approx(0.2, rel=0.05)
    assert accel.mean(axis=0) == pytest.approx(simulator.imu.accel_bias + np.array([0, 0, 9.81]), abs=0.012)
    assert simulator.truth.position == (0.0, 0.0, 0.0)


def test_the_wind_rises_as_half_a_cosine_and_stays():
    wind = Wind(5.0, 45.0, 11.0, 1.0)
    speeds = [wind.velocity(t)[0] * 2**0.5 for t in (10, 11, 11.25, 11.5, 12, 50)]
    assert speeds == pytest.approx([0, 0, 0.732, 2.5, 5, 5], abs=1e-3)

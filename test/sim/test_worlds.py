"""The worlds check one another, and each is chosen the same way."""

import json
import sys
from dataclasses import replace
from math import dist, radians, sqrt

import numpy as np
import pytest
from support import ROOT

from ics_common.errors import InputError
from ics_common.frames import from_euler, rotation_between, tilt
from ics_common.vehicle import load_vehicle
from ics_tools.api import simulate
from ics_tools.bags.info import describe
from ics_tools.cli import main
from ics_tools.flight.setup import load_setup
from ics_tools.sweep.cases import Sweep
from quad_sim.roughness import Effects
from quad_sim.scenario import ModelError, Payload, Scenario, Start, Wind
from quad_sim.simulator import Simulator
from quad_sim.worlds.choice import find_world

QBALL = load_vehicle("qball2")
HEAVY = replace(
    QBALL, mass_kg=4.0, inertia_kg_m2=(0.06, 0.06, 0.11), estimator=replace(QBALL.estimator, mass_kg=(3.0, 5.0))
)
VEHICLES = [pytest.param(load_vehicle("crazyflie"), id="30g"), pytest.param(HEAVY, id="4kg")]
LEGS = Scenario(effects=Effects(legs=1.0))
OFF = (0.0,) * 4


def simulator_in(world, vehicle=QBALL, scenario=LEGS):
    if world != "builtin":
        pytest.importorskip(world)
    return Simulator(vehicle, scenario, 0, world)


@pytest.mark.parametrize("world", ["mujoco", "rotorpy"])
@pytest.mark.parametrize("roughness", [0.0, 1.0])
def test_the_same_commands_give_the_same_motion_and_imu_readings(world, roughness):
    scenario = Scenario(
        start=Start((1.0, -2.0), 30.0),
        payload=Payload(0.2, (0.01, -0.01, 0.0 if world == "rotorpy" else -0.1), release_s=0.7),
        wind=Wind(5.0, 45.0, rise_s=0.2),
        model_error=ModelError(imu_offset_m=(0.05, 0.02, -0.1), imu_rotation_deg=(10.0, -20.0, 30.0)),
        roughness=roughness,
        effects=Effects(legs=1.0, unequal_rotors=0.1 * roughness, rotor_drag=0.1 * roughness),
    )
    # RotorPy's body drag acts at the centre of mass, and its rotor drag also damps turning.
    vehicle = replace(QBALL, drag=replace(QBALL.drag, point_m=(0.0, 0.0, 0.0))) if world == "rotorpy" else QBALL
    pair = ours, theirs = simulator_in("builtin", vehicle, scenario), simulator_in(world, vehicle, scenario)
    fastest = 0.0
    for t in np.arange(200) * 0.005:
        for simulator in pair:
            simulator.set_takeoff_time(1.0)
            simulator.step(tuple(0.6 + 0.05 * np.sin(np.array([3, 4, 5, 7]) * t + np.arange(4))))
        fastest = max(fastest, *map(abs, ours.truth.rates))
        if t > 0.3:
            assert theirs.readings.imu.gyro == pytest.approx(ours.readings.imu.gyro, abs=0.08)
            assert theirs.readings.imu.accel == pytest.approx(ours.readings.imu.accel, abs=0.15)
    assert fastest > 1.0 and ours.truth.position[2] > 1.0, "the test must fly, and turn the body hard"
    assert dist(ours.truth.position, theirs.truth.position) < 0.03
    assert np.linalg.norm(rotation_between(ours.truth.attitude, theirs.truth.attitude)) < 0.04


@pytest.mark.parametrize("world", ["builtin", "mujoco", "rotorpy"])
def test_rotor_drag_pushes_and_tilts_the_vehicle_downwind(world):
    vehicle = replace(QBALL, drag=replace(QBALL.drag, coefficient_kg_m=0.0))
    simulator = simulator_in(world, vehicle, Scenario(effects=Effects(rotor_drag=1.0)))
    for _ in range(100):
        simulator.step((0.5,) * 4)
    body, rotors = simulator.world, simulator.rotors
    body.step(0.005, rotors, (5.0, 0.0, 0.0))
    rate = body.rates[1]
    body.step(0.005, rotors, (5.0, 0.0, 0.0))
    push = 0.3 * 5.0 * rotors.speeds[0] / rotors.hover_speed
    assert body.accel[0] == pytest.approx(push, rel=0.01)
    assert (body.rates[1] - rate) / 0.005 == pytest.approx(1.76 * push * 0.15 * 0.2 / 0.03, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "world, scenario", [("mujoco", "figure_eight"), ("mujoco", "payload_drop"), ("rotorpy", "payload_drop")]
)
def test_the_worlds_agree_on_the_clean_flights(world, scenario):
    pytest.importorskip(world)
    ours, theirs = simulate(scenario), simulate(scenario, world=world)
    assert theirs["outcome"] == "landed"
    assert theirs["mae_m"] == pytest.approx(ours["mae_m"], abs=2e-4)
    assert theirs["max_error_m"] == pytest.approx(ours["max_error_m"], abs=2e-3)
    assert theirs["mass_kg"] == pytest.approx(ours["mass_kg"], abs=0.01)


def drop(world, vehicle, height, roll_deg=0.0, speed=0.0):
    """Let the vehicle fall with its motors off, until it has come to rest."""
    simulator = simulator_in(world, vehicle)
    body, attitude = simulator.world, from_euler((radians(roll_deg), 0.0, 0.0))
    body.position, body.velocity, body.attitude = (0.0, 0.0, height), (speed, 0.0, 0.0), attitude
    if world == "mujoco":
        body._data.qpos[2:], body._data.qvel[0] = (height, attitude[3], *attitude[:3]), speed
    path = []
    while not (len(path) > 2 and simulator.on_floor):
        simulator.step(OFF)
        path.append(simulator.truth)
        assert len(path) < 1000
    return simulator, path


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("world", ["builtin", "mujoco"])
class TestLegs:
    def test_the_vehicle_stands_still_on_them_in_a_wind(self, world, vehicle):
        simulator = simulator_in(world, vehicle, replace(LEGS, start=Start((0, 0), 40.0, 10.0), wind=Wind(4.0)))
        simulator.set_takeoff_time(1.0)
        for _ in range(600):
            simulator.step(OFF)
            assert simulator.on_floor
        assert simulator.truth.position == pytest.approx((0, 0, 0), abs=2e-4)
        assert tilt(simulator.truth.attitude) == pytest.approx(radians(10.0), abs=2e-3)
        assert np.linalg.norm(simulator.world.accel) == pytest.approx(9.81, abs=1e-3)
        assert [event.name for event in simulator.events] == ["wind"]

    def test_they_bounce_as_their_damping_says(self, world, vehicle):
        simulator, path = drop(world, vehicle, 0.05)
        first = simulator.events[0]
        assert (first.name, first.value) == ("touchdown", pytest.approx(sqrt(2 * 9.81 * 0.05), abs=0.06))
        rebound = max(state.position[2] for state in path if state.t > first.t + 0.02)
        assert sqrt(rebound / 0.05) == pytest.approx(
            0.48, abs=0.05
        )  # A damping ratio of 0.25, on feet that never pull.
        assert path[-1].position[2] == pytest.approx(0.0, abs=1e-4)

    def test_they_slide_as_their_friction_says(self, world, vehicle):
        _, path = drop(world, vehicle, 0.0, speed=1.0)
        moving = [state for state in path if state.velocity[0] > 0.1]
        assert (1.0 - moving[-1].velocity[0]) / (moving[-1].t - 1.0) == pytest.approx(0.5 * 9.81, rel=0.1)

    def test_a_fall_is_one_crash_and_ends_at_rest(self, world, vehicle):
        simulator, path = drop(world, vehicle, 1.0, roll_deg=180.0)
        assert [(e.name, e.value) for e in simulator.events] == [("crash", pytest.approx(4.4, abs=0.3))]
        assert tilt(path[-1].attitude) > radians(80.0)

    def test_tipping_over_is_a_crash(self, world, vehicle):
        simulator = simulator_in(world, vehicle, replace(LEGS, payload=Payload(vehicle.mass_kg, (0.5, 0.0, 0.0))))
        for _ in range(300):
            simulator.step(OFF)
        assert [event.name for event in simulator.events] == ["crash"]


def test_the_command_flies_the_world_that_it_is_given(capsys):
    pytest.importorskip("mujoco")
    short = ["--set", "scenario.mission={climb_s: 3, landing_s: 3}", "--json"]
    assert [main(["sim", "hover", *short, "--world", world]) for world in ("builtin", "mujoco")] == [0, 0]
    ours, theirs = (json.loads(line)["mae_m"] for line in capsys.readouterr().out.splitlines())
    assert theirs != ours and theirs == pytest.approx(ours, abs=3e-4)


def test_a_recording_and_a_sweep_know_their_world(tmp_path):
    file = tmp_path / "fan.py"
    file.write_text((ROOT / "examples" / "own_world.py").read_text())
    assert describe(load_setup(world=file), "odom")["world"] == str(file)
    sweep = Sweep("hover", None, "qball2", [], [], samples=1, world=str(file))
    assert sweep.setup({}).world == str(file) and file.read_bytes() in sweep.inputs()


def test_the_example_world_blows_on_the_vehicle():
    example = ROOT / "examples" / "own_world.py"
    assert example.read_text().partition('"""\n\n')[2] in (ROOT / "docs" / "extending.md").read_text()
    world = find_world(str(example))(QBALL, Scenario())
    world.load(Payload())
    world.position, world.touching = (1.0, 1.0, 1.0), False
    world.step(0.005, simulator_in("builtin").rotors, (0.0, 0.0, 0.0))
    assert world.accel[2] == pytest.approx(0.04 * 6.0**2 / 1.76, rel=0.01)


@pytest.mark.parametrize(
    "text, message",
    [
        (None, "no such file"),
        ("x = 1\n1 / 0", r"own.py:2: ZeroDivisionError"),
        ("def", "SyntaxError"),
        ("from quad_sim.worlds.builtin import BuiltinWorld", "defines 0 subclasses"),
        ("from quad_sim.worlds.base import World\nclass Mine(World): pass", "Mine has no load or step"),
    ],
)
def test_a_bad_world_file_is_refused(text, message, tmp_path):
    if text:
        (tmp_path / "own.py").write_text(text)
    with pytest.raises(InputError, match=message):
        load_setup(world=tmp_path / "own.py")


def test_an_unknown_world_or_a_missing_library_is_named(monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'mujoco'"):
        load_setup(world="MuJoCo2")
    monkeypatch.delitem(sys.modules, "quad_sim.worlds.mujoco_world", raising=False)
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match="pip install mujoco"):
        load_setup(world="mujoco")


def test_rotorpy_refuses_a_vehicle_with_more_than_four_rotors():
    with pytest.raises(InputError, match="RotorPy flies only 4"):
        simulator_in("rotorpy", replace(QBALL, rotors=QBALL.rotors * 2, link=replace(QBALL.link, motor_slots=())))

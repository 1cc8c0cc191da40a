"""The linear model and the gates behind an autopilot, held against the loop that the simulator flies."""

from math import sin

import numpy as np
import pytest
from support import ics

from ics_common.errors import InputError, RefusedError
from ics_common.frames import from_euler, to_euler
from ics_controller.analysis.margins import check_stability, margins
from ics_controller.analysis.onboard_model import onboard_axis
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from quad_sim.onboard_loop import OnboardLoop, Target
from quad_sim.simulator import Simulator

VEHICLES = ["crazyflie_firmware", "x500_ardupilot", "x500_px4"]
QUIET = {"vehicle.imu.gyro_noise_rad_s": 0, "vehicle.drag.coefficient_kg_m": 0}


@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize(("axis", "omega", "level"), [(0, 15.0, "rate"), (2, 4.0, "rate"), (1, 6.0, "angle")])
def test_the_model_gives_the_simulated_loops_answer_to_a_sine(name, axis, omega, level):
    setup = load_setup("hover", vehicle=name, settings=QUIET)
    vehicle, simulator = setup.vehicle, Simulator(setup.vehicle, setup.scenario, 0)
    loop, times, answers = OnboardLoop(vehicle, simulator), [], []
    for step in range(round(4.0 / vehicle.period)):
        wanted = tuple(0.02 * sin(omega * (step + 0.5) * vehicle.period) * (index == axis) for index in range(3))
        thrust = vehicle.onboard.command_for(1.5 if step * vehicle.period < 0.5 else 1.0)
        loop.step(Target(thrust, wanted) if level == "rate" else Target(thrust, attitude=from_euler(wanted)))
        times.append((step + 1) * vehicle.period)
        answers.append((simulator.truth.rates if level == "rate" else to_euler(simulator.truth.attitude))[axis])
    t, y = np.array([times, answers])[:, len(times) // 2 :]
    real, imaginary, _ = np.linalg.lstsq(np.c_[np.sin(omega * t), np.cos(omega * t), t**0], y / 0.02, rcond=None)[0]
    (expected,) = getattr(onboard_axis(vehicle, axis), level).response(np.array([omega]))
    assert abs(complex(real, imaginary) / expected - 1.0) < 0.1


@pytest.mark.parametrize("name", VEHICLES)
def test_the_shipped_gains_have_thirty_degrees_and_five_decibels(name):
    setup = load_setup(vehicle=name)
    found = margins(setup.vehicle, setup.tuning)
    assert len(found) == 6 and all(m.phase_margin_deg >= 30.0 and m.gain_margin_db >= 5.0 for m in found)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["x500_ardupilot", "x500_px4"])
@pytest.mark.parametrize("commands", ["attitude", "rates"])
def test_the_gate_draws_the_line_where_flights_begin_to_swing(name, commands):
    quiet = {
        "vehicle.imu.accel_noise_m_s2": 0.03,
        "vehicle.mocap.position_noise_m": 5e-5,
    }  # Or noise would pass for a swing.

    def setup_with(kd):
        gains = {f"gains.{axis}.{gain}": kd / 2 for axis in "xy" for gain in ("k1", "k2")}
        others = {"vehicle.onboard.commands": commands, "stability_check": False}
        return load_setup("hover", vehicle=name, settings=gains | others | quiet)

    def stable(kd):
        setup = setup_with(kd)
        return margins(setup.vehicle, setup.tuning, ["x"])[0].stable

    def fastest_pitching(kd):
        flight, rates = Flight(setup_with(kd)), []
        while flight.time < 7.0 and not flight.autopilot.manager.state.failsafe:
            flight.step()
            rates.append(abs(flight.simulator.truth.rates[1]))
        return max(rates)

    edge = next(kd for kd in np.geomspace(2.0, 40.0, 100).tolist() if not stable(kd))
    # The position loop softens itself once it swings, so the sign is in the rates, and not in the position.
    assert 4.0 * fastest_pitching(0.85 * edge) < fastest_pitching(1.15 * edge)


def test_gains_for_the_motors_are_refused_behind_an_autopilot():
    setup = load_setup(gains="x500", vehicle="x500_ardupilot")
    with pytest.raises(RefusedError, match="only gain is k1"):
        check_stability(setup.vehicle, setup.tuning)


def test_an_unstable_loop_on_board_is_blamed_on_the_vehicle_file():
    setup = load_setup(vehicle="x500_ardupilot", settings={"vehicle.onboard.rate_p": [1.5, 0.135, 0.6]})
    with pytest.raises(RefusedError, match="autopilot's own loop is unstable in roll,"):
        check_stability(setup.vehicle, setup.tuning)


def test_a_gain_with_no_effect_says_so_on_the_command_line_and_in_flight():
    result = ics("margins", "--vehicle", "x500_px4", "--set", "gains.roll.k2=5", "--set", "lag_compensation=true")
    assert result.status == 0 and "gains.roll.k2, lag_compensation have no effect" in result.out
    assert load_setup(vehicle="x500_px4", settings={"gains.roll.k1": 8, "gains.x.k2": 3}).remark == ""
    software = Flight(load_setup("hover", vehicle="x500_px4")).autopilot
    assert "gains.yaw.gamma has no effect" in software.set_parameters("attitude_controller", {"gains.yaw.gamma": 1.0})
    assert software.set_parameters("attitude_controller", {"gains.yaw.k1": 1.0}) == ""


def test_at_the_level_of_attitude_only_the_position_loops_are_ours():
    setup = load_setup(vehicle="x500_px4", settings={"vehicle.onboard.commands": "attitude", "gains.roll.k1": 8})
    assert [found.axis for found in margins(setup.vehicle, setup.tuning)] == ["x", "y", "z"]
    assert setup.remark.startswith("gains.roll.k1 has no effect")


@pytest.mark.parametrize("name", ["x500_ardupilot", "x500_px4"])
def test_the_gains_for_attitude_commands_fly(name):
    flight = Flight(load_setup("hover", "x500_attitude", name, {"vehicle.onboard.commands": "attitude"}))
    while flight.time < 5.0:
        flight.step()
    assert flight.warning == "" and flight.simulator.truth.position == pytest.approx((0.0, 0.0, 1.0), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "commands"), [("x500_ardupilot", "attitude"), ("x500_px4", "rates")])
def test_tuning_finds_gains_for_the_level_and_leaves_the_idle_ones(name, commands, tmp_path):
    level, out = f"vehicle.onboard.commands={commands}", tmp_path / "gains.yaml"
    result = ics("tune", "--vehicle", name, "--set", level, "--out", str(out))
    assert result.status == 0, result.err
    setup = load_setup("hover", out, name, [level])
    assert min(found.phase_margin_deg for found in margins(setup.vehicle, setup.tuning)) >= 30.0
    assert setup.remark == ""


def test_a_law_that_gives_motor_commands_is_refused():
    with pytest.raises(InputError, match="this vehicle takes RATES"):
        load_setup(vehicle="x500_px4", controller="se3")

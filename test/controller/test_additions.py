from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, fly

from ics_common.frames import GRAVITY, IDENTITY, ZERO, tilt
from ics_common.mixer import Mixer
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import Odometry
from ics_controller.additions.gentle import GENTLE_KD
from ics_controller.additions.prediction import RateFilter, VelocityFilter
from ics_controller.analysis.linear_model import LinearModel
from ics_controller.analysis.margins import margins
from ics_controller.backstepping.gains import AxisGains
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

SETUP = load_setup("hover", "default")
QBALL, TUNING = SETUP.vehicle, SETUP.tuning
DT = QBALL.period
T = DT * np.arange(1200)
BRIEF = (
    "scenario.mission.climb_s=2.5",
    "scenario.mission.height_m=0.6",
    "scenario.mission.landing_s=4",
    "scenario.mission.path={shape: hover, hold_s: 3}",
    "scenario.wind.start_s=2",
)


def along(axis, value):
    return tuple(value if index == axis else 0.0 for index in range(3))


def filtered_rates(rates, torques, axis=0):
    rate_filter, out = RateFilter(QBALL, TUNING.attitude.rate_filter), []
    for t, rate, torque in zip(T, rates, torques):
        out.append(rate_filter.update(Odometry(t, ZERO, ZERO, IDENTITY, along(axis, rate)), QBALL.inertia_kg_m2)[axis])
        rate_filter.command(along(axis, torque))
    return np.array(out)


def filtered_speeds(positions, axis=0):
    velocity_filter, out = VelocityFilter(QBALL, TUNING.position.velocity_filter, 15.0), []
    for t, position in zip(T, positions):
        out.append(velocity_filter.update(Odometry(t, along(axis, position), ZERO, IDENTITY, ZERO), 1.76)[axis])
        velocity_filter.command(1.76 * GRAVITY)
    return np.array(out)


@pytest.mark.parametrize("omega", [np.pi, 5 * np.pi, 15 * np.pi])
@pytest.mark.parametrize(("name", "axis"), [("roll", 0), ("yaw", 2), ("x", 0), ("z", 2)])
def test_each_filter_is_the_one_in_the_linear_model(name, axis, omega):
    if name in "xz":
        out = filtered_speeds(1e-3 * np.sin(omega * T), axis) / (1e-3 * omega)
    else:
        out = filtered_rates(np.cos(omega * T), 0 * T, axis)
    measured = 2 * np.mean((out * np.exp(-1j * omega * T))[800:])
    modelled = 1 + omega**2 * LinearModel(QBALL, TUNING).filter_error(name).response(np.array([omega]))[0]
    assert abs(measured - modelled) < 0.01


def test_the_answer_to_a_torque_passes_the_rate_filter_without_lag():
    since = np.maximum(T - 1.0 - QBALL.loop_delay, 0.0)
    rates = 0.1 / 0.03 * (since - (1 - np.exp(-15 * since)) / 15)
    told, untold = (np.abs(filtered_rates(rates, torque * (T > 1.0 - DT / 2)) - rates).max() for torque in (0.1, 0.0))
    assert told < 0.01 * untold


@pytest.mark.parametrize("hertz", [40, 85, 130, 300])
def test_the_rate_filter_leaves_little_of_a_tone(hertz):
    assert np.abs(filtered_rates(np.cos(2 * np.pi * hertz * T), 0 * T)[400:]).max() < 0.2


def test_a_jump_in_the_position_estimate_is_no_velocity():
    assert np.abs(filtered_speeds(0.05 * (T > 1.0))).max() == 0.0


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75, 1.0])
def test_softened_gains_keep_their_margins(share):
    gains = dict(TUNING.gains)
    for axis, most in zip("xyz", GENTLE_KD):
        speed = 1 - share * (1 - most / gains[axis].kd)
        gains[axis] = AxisGains(speed * gains[axis].k1, speed * gains[axis].k2, speed**2 * gains[axis].gamma)
    assert min(found.phase_margin_deg for found in margins(QBALL, replace(TUNING, gains=gains))) > 28


def test_on_the_floor_the_mixer_adds_no_thrust_for_a_torque():
    mixer, effects = Mixer(QBALL), np.array(QBALL.rotor_effects)
    thrust, roll, _, _ = np.array(mixer.mix(5.0, (1.5, 0.0, 0.0), 12.0)) @ effects
    assert roll == pytest.approx(1.5) and mixer.surplus == pytest.approx(thrust - 5.0) and thrust > 10.0
    thrust, roll, _, _ = np.array(mixer.mix(5.0, (1.5, 0.0, 0.0), 12.0, airborne=False)) @ effects
    assert thrust == pytest.approx(5.0) and 0.3 < roll < 0.5


@pytest.mark.parametrize("hertz", [85, pytest.param(190, marks=pytest.mark.slow)])
def test_vibration_leaves_the_motors_quiet_and_the_landing_in_wind_is_firm(hertz):
    summary, log = fly("figure_eight_rough", "default", *BRIEF, f"scenario.effects.vibration_hz={hertz}")
    start = log["flight_state"][-1].takeoff_time
    commands = np.array([motors.commands for motors in log["motors"] if 1.0 < motors.t - start < 7.5])
    assert summary.outcome == "landed" and summary.touchdown_speed_m_s < 0.7 and max(summary.max_error_m) < 0.12
    assert np.diff(commands, axis=0).std() < (0.02 if hertz == 85 else 0.025)


def test_the_default_gains_of_the_first_release_land_in_the_rough_world():
    summary, _ = fly("figure_eight_rough", ROOT / "config" / "gains" / "release_1" / "default.yaml", *BRIEF)
    assert summary.outcome == "landed" and max(summary.max_error_m) < 0.15


@pytest.mark.parametrize("error", ["{inertia: 1.3, motor_lag: 1.3}", "{inertia: 0.7, motor_lag: 0.7, thrust: 1.2}"])
def test_the_predicting_filters_bear_a_wrong_model(error):
    summary, _ = fly("figure_eight_rough", "default", *BRIEF, f"scenario.model_error={error}")
    assert (summary.outcome, summary.failsafes) == ("landed", [])


def test_a_hard_gust_does_not_swing_the_vehicle_up_to_the_tilt_cut():
    gust = "scenario.faults=[{kind: gust, value: 7, at_s: 3, duration_s: 0.5}]"
    summary, log = fly("figure_eight_rough", "default", *BRIEF, "scenario.wind.speed_m_s=0", gust)
    assert summary.outcome == "landed" and max(tilt(state.attitude) for state in log["ground_truth"]) < np.radians(33)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("node", "change", "undone"),
    [
        (ATTITUDE, {"gains.roll.k1": 17}, False),
        (POSITION, {"gains.x.k1": 6}, False),
        (ATTITUDE, {"gains.roll.k2": 60, "stability_check": False}, True),
    ],
)
def test_the_oscillation_guard_tells_turbulence_from_a_bad_gain(node, change, undone):
    flight = Flight(load_setup("figure_eight_rough", settings=[*BRIEF, "scenario.mission.path.hold_s=20"]))
    while flight.time < 9:
        flight.step()
    flight.autopilot.set_parameters(node, change)
    summary = flight.run()
    assert summary.outcome == "landed" and [each["name"] for each in summary.failsafes] == ["oscillation"] * undone

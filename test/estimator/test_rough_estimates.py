import numpy as np
import pytest
from support import fly

from ics_common.frames import ZERO
from ics_common.powertrain import Powertrain
from ics_common.signals import Battery, Imu
from ics_common.vehicle import load_vehicle
from ics_estimator.changes import payload_change
from ics_estimator.sideways import SidewaysSmoother
from ics_tools.flight.setup import load_setup
from ics_tools.tuning.trials import fly_trial

QBALL = load_vehicle()
BRIEF = ("scenario.mission.climb_s=3", "scenario.mission.landing_s=4", "scenario.wind.speed_m_s=0")
SWAY = "scenario.mission.path={shape: circle, size_m: [0.6, 0.6, 0], period_s: 6, loops: 1, ramp_s: 2}"


def first_change(unexplained):
    change = payload_change()
    return next((i for i, value in enumerate(unexplained) if change.update(0.02 * i, abs(value), 0.02)), None)


@pytest.mark.parametrize("sigma", [0.05, 0.5, 3.0])
def test_quick_adaptation_fires_on_a_change_and_not_on_noise_of_any_size(sigma):
    noise = sigma * np.random.default_rng(0).standard_normal(5000)
    assert first_change(noise) is None
    assert first_change(noise + max(1.0, 9 * sigma) * (np.arange(5000) >= 3000)) == 3001


def believed_voltages(readings):
    powertrain, believed = Powertrain(QBALL), []
    for index, reading in enumerate(readings):
        powertrain.observe(Battery(0.1 * index, reading))
        powertrain.advance(0.1 * index)
        believed.append(powertrain.voltage)
    return np.array(believed)


def test_a_noisy_voltage_is_averaged_but_a_failing_cell_is_followed():
    readings = 12.0 + 0.1 * np.random.default_rng(0).standard_normal(600) - 1.5 * (np.arange(600) >= 500)
    believed = believed_voltages(readings)
    assert np.diff(believed[100:500]).std() < 0.004 and np.abs(believed[100:500] - 12.0).max() < 0.04
    assert np.abs(believed[515:] - 10.5).max() < 0.25


def test_vibration_and_the_floor_spoil_neither_the_mass_nor_the_inertia():
    summary, log = fly("figure_eight_rough", "default", *BRIEF, SWAY)
    last = [estimate for estimate in log["estimate/inertia"] if estimate.t <= log["flight_state"][-1].t][-1]
    assert summary.outcome == "landed" and last.mass == pytest.approx(1.96, rel=0.05)
    assert last.moments == pytest.approx(QBALL.inertia_kg_m2, rel=0.12)


def test_rotor_drag_is_learnt_and_cancelled():
    settings = (*BRIEF, SWAY, "scenario.mission.path.loops=2", "scenario.effects.rotor_drag=1")
    cancelled, left = (fly("figure_eight", "default", *settings, f"rotor_drag={on}")[0] for on in ("true", "false"))
    assert max(cancelled.mae_m[:2]) < 0.7 * max(left.mae_m[:2])


def test_the_slow_observer_quickens_while_a_wind_sets_in():
    settings = ("scenario.wind={speed_m_s: 5, towards_deg: 0, start_s: 6}", "scenario.mission.path.hold_s=4")

    def found(quick):
        _, log = fly("hover", "default", *settings, f"quick_adaptation={quick}")
        return next(d.force[0] for d in log["estimate/disturbance"] if d.t - log["flight_state"][-1].takeoff_time > 8)

    assert found("true") > 0.85 and found("false") < 0.6


def test_sideways_vibration_is_smoothed_in_the_air_and_a_steady_drag_is_kept():
    smoother, readings = SidewaysSmoother(0.005), []
    for t in 0.005 * np.arange(1000):
        shaken = Imu(t, ZERO, (1.0 + 2.8 * np.sin(100.0 * t), 0.0, 9.81))
        readings.append(smoother.smooth(shaken, vibration_variance=4.0).accel[0])
    assert np.mean(readings[600:]) == pytest.approx(1.0, abs=0.02) and np.std(readings[600:]) < 0.15
    assert smoother.smooth(shaken, vibration_variance=0.04) is shaken


def test_the_swing_of_an_imu_off_centre_is_not_smoothed_away():
    smoother, place, errors = SidewaysSmoother(0.005), (0.0, 0.0, 0.05), []
    for t in 0.005 * np.arange(400):
        swinging = Imu(t, (0.0, np.sin(20.0 * t), 0.0), (0.05 * 20.0 * np.cos(20.0 * t), 0.0, 9.81))
        errors.append(smoother.smooth(swinging, 4.0, place=place).accel[0] - swinging.accel[0])
    assert np.abs(errors[1:]).max() < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("hertz", [85, 185])
def test_the_motors_stay_quiet_even_where_vibration_aliases_to_a_slow_beat(hertz):
    settings = ["scenario.mission.path.loops=1", f"scenario.effects.vibration_hz={hertz}"]
    trial = fly_trial(load_setup("figure_eight_rough", settings=settings))
    assert trial.landed and trial.step_noise < 0.02 and trial.limited_share < 0.01

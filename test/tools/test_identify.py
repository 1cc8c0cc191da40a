"""From `ics vehicle` through a flight to `ics identify`, and what that makes of real logs."""

import json

import numpy as np
import pytest
from support import ics

from ics_common.frames import ZERO
from ics_common.mission import PathSpec
from ics_common.signals import Odometry
from ics_common.vehicle import load_vehicle
from ics_controller.trajectories.excitation import Excitation
from ics_tools.identify.findings import Finding
from ics_tools.identify.guesses import Description, guess_vehicle
from ics_tools.identify.revision import Thrust, changes_for
from ics_tools.identify.vehicle_text import vehicle_text, with_values

for library in ("plotly", "rosbags", "mcap", "pyulog"):
    pytest.importorskip(library)

FIGURES = "--mass", 1.1, "--arm", 0.15, "--thrust", 8, "--cells", 4
MARKERS = 0.02, -0.01, 0.04


def identified(*words):
    printed = ics("identify", *words, "--json")
    assert printed.status == 0, printed.err
    return json.loads(printed.out)


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """A vehicle that is heavier to turn, quicker and later than its guesses, flown in the rough world."""
    folder = tmp_path_factory.mktemp("road")
    assert ics("vehicle", *FIGURES, "--out", folder / "guess.yaml").status == 0
    guess = load_vehicle(folder / "guess.yaml")
    truth = {
        "inertia_kg_m2": tuple(1.8 * moment for moment in guess.inertia_kg_m2),
        "motors.bandwidth_rad_s": 45.0,
        "motors.max_thrust_n": 9.0,
        "control.command_delay_s": 0.013,
        "mocap.delay_s": 0.027,
        "mocap.marker_offset_m": MARKERS,
    }
    true = with_values(guess, truth)
    (folder / "true.yaml").write_text(vehicle_text(true, "", {}))
    settings = "--set", f"scenario.true_vehicle={folder / 'true.yaml'}", "--set", "scenario.roughness=1"
    flown = ics("sim", "identify", "--vehicle", folder / "guess.yaml", *settings, "--out", folder / "flight", "--json")
    found = identified(folder / "flight", "--vehicle", folder / "guess.yaml", "--out", folder / "new" / "found.yaml")
    return folder, true, json.loads(flown.out), found


@pytest.mark.slow
def test_a_flight_on_guesses_gives_the_true_vehicle(road):
    folder, true, summary, found = road
    assert (summary["outcome"], summary["failsafes"]) == ("landed", [])
    assert summary["duration_s"] < 60.0 and max(summary["max_error_m"]) < 0.3
    new = load_vehicle(folder / "new" / "found.yaml")
    assert new.motors.max_thrust_n == pytest.approx(9.0, rel=0.05)
    assert new.inertia_kg_m2[:2] == pytest.approx(true.inertia_kg_m2[:2], rel=0.15)
    assert found["motor_lags_s"] == pytest.approx([1 / 45, 2 / 45], rel=0.25)
    assert 1 / new.motors.bandwidth_rad_s == pytest.approx(1.5 / 45, rel=0.15)
    assert new.loop_delay == pytest.approx(0.018, abs=0.003)
    assert new.mocap.delay_s - new.imu.delay_s == pytest.approx(0.022, abs=0.003)
    assert new.mocap.marker_offset_m == pytest.approx(MARKERS, abs=0.01)
    assert new.imu.offset_m == pytest.approx([0.03, -0.015, 0.024], abs=0.01)
    assert new.imu.rotation_deg == pytest.approx([0.5, -1.0, 1.5], abs=0.5)
    assert new.imu.vibration_m_s2 == pytest.approx(2.0, rel=0.15)
    assert new.drag.rotor_per_s == pytest.approx(0.3, abs=0.12)
    assert found["values"]["thrust_exponent"]["new"] == pytest.approx(1.2, abs=0.12)


@pytest.mark.slow
def test_the_new_file_keeps_its_gains_and_its_marks_and_is_never_replaced(road):
    folder, *_ = road
    file = folder / "new" / "found.yaml"
    lines = {line.partition(":")[0].strip(): line for line in file.read_text().splitlines()}
    assert "identified" in lines["bandwidth_rad_s"] and "guess" in lines["capacity_ah"]
    assert ics("margins", "--vehicle", file).status == 0
    page = file.with_suffix(".html").read_text()
    assert "Measured against predicted" in page and "With the new file" in page
    before = file.read_text()
    assert "exists already" in ics("identify", folder / "flight", "--vehicle", "x500", "--out", file).err
    assert file.read_text() == before


@pytest.mark.slow
def test_the_report_says_that_the_flight_does_not_match_its_file(road):
    folder, *_ = road
    remarks = json.loads(ics("report", folder / "flight", "--json").out)["remarks"]
    assert "does not match its vehicle file" in remarks[0] and "ics identify" in remarks[0]


@pytest.mark.slow
def test_a_hover_that_only_noise_and_gusts_move_does_not_pass_the_controller_off_as_the_vehicle(tmp_path):
    settings = "scenario.roughness=1", "scenario.wind={speed_m_s: 4, start_s: 1}", "scenario.mission.path.hold_s=15"
    ics("sim", "hover", *(word for each in settings for word in ("--set", each)), "--out", tmp_path / "flight")
    values = identified(tmp_path / "flight", "--vehicle", "qball2", "--out", tmp_path / "new.yaml")["values"]
    assert values["hover_command"]["new"] == pytest.approx(values["hover_command"]["old"], rel=0.08)
    for name in ("motor_lag", "inertia_roll", "loop_delay"):
        assert values[name]["new"] is None and "identify" in values[name]["remark"]
    assert load_vehicle(tmp_path / "new.yaml").inertia_kg_m2 == load_vehicle().inertia_kg_m2


@pytest.mark.slow
def test_an_autopilots_loop_is_identified_from_the_rates_that_it_was_given(tmp_path):
    settings = "--set", "scenario.model_error.inertia=1.5", "--set", "scenario.model_error.motor_lag=1.4"
    ics("sim", "identify", "--vehicle", "x500_px4", *settings, "--out", tmp_path / "flight")
    identified(tmp_path / "flight", "--vehicle", "x500_px4", "--out", tmp_path / "new.yaml")
    new = load_vehicle(tmp_path / "new.yaml")
    assert new.inertia_kg_m2[0] == pytest.approx(1.5 * 0.0239, rel=0.15)
    assert new.motors.bandwidth_rad_s == pytest.approx(40 / 1.4, rel=0.15)


@pytest.mark.slow
def test_a_real_crazyflie_comes_out_near_its_authors_figures(tmp_path, shared_data):
    logs = shared_data / "identification/log10", shared_data / "identification/log15"
    ics("vehicle", "--mass", 0.027, "--arm", 0.0396, "--thrust", 0.13, "--cells", 1, "--out", tmp_path / "cf.yaml")
    values = identified(*logs, "--vehicle", tmp_path / "cf.yaml", "--out", tmp_path / "new.yaml")["values"]
    command = values["hover_command"]["new"]
    assert 4 * (0.02127 - 0.01118 * command + 0.12013 * command**2) == pytest.approx(0.027 * 9.81, rel=0.05)
    assert values["motor_lag"]["new"] == pytest.approx(0.072, rel=0.2)
    # Their model has no delay, and these logs hardly tell a delay with more inertia from a longer lag with less.
    for name, theirs in (("inertia_roll", 1.029e-5), ("inertia_pitch", 1.105e-5)):
        assert values[name]["new"] == pytest.approx(theirs, abs=2 * values[name]["sigma"])


def test_a_px4_log_with_slow_motors_gives_what_it_can_and_names_the_setting(tmp_path, shared_data):
    ics("vehicle", *FIGURES, "--autopilot", "px4", "--out", tmp_path / "p.yaml")
    log = shared_data / "autopilot_logs/px4_vision.ulg"
    values = identified(log, "--vehicle", tmp_path / "p.yaml", "--out", tmp_path / "new.yaml")["values"]
    assert "SDLOG_PROFILE" in values["motor_lag"]["remark"]
    onboard = load_vehicle(tmp_path / "new.yaml").onboard
    assert 0.3 < onboard.hover_command < 0.4
    assert onboard.rate_d[0] == pytest.approx(0.0015)


@pytest.mark.parametrize("options", [[], ["--layout", "plus"], ["--layout", "hexa"], ["--autopilot", "ardupilot"]])
def test_a_described_vehicle_marks_its_guesses_and_passes_the_gates(tmp_path, options):
    assert ics("vehicle", *FIGURES, *options, "--out", tmp_path / "my quad.yaml").status == 0
    assert ics("margins", "--vehicle", tmp_path / "my quad.yaml").status == 0
    lines = {line.partition(":")[0].strip(): line for line in (tmp_path / "my quad.yaml").read_text().splitlines()}
    assert lines["bandwidth_rad_s"].endswith("# guess") and "guess" not in lines["max_thrust_n"]
    assert "exists already" in ics("vehicle", *FIGURES, "--out", tmp_path / "my quad.yaml").err


@pytest.mark.parametrize(
    ("option", "value", "words"), [("--mass", 1100, "grams"), ("--arm", 15, "centimetres"), ("--thrust", 800, "grams")]
)
def test_a_figure_in_another_unit_is_refused_with_that_unit(tmp_path, option, value, words):
    assert words in ics("vehicle", *FIGURES, option, value, "--out", tmp_path / "v.yaml").err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("motors.max_thrust_n=1300", "in grams, write 12.8"),
        ("motors.max_thrust_n=1.3", "in kilograms, write 12.8"),
        ("mass_kg=900", "in grams, write 0.9"),
        ("inertia_kg_m2=[30,30,40]", "in g·m², write 0.03"),
        ("motors.max_torque_nm=40", "in N·cm, write 0.4"),
        ("motors.bandwidth_rad_s=0.05", "a time in seconds, write 20"),
        ("battery.capacity_ah=850", "in mAh"),
        ("battery.resistance_ohm=3", "in milliohms"),
        ("control.command_delay_s=5", "in milliseconds, write 0.005"),
        ("mocap.marker_offset_m=[0,0,4]", "in centimetres, write 0.04"),
    ],
)
def test_a_slip_of_unit_in_a_vehicle_file_is_refused_with_the_likely_unit(setting, words):
    assert words in ics("sim", "hover", "--set", f"vehicle.{setting}").err


def test_every_missing_key_is_named_at_once(tmp_path):
    (tmp_path / "v.yaml").write_text("name: few\nmass_kg: 1\nmotors: {max_thrust_n: 6}\n")
    error = ics("margins", "--vehicle", tmp_path / "v.yaml").err
    assert all(f"'{key}'" in error for key in ("rotors", "motors.max_torque_nm", "battery.full_v", "inertia_kg_m2"))


def test_the_excitation_is_a_consistent_path_that_fades_when_the_vehicle_answers_too_strongly():
    path = Excitation(PathSpec("identify"), load_vehicle())
    for t in np.arange(0.103, path.duration, 0.37):
        before, now, after = (path.sample(t + h) for h in (-1e-5, 0.0, 1e-5))
        for lower, higher in zip(range(1, 5), range(2, 6)):
            assert np.subtract(after[lower], before[lower]) / 2e-5 == pytest.approx(now[higher], rel=1e-3, abs=1e-3)
    calm = Odometry(0.0, ZERO, ZERO, (0.0, 0.0, 0.0, 1.0), ZERO)
    for _ in range(15):
        path.watch(calm._replace(rates=(3.0, 0.0, 0.0)), ZERO, saturated=False)
    assert not any(path.sample(1.0).acceleration)
    for _ in range(50):
        path.watch(calm, ZERO, saturated=False)
    assert 0.2 < path.strength < 0.5


@pytest.mark.parametrize("exponent", [0.8, 1.2, 2.0])
def test_the_new_thrust_curve_makes_thrust_linear_in_our_commands(exponent):
    old = guess_vehicle(Description("v", 1.0, 0.15, 8.0, 4))
    found = {"hover_command": Finding("hover_command", 0.4), "thrust_exponent": Finding("thrust_exponent", exponent)}
    new = with_values(old, changes_for(old, found, Thrust("share", None, old))["hover_command"])
    outputs, shares = np.array(new.link.thrust_curve).T
    assert 9.81 / 4 * (outputs / 0.4) ** exponent == pytest.approx(shares * new.motors.max_thrust_n, abs=0.01)

"""Vehicles other than the QBall-2 fly."""

import re
from math import cos, pi, sin

import pytest
from support import fly, ics

from ics_common.files.resources import find_config
from ics_controller.analysis.margins import margins
from ics_tools.flight.setup import load_setup


@pytest.mark.parametrize(
    ("vehicle", "scenario", "settings", "mass"),
    [
        ("x500", "figure_eight", (), 2.264),
        ("crazyflie", "figure_eight_unladen", (), 0.03),
        (
            "crazyflie",
            "figure_eight",
            ("scenario.payload.mass_kg=0.004", "scenario.payload.position_m=[0.01,0,-0.01]"),
            0.034,
        ),
    ],
)
def test_shipped_vehicles_fly_the_figure_eight_and_find_their_mass(vehicle, scenario, settings, mass):
    summary = fly(scenario, None, *settings, vehicle=vehicle)[0].as_dict()
    assert summary["outcome"] == "landed" and max(summary["mae_m"]) < 0.01
    assert summary["mass_kg"] == pytest.approx(mass, rel=0.02)


@pytest.mark.parametrize("vehicle", ["crazyflie", "x500"])
def test_their_own_gains_have_thirty_degrees_of_margin(vehicle):
    setup = load_setup("hover", vehicle=vehicle)
    assert setup.gain_set == vehicle
    assert min(found.phase_margin_deg for found in margins(setup.vehicle, setup.tuning)) >= 29.9


@pytest.mark.parametrize("vehicle", ["qball2", "crazyflie", "x500"])
@pytest.mark.parametrize("scenario", ["circle", "step"])
def test_the_unladen_scenarios_suit_any_vehicle(vehicle, scenario):
    summary = fly(scenario, vehicle=vehicle)[0].as_dict()
    assert summary["outcome"] == "landed" and max(summary["max_error_m"]) < 0.08


def test_a_payload_that_cannot_be_lifted_is_refused_with_a_scenario_that_flies():
    result = ics("sim", "figure_eight", "--vehicle", "crazyflie")
    assert result.status == 2 and "cannot lift" in result.err and "figure_eight_unladen" in result.err


def test_a_hexarotor_flies_on_all_six_rotors_with_the_gains_beside_its_file(tmp_path):
    rotors = "".join(
        f"  - {{name: r{i}, position_m: [{0.25 * cos(i * pi / 3):.4f}, {0.25 * sin(i * pi / 3):.4f}], "
        f"spin: {('cw', 'ccw')[i % 2]}}}\n"
        for i in range(6)
    )
    text = re.sub(r"(  - .*\n)+", rotors, find_config("vehicles", "x500").read_text())
    (tmp_path / "hexa.yaml").write_text(text.replace("gains: x500", "gains: beside.yaml"))
    (tmp_path / "beside.yaml").write_text(find_config("gains", "x500").read_text())
    summary, log = fly("figure_eight", vehicle=tmp_path / "hexa.yaml")
    assert summary.outcome == "landed" and max(summary.as_dict()["mae_m"]) < 0.01
    commands = log["motors"][len(log["motors"]) // 2].commands
    assert len(commands) == 6 and min(commands) > 0.2


def test_a_gain_set_whose_name_no_file_could_have_is_bad_input():
    result = ics("margins", "--set", "vehicle.gains=" + "x" * 300)
    assert result.status == 2 and "gain" in result.err

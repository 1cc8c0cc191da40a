"""The estimate that a user is shown comes from clear of the floor, and is flagged when it rests on a bound."""

import json

import pytest
from recordings import recorded, report
from support import SHORT, ics

from ics_common.bounds import at_bound
from ics_common.part import Context
from ics_common.signals import FlightState, Inertia, Level, Odometry, Phase
from ics_common.vehicle import load_vehicle
from ics_estimator.part import EstimatorPart
from ics_tools.flight.score import Scorer
from ics_tools.flight.setup import load_setup
from ics_tools.sweep.runner import fly_case

QBALL = load_vehicle("qball2")
BOUNDED = (*SHORT, "scenario.payload.mass_kg=0.2", "vehicle.estimator.mass_kg=[1.5, 1.85]")


@pytest.mark.parametrize("top, last_clear", [(2.0, 0.6), (0.5, 0.4)])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_the_summary_takes_the_last_estimate_from_clear_of_the_floor(top, last_clear, order):
    heights = [top * (1.0 - abs(step - 200) / 200) for step in range(401)]
    scorer = Scorer(QBALL)
    streams = [
        (scorer.add_state, lambda t, _: FlightState(t, Phase.HOVER, True, False, 1.0)),
        (scorer.add_sample, lambda t, z: Odometry(t, (0.0, 0.0, 0.3 + z), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0))),
        (scorer.add_inertia, lambda t, z: QBALL.unladen._replace(t=t, mass=2.0 + z)),
    ]
    for add, make in (streams[index] for index in order):
        for step, height in enumerate(heights):
            add(make(1.0 + 0.02 * step, height))
    assert scorer.summary().mass_kg - 2.0 == pytest.approx(last_clear, abs=0.011)


@pytest.mark.parametrize(
    "estimate, keys",
    [
        (Inertia(0.0, 1.4, (0.03, -0.03, 0.0), (0.025, 0.045, 0.04)), []),
        (Inertia(0.0, 1.3, (0.0, -0.04, 0.0), (0.03, 0.03, 0.04)), ["mass_kg", "com_m"]),
        (Inertia(0.0, 3.19, (0.0, 0.0, 0.0), (0.03, 0.048, 0.04)), ["mass_kg", "inertia_kg_m2"]),
    ],
)
def test_each_bound_is_noticed(estimate, keys):
    assert at_bound(QBALL, estimate) == keys


def test_a_sweep_and_the_diagnostics_flag_a_bound():
    assert fly_case(load_setup("hover", settings=BOUNDED))["at_bound"] == "mass_kg"
    part = EstimatorPart(Context(QBALL, lambda: 0.0))
    assert part.status()[0] is Level.OK
    part.estimator.inertia = QBALL.unladen._replace(mass=3.2)
    level, text, values = part.status()
    assert (level, values["at_bound"]) == (Level.WARN, "mass_kg") and "at its bound" in text


@pytest.mark.slow
def test_the_report_and_the_replay_flag_a_bound(tmp_path):
    out = recorded("hover", "default", *BOUNDED)
    assert (
        report(out / "bag")["at_bound"]
        == json.loads(ics("replay", out / "bag", "--json")[1])["at_bound"]
        == ["mass_kg"]
    )
    for command in ("report", "replay"):
        assert "mass estimate is at its bound" in ics(command, out / "bag", "--out", tmp_path / command)[1]
        assert "mass estimate is at its bound" in (tmp_path / command / f"{command}.html").read_text()

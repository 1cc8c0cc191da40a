import numpy as np
import pytest
from support import SHORT, fly

from ics_estimator.rls import RecursiveLeastSquares


def test_without_forgetting_rls_is_least_squares():
    generator = np.random.default_rng(0)
    phi = generator.normal(size=(200, 3))
    y = phi @ [1.0, -2.0, 0.5] + generator.normal(size=200)
    rls = RecursiveLeastSquares(np.zeros(3), [-1e3] * 3, [1e3] * 3)
    for row, value in zip(phi, y):
        rls.update(row[None], np.array([value]), np.eye(1), 0.01)
    assert rls.theta == pytest.approx(np.linalg.lstsq(phi, y, rcond=None)[0], abs=1e-6)


def test_rls_forgets_projects_and_does_not_wind_up():
    rls = RecursiveLeastSquares([0.0, 0.0], [-1, -1], [1, 1], memory=0.1)
    for truth, expected in ((0.5, 0.5), (-0.3, -0.3), (7.0, 1.0)):
        for _ in range(200):
            rls.update(np.array([[1.0, 0.0]]), np.array([truth]), np.eye(1) * 0.01, 0.01)
        assert rls.theta == pytest.approx([expected, 0.0], abs=1e-6)
    assert rls.covariance[1, 1] == pytest.approx(1.0)


@pytest.mark.parametrize("gains", ["paper_initial", "paper_tuned", "default"])
def test_the_figure_eight_reveals_the_payload(gains):
    summary, _ = fly("figure_eight", gains)
    assert summary.mass_kg == pytest.approx(1.96, rel=0.01)
    assert summary.com_m[:2] == pytest.approx((0.0051, 0.0051), abs=0.0015)


@pytest.mark.parametrize(("gains", "within_s"), [("paper_tuned", 1.0), ("default", 0.2)])
def test_the_mass_is_right_soon_after_the_release(gains, within_s):
    summary, log = fly("payload_drop", gains)
    release = next(event.t for event in log["events"] if event.name == "payload_release")
    before, after = (
        [e.mass for e in log["estimate/inertia"] if a < e.t - release < b] for a, b in ((-9, 0), (within_s, 9))
    )
    assert summary.outcome == "landed"
    assert release - log["flight_state"][-1].takeoff_time == pytest.approx(18.0)
    assert before == pytest.approx([1.96] * len(before), rel=0.02)
    assert after == pytest.approx([1.76] * len(after), rel=0.02)


def test_inertia_is_learnt_while_the_vehicle_turns_and_held_while_it_does_not():
    shake = ("scenario.mission.path.size_m=[0.06,0.02,0]", "scenario.mission.path.period_s=1.5")
    summary, _ = fly(
        "figure_eight", "default", *shake, "scenario.mission.path.loops=12", "scenario.model_error.inertia=1.25"
    )
    assert summary.inertia_kg_m2[:2] == pytest.approx([1.25 * 0.03 + 0.00224] * 2, rel=0.07)
    still, _ = fly("hover", "paper_initial", *SHORT, "scenario.model_error.inertia=1.25")
    assert still.inertia_kg_m2 == pytest.approx((0.03, 0.03, 0.04), rel=0.01)


def test_a_half_empty_battery_does_not_pass_for_a_heavier_vehicle():
    summary, _ = fly("hover", "paper_tuned", *SHORT, "scenario.start.battery_used=0.55")
    assert summary.mass_kg == pytest.approx(1.76, rel=0.01)


def test_nothing_is_estimated_on_the_floor():
    _, log = fly("hover", "default", *SHORT, "scenario.mission.idle_s=10", "scenario.start.floor_tilt_deg=3")
    takeoff = log["flight_state"][-1].takeoff_time
    assert {e[1:] for e in log["estimate/inertia"] if e.t <= takeoff} == {(1.76, (0, 0, 0), (0.03, 0.03, 0.04))}
    assert {d[1:] for d in log["estimate/disturbance"] if d.t <= takeoff} == {((0, 0, 0), (0, 0, 0))}
    assert {t.i for name in ("terms/position", "terms/attitude") for t in log[name] if t.t <= takeoff} == {(0, 0, 0)}


def test_the_observer_finds_the_wind_and_leaves_the_mass_and_the_integrator_alone():
    settings = ("scenario.wind={speed_m_s: 5, towards_deg: 0, start_s: 6}", "scenario.payload.mass_kg=0.2")
    _, log = fly("hover", "default", *settings)

    def late(name):
        return [signal for signal in log[name] if 14.0 < signal.t < 17.0]

    assert np.mean([d.force for d in late("estimate/disturbance")], axis=0) == pytest.approx((1, 0, 0), abs=0.08)
    assert np.mean([e.mass for e in late("estimate/inertia")]) == pytest.approx(1.96, rel=0.01)
    assert np.abs([terms.i for terms in late("terms/position")]).max() < 0.03

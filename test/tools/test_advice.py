"""Advice is acceptable line by line, and following it helps."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from recordings import record, recorded, report, rewrite, short_flight, summary_in, without
from support import SHORT, fly

from ics_common import topics
from ics_common.options import ATTITUDE, POSITION
from ics_controller.analysis.margins import margins
from ics_controller.backstepping.gains import AxisGains
from ics_tools.bags.info import describe
from ics_tools.bags.writer import FlightRecorder
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.report.advice import review
from ics_tools.report.forecast import STEP, Forecast, Trace
from ics_tools.report.limits import Limits, MotorLoad
from ics_tools.report.record import load_record
from ics_tools.report.remedies import calm, gate_objection, route, route_by_k
from ics_tools.report.symptoms import find_symptoms

GUST = ("scenario.mission.path.hold_s=12", *SHORT[:2], "scenario.wind={speed_m_s: 6, start_s: 3}")
BREEZE = ("scenario.mission.path.hold_s=6", *SHORT[:2], "scenario.wind={speed_m_s: 4, start_s: 3}")
T = np.arange(0.0, 30.0, 0.01)


def follow(advice, scenario, gains, *settings):
    """Type each line into the tuners of a vehicle on the floor, which raise if they refuse, and fly."""
    flight = Flight(load_setup(scenario, gains, settings=settings))
    for command in (command for piece in advice for command in piece.commands):
        *verb, node, name, value = command.split()
        assert verb == ["ros2", "param", "set"]
        flight.autopilot.set_parameters(node[1:], {name: float(value)})
    return flight.run()


@pytest.mark.slow
def test_the_first_advice_on_paper_initial_is_the_papers_own_and_lowers_the_error():
    out = recorded("figure_eight", "paper_initial")
    advice = review(load_record(out)).advice
    by_axis = {piece.axis: (piece.symptom, piece.commands) for piece in advice}
    for axis in "xy":
        assert by_axis[axis] == ("overshoot", [f"ros2 param set /position_controller gains.{axis}.kd 4.0"])
    after = follow(advice, "figure_eight", "paper_initial")
    assert (after.outcome, after.failsafes) == ("landed", [])
    assert (np.array(after.mae_m) < 0.85 * np.array(summary_in(out)["mae_m"])).all()


@pytest.mark.slow
def test_the_linear_model_foresees_the_papers_improvement():
    flown, tuned = load_record(recorded("figure_eight", "paper_initial")), load_setup(gains="paper_tuned")
    error = flown.tracking.error[np.isfinite(flown.tracking.error[:, 0])]
    assert np.diff(flown.tracking.t).mean() == pytest.approx(STEP)
    t = STEP * np.arange(len(error))
    traces = {"x": Trace(t, error[:, 0], error[:, 0], "pitch"), "y": Trace(t, error[:, 1], error[:, 1], "roll")}
    foreseen = Forecast(tuned.vehicle, flown.tuning, traces).mean_errors(tuned.tuning, ("x", "y"))[:, 0]
    assert foreseen == pytest.approx(fly("figure_eight", "paper_tuned")[0].mae_m[:2], rel=0.05)


@pytest.mark.slow
def test_advice_followed_round_after_round_keeps_helping_and_keeps_the_margins(tmp_path):
    setup, errors = load_setup("hover", "paper_initial", settings=GUST), []
    for round_ in range(3):
        summary = record(setup, tmp_path / f"round{round_}")
        assert summary.outcome == "landed"
        errors.append(sum(summary.mae_m))
        setup = replace(setup, tuning=review(load_record(tmp_path / f"round{round_}")).tuning or setup.tuning)
        for result in margins(setup.vehicle, setup.tuning, "xyz"):
            assert result.phase_margin_deg >= 30.0
            assert result.gain_margin_db >= 6.0
    assert errors[2] < 0.95 * errors[1] and errors[1] < 0.9 * errors[0]


def test_a_steady_offset_gets_an_integral_term():
    settings = (*GUST, "gains.x.gamma=0", "gains.x.k1=2", "gains.x.k2=2")
    out = recorded("hover", "paper_tuned", *settings)
    (advice,) = [piece for piece in review(load_record(out)).advice if piece.axis == "x"]
    assert (advice.symptom, list(advice.settings)) == ("offset", ["gains.x.ki"])
    assert follow([advice], "hover", "paper_tuned", *settings).mae_m[0] < 0.5 * summary_in(out)["mae_m"][0]


@pytest.mark.parametrize(
    ("axis", "gains"),
    [
        ("x", ("gains.x.k1=0.3", "gains.x.k2=0.3", "gains.x.gamma=1.5")),
        ("pitch", ("gains.x.k1=4", "gains.x.k2=4")),
        ("pitch", ("gains.pitch.k1=20", "gains.pitch.k2=9")),
    ],
    ids=["too little kd", "x too stiff for pitch", "a crash"],
)
@pytest.mark.slow
def test_an_oscillation_is_found_and_cured(tmp_path, axis, gains):
    settings = (*GUST, *gains, "stability_check=false")
    first = review(load_record(recorded("hover", "paper_tuned", *settings)))
    assert [piece.axis for piece in first.advice if piece.symptom == "oscillation"][:1] == [axis]
    (tmp_path / "gains.yaml").write_text(first.tuning.to_yaml())
    setup = load_setup("hover", tmp_path / "gains.yaml", settings=(*GUST, "stability_check=true"))
    assert record(setup, tmp_path / "bag").outcome == "landed"
    assert "oscillation" not in [piece.symptom for piece in review(load_record(tmp_path)).advice]


def pid(axes, **gains):
    return tuple(f"gains.{axis}.{name}={value}" for axis in axes.split() for name, value in gains.items())


@pytest.mark.slow
def test_slack_gains_get_advice_without_any_symptom_and_it_keeps_its_promise():
    settings = (*BREEZE, *pid("x y", kp=6, ki=0.1, kd=5))
    out = recorded("hover", "default", *settings)
    found = review(load_record(out))
    by_axis = {piece.axis: piece for piece in found.advice}
    assert by_axis["x"].symptom == "slack" and found.tuning.gains["x"] == found.tuning.gains["y"]
    promised = int(re.search(r"about (\d+)% less", by_axis["x"].remedy)[1]) / 100
    saved = 1.0 - follow(found.advice, "hover", "default", *settings).mae_m[0] / summary_in(out)["mae_m"][0]
    assert promised > 0.3 and saved == pytest.approx(promised, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("vehicle", ["qball2", "x500", "crazyflie"])
def test_a_vehicles_own_gains_get_no_advice_even_in_gusts(tmp_path, vehicle):
    record(load_setup("hover", None, vehicle, (*BREEZE, "scenario.roughness=1")), tmp_path / "bag")
    assert review(load_record(tmp_path)).advice == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gains", "raised"),
    [
        (pid("roll pitch", kp=18, ki=5, kd=7.5) + pid("x y", kp=6, ki=0.2, kd=4.5), "pitch"),
        (pid("x y", kp=6, ki=6, kd=2.6), "x"),
    ],
    ids=["a slow tilt", "too little kd"],
)
def test_the_loop_at_fault_gets_more_kd_and_the_worst_error_falls(gains, raised):
    out = recorded("hover", "default", *GUST, *gains)
    flown = load_record(out)
    found = review(flown)
    assert found.tuning.gains[raised].kd > 1.4 * flown.tuning.gains[raised].kd
    after = follow(found.advice, "hover", "default", *GUST, *gains)
    assert after.max_error_m[0] < 0.8 * summary_in(out)["max_error_m"][0]


@pytest.mark.parametrize(("kp", "ki", "kd"), [(10, 2, 1.8), (2.6, 0.45, 0.6)], ids=["k1 below k2", "gamma is held"])
def test_a_loop_that_swings_for_want_of_kd_gets_it_with_its_ki_kept(kp, ki, kd):
    gains = pid("x", kp=kp, ki=ki, kd=kd) + pid("roll pitch", kp=40, ki=15, kd=20)
    setup = load_setup("hover", "paper_tuned", "x500", gains)
    calmer = calm(setup.vehicle, setup.tuning, ("pitch", "x"), lambda _: True).tuning.gains["x"]
    assert calmer.kd > 1.9 * kd and (calmer.kp, calmer.ki) == pytest.approx((kp, ki))


def test_where_the_gate_refuses_each_order_of_kp_ki_and_kd_the_lines_go_by_k1_k2_and_gamma():
    gains = pid("x", kp=8.4, ki=8.1, kd=2.1) + pid("roll pitch", kp=104, ki=28, kd=23.5)
    setup, target = load_setup("hover", "paper_tuned", "x500", gains), {"kp": 14.0, "ki": 30.0, "kd": 5.0}
    assert route(setup.vehicle, setup.tuning, "x", target) is None
    change = route_by_k(setup.vehicle, setup.tuning, "x", AxisGains.from_pid(**target))
    assert [getattr(change.tuning.gains["x"], name) for name in target] == pytest.approx([*target.values()], rel=0.01)
    autopilot = Flight(setup).autopilot
    for name, value in change.gains.items():
        autopilot.set_parameters(POSITION, {f"gains.x.{name}": value})


def test_an_error_that_the_estimate_does_not_show_is_beyond_any_gain():
    flown, stiffer = (load_setup(gains=name) for name in ("paper_initial", "default"))
    error = 0.02 * np.sin(T)

    def benefit(seen):
        return Forecast(flown.vehicle, flown.tuning, {"z": Trace(T, error, seen)}).benefit(stiffer.tuning, ("z",))

    assert benefit(error) > 0.5 and benefit(0.0 * error) == pytest.approx(0.0)


def test_measured_noise_in_the_motors_limits_the_gains():
    setup = load_setup(gains="paper_initial")
    stiffer = setup.tuning.with_settings({"gains.z.kd": 5.0})
    allowed = [
        Limits(setup.vehicle, setup.tuning, "z", MotorLoad(noise), has_symptom=True, lenient=False).allow(stiffer)
        for noise in (0.002, 0.018)
    ]
    assert allowed == [True, False]


def test_a_calm_flight_gets_no_advice():
    found = review(load_record(recorded("hover", "default", "scenario.mission.path.hold_s=2")))
    assert (found.advice, found.tuning) == ([], None)
    assert found.remarks[0].startswith("Nothing to tune")


def test_a_flight_that_met_a_failsafe_is_not_called_calm():
    fault = "scenario.faults=[{kind: link_down, at_s: 8}]"
    (remark, *_) = review(load_record(recorded("hover", "default", fault))).remarks
    assert "link_lost" in remark


@pytest.mark.slow
def test_advice_starts_from_the_gains_in_force_and_judges_only_their_time(tmp_path):
    def retune(flight):
        flight.autopilot.set_parameters(POSITION, {"gains.x.kd": 3.0})

    setup = load_setup("hover", "paper_initial", settings=GUST)
    record(setup, tmp_path / "early", [(2.0, retune)])
    record(setup, tmp_path / "late", [(15.0, retune)])
    early, late = ({piece.axis: piece for piece in review(load_record(tmp_path / n)).advice} for n in ("early", "late"))
    assert early["x"].remedy.startswith("Raise")
    assert " from 2 to" not in early["x"].remedy
    assert "x" not in late


def test_commands_name_the_namespace(tmp_path):
    bag = rewrite(short_flight() / "bag", tmp_path / "bag", "/uav1{}".format)
    commands = [command for piece in review(load_record(bag)).advice for command in piece.commands]
    assert commands
    assert all(command.startswith("ros2 param set /uav1/") for command in commands)


@pytest.mark.parametrize("missing", ["flight_info", "gains/attitude_controller"])
def test_no_change_is_proposed_that_cannot_be_checked(tmp_path, missing):
    found = review(load_record(rewrite(short_flight() / "bag", tmp_path / "bag", without(missing))))
    assert found.advice == []
    assert found.remarks[-1].startswith("No advice: the bag lacks")


@pytest.mark.parametrize("node", [POSITION, ATTITUDE])
def test_recorded_gains_that_are_not_valid_give_a_warning_and_no_advice(tmp_path, node):
    setup = load_setup("hover", "paper_tuned", settings=SHORT)
    spoilt = {"gains.x.k1": -1.0, "gains.yaw.k1": -1.0}
    with closing(FlightRecorder(tmp_path / "bag", describe(setup, "ground_truth"), pytest.fail)) as recorder:

        def listen(topic, signal):
            recorder(topic, signal._replace(values=signal.values | spoilt) if topic is topics.GAINS[node] else signal)

        Flight(setup, listen).run()
    found = report(tmp_path / "bag")
    assert (found["outcome"], found["advice"]) == ("landed", [])
    assert f"the gains on gains/{node} are incomplete or not valid" in found["warnings"][0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["position_controller.min_phase_margin=40"], ""),
        (["attitude_controller.min_phase_margin=40", "stability_check=false"], "the least is 40°"),
        (["gains.x.k1=0.2", "gains.x.k2=0.2", "gains.x.gamma=0.1", "min_phase_margin=0"], "the least is 15°"),
    ],
    ids=["the other controller's limit", "switched off", "lowered"],
)
def test_advice_holds_each_loop_to_its_own_controllers_limits_and_the_usual_ones(settings, words):
    setup = load_setup("hover", "paper_initial", settings=settings)
    reason = gate_objection(setup.vehicle, setup.tuning)
    assert words in reason and bool(reason) == bool(words)


@pytest.mark.parametrize(
    ("error", "kind", "size"),
    [
        (0.03 * np.sin(5.0 * T), "oscillation", 0.03),
        (np.full_like(T, -0.02), "offset", -0.02),
        (0.1 * np.exp(-2.0 * T) * np.cos(5.0 * T) * (T < 1.0), "overshoot", -0.0307),
        (0.1 * np.exp(-T), "excursion", 0.1),
        (0.03 * np.exp(-T), None, 0.0),
        (0.003 * np.sin(5.0 * T), None, 0.0),
        (np.random.default_rng(0).normal(0.0, 0.001, len(T)), None, 0.0),
    ],
)
def test_symptoms_are_named_and_sized(error, kind, size):
    found = find_symptoms(T, error, floor=0.005, crossover=5.0)
    assert [(s.kind, s.size) for s in found[:1]] == ([(kind, pytest.approx(size, rel=0.02))] if kind else [])

import json
from dataclasses import replace

import numpy as np
import pytest
from gate import judge_and_fly
from hypothesis import given
from hypothesis import strategies as st
from support import ics

from ics_common.errors import RefusedError
from ics_controller.analysis.linear_model import LinearModel
from ics_controller.analysis.margins import check_stability, loop_margins, margins
from ics_controller.analysis.response import bandwidth, settling_time, step_response
from ics_controller.analysis.transfer import is_hurwitz
from ics_controller.backstepping.gains import AxisGains
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

LOOPS = [("roll", ""), ("yaw", ""), ("x", "pitch"), ("z", "")]
FILTERED = ("attitude_controller.derivative_cutoff=120", "position_controller.robust_epsilon=60")


def with_gains(setup, outer, inner):
    gains = dict.fromkeys("xy", AxisGains(*outer)) | dict.fromkeys(("roll", "pitch"), AxisGains(*inner))
    return replace(setup.tuning, gains={**setup.tuning.gains, **gains})


def in_control(transfer):
    return pytest.importorskip("control").tf(transfer.numerator[::-1], transfer.denominator[::-1])


@given(st.lists(st.floats(-3, 3).filter(lambda x: abs(x) > 0.05), min_size=1, max_size=4), st.floats(0, 30))
def test_rouths_test_finds_any_unstable_root(real_parts, frequency):
    roots = [complex(real, sign * frequency) for real in real_parts for sign in (1, -1)]
    assert is_hurwitz(np.poly([*roots, -2.0]).real[::-1]) == (max(real_parts) < 0)


@pytest.mark.parametrize("gains", [("paper_initial",), ("paper_tuned",), ("default",), ("default", *FILTERED)])
@pytest.mark.parametrize(("axis", "through"), LOOPS)
def test_margins_agree_with_python_control(gains, axis, through):
    control = pytest.importorskip("control")
    setup = load_setup("hover", gains[0], settings=gains[1:])
    loop = LinearModel(setup.vehicle, setup.tuning).loop(axis, through)
    theirs = [control.stability_margins(in_control(t), returnall=True) for t in (loop.at_plant, loop.at_law)]
    gain, phase, crossover = (np.concatenate([found[index] for found in theirs]) for index in (0, 1, 4))
    ours = loop_margins(loop)
    assert ours.stable and ours.phase_margin_deg == pytest.approx(np.abs(phase).min(), abs=0.1)
    assert ours.crossover_rad_s == pytest.approx(crossover[np.abs(phase).argmin()], rel=0.005)
    assert ours.gain_margin_db == pytest.approx(20 * np.log10(gain[gain > 1].min()), abs=0.05)
    assert ours.delay_margin_s == pytest.approx((np.radians(phase % 360) / crossover).min(), rel=0.01)


def test_the_cascade_agrees_with_one_built_block_by_block_in_python_control():
    control = pytest.importorskip("control")
    s = control.tf("s")
    actuator = 15 / (s + 15) * control.tf(*control.pade(0.0125, 3))
    from_angle, from_setpoint = (11 + 30 / s + 30.3 * s * lag for lag in (1, 30 / (s + 30)))
    attitude = control.feedback(actuator / s**2, from_angle) * from_setpoint
    outer = control.minreal((2.4 + 0.4 * 3.732 / s + 4 * s) * attitude / s**2, verbose=False)
    setup = load_setup("hover", "paper_tuned", settings=["rls=false"])
    ours = {found.axis: found.phase_margin_deg for found in margins(setup.vehicle, setup.tuning)}
    assert ours["roll"] == pytest.approx(control.margin(actuator * from_angle / s**2)[1], abs=1)
    assert ours["x"] == pytest.approx(control.margin(outer)[1], abs=1)


def test_step_response_settling_and_bandwidth_agree_with_python_control():
    control = pytest.importorskip("control")
    setup = load_setup("hover", "default")
    tracking = LinearModel(setup.vehicle, setup.tuning).loop("x", "pitch").tracking
    t, system = np.linspace(0, 5, 1001), in_control(tracking)
    assert step_response(tracking, t) == pytest.approx(control.step_response(system, t).outputs, abs=1e-4)
    settling = control.step_info(system, t, SettlingTimeThreshold=0.05)["SettlingTime"]
    assert settling_time(tracking, 5.0) == pytest.approx(settling, abs=0.02)
    assert bandwidth(tracking) == pytest.approx(control.bandwidth(system), rel=0.01)


@pytest.mark.parametrize(
    ("outer", "inner", "culprit"),
    [((6, 6, 1), (30, 0.3, 1), "x"), ((1, 1, 0.4), (20, 20, 1), "roll"), ((2, 3, 4), (12, 5, 10), "x")],
)
def test_feasible_gains_that_diverge_are_refused_by_name(outer, inner, culprit):
    setup = load_setup("hover", "paper_initial")
    with pytest.raises(RefusedError, match=rf"the {culprit} loop.*phase margin"):
        check_stability(setup.vehicle, with_gains(setup, outer, inner))


def test_a_wide_phase_margin_does_not_excuse_a_loop_that_is_two_percent_from_instability():
    setup = load_setup("hover", "paper_tuned", settings=["gains.x.kd=8.9"])
    assert margins(setup.vehicle, setup.tuning, ["x"])[0].phase_margin_deg > 30
    with pytest.raises(RefusedError, match=r"gain margin 0\.2 dB"):
        check_stability(setup.vehicle, setup.tuning)


def test_x_is_judged_through_roll_too_since_the_heading_may_change():
    setup = load_setup("hover", "paper_tuned", settings=["gains.roll.k1=3", "gains.y.kd=2"])
    assert margins(setup.vehicle, setup.tuning, ["x"])[0].through == "roll"


@pytest.mark.parametrize(
    ("gains", "axis"), [("paper_tuned", "x"), ("default", "x"), ("default", "roll"), ("default", "z")]
)
def test_the_flight_becomes_unstable_where_the_model_does(gains, axis):
    setup = load_setup("hover", gains, settings=["stability_check=false", "scenario.mission.climb_s=3"])

    def with_k1(k1):
        return replace(setup.tuning, gains={**setup.tuning.gains, axis: replace(setup.tuning.gains[axis], k1=k1)})

    def unrest(k1):
        flight, saturated = Flight(replace(setup, tuning=with_k1(k1))), 0
        while flight.time < 12 and not flight.finished:
            flight.step()
            saturated += flight.autopilot.attitude.terms(0).saturated and flight.time > 4
        return saturated > 80 or flight.finished  # Noise alone takes a lightly damped loop to a limit now and then.

    candidates = setup.tuning.gains[axis].k1 * 1.02 ** np.arange(200)
    edge = next(k1 for k1 in candidates if not all(m.stable for m in margins(setup.vehicle, with_k1(k1))))
    assert (unrest(0.8 * edge), unrest(1.2 * edge)) == (False, True)


def test_no_accepted_gain_set_of_a_random_sample_diverges():
    results = [judge_and_fly(index) for index in range(16)]
    assert [words for accepted, flew, words in results if accepted and not flew] == []
    assert any(accepted for accepted, _, _ in results) and not all(flew for _, flew, _ in results)


def test_the_default_gains_have_30_degrees_in_every_loop():
    status, out, _ = ics("margins", "--json")
    loops = json.loads(out)["loops"]
    assert status == 0 and len(loops) == 6 and min(loop["phase_margin_deg"] for loop in loops.values()) >= 30


@pytest.mark.parametrize("setting", ["gains.x.kd=40", "gains.x.kp=900", "min_phase_margin=60"])
def test_the_command_has_status_1_for_gains_that_would_be_refused(setting):
    status, out, _ = ics("margins", "--set", setting, "--json")
    assert status == 1 and json.loads(out)["accepted"] is False and json.loads(out)["reason"]


def test_the_command_draws_unstable_gains_too(tmp_path):
    status, out, _ = ics("margins", "--gains", "paper_tuned", "--set", "gains.x.kd=12", "--out", tmp_path)
    page = (tmp_path / "margins.html").read_text()
    assert status == 1 and "unstable" in out
    assert all(text in page for text in ("Open loops", "Step responses", "Where the x gains can go", "present gains"))


def test_gains_with_margin_in_each_loop_but_not_at_the_rotors_are_refused():
    setup = load_setup("hover", "paper_tuned", settings=["gains.x.kd=7"])
    x = margins(setup.vehicle, setup.tuning, ["x"])[0]
    assert x.phase_margin_deg > 15 and x.gain_margin_db > 2 and x.rotor_margin_deg == pytest.approx(6.9, abs=0.2)
    with pytest.raises(RefusedError, match="9° at the rotors"):
        check_stability(setup.vehicle, setup.tuning)

import json
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ics

from ics_common.errors import RefusedError
from ics_controller.backstepping.gains import AxisGains, resolve

k = st.floats(0.01, 100)
gammas = st.one_of(st.just(0.0), st.floats(0.01, 100))
gain_sets = st.builds(AxisGains, k, k, gammas)
PAPER = AxisGains(1.0, 1.0, 0.4)


def pid(gains):
    return pytest.approx((gains.kp, gains.ki, gains.kd), rel=1e-6)


def test_the_papers_tuning_step():
    assert (PAPER.kp, PAPER.kd) == (2.4, 2.0)
    tuned = resolve({"kd": 4}, PAPER)
    assert (tuned.k1, tuned.k2, tuned.gamma) == pytest.approx((3.732, 0.268, 0.4), abs=1e-3)
    assert (tuned.as_dict()["kp"], tuned.as_dict()["kd"]) == (2.4, 4.0)


@given(gain_sets)
def test_kp_kd_and_gamma_give_back_the_larger_and_the_smaller_root(gains):
    back = AxisGains.from_pd(gains.kp, gains.kd, gains.gamma)
    assert (back.k1, back.k2) == pytest.approx((max(gains.k1, gains.k2), min(gains.k1, gains.k2)), rel=1e-4)


@given(gain_sets)
def test_kp_ki_and_kd_give_back_the_same_pid_with_the_largest_k1(gains):
    back = AxisGains.from_pid(gains.kp, gains.ki, gains.kd)
    assert pid(back) == (gains.kp, gains.ki, gains.kd)
    assert back.k1 >= gains.k1 * (1 - 1e-4)


@given(k, gammas)
def test_the_upper_edge_is_feasible_and_just_beyond_it_is_not(kd, gamma):
    edge = kd**2 / 4 + 1 + gamma
    gains = AxisGains.from_pd(edge, kd, gamma)
    assert (gains.k1, gains.k2) == pytest.approx((kd / 2, kd / 2), rel=1e-4)
    for kp in (edge * (1 + 1e-6), (1 + gamma) * (1 - 1e-12)):
        with pytest.raises(RefusedError):
            AxisGains.from_pd(kp, kd, gamma)


@given(st.floats(1.01, 1000), k)
def test_ki_is_feasible_exactly_below_its_limit(kp, kd):
    limit = (kp - 1) * kd
    assert AxisGains.from_pid(kp, 0.999 * limit, kd).ki == pytest.approx(0.999 * limit)
    with pytest.raises(RefusedError, match="ki must be below"):
        AxisGains.from_pid(kp, limit, kd)


@pytest.mark.parametrize(("roots", "k1"), [((1, 1, 1), 1), ((2, 2, 1), 2), ((3, 1, 1), 3)])
def test_repeated_roots_of_the_cubic(roots, k1):
    a, b, c = roots
    assert AxisGains.from_pid(1 + a * b + a * c + b * c, a * b * c, a + b + c).k1 == pytest.approx(k1, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("k1", "k2 gamma"),
        ("k2", "k1 gamma"),
        ("gamma", "k1 k2"),
        ("kp", "kd gamma"),
        ("kd", "kp gamma"),
        ("ki", "kp kd"),
    ],
)
def test_setting_one_gain_holds_two(name, held):
    before = AxisGains(4.0, 1.0, 0.5)
    after = resolve({name: 1.1 * getattr(before, name)}, before)
    assert getattr(after, name) == pytest.approx(1.1 * getattr(before, name))
    for other in held.split():
        assert getattr(after, other) == pytest.approx(getattr(before, other))


@given(gain_sets, gain_sets)
def test_all_six_values_as_they_read_back_give_the_same_gains(gains, present):
    back = resolve(gains.as_dict(), present)
    assert (back.k1, back.k2, back.gamma) == pytest.approx((gains.k1, gains.k2, gains.gamma))


@given(gain_sets, gain_sets, st.sets(st.sampled_from(["k1", "k2", "gamma", "kp", "ki", "kd"]), min_size=1))
def test_whatever_is_accepted_reads_back_as_it_was_set(target, present, names):
    wanted = {name: getattr(target, name) for name in names}
    try:
        result = resolve(wanted, present).as_dict()
    except RefusedError as error:
        assert not names >= {"k1", "k2", "gamma"}, error
    else:
        assert {name: result[name] for name in names} == pytest.approx(wanted, rel=2e-3, abs=1e-9)


def test_setting_what_is_set_does_not_swap_k1_and_k2():
    gains = AxisGains(2.0, 3.0, 4.0)
    assert resolve({"kd": 5}, gains) == gains


@pytest.mark.parametrize(
    "values", [{"k1": 2, "k2": 2, "kd": 5}, {"kp": 2.4, "kd": 4, "gamma": 0.4, "ki": 1}, {"gamma": 0, "ki": 1, "kd": 4}]
)
def test_a_contradiction_is_refused(values):
    with pytest.raises(RefusedError, match="contradict"):
        resolve(values, PAPER)


@pytest.mark.parametrize("name", ["k1", "k2", "gamma", "kp", "ki", "kd"])
@pytest.mark.parametrize("value", [nan, inf, -inf, -1.0, 1e12])
def test_values_out_of_range_are_refused(name, value):
    with pytest.raises(RefusedError, match=name):
        resolve({name: value}, PAPER)


def test_the_command_converts_both_ways():
    assert json.loads(ics("gains", "--k1", 1, "--k2", 1, "--gamma", 0.4, "--json").out) == {
        "feasible": True, "reason": "", "k1": 1, "k2": 1, "gamma": 0.4, "kp": 2.4, "ki": 0.4, "kd": 2,
    }  # fmt: skip
    assert "k1 3.732" in ics("gains", "--kp", 2.4, "--kd", 4, "--gamma", 0.4).out
    assert "gamma 0.4" in ics("gains", "--kp", 2.4, "--kd", 2, "--ki", 0.4).out


def test_a_refusal_gives_a_way_out_that_works():
    status, out, _ = ics("gains", "--kp", 9, "--kd", 2, "--gamma", 0.4)
    assert status == 1
    assert "kp 9 needs kd of at least 5.52, or with kd 2 kp can be at most 2.4" in out
    assert ics("gains", "--kp", 9, "--kd", 5.52, "--gamma", 0.4).status == 0
    assert ics("gains", "--kp", 2.4, "--kd", 2, "--gamma", 0.4).status == 0


@pytest.mark.parametrize(
    "words", [["--kp", 2], ["--k1", 1, "--kd", 2, "--gamma", 0], ["--kp", "nan", "--kd", 2, "--ki", 0]]
)
def test_bad_input_to_the_command_has_status_2(words):
    assert ics("gains", *words).status == 2

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ics_controller.backstepping.gains import AxisGains
from ics_controller.backstepping.law import ControlLaw
from ics_controller.backstepping.pid_forms import ClassicPid, ProjectedPid

gain_sets = st.builds(AxisGains, st.floats(0.3, 6), st.floats(0.3, 6), st.floats(0.1, 6))
TWO_AXES = [AxisGains(3.0, 1.0, 2.0), AxisGains(0.5, 4.0, 1.0)]


def regulate(law, disturbance, dt=0.001, seconds=3.0, start=(1.0, -0.5), **extra):
    """An ideal plant ë = v + d. Gives the error, its rate and v at each step."""
    e, rate, history = np.array(start), np.array([0.3, 0.0]), []
    for _ in range(round(seconds / dt)):
        v = np.array(law.acceleration(list(e), list(rate), [0.0, 0.0], dt, **extra))
        history.append((e, rate, v, np.array(getattr(law, "d_hat", [0, 0]))))
        law.adapt(dt)
        e, rate = e + rate * dt, rate + (v + disturbance) * dt
    return map(np.array, zip(*history))


@settings(max_examples=15)
@given(gain_sets, gain_sets)
def test_the_three_forms_agree(first, second):
    backstepping, projected, classic = (
        list(regulate(form([first, second]), [0.7, -0.2], dt=0.005))[2]
        for form in (ControlLaw, ProjectedPid, ClassicPid)
    )
    assert np.allclose(projected, backstepping, atol=1e-9)
    assert np.allclose(classic, backstepping, atol=1e-9)


def test_projection_bounds_the_estimate_in_both_forms_that_have_it():
    _, _, v, d_hat = regulate(ControlLaw(TWO_AXES, d_max=0.5), [3.0, -3.0])
    assert np.abs(d_hat).max(axis=0).tolist() == [0.5, 0.5]
    assert np.allclose(list(regulate(ProjectedPid(TWO_AXES, d_max=0.5), [3.0, -3.0]))[2], v)


@settings(max_examples=15)
@given(gain_sets, gain_sets, st.sampled_from([0.0, 1.0]))
def test_the_lyapunov_function_does_not_rise(first, second, epsilon):
    d, gains = np.array([0.7, -0.2]), [first, second]
    e, rate, _, d_hat = regulate(ControlLaw(gains, d_max=1.0, epsilon=epsilon), d, h=2.0)
    k1, gamma = np.array([[g.k1, g.gamma] for g in gains]).T
    lyapunov = 0.5 * (e**2 + (rate + k1 * e) ** 2 + (d_hat - d) ** 2 / gamma).sum(axis=1)
    assert np.diff(lyapunov).max() < 1e-5 * lyapunov[0]  # Euler's method adds an error of the order dt².
    assert lyapunov[-1] < 0.9 * lyapunov[0]


def test_a_smaller_epsilon_leaves_a_smaller_error():
    gains = [AxisGains(2.0, 1.0, 0.0)] * 2
    errors = [next(regulate(ControlLaw(gains, epsilon=e), [1.0, 1.0], seconds=8, h=2.0))[-1, 0] for e in (0, 1, 0.1)]
    assert errors == pytest.approx([1 / 3, 1 / 5, 1 / 23], rel=0.01)


def test_the_filter_acts_on_the_derivative_alone():
    law = ControlLaw([AxisGains(2.0, 3.0, 0.0)], derivative_cutoff=10.0)
    law.acceleration([0.0], [0.0], [0.0], 0.001)
    assert law.acceleration([1.0], [0.0], [0.0], 0.001) == [-7.0]
    response = [law.acceleration([0.0], [1.0], [0.0], 0.001)[0] for _ in range(100)]
    assert response[-1] == pytest.approx(-5.0 * (1 - np.exp(-1.0)), rel=1e-3)


def test_the_estimate_does_not_add_to_a_demand_that_cannot_be_met():
    law = ControlLaw([AxisGains(2.0, 3.0, 1.0)] * 2)
    law.acceleration([-1.0, 1.0], [0.0, 0.0], [0.0, 0.0], 0.01)
    law.adapt(0.01, shortfall=[1.0, 1.0])
    assert law.d_hat == [0.0, 0.02]


@given(gain_sets, gain_sets, gain_sets, st.sampled_from([0.0, 1.0]))
def test_gains_change_without_a_step_even_in_the_middle_of_a_change(first, second, third, epsilon):
    law, dt = ControlLaw([first], epsilon=epsilon), 0.005

    def step():
        return law.acceleration([0.5], [-0.2], [1.0], dt, h=2.0)[0]

    for gains in (second, third):
        for _ in range(50):
            step()
        unchanged = deepcopy(law).acceleration([0.5], [-0.2], [1.0], dt, h=2.0)[0]
        law.retune([gains])
        assert step() == pytest.approx(unchanged)
    for _ in range(250):
        last = step()
    assert last == pytest.approx(ControlLaw([third], epsilon=epsilon).acceleration([0.5], [-0.2], [1.0], dt, h=2.0)[0])


def test_the_pid_terms_add_up_to_the_feedback():
    law = ControlLaw(TWO_AXES, epsilon=2.0)
    regulate(law, [1.0, 0.0], seconds=0.5, h=1.0)
    v = law.acceleration([0.1, 0.2], [0.3, -0.4], [0.0, 0.0], 0.001, h=1.0)
    assert np.sum(law.pid_terms(), axis=0) == pytest.approx(v)

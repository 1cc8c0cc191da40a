"""The law and its RLS on plants that are not quadrotors."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from ics_tools.plant import AdaptiveController, AxisGains, Plant

GAINS = [AxisGains(5, 5, 10)]


def cart(**changes):
    """A load θ₀ and an input gain θ₁."""
    given = {"phi": lambda x, v: [1, 0], "g": lambda x, v, theta: theta[1], "theta_min": [-3, 0.5], "theta_max": [3, 4]}
    return Plant(**given | changes)


def drive(controller, wanted, seconds, load=-1.0, gain=1.0):
    x = v = 0.0
    history = []
    for t in np.arange(0, seconds, 0.01):
        (u,) = controller.step(x, v, *wanted(t))
        a = gain * u + load
        x, v = x + 0.01 * v + 0.00005 * a, v + 0.01 * a
        history.append((x, u, *controller.theta))
    return np.array(history).T


def sine(t):
    return np.sin(2 * t), 2 * np.cos(2 * t), -4 * np.sin(2 * t)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["run"]


def test_the_motor_stage_finds_its_friction_and_load():
    run = example("motor_stage")
    error, theta = run()
    assert theta == pytest.approx([1.5, 0.6, -0.8], rel=0.02)
    assert error < 1e-4 and error < run(adapting=False)[0] / 20


def test_the_arm_finds_its_payload_after_it_changes():
    run = example("two_link_arm")
    error, theta = run()
    assert theta == pytest.approx([1.6], rel=0.01)
    assert np.degrees(error) < 0.1 and error < run(adapting=False)[0] / 20


def test_the_first_input_is_the_papers_law_with_a_full_g():
    g, phi, f = np.array([[2, 1], [-0.5, 3]]), np.array([[1, 2], [0, -1]]), np.array([0.3, -9.0])
    plant = Plant(f=lambda x, v: f, phi=lambda x, v: phi, g=lambda x, v, theta: g, theta_min=[0, 1], theta_max=[2, 3])
    e1, e1_dot, wanted = np.array([0.1, -0.2]), np.array([0.3, 0.4]), np.array([1.0, 2.0])
    u = AdaptiveController(plant, [AxisGains(3, 2, 1)] * 2, 0.01).step(e1, e1_dot, 0, 0, wanted)
    assert f + phi @ [1, 2] + g @ u == pytest.approx(wanted - e1 - 3 * e1_dot - 2 * (e1_dot + 3 * e1))


def test_an_unknown_input_gain_is_found():
    controller = AdaptiveController(cart(), GAINS, 0.01)
    drive(controller, sine, 4, gain=3.5)
    assert controller.theta == pytest.approx([-1, 3.5], rel=0.01)


def test_estimates_stay_within_their_bounds_when_the_truth_does_not():
    *_, load, gain = drive(AdaptiveController(cart(), GAINS, 0.01), sine, 4, load=-9, gain=0.3)
    assert load.min() == -3 and gain.min() >= 0.5


def test_saturation_neither_winds_up_nor_misleads_the_estimate():
    controller = AdaptiveController(cart(u_min=-5, u_max=1.2), GAINS, 0.01)
    x, u, *_ = drive(controller, lambda t: (1.0,), 8)
    assert u.max() == 1.2 and x.max() < 1.05 and x[-1] == pytest.approx(1, abs=0.001)
    assert controller.theta == pytest.approx([-1, 1], rel=0.02)


def test_the_robust_term_shrinks_the_error_that_wrong_estimates_leave():
    errors = []
    for epsilon in (0.0, 1.0):
        controller = AdaptiveController(cart(d_max=1.0), [AxisGains(5, 5)], 0.01, epsilon=epsilon)
        controller.adapting = False
        errors.append(abs(drive(controller, lambda t: (0.0,), 4)[0, -1]))
    assert errors[1] < errors[0] / 2


def test_new_gains_cause_no_step():
    controller = AdaptiveController(cart(), [AxisGains(2, 2)], 0.01)
    controller.adapting = False
    before = controller.step(0.5, 0, 0)
    controller.retune([AxisGains(9, 9)])
    assert controller.step(0.5, 0, 0) == pytest.approx(before)


def test_an_estimate_that_would_reverse_g_is_dropped():
    plant = cart(g=lambda x, v, theta: 1 - x[0] * theta[1], theta_guess=[0, 0.5])
    controller = AdaptiveController(plant, GAINS, 0.01, prefilter=1000, noise=1e-3)
    v = controller.step(0.1, 0, 0.2)[0] * 0.6 * 0.01
    for _ in range(20):
        v += controller.step(0.1, v, 0.2)[0] * 0.65 * 0.01
    assert controller.theta[1] > 3
    controller.adapting = False
    assert controller.step(0.5, 0, 5)[0] > 0 and controller.theta[1] == 0.5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"theta_min": [-3, -1]}, "singular.*narrow the bounds"),
        ({"g": lambda x, v, theta: 0.0}, "singular"),
        ({"g": lambda x, v, theta: 1 / theta[1]}, "not linear in theta"),
        ({"phi": lambda x, v: [1, 0, 0]}, r"phi has the shape \(3,\)"),
        ({"f": lambda x, v: np.nan}, "f is not finite"),
        ({"theta_guess": [9, 1]}, "out of bounds"),
        ({"theta_max": [3]}, "theta_max has the shape"),
        ({"u_min": 1, "u_max": -1}, "u_min must be below"),
    ],
)
def test_a_wrong_plant_is_refused_before_any_input_is_given(changes, words):
    with pytest.raises(ValueError, match=words):
        AdaptiveController(cart(**changes), GAINS, 0.01).step(0, 0, 0)


@pytest.mark.parametrize("gains", [GAINS[0], [], [(5, 5, 10)]])
def test_gains_must_be_a_list_of_axis_gains(gains):
    with pytest.raises(ValueError, match="gains must be a list"):
        AdaptiveController(cart(), gains, 0.01)
    with pytest.raises(ValueError, match="gains must be a list"):
        AdaptiveController(cart(), GAINS, 0.01).retune(gains)


def test_a_bad_measurement_changes_nothing():
    disturbed, clean = (AdaptiveController(cart(), GAINS, 0.01) for _ in range(2))
    disturbed.step(0, 0, 1), clean.step(0, 0, 1)
    with pytest.raises(ValueError, match="x_dot is not finite"):
        disturbed.step(0, np.nan, 1)
    assert disturbed.step(0.01, 0.1, 1) == clean.step(0.01, 0.1, 1)


def test_the_library_needs_neither_ros_nor_scipy():
    code = "import sys, ics_tools.plant; print({'rclpy', 'scipy', 'quad_sim', 'ics_common.vehicle'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_manuals_cart_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)[1]
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")

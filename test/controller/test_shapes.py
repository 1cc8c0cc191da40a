"""The built-in paths and the flight manager's moves."""

from math import dist, hypot, pi, radians, sin

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ics_common.frames import ZERO
from ics_common.mission import PathSpec, load_mission
from ics_common.signals import Reference
from ics_common.vehicle import Limits
from ics_controller.trajectories.base import Placed
from ics_controller.trajectories.move import Move, brake, gentle_acceleration, move_to
from ics_controller.trajectories.shapes import Shape
from ics_controller.trajectories.waypoints import minimum_snap

SHAPES = [
    Shape(PathSpec(shape, (1.0, -0.5, 0.3), 45.0, wait_s=1.0, period_s=6.0, loops=2, hold_s=1.0))
    for shape in ("step", "circle", "figure_eight")
]
SPLINE = minimum_snap(np.array([0.0, 2.0, 5.0]), np.array([[0, 0, 1, 0], [1, 2, 1, 1], [0, 1, 2, 0.0]]))
vectors = st.tuples(*[st.floats(-1, 1)] * 3)


def s(u):
    u = np.clip(u, 0, 1)
    return 35 * u**4 - 84 * u**5 + 70 * u**6 - 20 * u**7


def sweep(path):
    return [path.sample(t) for t in np.linspace(0, path.duration, 200).tolist()]


@pytest.mark.parametrize("path", [*SHAPES, SPLINE, Move(Reference(0, ZERO, (1, 0, 0), (0, 1, 0)), (1, 1, 1), 1, 3)])
def test_each_derivative_is_the_slope_of_the_one_before(path):
    for t in np.linspace(0.013, path.duration - 0.013, 40).tolist():
        before, now, after = (path.sample(t + h) for h in (-1e-5, 0, 1e-5))
        for i in (1, 2, 3, 4, 6, 7):
            assert np.subtract(after[i], before[i]) / 2e-5 == pytest.approx(now[i + 1], abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_waits_at_rest_with_nothing_to_feed_forward(shape):
    assert shape.sample(0.5).position == pytest.approx(ZERO)
    for t in (0.5, shape.duration - 0.5):
        assert np.array(shape.sample(t)[2:6]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_fills_its_bounds(shape):
    positions = np.array([point.position for point in sweep(shape)])
    assert np.array([positions.min(axis=0), positions.max(axis=0)]) == pytest.approx(np.array(shape.bounds), abs=0.005)


def test_the_figure_eight_is_the_reference_flight():
    shape, t = Shape(load_mission("figure_eight").path), np.linspace(0, 48, 48_001)
    rate = 2 * pi / 15 * (s(t / 3) - s((t - 45) / 3))
    phase = 0.001 * (np.cumsum(rate) - rate / 2)
    assert shape.duration == 48
    for i in range(0, len(t), 700):
        assert shape.sample(t[i]).position == pytest.approx((sin(phase[i]), 0.5 * sin(2 * phase[i]), 0), abs=1e-6)


def test_a_placed_path_starts_at_the_hover_point():
    start = Placed(SHAPES[0], Reference(0, (1, 2, 3), yaw=0.5)).sample(0.0)
    assert (start.position, start.yaw) == ((1, 2, 3), 0.5)


@given(vectors, st.floats(-10, 10), st.floats(-10, 10))
def test_a_move_keeps_within_half_the_limits_and_turns_the_short_way(end, yaw, wanted):
    limits = Limits()
    points = sweep(move_to(Reference(0, (2, 0, 0), yaw=yaw), end, wanted, limits))
    assert points[-1].position == pytest.approx(end, abs=1e-9)
    assert abs(points[-1].yaw - yaw) <= pi + 1e-9 and sin((points[-1].yaw - wanted) / 2) == pytest.approx(0, abs=1e-9)
    assert max(hypot(*p.velocity) for p in points) <= 0.501 * limits.speed_m_s
    assert max(hypot(*p.acceleration) for p in points) <= 1.001 * gentle_acceleration(limits)
    assert max(abs(p.yaw_rate) for p in points) <= 0.501 * radians(limits.yaw_rate_deg_s)


@given(vectors, vectors)
def test_braking_from_a_tilt_is_gentle(velocity, direction):
    start = Reference(0, ZERO, velocity, tuple(3 * a for a in direction))
    assert max(hypot(*p.jerk) for p in sweep(brake(start, Limits()))) < 18


@given(vectors)
def test_braking_ends_at_rest_and_never_turns_back(velocity):
    points = sweep(brake(Reference(0, ZERO, velocity), Limits()))
    assert points[0].velocity == velocity and hypot(*points[-1].velocity) < 1e-9
    assert np.diff([dist(p.position, ZERO) for p in points]).min() > -1e-12

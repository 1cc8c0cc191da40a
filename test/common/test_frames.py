import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ics_common import frames

angles = st.tuples(st.floats(-1.4, 1.4), st.floats(-3.1, 3.1), st.floats(-3.1, 3.1))
vectors = st.tuples(*[st.floats(-1.7, 1.7)] * 3)


def scipy_rotation(roll, pitch, yaw):
    return Rotation.from_euler("ZXY", [yaw, roll, pitch])


@given(angles, vectors)
def test_rotations_agree_with_scipy(euler, v):
    q, theirs = frames.from_euler(euler), scipy_rotation(*euler)
    assert np.allclose(frames.to_matrix(q), theirs.as_matrix())
    assert np.allclose(frames.rotate(q, v), theirs.apply(v))
    assert np.allclose(frames.unrotate(q, v), theirs.inv().apply(v))
    assert np.allclose(frames.to_euler(tuple(theirs.as_quat())), euler)
    assert np.allclose(frames.to_matrix(frames.turn(q, v)), (theirs * Rotation.from_rotvec(v)).as_matrix())
    assert np.cos(frames.tilt(q)) == pytest.approx(theirs.as_matrix()[2, 2])


@given(angles, vectors)
def test_a_negated_quaternion_is_the_same_attitude(euler, v):
    q = frames.from_euler(euler)
    assert np.allclose(frames.rotation_between(q, tuple(-c for c in frames.turn(q, v))), v)


@given(angles, vectors)
def test_body_rates_are_those_of_scipys_rotation(euler, rates):
    h = 1e-7
    turned = scipy_rotation(*euler).inv() * scipy_rotation(*frames.add(euler, rates, h))
    body = frames.to_body_rates(euler, rates)
    assert np.allclose(body, turned.as_rotvec() / h, atol=1e-5)
    assert np.allclose(frames.to_euler_rates(euler, body), rates)


@given(vectors, st.floats(-3.1, 3.1))
def test_thrust_is_aimed_along_the_force_at_any_heading(v, yaw):
    force = np.array([v[0], v[1], 2.0 + v[2]])
    euler = frames.aim_thrust(tuple(force), yaw)
    assert np.allclose(scipy_rotation(*euler).apply([0, 0, 1]), force / np.linalg.norm(force))

"""MAVLink's axes and addresses, against known answers."""

from math import pi, radians, sqrt

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ics_common.errors import InputError
from ics_common.frames import IDENTITY, from_euler, rotate, rotation_between
from ics_common.mavlink.address import MavlinkAddress, parse_mavlink_address
from ics_common.mavlink.frames import (
    from_mavlink_angles,
    from_mavlink_quaternion,
    swap_body,
    swap_world,
    to_mavlink_angles,
    to_mavlink_quaternion,
)

ANGLES = st.tuples(st.floats(-1.2, 1.2), st.floats(-1.2, 1.2), st.floats(-pi, pi))


def test_east_north_up_is_north_east_down_and_left_is_minus_right():
    assert swap_world((1.0, 2.0, 3.0)) == (2.0, 1.0, -3.0)
    assert swap_body((1.0, 2.0, 3.0)) == (1.0, -2.0, -3.0)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        pytest.param((0, 0, 0), (0, 0, 90), id="facing east"),
        pytest.param((0, 0, 90), (0, 0, 0), id="facing north"),
        pytest.param((0, 0, 120), (0, 0, -30), id="turned left of north"),
        pytest.param((20, 0, 90), (20, 0, 0), id="left side up"),
        pytest.param((0, 20, 0), (0, -20, 90), id="nose down"),
    ],
)
def test_attitudes_that_a_pilot_can_name(ours, theirs):
    angles = to_mavlink_angles(from_euler(tuple(map(radians, ours))))
    assert angles == pytest.approx(tuple(map(radians, theirs)), abs=1e-12)


def test_a_quaternion_has_w_first():
    assert to_mavlink_quaternion(IDENTITY) == pytest.approx([sqrt(0.5), 0, 0, sqrt(0.5)])


@given(ANGLES)
def test_a_body_vector_points_the_same_way_in_both_conventions(angles):
    attitude, body = from_euler(angles), (0.3, -0.5, 0.8)
    w, x, y, z = q = to_mavlink_quaternion(attitude)
    aircraft = to_mavlink_angles(attitude)
    for rotation in (Rotation.from_quat([x, y, z, w]), Rotation.from_euler("ZYX", aircraft[::-1])):
        assert rotation.apply(swap_body(body)) == pytest.approx(swap_world(rotate(attitude, body)), abs=1e-9)
    for back in (from_mavlink_quaternion(q), from_mavlink_angles(aircraft)):
        assert rotation_between(attitude, back) == pytest.approx((0, 0, 0), abs=1e-7)


@pytest.mark.parametrize(
    ("uri", "address"),
    [
        ("mavlink+udp://127.0.0.1:14580", MavlinkAddress("udp", "127.0.0.1", 14580)),
        (" MAVLink+TCP://localhost:5760?system=7 ", MavlinkAddress("tcp", "localhost", 5760, system=7)),
        ("mavlink+udp://0.0.0.0:14550?listen=true", MavlinkAddress("udp", "0.0.0.0", 14550, listen=1)),
        ("mavlink+serial:///dev/ttyACM0?baud=921600", MavlinkAddress("serial", "/dev/ttyACM0", baud=921600)),
    ],
)
def test_addresses(uri, address):
    assert parse_mavlink_address(uri) == address


@pytest.mark.parametrize(
    ("uri", "cure"),
    [
        ("mavlink+udp://", "HOST:PORT"),
        ("mavlink+udp://:14550", "Give a host"),
        ("mavlink+udp://127.0.0.1", "Give a host"),
        ("mavlink+tcp://127.0.0.1:70000", "1 to 65535"),
        ("mavlink+udp://0.0.0.0:14550", "listen=true"),
        ("mavlink+udp://127.0.0.1:1?sytem=2", "system"),
        ("mavlink+udp://127.0.0.1:1?system=0", "from 1 to 254"),
        ("mavlink+udp://127.0.0.1:1?system=1&system=2", "twice"),
        ("mavlink+udp://127.0.0.1:1?listen=maybe", "true or false"),
        ("mavlink+udp://127.0.0.1:1?listen=true&source_port=2", "Remove source_port"),
        ("mavlink+tcp://127.0.0.1:1?baud=9600", "no option 'baud'"),
        ("mavlink+serial:///dev/ttyUSB0", "baud=921600"),
    ],
)
def test_a_bad_address_is_refused_with_its_cure(uri, cure):
    with pytest.raises(InputError, match=cure):
        parse_mavlink_address(uri)

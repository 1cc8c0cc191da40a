"""The bytes that nodes publish and take, against rclpy's own serialization."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ics_common import topics
from ics_common.frames import IDENTITY, ZERO
from ics_common.messages import body_frame
from ics_common.signals import AttitudeSetpoint, FlightState, Imu, Motors, Odometry, Phase, Reference
from ics_tools.bags import cdr

SIZES = {
    topics.IMU: 6,
    topics.MOCAP: 7,
    topics.ODOM: 13,
    topics.GROUND_TRUTH: 13,
    topics.FUSION_STATUS: 22,
    topics.REFERENCE: 21,
    topics.INERTIA: 7,
    topics.DISTURBANCE: 6,
    topics.ATTITUDE_SETPOINT: 12,
    topics.RATE_SETPOINT: 9,
    topics.MOTORS: 4,
    topics.POSITION_TERMS: 14,
    topics.ATTITUDE_TERMS: 14,
    topics.LINK: 8,
}


@pytest.fixture(scope="module")
def wire(ros):
    from ics_common.ros import wire

    return wire


def signal_of(topic, t, floats):
    """The last number of fusion's status is a code, which only some values are."""
    return topic.numeric.signal(t, (*floats[:-1], 1.0) if topic is topics.FUSION_STATUS else floats)


def message_of(wire, topic, signal):
    return topic.encode(signal, wire.new_message)


def test_every_numeric_topic_is_tested():
    assert set(SIZES) == {topic for topic in topics.ALL if topic.numeric}


@pytest.mark.parametrize("topic", SIZES, ids=lambda topic: topic.name)
def test_the_short_way_gives_what_rclpy_gives(wire, topic):
    write, read = wire.writer(topic), wire.reader(topic)

    @given(st.floats(0, 2e9), st.tuples(*[st.floats(-1e6, 1e6)] * SIZES[topic]))
    def agree(t, floats):
        signal = signal_of(topic, t, floats)
        message = message_of(wire, topic, signal)
        assert wire.deserialize_message(write(signal), type(message)) == message
        assert read(write(signal)) == read(wire.serialize_message(message)) == topic.decode(message)

    agree()


@pytest.mark.parametrize("topic", SIZES, ids=lambda topic: topic.name)
def test_only_a_publishers_first_message_is_left_to_rclpy(wire, topic, monkeypatch):
    write, read = wire.writer(topic), wire.reader(topic)
    first, second = (signal_of(topic, t, (t,) * SIZES[topic]) for t in (0.0, 1.0))
    read(write(first))
    monkeypatch.delattr(wire, "deserialize_message")
    assert read(write(second)) == topic.decode(message_of(wire, topic, second))


@pytest.mark.parametrize("topic", SIZES, ids=lambda topic: topic.name)
def test_the_bytes_are_as_many_as_an_independent_serializer_writes(wire, topic):
    pytest.importorskip("rosbags")
    signal = signal_of(topic, 1.0, (0.5,) * SIZES[topic])
    assert len(wire.writer(topic)(signal)) == len(cdr.serialize(topic.encode(signal, cdr.new_message)))


@pytest.mark.parametrize(("t", "back"), [(-1.5, -1.5), (2.0**31, -(2.0**31))])
def test_no_stamp_ends_a_node(wire, t, back):
    write, read = wire.writer(topics.IMU), wire.reader(topics.IMU)
    assert [read(write(Imu(t, ZERO, ZERO))).t for _ in range(2)] == [back, back]


def test_any_number_of_rotors_is_carried(wire):
    write, read = wire.writer(topics.MOTORS), wire.reader(topics.MOTORS)
    for count in (4, 4, 6, 6, 3, 0, 4):
        motors = Motors(1.5, tuple(0.1 * index for index in range(count)))
        assert read(write(motors)) == motors


def test_names_in_another_order_are_read_by_name_even_after_a_message_of_zeros(wire):
    topic = topics.ATTITUDE_SETPOINT
    read = wire.reader(topic)
    for setpoint in (AttitudeSetpoint(1.0), AttitudeSetpoint(2.0, 9.0, (0.1, 0.2, 0.3), (0.4, 0.5, 0.6))):
        message = message_of(wire, topic, setpoint)
        message.name, message.position = message.name[::-1], message.position[::-1].tolist()
        assert read(wire.serialize_message(message)) == setpoint


@pytest.mark.parametrize("frame", ["map", "earth", "a_much_longer_name"])
def test_a_users_messages_may_come_between_ours(wire, frame):
    write, read = wire.writer(topics.ODOM), wire.reader(topics.ODOM)
    for step in range(60):
        odometry = Odometry(float(step), (1.0, 2.0, float(step)), (4.0, 5.0, 6.0), IDENTITY, (7.0, 8.0, 9.0))
        message = message_of(wire, topics.ODOM, odometry)
        message.header.frame_id, message.pose.covariance[0] = frame, step
        assert read(wire.serialize_message(message) if step % 30 else write(odometry)) == odometry


def test_a_reference_without_the_second_joint_has_no_jerk(wire):
    reference = Reference(1.0, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0), (7.0, 8.0, 9.0), jerk=(1.0, 1.0, 1.0))
    message = message_of(wire, topics.REFERENCE, reference)
    for part in (message.points[0].transforms, message.points[0].velocities, message.points[0].accelerations):
        part.pop()
    read = wire.reader(topics.REFERENCE)
    assert [read(wire.serialize_message(message)) for _ in range(2)] == [reference._replace(jerk=ZERO)] * 2


def test_a_big_endian_sender_is_understood(wire):
    def pose(*numbers):
        return struct.pack(">4siII6s6x7d", b"\0\0\0\0", 3, 0, 6, b"world\0", *numbers)

    read = wire.reader(topics.MOCAP)
    assert read(pose(0, 0, 0, 0, 0, 0, 0)) == (3.0, ZERO, (0.0, 0.0, 0.0, 0.0))
    assert read(pose(1, 2, 3, 0, 0, 0, 1)) == (3.0, (1.0, 2.0, 3.0), IDENTITY)


def test_a_repeated_flight_state_has_its_own_time(wire):
    topic = topics.FLIGHT_STATE
    read = wire.reader(topic)
    data = {phase: wire.serialize_message(message_of(wire, topic, FlightState(0.0, phase))) for phase in Phase}
    phases = [Phase.ARMED, Phase.ARMED, Phase.HOVER, Phase.HOVER, Phase.ARMED]
    for step, phase in enumerate(phases):
        stamped = data[phase][:4] + struct.pack("=iI", step, 250_000_000) + data[phase][12:]
        assert read(stamped) == FlightState(step + 0.25, phase)


def test_each_flight_state_is_written_as_rclpy_would_write_it(wire):
    topic = topics.FLIGHT_STATE
    write = wire.writer(topic)
    for step, failsafe in enumerate(["", "", "a", "a", "mocap_lost", "stop", ""]):
        state = FlightState(step + 0.25, Phase.HOVER, failsafe=failsafe)
        assert wire.deserialize_message(write(state), wire.message_class(topic.type)) == message_of(wire, topic, state)


@pytest.mark.parametrize(
    ("topic", "signal"), [(topics.IMU, Imu(1.0, ZERO, ZERO)), (topics.FLIGHT_STATE, FlightState(1.0))]
)
def test_a_message_that_is_cut_short_is_malformed_and_harms_no_other(wire, topic, signal):
    data, read = wire.serialize_message(message_of(wire, topic, signal)), wire.reader(topic)
    assert read(data) == signal
    for length in (8, 30, len(data) - 20):
        with pytest.raises(ValueError):
            read(data[:length])
    assert read(data) == signal


def test_under_a_namespace_the_body_has_the_frame_that_tf_gives_it(wire):
    frame, odometry = body_frame("/lab/one"), Odometry(1.0, ZERO, ZERO, IDENTITY, ZERO)
    message = wire.deserialize_message(wire.writer(topics.ODOM, frame)(odometry), wire.message_class(topics.ODOM.type))
    assert (message.header.frame_id, message.child_frame_id) == ("world", "lab/one/base_link")
    imu = wire.writer(topics.IMU, frame)(Imu(1.0, ZERO, ZERO))
    assert wire.deserialize_message(imu, wire.message_class(topics.IMU.type)).header.frame_id == frame
    assert body_frame("/") == "base_link"

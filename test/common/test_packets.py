import struct
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ics

from ics_common.packets import WATCHDOG, AxisMap, Codec, Command, MotorMap, MotorState, Telemetry
from ics_common.vehicle import LinkSpec, load_vehicle
from quad_sim.emulators.onboard import OnBoardModel

QBALL = load_vehicle()
TELEMETRY = Telemetry(7, 1.5, (0.1, 0.2, 0.3), (0.4, 0.5, 9.8), 12.1, 1, 40, 0.002, 38)
HOVER = (0.4, 0.4, 0.4, 0.4)


def linked(**spec):
    return replace(QBALL, link=LinkSpec(**spec))


def command(counter, enable=True, outputs=HOVER):
    return Codec(QBALL).pack_command(Command(counter, enable, outputs))


@pytest.mark.parametrize(("order", "sign"), [("little", "<"), ("big", ">")])
def test_packets_are_the_arrays_of_doubles_that_the_manual_gives(order, sign):
    codec = Codec(linked(byte_order=order))
    sent = codec.pack_command(Command(5, True, (0.1, 0.2, 0.3, 0.4)))
    assert struct.unpack(f"{sign}9d", sent) == (1111.1, 1, 5, 1, 0.1, 0.2, 0.3, 0.4, 5)
    values = (2222.2, 1, 7, 1.5, 0.1, 0.2, 0.3, 0.4, 0.5, 9.8, 12.1, 1, 40, 0.002, 38, 7)
    assert codec.unpack_telemetry(struct.pack(f"{sign}16d", *values)) == [TELEMETRY]


@given(st.lists(st.tuples(st.binary(max_size=200), st.integers(0, 127)), max_size=6), st.integers(1, 300))
def test_every_whole_packet_and_no_other_is_found_among_rubbish_however_the_bytes_are_cut(rubbish, size):
    codec, stream, wanted = Codec(QBALL), b"", []
    for number, (foreign, short) in enumerate(rubbish):
        wanted.append(TELEMETRY._replace(counter=2 * number + 2))
        stream += foreign + codec.pack_telemetry(TELEMETRY._replace(counter=2 * number + 1))[: min(short, 120)]
        stream += codec.pack_telemetry(wanted[-1])
    found = [p for start in range(0, len(stream), size) for p in codec.unpack_telemetry(stream[start : start + size])]
    assert found == wanted


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (Codec(linked(byte_order="big")).pack_telemetry(TELEMETRY), "set link.byte_order to big"),
        (struct.pack("<16d", 2222.2, 2, *[0] * 14), "version 2"),
        (struct.pack("<15d", 2222.2, 1, *[3] * 13), "not 16 doubles"),
        (struct.pack("<16d", *range(16)), "do not start with 2222.2"),
        (Codec(QBALL).pack_telemetry(TELEMETRY._replace(voltage=float("nan"))), "NaN"),
    ],
    ids=["order", "version", "length", "magic", "nan"],
)
def test_a_model_that_speaks_differently_is_told_what_differs(data, words):
    codec = Codec(QBALL)
    assert codec.unpack_telemetry(data) + codec.unpack_telemetry(data) == []
    assert words in codec.telemetry_problem


def test_the_qballs_rotors_go_to_the_stock_models_outputs():
    back, front, left, right = 0.1, 0.2, 0.3, 0.4
    assert MotorMap(QBALL).to_outputs((back, front, left, right)) == pytest.approx((left, right, front, back))


def test_the_thrust_curve_gives_the_output_for_a_share_and_keeps_it_in_range():
    motors = MotorMap(linked(thrust_curve=((0.1, 0.0), (0.6, 0.25), (0.9, 1.0))))
    assert motors.to_outputs((0.125, 0.25, 7.0, -1.0)) == pytest.approx((0.35, 0.6, 0.9, 0.1))
    assert motors.to_shares((0.35, 0.6, 0.9, 0.0)) == pytest.approx((0.125, 0.25, 1.0, 0.0))


def test_imu_axes_name_the_sensors_axes_that_point_forward_left_and_up():
    axes = AxisMap(("y", "-z", "-x"))
    assert axes.to_body((1.0, 2.0, 3.0)) == (2.0, -3.0, -1.0)
    assert axes.to_sensor((2.0, -3.0, -1.0)) == (1.0, 2.0, 3.0)


@pytest.mark.parametrize(
    "setting",
    ["motor_slots=[0, 1, 2, 2]", "motor_slots=[0, 1]", "gyro_axes=[x, -x, z]", "accel_axes=[x, y, w]",
     "thrust_curve=[[0, 0], [1, 0.5]]", "thrust_curve=[[1, 0], [0, 1]]", "thrust_curve=[]", "byte_order=middle"],
)  # fmt: skip
def test_wiring_that_cannot_be_right_is_refused(setting):
    result = ics("sim", "hover", "--set", f"vehicle.link.{setting}")
    assert result.status == 2
    assert f"link.{setting.partition('=')[0]}" in result.err


def running_model():
    model = OnBoardModel(QBALL)
    model.receive(command(1, enable=False) + command(2), 0.0)
    assert model.outputs(0.0) == HOVER
    return model


def test_a_vehicle_that_is_switched_on_amid_enabled_commands_stays_still():
    model = OnBoardModel(QBALL)
    model.receive(command(500), 0.0)
    assert not any(model.outputs(0.0))


def test_the_watchdog_stops_the_motors_and_a_returning_command_does_not_start_them():
    model = running_model()
    assert model.outputs(WATCHDOG - 0.001) == HOVER
    assert not any(model.outputs(WATCHDOG))
    model.receive(command(3), WATCHDOG + 0.01)
    assert not any(model.outputs(WATCHDOG + 0.01))
    assert model.state is MotorState.LOCKED


@pytest.mark.parametrize("data", [command(2), command(1), command(9000), command(3, outputs=(float("nan"),) * 4)])
def test_repeated_late_foreign_and_nan_commands_neither_act_nor_feed_the_watchdog(data):
    model = running_model()
    assert not model.receive(data, 0.09)
    assert not any(model.outputs(WATCHDOG))

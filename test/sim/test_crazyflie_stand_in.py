"""The stand-in has the real firmware's traps. These are raw packets; the link's tests use cflib."""

import errno
import struct
from math import degrees

import pytest
from crazyflie_rig import VEHICLE
from hypothesis import given
from hypothesis import strategies as st

from ics_common.errors import InputError
from ics_common.frames import heading, tilt, to_euler
from ics_tools.flight.setup import load_setup
from quad_sim.emulators.crazyflie.physics import RATE_HZ, CrazyfliePhysics
from quad_sim.emulators.crazyflie.server import CrtpServer, bound_socket
from quad_sim.emulators.crazyflie.stand_in import CrazyflieEmulator
from quad_sim.simulator import Simulator

SETUP = load_setup("hover", None, VEHICLE)


class Bench:
    def __init__(self):
        self.simulator = Simulator(SETUP.vehicle, SETUP.scenario, 0)
        self.end = CrazyflieEmulator(SETUP.vehicle, self.simulator, 0)

    def send(self, packet, steps=1):
        """Send it before each step, and give what came back."""
        answers = []
        for _ in range(steps):
            self.end.receive(packet, 0.0)
            answers += self.end.step(0.0)[0]
        return answers

    def log(self, *names, kind=7, period=1):
        entries = b"".join(struct.pack("<BH", kind, self.end.log.names.index(name)) for name in names)
        error = self.send(b"\x5d\6\1" + entries)[0][3]
        self.send(bytes([0x5D, 3, 1, period]))
        return error


def setpoint(roll=0.0, pitch=0.0, yaw=0.0, thrust=50000):
    return b"\x3c" + struct.pack("<fffH", roll, pitch, yaw, thrust)


def test_thrust_is_locked_until_a_zero_comes_is_capped_and_needs_a_brushless_model_armed():
    bench, thrusts = Bench(), []
    for thrust in (40000, 0, 999, 65535):
        bench.send(setpoint(thrust=thrust))
        thrusts.append(bench.end.commander.thrust)
    assert thrusts == [0, 0, 0, 60000]
    bench.end.commander.arms_itself = bench.end.commander.armed = False
    bench.send(setpoint())
    assert not bench.end.motors_on


def test_setpoints_are_angles_in_degrees_at_first_with_the_pitch_the_yaw_rate_and_the_logged_pitch_inverted():
    bench = Bench()
    bench.log("stateEstimate.roll", "stateEstimate.pitch")
    bench.send(setpoint(thrust=0))
    logged = bench.send(setpoint(5.0, 10.0, 20.0), 100)[-1]
    truth = bench.simulator.truth
    assert [degrees(angle) for angle in to_euler(truth.attitude)[:2]] == pytest.approx([5, -10], abs=1.0)
    assert degrees(heading(truth.attitude)) == pytest.approx(-20 * 5 / 6, abs=2.0)  # The heading lags by 1/6 s.
    assert struct.unpack("<ff", logged[5:]) == pytest.approx((5, 10), abs=1.0)


def test_in_silence_it_holds_for_half_a_second_levels_out_and_locks_after_two():
    bench = Bench()
    bench.send(setpoint(thrust=0))
    bench.send(setpoint(10.0), 50)
    bench.send(b"", 45)
    assert degrees(tilt(bench.simulator.truth.attitude)) > 8
    bench.send(b"", 145)
    assert degrees(tilt(bench.simulator.truth.attitude)) < 1 and bench.end.commander.thrust == 50000
    bench.send(b"", 15)
    bench.send(setpoint(thrust=0))
    bench.send(setpoint())
    assert bench.end.status() == "motors locked" and not bench.end.motors_on


def test_a_log_block_holds_26_bytes_comes_at_100_hz_at_most_and_is_forgotten_in_silence():
    bench = Bench()
    assert bench.log(*bench.end.log.names[:7]) == errno.E2BIG
    assert bench.log(*bench.end.log.names[:6]) == 0 and len(bench.send(b"\xff", 100)) == 100
    bench.send(b"", 110)
    assert bench.send(b"\xff", 10) == []


def test_the_radio_carries_500_packets_a_second_and_loses_a_burst():
    bench = Bench()
    for _ in range(100):
        bench.end.receive(b"\xfcping", 0.0)
    assert len(bench.send(b"", 2)) == 10 and bench.end.packets_dropped > 50


@given(st.lists(st.tuples(st.sampled_from([*range(0x20, 0xA0), 0xDC, 0xDD, 0xFC]), st.binary(max_size=30)), max_size=5))
def test_no_packet_upsets_it(packets):
    bench = Bench()
    for header, data in packets:
        bench.send(bytes([header]) + data)
    assert bench.simulator.on_floor and not bench.end.motors_on


def test_it_serves_only_loopback():
    with pytest.raises(InputError, match="only loopback"):
        CrtpServer("crazyflie+udp://vehicle.invalid:19850")


def test_the_physics_gives_the_real_firmware_its_imu_takes_its_motors_and_relays_the_rest():
    simulator = Simulator(SETUP.vehicle, SETUP.scenario, 0, rate_hz=RATE_HZ)
    physics = CrazyfliePhysics(SETUP.vehicle, simulator, 0, port=0)
    with bound_socket("127.0.0.1", 0) as firmware:
        firmware.connect(("127.0.0.1", physics.port))
        firmware.settimeout(60.0)
        for packet in (b"\xf3", b"\x9c" + struct.pack("<4H", 50000, 50000, 55000, 55000), b"\xfcdown"):
            firmware.send(packet)
        physics.receive(b"\xfcup", 0.0)
        assert physics.step(0.0)[0] == [b"\xfcdown"]
        hello, sample, relayed = (firmware.recv(64) for _ in range(3))
        for _ in range(300):
            physics.step(0.0)
    physics.close()
    assert (hello, relayed) == (b"\xf3", b"\xfcup")
    assert struct.unpack("<BB6h", sample) == pytest.approx((0x90, 0, 0, 0, 2048, 0, 0, 0), abs=150)
    assert simulator.truth.rates[0] > 1.0  # M3 and M4 are on the left.

"""Our world as a firmware's physics, against small peers that speak each firmware's side of it on loopback."""

import json
import socket
import struct
import threading
from contextlib import closing, contextmanager, suppress

import pytest
from support import wait_until

pytest.importorskip("pymavlink")

from ics_common.errors import InputError
from ics_common.mavlink.wire import Wire
from ics_common.signals import Imu
from ics_tools.flight.setup import load_setup
from ics_tools.launching.plan import make_plan
from quad_sim.simulator import Simulator
from quad_sim.sitl import ardupilot
from quad_sim.sitl.emulator import FirmwareEmulator

FRONT_RIGHT_UP = [0.86, 0.8, 0.8, 0.8]
"""The first motor of both firmwares' X is at the front right, and turns anticlockwise."""


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def px4_peer(port, outputs, seen):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        wire = Wire(connection.sendall, 1, 1)
        while data := connection.recv(4096):
            for *_, sample in wire.parse(data):
                if sample.fields_updated:
                    gyro, accel = (sample.xgyro, sample.ygyro, sample.zgyro), (sample.xacc, sample.yacc, sample.zacc)
                    seen.append({"t": 1e-6 * sample.time_usec, "gyro": gyro, "accel_body": accel, "sample": sample})
                    wire.out.hil_actuator_controls_send(sample.time_usec, [*outputs, *[0.0] * 12], 0, 1)


def ardupilot_peer(port, outputs, seen):
    with socket.socket(type=socket.SOCK_DGRAM) as connection:
        connection.connect(("127.0.0.1", port))
        while outputs:
            pulses = [1000 + round(1000 * output) for output in outputs] + [0] * 12
            connection.send(b"not a frame")
            for _ in range(2):  # It repeats a frame when it has waited long.
                connection.send(struct.pack("<2HI16H", 18458, 1200, len(seen), *pulses[:16]))
            line = connection.recv(4096)
            assert line.startswith(b"\n") and line.endswith(b"\n") and b" " not in line
            state = json.loads(line)
            seen.append({"t": state["timestamp"], **state["imu"], **state})


PEERS = {"px4": (px4_peer, socket.SOCK_STREAM), "ardupilot": (ardupilot_peer, socket.SOCK_DGRAM)}


class Rig:
    def __init__(self, firmware, **settings):
        setup = load_setup("hover", vehicle=f"x500_{firmware}", settings=settings)
        self._peer, kind = PEERS[firmware]
        self.vehicle, self.simulator = setup.vehicle, Simulator(setup.vehicle, setup.scenario, 0)
        self.mavlink = socket.socket(type=socket.SOCK_DGRAM)
        self.mavlink.bind(("127.0.0.1", 0))
        self.mavlink.setblocking(False)
        self.uri = f"mavlink+udp://127.0.0.1:{self.mavlink.getsockname()[1]}?source_port={free_port(socket.SOCK_DGRAM)}"
        self.emulator = FirmwareEmulator(self.vehicle, self.simulator, 0, self.uri, free_port(kind))
        self.outputs, self.seen = [0.0] * 4, []

    def connect(self):
        def run():
            with suppress(OSError):  # The test is over.
                self._peer(self.emulator.port.port, self.outputs, self.seen)

        threading.Thread(target=run, daemon=True).start()
        wait_until(lambda: self.run(self.vehicle.period) and self.emulator.port.in_lockstep, "the peer")

    def run(self, seconds):
        return [self.emulator.step(self.simulator.t) for _ in range(round(seconds / self.vehicle.period))]


@contextmanager
def rig_for(firmware, **settings):
    rig = Rig(firmware, **settings)
    with closing(rig.emulator), rig.mavlink:
        yield rig


@pytest.mark.parametrize("firmware", sorted(PEERS))
def test_the_firmware_feels_what_its_motors_do_in_its_own_axes(firmware):
    with rig_for(firmware) as rig:
        rig.connect()
        rig.run(0.1)
        assert rig.seen[-1]["accel_body"] == pytest.approx((0.0, 0.0, -9.81), abs=0.9) and rig.emulator.at_rest
        rig.outputs[:] = [0.8] * 4
        rig.run(0.3)
        rig.outputs[:] = FRONT_RIGHT_UP
        started, count = rig.seen[-1]["t"], len(rig.seen)
        steps = rig.run(0.2)
        roll, pitch, yaw = rig.seen[-1]["gyro"]  # Forward, right and down.
        assert roll < -0.5 and pitch > 0.5 and yaw > 0.02 and rig.emulator.motors_on
        assert rig.simulator.truth.position[2] > 0.1
        assert rig.seen[-1]["t"] - started == pytest.approx(0.2)
        assert len(rig.seen) - count == {"px4": 50, "ardupilot": 160}[firmware]
        poses = [pose for _, found in steps for pose in found]
        assert len(poses) == 20 and poses[-1].position == pytest.approx(rig.simulator.truth.position, abs=0.05)


def test_px4_gets_a_compass_and_a_barometer_that_are_not_stuck():
    with rig_for("px4") as rig:
        rig.connect()
        rig.run(0.2)
        slow = [each["sample"] for each in rig.seen if each["sample"].abs_pressure]
        assert len({sample.abs_pressure for sample in slow}) > 5
        assert slow[-1].ymag < -0.2 and slow[-1].zmag > 0.4  # It faces east, so north is on its left.


def test_a_repeat_of_ardupilots_first_frame_is_not_its_second():
    setup = load_setup("hover", vehicle="x500_ardupilot")
    port = ardupilot.ArduPilotPort(setup.vehicle, 1 / ardupilot.LEAST_FRAME_RATE_HZ, free_port(socket.SOCK_DGRAM))
    with closing(port), socket.socket(type=socket.SOCK_DGRAM) as firmware:
        for count, pulse in [(0, 1000), (0, 1000), (1, 1500)]:
            firmware.sendto(struct.pack("<2HI16H", 18458, 1200, count, *[pulse] * 16), ("127.0.0.1", port.port))
        truth = Simulator(setup.vehicle, setup.scenario, 0).truth
        assert wait_until(lambda: port.exchange(truth, Imu(0.0, (0, 0, 0), (0, 0, 9.81))), "a frame")[0] == 0.5


def test_ardupilot_gets_its_place_north_east_and_down():
    with rig_for("ardupilot", **{"scenario.start.position_m": [1.0, 2.0], "scenario.start.heading_deg": 90}) as rig:
        rig.connect()
        assert rig.seen[-1]["position"] == [2.0, 1.0, 0.0]
        assert [abs(part) for part in rig.seen[-1]["quaternion"]] == pytest.approx([1.0, 0.0, 0.0, 0.0])


def test_commands_wait_for_a_firmware_and_then_take_the_files_delay():
    with rig_for("px4") as rig:
        rig.emulator.receive(b"too early", 0.0)
        rig.run(0.1)
        assert "waiting for PX4" in rig.emulator.status()
        rig.connect()
        rig.emulator.receive(b"command", 0.0)
        rig.run(0.004)
        with pytest.raises(BlockingIOError):
            rig.mavlink.recv(100)
        rig.run(0.004)  # 8 ms, and the 2 ms by which PX4's samples lag.
        data, sender = rig.mavlink.recvfrom(100)
        rig.mavlink.sendto(b"answer", sender)
        assert data == b"command" and rig.run(0.004)[0][0] == [b"answer"]


def test_the_motors_stop_when_the_firmware_does(monkeypatch):
    with rig_for("ardupilot") as rig:
        rig.outputs[:] = [0.3] * 4
        rig.connect()
        assert rig.emulator.motors_on
        rig.outputs.clear()
        monkeypatch.setattr(ardupilot, "STALL_S", 0.05)
        rig.run(0.05)
        assert rig.emulator.at_rest and "waiting for ArduPilot" in rig.emulator.status()


def test_a_port_that_is_taken_is_named():
    with rig_for("px4") as rig, pytest.raises(InputError, match=f"port {rig.emulator.port.port}"):
        FirmwareEmulator(rig.vehicle, rig.simulator, 0, rig.uri, rig.emulator.port.port)


LAUNCH = {"vehicle": "x500_px4", "world": "builtin", "vehicle_uri": "mavlink+udp://127.0.0.1:14580", "auto": "true"}


def test_the_launch_serves_the_physics_and_never_arms_unasked():
    nodes = {node.name: node.parameters for node in make_plan("flight", LAUNCH).nodes}
    assert nodes["qball2_emulator"]["firmware_uri"] == LAUNCH["vehicle_uri"]
    assert nodes["qball2_bridge"]["vehicle_uri"] == nodes["qball2_emulator"]["vehicle_uri"] != LAUNCH["vehicle_uri"]
    assert nodes["flight_manager"]["auto_arm"] is False


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"vehicle_uri": "mavlink+udp://vehicle.invalid:14580"}, "on this machine"),
        ({"vehicle_uri": "mavlink+serial:///dev/null?baud=921600"}, "on this machine"),
        ({"vehicle_uri": ""}, "14580"),
        ({"vehicle": "x500"}, "x500"),
        ({"mocap_topic": "pose"}, "poses are simulated"),
    ],
)
def test_simulated_poses_cannot_be_sent_to_a_real_vehicle(change, words):
    with pytest.raises(InputError, match=words):
        make_plan("flight", LAUNCH | change)

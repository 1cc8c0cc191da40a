"""The example link at each level, in closed loop with a small firmware behind a real socket."""

import json
import runpy
import socket
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from support import ROOT, SHORT

from ics_bridge.links.base import Link
from ics_bridge.links.qball2 import QBall2Link
from ics_bridge.links.schemes import link_for
from ics_bridge.part import BridgePart
from ics_common import topics
from ics_common.errors import InputError
from ics_common.frames import from_euler, rotation_between
from ics_common.mixer import Mixer
from ics_common.part import Context
from ics_common.signals import CommandLevel, Phase
from ics_tools.flight.setup import load_setup
from ics_tools.flight.software import FlightSoftware
from ics_tools.launching.plan import make_plan
from quad_sim.simulator import Simulator

JsonLink = runpy.run_path(str(ROOT / "examples" / "own_link.py"))["JsonLink"]
LEVELS = pytest.mark.parametrize("level", list(CommandLevel), ids=lambda level: level.name)


class Firmware:
    """Runs the loops below the level of whatever command it gets. It knows its own attitude exactly."""

    def __init__(self, vehicle, simulator):
        self.vehicle, self.simulator, self.mixer = vehicle, simulator, Mixer(vehicle)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.peer, self.packet, self.deaf = None, {"command": None}, False

    def step(self):
        start = self.simulator.t
        with suppress(BlockingIOError):
            while True:
                data, self.peer = self.socket.recvfrom(4096)
                self.packet, self.packet_time = json.loads(data), start
        poses, _, imu = self.simulator.step(self.motors(self.packet["command"]))
        if self.peer:
            reading = {"gyro": imu.gyro, "accel": imu.accel, "volts": self.simulator.voltage, "timed_out": self.deaf}
            reading |= {"echo": self.packet["sent"], "held": start - self.packet_time}
            self.socket.sendto(json.dumps(reading).encode(), self.peer)
        return poses

    def motors(self, command):
        if command is None or "commands" in command:
            return tuple(command["commands"]) if command else (0.0,) * 4
        truth, rates = self.simulator.truth, command["rates"]
        if "angles" in command:
            errors = rotation_between(truth.attitude, from_euler(command["angles"]))
            rates = [wanted + 3.0 * error for wanted, error in zip(rates, errors)]
        torque = [15.0 * j * (wanted - rate) for j, wanted, rate in zip(self.vehicle.inertia_kg_m2, rates, truth.rates)]
        return self.mixer.mix(command["thrust"], torque, self.simulator.voltage)


class Rig:
    def __init__(self, level):
        setup = load_setup("hover", "paper_tuned", settings=SHORT)
        self.simulator = simulator = Simulator(setup.vehicle, setup.scenario, 0)
        self.firmware = Firmware(setup.vehicle, simulator)
        kind = type("Example", (JsonLink,), {"level": level})
        link = kind.open(f"json://127.0.0.1:{self.firmware.socket.getsockname()[1]}", setup.vehicle)
        context = Context(setup.vehicle, lambda: simulator.t + setup.vehicle.imu.delay_s, linked=True, level=level)
        self.part = BridgePart(replace(context, loaded={Link: link}))
        self.software = FlightSoftware(setup, context, [self.part])
        self.events = []
        self.software.graph.tap(topics.EVENTS, self.events.append)
        self.software.start()

    def run(self, until):
        graph = self.software.graph
        while not until():
            assert self.simulator.t < 20.0, self.events
            for pose in self.firmware.step():
                graph.deliver(topics.MOCAP, pose)
            self.events += self.simulator.events
            self.simulator.events.clear()
            self.part.hear(self.part.bridge.link.wait(60.0) if self.firmware.peer else b"")
            graph.run()
            for part in graph.parts:
                part.tick()

    def hover(self):
        self.run(lambda: self.software.manager.state.phase is Phase.PATH)
        assert self.simulator.truth.position == pytest.approx((0, 0, 1), abs=0.1)

    def come_down(self):
        """The failsafes, and the speed at touch-down."""
        self.run(lambda: self.simulator.on_floor and not self.firmware.packet["command"])
        failsafes = [event.name for event in self.events if event.name.startswith(("failsafe/", "crash"))]
        return failsafes, max(event.value for event in self.events if event.name in ("touchdown", "crash"))

    def close(self):
        self.part.close()
        self.firmware.socket.close()


@LEVELS
def test_a_mission_is_flown_at_each_level(level):
    with closing(Rig(level)) as rig:
        rig.hover()
        failsafes, speed = rig.come_down()
    assert failsafes == [] and speed < 0.3


@LEVELS
@pytest.mark.parametrize("node", ["sensor_fusion", "position_controller"])
def test_the_backup_pilot_lands_at_each_level(level, node):
    with closing(Rig(level)) as rig:
        rig.hover()
        rig.software.graph.silence({node})
        failsafes, speed = rig.come_down()
    assert failsafes == ["failsafe/backup"] and speed < 0.8


def test_a_vehicle_that_lands_by_itself_is_not_dropped_when_the_link_returns_but_stop_reaches_it():
    with closing(Rig(CommandLevel.ATTITUDE)) as rig:
        rig.hover()
        rig.firmware.deaf, end = True, rig.simulator.t + 0.3
        rig.run(lambda: rig.simulator.t > end)
        assert any("lands by itself after 0.2 s" in event.message for event in rig.events)
        assert rig.firmware.packet["command"] and rig.firmware.packet["sent"] < end - 0.25
        rig.part.services["stop"]()
        rig.firmware.step()
        assert rig.firmware.packet["command"] is None


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """As if a package with these entry points had been installed."""
    folder = tmp_path / "my_links-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: my_links\nVersion: 1\n")
    points = "json = own_link:JsonLink\ngone = no_such_module:Link\nodd = json:loads\nbare = ics_tools.api:Link\n"
    (folder / "entry_points.txt").write_text(f"[ics_quadrotor.links]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")


def test_the_scheme_chooses_the_link_and_the_level_of_every_node(installed):
    assert link_for("udp://127.0.0.1:18000") is link_for("TCPIP://127.0.0.1:18000") is QBall2Link
    plan = make_plan("flight", {"vehicle_uri": "json://127.0.0.1:18000", "mocap_topic": "pose"})
    assert {node.parameters["command_level"] for node in plan.nodes if node.name != "flight_log"} == {"rates"}


@pytest.mark.parametrize(
    ("scheme", "words"),
    [("jsn", "or json://"), ("gone", "does not load"), ("odd", "not a link"), ("bare", "lacks connected, open")],
)
def test_a_scheme_without_a_sound_link_is_refused(installed, scheme, words):
    with pytest.raises(InputError, match=words):
        link_for(f"{scheme}://127.0.0.1:18000")


def test_the_emulator_stands_in_for_no_other_link(installed):
    with pytest.raises(InputError, match="emulated only over udp"):
        make_plan("flight", {"vehicle_uri": "json://127.0.0.1:18000", "emulate": "true"})

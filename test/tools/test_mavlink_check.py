"""`ics check` against a stand-in autopilot behind a real socket or serial line, and the flight launch against one."""

import json
import os
import select
import socket
import threading
import time
from contextlib import closing, suppress

import pytest
from support import ICS, ics, wait_until

pytest.importorskip("pymavlink")

from mavlink_bench import STAND_INS, VEHICLES

from ics_bridge.links.mavlink.link import MavlinkLink
from ics_common.frames import GRAVITY, ZERO, from_euler, scale, turn, unrotate
from ics_common.mavlink.address import parse_mavlink_address
from ics_common.signals import Imu, Odometry, Pose
from ics_common.stream import Client, Transport
from ics_tools.check import autopilot as bench
from ics_tools.commands import check as command
from quad_sim.emulators.mavlink.emulator import Px4Emulator
from quad_sim.emulators.mavlink.firmware import Senses

LEVEL = from_euler((0.0, 0.0, 2.0))
TURNS = {"LEFT side": (0.5, 0.0, 0.0), "NOSE": (0.0, 0.5, 0.0), "anticlockwise": (0.0, 0.0, 0.8)}


class Terminal(Transport):
    """The far end of a serial line."""

    def __init__(self):
        self._ends = os.openpty()
        os.set_blocking(self._ends[0], False)
        self.uri = f"mavlink+serial://{os.ttyname(self._ends[1])}?baud=921600"
        pytest.importorskip("tty").setraw(self._ends[1])

    def send(self, data):
        with suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def receive(self, timeout):
        return os.read(self._ends[0], 4096) if select.select([self._ends[0]], [], [], timeout)[0] else b""

    def close(self):
        for end in self._ends:
            os.close(end)


def far_end(way):
    """An address, and the vehicle's end of it."""
    if way == "serial":
        pytest.importorskip("serial")
        return (line := Terminal()).uri, line
    uri = Px4Emulator.loopback_uri("mavlink+tcp://127.0.0.1:1" if way == "tcp" else "")
    if way == "listen":
        return uri.partition("?")[0] + "?listen=true", Client(parse_mavlink_address(uri).socket)
    return uri, Px4Emulator.serve(uri)


class Table:
    """An autopilot on the bench, and a person who does what the prompts say. `mounting` turns its board."""

    def __init__(self, name, way="udp", mounting=(0.0, 0.0, 0.0)):
        self.uri, self._stream = far_end(way)
        self._period, self._mounting = VEHICLES[name].period, from_euler(mounting)
        self._t, self._attitude, self._turn, self._steps_left, self._closing = 1.0, LEVEL, ZERO, 0, False
        self.firmware = STAND_INS[name](VEHICLES[name], self._senses(), self._stream.send)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def answer(self, prompt):
        if "level" in prompt:
            self._attitude = LEVEL
        else:
            self._turn, self._steps_left = next(TURNS[words] for words in TURNS if words in prompt), 40
            wait_until(lambda: not self._steps_left, "the turn")
        return ""

    def poses(self):
        time.sleep(0.02)
        return [Pose(0.0, (1.0, 1.0, 0.1), self._attitude)]

    def close(self):
        self._closing = True
        self._thread.join()
        self._stream.close()

    def _senses(self):
        rates = scale(self._turn, 1 / (40 * self._period)) if self._steps_left else ZERO
        self._attitude, self._steps_left = turn(self._attitude, rates, self._period), max(self._steps_left - 1, 0)
        gyro, accel = (unrotate(self._mounting, v) for v in (rates, unrotate(self._attitude, (0.0, 0.0, GRAVITY))))
        truth = Odometry(self._t, (1.0, 1.0, 0.1), ZERO, self._attitude, rates)
        return Senses(truth, Imu(self._t, gyro, accel), 16.0, True)

    def _run(self):
        due = time.monotonic()
        while not self._closing:
            self._t, due = self._t + self._period, due + self._period
            while data := self._stream.receive(max(due - time.monotonic(), 0.0)):
                self.firmware.receive(data)
            self.firmware.step(self._senses())


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr(bench, "LINK_TIME", 1.0)

    def check(table, name, *words):
        """What it printed about all but the link, whose timing is the busy machine's."""
        monkeypatch.setattr("builtins.input", table.answer)
        if "--mocap-topic" in words:
            monkeypatch.setattr(command, "_pose_source", lambda arguments, stack: table.poses)
        result = ics("check", table.uri, "--vehicle", f"x500_{name}", *words)
        assert "ok   battery: 16.00 V" in result.out, result
        return result.out.partition("16.00 V\n")[2]

    return check


@pytest.mark.slow
@pytest.mark.parametrize("name", list(STAND_INS))
def test_the_parameters_to_set_are_printed_and_written_only_when_asked(check, name):
    with closing(Table(name)) as table:
        firmware = table.firmware
        firmware.parameters = dict(firmware.STOCK)
        printed = check(table, name, "--only", "parameters")
        line = "FAIL COM_OBL_RC_ACT: set it to 4 (it is 0)" if name == "px4" else "FAIL GUID_OPTIONS: set it to 8"
        assert line in printed and firmware.parameters == firmware.STOCK
        assert "FAIL" not in check(table, name, "--only", "parameters", "--write-parameters")
        assert firmware.parameters == pytest.approx(firmware.STOCK | firmware.PREPARED)
        assert "ok   arming" in check(table, name, "--only", "arming", "--mocap-topic", "pose")
        assert not firmware.armed and firmware.mode == firmware.FIRST_MODE


@pytest.mark.slow
def test_a_board_that_is_mounted_sideways_is_found(check):
    with closing(Table("px4", mounting=(0.0, 0.0, 1.5708))) as table:
        printed = check(table, "px4", "--only", "sensors")
    assert "FAIL gyro: forward, left and up read as -y, x, z; set the board's orientation" in printed


@pytest.mark.parametrize("way", ["udp", "listen", "tcp", "serial"])
def test_the_autopilot_is_reached_by_each_way(way):
    with closing(Table("ardupilot", way)) as table, closing(MavlinkLink.open(table.uri, VEHICLES["ardupilot"])) as link:

        def listen():
            return link.receive(link.wait(0.01), time.monotonic())

        wait_until(lambda: link.round_trip, "an answer", listen)
        assert wait_until(listen, "a sample")[-1].imu.accel == pytest.approx((0, 0, GRAVITY), abs=1e-5)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["mavlink+serial:///no/such/device?baud=921600", "--vehicle", "x500_px4"], "Cannot open /no/such/device"),
        (["mavlink+udp://127.0.0.1:9"], "x500_px4"),
        (["mavlink+udp://127.0.0.1:9", "--vehicle", "x500_px4", "--only", "motors"], "ground station"),
        (["mavlink+udp://127.0.0.1:9", "--vehicle", "x500_px4", "--only", "arming"], "--mocap-topic"),
        (["udp://127.0.0.1:9", "--write-parameters"], "no autopilot"),
    ],
)
def test_a_check_that_cannot_run_is_bad_input(words, cure):
    pytest.importorskip("serial")
    result = ics("check", *words)
    assert result.status == 2 and cure in result.err


def test_a_silent_address_and_a_port_in_use_are_told_apart():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        uri = f"mavlink+udp://127.0.0.1:{taken.getsockname()[1]}"
        source = Px4Emulator.loopback_uri("").partition("?")[2]
        silent = ics("check", f"{uri}?{source}", "--vehicle", "x500_px4", "--timeout", "0.3")
        assert silent.status == 1 and "no heartbeat comes from system 1" in silent.err
        assert "Cannot listen" in ics("check", f"{uri}?listen=true", "--vehicle", "x500_px4").err


@pytest.mark.slow
def test_the_flight_launch_flies_a_stand_in_and_its_report_opens(start, tmp_path):
    pytest.importorskip("mcap")
    scenario, out = tmp_path / "short.yaml", tmp_path / "out"
    scenario.write_text("mission: {climb_s: 3, landing_s: 3, path: {shape: hover, hold_s: 1}}")
    words = ["vehicle:=x500_ardupilot", "emulate:=true", "auto:=true", "real_time_factor:=0.4", "record:=true"]
    launch = start(*ICS, "launch", "flight", *words, f"scenario:={scenario}", f"out:={out}")
    assert launch.wait() == 0, launch.output
    assert json.loads((out / "summary.json").read_text())["outcome"] == "landed"
    assert ics("report", out / "bag", "--out", tmp_path / "report").status == 0

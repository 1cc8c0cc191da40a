"""The radio's own process, and cflib's own UDP driver, against the stand-in on loopback."""

import os
import signal
import sys
import threading
import time
from contextlib import closing, contextmanager

import pytest
from crazyflie_rig import VEHICLE
from support import ICS, Process, alive, ics, wait_until

from ics_tools.flight.setup import load_setup
from quad_sim.emulators.crazyflie.server import CrtpServer, free_uri
from quad_sim.emulators.crazyflie.stand_in import AT_START, CrazyflieEmulator
from quad_sim.simulator import Simulator

pytest.importorskip("cflib")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.slow
CLIMBER = """
import sys, time
from ics_bridge.backup import BackupPilot
from ics_bridge.links.schemes import link_for
from ics_common.signals import RateSetpoint
from ics_common.vehicle import load_vehicle
link = link_for(sys.argv[1]).open(sys.argv[1], vehicle := load_vehicle("crazyflie_firmware"))
link.prepare(BackupPilot(vehicle, link.level))
while True:
    for _ in link.receive(link.wait(0.01), now := time.monotonic()):
        ready = link.onboard.values.get("flightmode.stabModePitch") == 0
        link.send(RateSetpoint(now, 0.335, armed=True) if ready else None, now)
"""


@contextmanager
def served(in_step=False):
    """With `in_step`, a flying vehicle waits up to 0.2 s for each setpoint, so that a busy computer does no harm."""
    setup, uri, done = load_setup("hover", None, VEHICLE), free_uri(), threading.Event()
    emulator = CrazyflieEmulator(setup.vehicle, simulator := Simulator(setup.vehicle, setup.scenario, 0), 0)

    def serve(server):
        due, answered = time.monotonic(), True
        while not done.is_set():
            due += 0.01
            patience, answered = 0.2 * (in_step and answered and emulator.motors_on), False
            while (wait := due + patience * (not answered) - time.monotonic()) > 0:
                if data := server.receive(wait):
                    emulator.receive(data, 0.0)
                    answered |= data[0] == 0x3C
            due = time.monotonic() if in_step else due
            for packet in emulator.step(0.0)[0]:
                server.send(packet)

    with closing(CrtpServer(uri)) as server:
        (thread := threading.Thread(target=serve, args=[server])).start()
        try:
            yield uri, emulator, simulator
        finally:
            done.set()
            thread.join()


def test_when_the_bridge_is_killed_the_radios_process_lands_the_vehicle_and_ends_leaving_no_files(tmp_path):
    with served(in_step=True) as (uri, emulator, simulator):
        emulator.parameters.values["stabilizer.estimator"] = 2
        with closing(Process([sys.executable, "-c", CLIMBER, uri], tmp_path / "log")) as bridge:
            wait_until(lambda: simulator.truth.position[2] > 0.4 or bridge.popen.poll(), "the climb")
            (keeper,) = psutil.Process(bridge.popen.pid).children()
            os.kill(bridge.popen.pid, signal.SIGKILL)
            wait_until(lambda: emulator.at_rest and not alive(keeper.pid), "the landing")
    assert [(event.name, event.value < 0.9) for event in simulator.events] == [("touchdown", True)]
    assert emulator.status() == "motors off" and emulator.parameters.values == AT_START | {"stabilizer.estimator": 2}
    assert os.listdir(tmp_path) == ["log"] and bridge.output == ""


def test_check_prints_the_parameters_to_set_and_writes_them_only_when_asked():
    with served() as (uri, emulator, _):
        emulator.parameters.values["flightmode.althold"] = 1
        words = "check", uri, "--vehicle", VEHICLE, "--only", "parameters", "--timeout", 120
        first = ics(*words)
        assert first.status == 1 and "FAIL flightmode.althold: set it to 0 (it is 1)" in first.out
        assert emulator.parameters.written == []
        assert "flightmode.althold: set to 0" in ics(*words, "--write-parameters").out
        assert emulator.parameters.values == AT_START | {"stabilizer.estimator": 2}


def test_a_launch_flies_the_stand_in(start):
    arguments = "emulate:=true", "auto:=true", f"vehicle:={VEHICLE}", "scenario:=hover", "real_time_factor:=0.5"
    launch = start(*ICS, "launch", "flight", "compose:=true", *arguments)
    launch.wait_for(r"\] hover")
    launch.interrupt()
    launch.wait()
    assert "Met the floor" in launch.output and "crash" not in launch.output and "Traceback" not in launch.output

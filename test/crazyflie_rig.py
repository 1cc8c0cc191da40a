"""The Crazyflie's link and cflib against our stand-in or the real firmware, with a pilot who sees the truth."""

import os
import subprocess
import time
from math import hypot

import pytest

from ics_bridge.backup import BackupPilot
from ics_bridge.links.crazyflie.link import CrazyflieLink
from ics_common.frames import GRAVITY, aim_thrust, clamp, from_euler, rotation_between
from ics_common.priority import HIGHEST, ask_for_real_time, give_up_real_time
from ics_common.signals import AttitudeSetpoint, CommandLevel, RateSetpoint
from ics_common.stream import Transport
from ics_tools.flight.setup import load_setup
from quad_sim.emulators.crazyflie.physics import RATE_HZ, CrazyfliePhysics
from quad_sim.emulators.crazyflie.stand_in import CrazyflieEmulator
from quad_sim.simulator import Simulator

VEHICLE = "crazyflie_firmware"
FIRMWARE = os.environ.get("ICS_CRAZYFLIE_FIRMWARE")
"""The path of CrazySim's `cf2`."""
REAL = pytest.param(
    True, id="real", marks=[pytest.mark.slow, pytest.mark.skipif(not FIRMWARE, reason="no ICS_CRAZYFLIE_FIRMWARE")]
)
BOTH = pytest.mark.parametrize("real", [pytest.param(False, id="stand_in"), REAL])
ATTITUDE = "vehicle.onboard.commands=attitude"


class Rig(Transport):
    def __init__(self, *settings, real=False, flight=True):
        setup = load_setup("hover", None, VEHICLE, settings)
        self.vehicle, self._process = setup.vehicle, None
        self.simulator = Simulator(setup.vehicle, setup.scenario, 0, rate_hz=RATE_HZ if real else 0.0)
        if real:
            self.end = CrazyfliePhysics(setup.vehicle, self.simulator, 0, port=0)
            ask_for_real_time(HIGHEST)
            self._process = subprocess.Popen([FIRMWARE, str(self.end.port), "127.0.0.1"], stdout=subprocess.DEVNULL)
            self._start = time.monotonic() - self.now
        else:
            self.end = CrazyflieEmulator(setup.vehicle, self.simulator, 0)
        self.sent, self.reading = [], None
        self.sees_poses = self.connected = True
        self.link = CrazyflieLink.over(setup.vehicle, self)
        if flight:
            self.link.prepare(BackupPilot(setup.vehicle, self.link.level))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._process:
            self._process.kill()
            self._process.wait()
            self.end.close()
            give_up_real_time()

    @property
    def now(self):
        return self.simulator.t

    @property
    def truth(self):
        return self.simulator.truth

    def send(self, data):
        self.sent.append(bytes(data))
        if self.connected:
            self.end.receive(bytes(data), self.now)

    def run(self, seconds, command=lambda: None, until=None):
        """Answer each sample with `command()`, or with nothing if it is `None`."""
        end = self.now + seconds
        while self.now < end - 1e-6:
            if self._process:
                time.sleep(max(self._start + self.now - time.monotonic(), 0.0))
            packets, poses = self.end.step(self.now)
            for pose in poses if self.sees_poses else ():
                self.link.add_pose(pose, self.now)
            for data in (self.connected and packets) or [b""]:
                for self.reading in self.link.receive(data, self.now):  # noqa: B020
                    if command:
                        self.link.send(command(), self.now)
            if until and until():
                return
        assert not until, self.objection

    @property
    def objection(self):
        return self.link.objection(self.now)

    def holding(self, yaw=0.0):
        """The command that holds the vehicle 1 m above the origin."""
        (x, y, z), (vx, vy, vz) = self.truth.position, self.truth.velocity
        force = -4 * x - 3 * vx, -4 * y - 3 * vy, GRAVITY + clamp(6 * (1 - z) - 4 * vz, -3, 3)
        thrust, angles = self.vehicle.mass_kg * hypot(*force), aim_thrust(force, yaw)
        if self.link.level is CommandLevel.ATTITUDE:
            return AttitudeSetpoint(self.now, thrust, angles, armed=True)
        x, y, z = rotation_between(self.truth.attitude, from_euler(angles))
        return RateSetpoint(self.now, thrust, (7 * x, 7 * y, clamp(2 * z, -1.5, 1.5)), armed=True)

    def get_ready(self):
        self.run(20.0, until=lambda: not self.objection)
        self.run(1.0 if self._process else 0.0)  # The firmware is still calibrating its accelerometer.

    def hover(self, yaw=0.0):
        self.get_ready()
        self.run(2.5, lambda: self.holding(yaw))
        assert self.truth.position == pytest.approx((0, 0, 1), abs=0.1) and not self.link.lost

    def come_down(self):
        """The speed of each contact with the floor, once the motors have stopped."""
        self.run(12.0, None, lambda: self.end.at_rest)
        return [event.value for event in self.simulator.events if event.name in ("touchdown", "crash")]

"""A stand-in autopilot that stands still, and the recordings of the real ones. Importing this needs pymavlink."""

from functools import cache

from ics_bridge.links.mavlink.link import MavlinkLink
from ics_common.frames import GRAVITY, ZERO, from_euler
from ics_common.mavlink.wire import Wire
from ics_common.signals import Imu, Odometry, Pose, RateSetpoint
from ics_common.stream import Transport
from ics_common.vehicle import load_vehicle
from quad_sim.emulators.mavlink.ardupilot import ArduPilot
from quad_sim.emulators.mavlink.firmware import Senses
from quad_sim.emulators.mavlink.px4 import Px4

STAND_INS = {"px4": Px4, "ardupilot": ArduPilot}
VEHICLES = {name: load_vehicle(f"x500_{name}") for name in STAND_INS}
PLACE, ATTITUDE = (2.0, 1.0, 0.0), from_euler((0.0, 0.0, 0.87))


def standing(t, on_floor=True):
    return Senses(Odometry(t, PLACE, ZERO, ATTITUDE, ZERO), Imu(t, ZERO, (0.0, 0.0, GRAVITY)), 16.0, on_floor)


class Bench(Transport):
    """The link and a stand-in, in simulated time. `sent` holds the link's messages."""

    def __init__(self, name, vehicle=None, system=1):
        self.vehicle, self.t, self.sent, self.readings = vehicle or VEHICLES[name], 1.0, [], []
        self._down, self._tap = [], Wire(None, 0, 0)
        self._name, self._system = name, system
        self.boot()
        self.link = MavlinkLink(self.vehicle, self)
        self.command, self.on_floor = None, True
        self.uplink = self.downlink = True

    def boot(self):
        self.boot_time = self.t - 0.5
        self.firmware = STAND_INS[self._name](VEHICLES[self._name], standing(0.5), self._down.append, self._system)

    def send(self, data):
        self.sent += [received.message for received in self._tap.parse(data)]
        if self.uplink:
            self.firmware.receive(data)

    def run(self, seconds):
        period = VEHICLES[self._name].period
        for _ in range(round(seconds / period)):
            self.t += period
            self.firmware.step(standing(self.t - self.boot_time, self.on_floor))
            self.target = self.firmware.target()
            data = b"".join(self._down) if self.downlink else b""
            self.sequence = self._down[-1][4] if self._down else None
            self._down.clear()
            self.readings += self.link.receive(data, self.t)
            self.link.add_pose(Pose(self.t, PLACE, ATTITUDE), self.t)
            self.link.send(self.command, self.t)
        return self

    def fly(self):
        """Armed and spooled up."""
        assert self.run(1.2).objection == ""
        self.command = RateSetpoint(0.0, armed=True)
        while not self.link.follows_thrust:
            assert self.run(0.1).t < 8.0 and not self.link.lost
        self.on_floor = False
        self.sent.clear()
        return self

    @property
    def objection(self):
        return self.link.objection(self.t)

    def commands(self, number):
        return [m for m in self.sent if m.get_type() == "COMMAND_LONG" and m.command == number]

    def messages(self, kind):
        return [message for message in self.sent if message.get_type() == kind]


@cache
def recording(shared_data, name):
    """The seconds since its start, whether the autopilot sent it, and the bytes, of each packet of a .tlog."""
    data, packets, at = (shared_data / "autopilot_logs" / f"{name}.tlog").read_bytes(), [], 0
    start = int.from_bytes(data[:8], "big")
    while at < len(data):
        second_version = data[at + 8] == 0xFD
        packet = data[at + 8 : at + 8 + data[at + 9] + (12 if second_version else 8)]
        t = 1e-6 * (int.from_bytes(data[at : at + 8], "big") - start)
        packets.append((t, packet[6 if second_version else 4] == 1, packet))
        at += 8 + len(packet)
    return packets


def recorded(shared_data, name, *kinds, start=0.0, end=1e9):
    """The time and the message of each packet with one of these ids."""
    wire = Wire(None, 0, 0)
    return [
        (t, wire.parse(packet)[0].message)
        for t, _, packet in recording(shared_data, name)
        if start <= t < end and (int.from_bytes(packet[7:10], "little") if packet[0] == 0xFD else packet[5]) in kinds
    ]

"""The simulator, flown by a stand-in for an autopilot, as the bridge and a motion-capture driver would meet it."""

from typing import ClassVar

from ics_common.errors import InputError
from ics_common.mavlink.address import parse_mavlink_address
from ics_common.signals import Pose
from ics_common.stream import Server, Transport, free_loopback_uri, parse_address, require_loopback
from ics_common.vehicle import Vehicle
from quad_sim.emulators.base import Emulator
from quad_sim.emulators.mavlink.ardupilot import ArduPilot
from quad_sim.emulators.mavlink.firmware import Firmware, Senses
from quad_sim.emulators.mavlink.px4 import Px4
from quad_sim.onboard_loop import OnboardLoop
from quad_sim.simulator import Simulator


class MavlinkServer(Emulator):
    """The addresses of any emulator that the bridge meets over MAVLink."""

    @classmethod
    def loopback_uri(cls, uri: str) -> str:
        """A serial line is rehearsed over UDP."""
        try:
            tcp = bool(uri) and parse_mavlink_address(uri).kind == "tcp"
        except InputError:
            raise InputError("an autopilot is emulated only for a mavlink+ address.") from None
        free = parse_address(free_loopback_uri("tcpip" if tcp else "udp"))
        place = f"{free.host}:{free.port}"
        return f"mavlink+tcp://{place}" if tcp else f"mavlink+udp://{place}?source_port={free.source_port}"

    @classmethod
    def serve(cls, uri: str) -> Transport:
        address = parse_mavlink_address(uri)
        require_loopback(address.place, uri)
        return Server(address.socket)


class MavlinkEmulator(MavlinkServer):
    FIRMWARE: ClassVar[type[Firmware]]

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int) -> None:
        super().__init__(vehicle, simulator, seed)
        self._loop = OnboardLoop(vehicle, simulator)
        self.firmware = self.FIRMWARE(vehicle, self._senses(), lambda packet: self._down.send(packet, simulator.t))

    @property
    def motors_on(self) -> bool:
        return self.firmware.armed

    def status(self) -> str:
        return f"{'armed' if self.firmware.armed else 'disarmed'} in mode {self.firmware.mode}"

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        simulator, firmware = self._simulator, self.firmware
        if any(fault.kind == "pilot_takeover" for fault in simulator.script.started):
            firmware.set_mode(firmware.PILOTED)
        poses = self._loop.step(firmware.target(), simulator.command_delay).poses
        firmware.step(self._senses())
        self._deliver(now)
        return self._down.arrivals(simulator.t), [self._markers.to_reported(pose) for pose in poses]

    def take(self, data: bytes, now: float) -> None:
        self.firmware.receive(data)

    def _senses(self) -> Senses:
        simulator = self._simulator
        return Senses(simulator.truth, simulator.readings.imu, simulator.voltage, simulator.on_floor)


class Px4Emulator(MavlinkEmulator):
    FIRMWARE = Px4


class ArduPilotEmulator(MavlinkEmulator):
    FIRMWARE = ArduPilot

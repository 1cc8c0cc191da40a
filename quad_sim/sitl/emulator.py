"""A real firmware in place of a stand-in. We give it its physics, and pass its MAVLink through our radio."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from math import inf

from ics_common.errors import InputError
from ics_common.frames import clamp, subtract
from ics_common.mavlink.address import MavlinkAddress, parse_mavlink_address
from ics_common.mavlink.wire import Wire, mav
from ics_common.signals import TIME_TOLERANCE, Pose
from ics_common.stream import Client, is_loopback
from ics_common.vehicle import Vehicle
from quad_sim.emulators.mavlink.emulator import MavlinkServer
from quad_sim.simulator import Simulator
from quad_sim.sitl.ardupilot import ArduPilotPort
from quad_sim.sitl.port import SimulatorPort
from quad_sim.sitl.px4 import Px4Port

PORTS: dict[str, type[SimulatorPort]] = {"px4": Px4Port, "ardupilot": ArduPilotPort}
STREAM_STEPS = 5
"""A firmware that has sent an IMU sample in this many steps in a row is expected to send one in the next."""
MAX_READS = 200
_OUR_PING = -1


def firmware_address(vehicle: Vehicle, uri: str) -> MavlinkAddress:
    """Raises `InputError` unless this can be the MAVLink port of the vehicle's firmware, on this machine."""
    if not vehicle.onboard or vehicle.onboard.firmware not in PORTS:
        raise InputError(f"a world serves only an autopilot, and {vehicle.name} has none. Use x500_px4, say.")
    examples = "mavlink+udp://127.0.0.1:14580 for PX4, or mavlink+tcp://127.0.0.1:5760 for ArduPilot"
    address = parse_mavlink_address(uri) if uri.strip().lower().startswith("mavlink+") else None
    if not address or address.kind == "serial" or address.listen or not is_loopback(address.place):
        raise InputError(f"a world serves only a firmware on this machine. Give its own port: {examples}.")
    return address


class FirmwareEmulator(MavlinkServer):
    """Until a firmware comes, the vehicle stands on the floor and nothing is sent to `uri`.

    A rotor's speed is in proportion to its output, as behind a plain ESC. The link takes as long as makes the whole
    loop's delay that of the vehicle file.
    """

    thread_wait_s = 0.25
    """The longest wait for PX4's MAVLink threads, in real seconds. A flight on the simulated clock can afford more."""

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int, uri: str, port: int = 0) -> None:
        super().__init__(vehicle, simulator, seed)
        address = firmware_address(vehicle, uri)
        assert vehicle.onboard
        self._title = vehicle.onboard.loop.title
        self.port = PORTS[vehicle.onboard.firmware](vehicle, simulator.period, port)
        self._stream = Client(address.socket)
        self.imu_lag = self.port.imu_lag
        self._delay = max(simulator.command_delay - self.imu_lag, 0.0)
        self._substeps = round(vehicle.period / simulator.period)
        self._slots = vehicle.link.motor_slots or range(len(vehicle.rotors))
        self._shares = (0.0,) * len(vehicle.rotors)
        x, y, z = simulator.imu.gyro_bias.tolist()
        self._gyro_bias = x, y, z
        self._commands: deque[tuple[float, bytes]] = deque()
        self._poses: deque[tuple[float, Pose]] = deque()
        self._steps_with_imu = 0
        self._pinger = Wire(self._stream.send, address.system, mav.MAV_COMP_ID_PERIPHERAL)

    @property
    def motors_on(self) -> bool:
        return any(self._shares)

    def status(self) -> str:
        if not self.port.in_lockstep:
            return f"waiting for {self._title} on port {self.port.port}"
        return f"{self._title} has its motors {'on' if self.motors_on else 'off'}"

    def take(self, data: bytes, now: float) -> None:
        if self.port.in_lockstep:
            self._commands.append((self._simulator.t + self._delay, data))

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        simulator = self._simulator
        heard: set[int] = set()
        for _ in range(self._substeps):
            poses, _battery, imu = simulator.step(self._shares)
            self._poses += ((simulator.t + self.imu_lag, pose) for pose in poses)
            due = simulator.t + 0.5 * simulator.period - TIME_TOLERANCE
            heard |= self._pass_commands(due)
            # A real firmware calibrates its gyro as it starts. A simulated one does not.
            self._drive(self.port.exchange(simulator.truth, imu._replace(gyro=subtract(imu.gyro, self._gyro_bias))))
        self.port.nudge()
        heard |= self._pass_answers(None if mav.MAVLINK_MSG_ID_HIGHRES_IMU in heard else mav.MAVLINK_MSG_ID_HIGHRES_IMU)
        self._steps_with_imu = self._steps_with_imu + 1 if mav.MAVLINK_MSG_ID_HIGHRES_IMU in heard else 0
        self._deliver(now)
        poses = []
        while self._poses and self._poses[0][0] <= due:
            poses.append(self._markers.to_reported(self._poses.popleft()[1]))
        return self._down.arrivals(simulator.t), poses

    def close(self) -> None:
        self._stream.close()
        self.port.close()

    @property
    def _must_wait(self) -> bool:
        return self.port.ANSWERS_IN_THREADS and self.port.in_lockstep and self._steps_with_imu >= STREAM_STEPS

    def _drive(self, outputs: Sequence[float]) -> None:
        self._shares = tuple(clamp(outputs[slot], 0.0, 1.0) ** 2 if outputs else 0.0 for slot in self._slots)

    def _pass_commands(self, due: float) -> set[int]:
        """The answer to a ping that follows them shows that they have been taken."""
        data = b""
        while self._commands and self._commands[0][0] <= due:
            data += self._commands.popleft()[1]
        if data:
            self._stream.send(data)
        if not (data and self._must_wait):
            return set()
        self._pinger.out.timesync_send(0, _OUR_PING)
        return self._pass_answers(mav.MAVLINK_MSG_ID_TIMESYNC)

    def _pass_answers(self, awaited: int | None) -> set[int]:
        """Pass on what the firmware has sent, and give the ids of those messages."""
        deadline = time.monotonic() + self.thread_wait_s if awaited and self._must_wait else -inf
        heard: set[int] = set()
        for _ in range(MAX_READS):
            wait = 0.0 if awaited in heard else max(deadline - time.monotonic(), 0.0)
            if not (data := self._stream.receive(wait)):
                break
            self._down.send(data, self._simulator.t)
            heard.update(_message_ids(data))
        if deadline > -inf and awaited not in heard:
            self._steps_with_imu = 0
        return heard


def _message_ids(datagram: bytes) -> Iterator[int]:
    """From the headers alone, since the link parses every packet again."""
    place = 0
    while place + mav.HEADER_LEN_V2 <= len(datagram) and datagram[place] == mav.PROTOCOL_MARKER_V2:
        yield int.from_bytes(datagram[place + 7 : place + 10], "little")
        place += mav.HEADER_LEN_V2 + datagram[place + 1] + 2

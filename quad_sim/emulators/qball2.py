"""The simulator as the bridge and a motion-capture driver would meet a real QBall-2."""

from ics_common.errors import InputError
from ics_common.packets import MotorMap, MotorState
from ics_common.signals import Pose
from ics_common.stream import Server, Transport, free_loopback_uri, parse_address, require_loopback
from ics_common.vehicle import Vehicle
from quad_sim.emulators.base import Emulator
from quad_sim.emulators.onboard import OnBoardModel
from quad_sim.simulator import Simulator


class QBall2Emulator(Emulator):
    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int) -> None:
        super().__init__(vehicle, simulator, seed)
        if any(fault.kind == "pilot_takeover" for fault in simulator.script.faults):
            raise InputError(f"pilot_takeover needs an autopilot, and {vehicle.name} has none. Remove that fault.")
        self._motors = MotorMap(vehicle)
        self._accepted_at = 0.0
        self.model = OnBoardModel(vehicle)

    @classmethod
    def loopback_uri(cls, uri: str) -> str:
        try:
            return free_loopback_uri(parse_address(uri).scheme if uri else "udp")
        except InputError:
            raise InputError("a vehicle with no autopilot is emulated only over udp:// or tcpip://.") from None

    @classmethod
    def serve(cls, uri: str) -> Transport:
        address = parse_address(uri)
        require_loopback(address.host, uri)
        return Server(address)

    @property
    def motors_on(self) -> bool:
        return self.model.state is MotorState.ON

    def status(self) -> str:
        return f"motors {self.model.state.name.lower()}"

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        simulator, model = self._simulator, self.model
        poses, _, imu = simulator.step(self._motors.to_shares(model.outputs(simulator.t)))
        self._deliver(now)
        # The simulator serves the vehicle's own delays behind the packets. They belong in the round trip.
        held = now - self._accepted_at - simulator.true_vehicle.loop_delay
        self._down.send(model.telemetry(imu, simulator.voltage, held), imu.t)
        return self._down.arrivals(imu.t), [self._markers.to_reported(pose) for pose in poses]

    def take(self, data: bytes, now: float) -> None:
        if self.model.receive(data, self._simulator.t):
            self._accepted_at = now

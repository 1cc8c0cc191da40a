"""What every stand-in for a vehicle has: the simulator, a radio each way, and the cameras."""

from abc import ABC, abstractmethod

import numpy as np

from ics_common.markers import Markers
from ics_common.signals import Pose
from ics_common.stream import Transport
from ics_common.vehicle import Vehicle
from quad_sim.emulators.radio import Radio
from quad_sim.simulator import Simulator

POSE_TOPIC = "emulator/pose"


class Emulator(ABC):
    """It waits for nobody: each `step` is one period, with whatever command has come by then.

    `now` is the caller's clock, which runs at the simulator's rate but may be late or early.
    """

    imu_lag = 0.0
    """The IMU samples that it sends are this many seconds behind the simulator."""

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int) -> None:
        self.period = vehicle.period
        """How far each `step` goes."""
        self._simulator, self._markers = simulator, Markers(vehicle.mocap)
        self._up, self._down = (Radio(simulator.script, np.random.default_rng([seed, way])) for way in (1, 2))

    @classmethod
    @abstractmethod
    def loopback_uri(cls, uri: str) -> str:
        """A free address on this machine, like `uri` if one is given. Another link's raises `InputError`."""

    @classmethod
    @abstractmethod
    def serve(cls, uri: str) -> Transport:
        """The vehicle's end of that address. One that is not on this machine raises `InputError`."""

    @property
    @abstractmethod
    def motors_on(self) -> bool: ...

    @abstractmethod
    def status(self) -> str:
        """A few words for `/diagnostics`."""

    @abstractmethod
    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        """The bytes for the bridge, and the poses as a driver reports them, on the simulator's clock."""

    @abstractmethod
    def take(self, data: bytes, now: float) -> None:
        """Act on bytes that have come through the radio."""

    @property
    def at_rest(self) -> bool:
        return not self.motors_on and self._simulator.on_floor

    def receive(self, data: bytes, now: float) -> None:
        self._up.send(data, self._simulator.t)
        self._deliver(now)

    def close(self) -> None:
        """Release any sockets of its own."""
        return

    def _deliver(self, now: float) -> None:
        for data in self._up.arrivals(self._simulator.t):
            self.take(data, now)

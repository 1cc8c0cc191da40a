"""The simulator as the bridge and a motion-capture driver would meet a real vehicle."""

import numpy as np

from ics_common.markers import Markers
from ics_common.packets import MotorMap, MotorState
from ics_common.signals import Pose
from ics_common.vehicle import Vehicle
from quad_sim.emulators.onboard import OnBoardModel
from quad_sim.emulators.radio import Radio
from quad_sim.simulator import Simulator

POSE_TOPIC = "emulator/pose"


class Emulator:
    """It waits for nobody: each `step` is one period, with whatever command has come by then.

    `now` is the caller's clock, which runs at the simulator's rate but may be late or early.
    """

    def __init__(self, vehicle: Vehicle, simulator: Simulator, seed: int) -> None:
        self._simulator = simulator
        self._motors, self._markers = MotorMap(vehicle), Markers(vehicle.mocap)
        self._up, self._down = (Radio(simulator.script, np.random.default_rng([seed, way])) for way in (1, 2))
        self._accepted_at = 0.0
        self.model = OnBoardModel(vehicle)

    @property
    def at_rest(self) -> bool:
        return self.model.state is not MotorState.ON and self._simulator.on_floor

    def receive(self, data: bytes, now: float) -> None:
        self._up.send(data, self._simulator.t)
        self._deliver(now)

    def step(self, now: float) -> tuple[list[bytes], list[Pose]]:
        """The bytes for the bridge, and the poses as a driver reports them, on the simulator's clock."""
        simulator, model = self._simulator, self.model
        poses, _, imu = simulator.step(self._motors.to_shares(model.outputs(simulator.t)))
        self._deliver(now)
        # The simulator serves the vehicle's own delays behind the packets. They belong in the round trip.
        held = now - self._accepted_at - simulator.true_vehicle.loop_delay
        self._down.send(model.telemetry(imu, simulator.voltage, held), imu.t)
        return self._down.arrivals(imu.t), [self._markers.to_reported(pose) for pose in poses]

    def _deliver(self, now: float) -> None:
        for data in self._up.arrivals(self._simulator.t):
            if self.model.receive(data, self._simulator.t):
                self._accepted_at = now

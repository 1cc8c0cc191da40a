"""The flight launch against the emulator, in one process and in simulated time."""

from typing import Any

from ics_bridge.bridge import Bridge
from ics_bridge.mocap.input import MocapInput
from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.signals import Event, Level, Motors
from ics_common.topics import Topic
from ics_tools.flight.autopilot import Autopilot, Publish
from ics_tools.flight.setup import FlightSetup
from quad_sim.emulators.qball2 import Emulator
from quad_sim.faults import Fault
from quad_sim.simulator import Simulator

BRIDGE = "qball2_bridge"


class Rehearsal:
    """Joins the simulator and the autopilot by real packets, and acts out the faults of the computer."""

    def __init__(self, setup: FlightSetup, simulator: Simulator, publish: Publish, auto: bool) -> None:
        self._simulator, self._listener = simulator, publish
        self._latency, self._period = setup.vehicle.imu.delay_s, setup.vehicle.period
        self._mocap = MocapInput(setup.vehicle.mocap)
        self._from_bridge: list[tuple[Topic[Any], Any]] = []
        self.emulator = Emulator(setup.vehicle, simulator, setup.seed)
        self.bridge = Bridge(
            setup.vehicle,
            lambda data: self.emulator.receive(data, self.now),
            lambda topic, signal: self._from_bridge.append((topic, signal)),
        )
        self.autopilot = Autopilot(setup, self._publish, auto, needs_link=True)

    @property
    def now(self) -> float:
        """The computer's clock, on which an IMU sample is as old as the vehicle file says when it arrives."""
        return self._simulator.t + self._latency

    def step(self) -> None:
        autopilot, script = self.autopilot, self._simulator.script
        packets, poses = self.emulator.step(self.now + self._period)
        silent = autopilot.silent = {fault.node for fault in script.active if fault.node}
        for fault in script.started:
            self._act(fault)
        for reported in poses if "mocap" not in silent else ():
            if pose := self._mocap.convert(reported, self.now):
                autopilot.add_pose(pose)
        for data in (packets or [b""]) if BRIDGE not in silent else ():
            self.bridge.receive(data, self.now)
            self._relay()
        autopilot.tick(self.now)
        while self.bridge.events:
            self._listener(topics.EVENTS, self.bridge.events.pop(0))

    def _relay(self) -> None:
        while self._from_bridge:
            topic, signal = self._from_bridge.pop(0)
            if topic is topics.IMU:
                self.autopilot.add_imu(signal)
            elif topic is topics.BATTERY:
                self.autopilot.add_battery(signal)
            else:
                self.autopilot.add_link(signal)

    def _publish(self, topic: Topic[Any], signal: Any) -> None:
        if topic is topics.MOTORS and self._simulator.script.find("nan_commands"):
            signal = Motors(signal.t, (float("nan"), *signal.commands[1:]))
        self._listener(topic, signal)
        # The autopilot publishes its gains while it is being built, before `self.autopilot` exists.
        if topic not in (topics.MOTORS, topics.FLIGHT_STATE, topics.ODOM, topics.FUSION_STATUS):
            return
        if BRIDGE in self.autopilot.silent:
            return
        if topic is topics.MOTORS:
            self.bridge.add_motors(signal, self.now)
        elif topic is topics.FLIGHT_STATE:
            self.bridge.add_state(signal, self.now)
        elif topic is topics.ODOM:
            self.bridge.pilot.add_odometry(signal)
        else:
            self.bridge.add_fusion_status(signal)

    def _act(self, fault: Fault) -> None:
        manager, silent = self.autopilot.manager, self.autopilot.silent
        if fault.kind == "gain_change":
            try:
                self.autopilot.set_parameters(*fault.gain_change())
            except RefusedError as error:
                self._listener(topics.EVENTS, Event(self.now, "gains_refused", str(error), Level.WARN))
        elif fault.kind == "stop":
            if BRIDGE not in silent:
                self.bridge.stop(self.now)
            if "flight_manager" not in silent:
                manager.stop()
        elif fault.kind in ("interrupt", "node_killed"):  # When a node dies, the launcher interrupts the rest.
            if BRIDGE not in silent:
                self.bridge.interrupt(self.now)
            if "flight_manager" not in silent:
                manager.interrupt()

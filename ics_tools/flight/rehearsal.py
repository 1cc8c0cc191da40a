"""The flight launch against the emulator, in one process and in simulated time."""

from collections.abc import Callable
from dataclasses import replace
from math import nan

from ics_bridge.links.base import Link
from ics_bridge.links.schemes import rehearsal_link
from ics_bridge.mocap.part import MocapPart
from ics_bridge.part import BridgePart
from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.part import Context
from ics_common.signals import Command, Event, Level, Motors
from ics_common.stream import Transport
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.software import FlightSoftware
from quad_sim.emulators.base import POSE_TOPIC
from quad_sim.emulators.part import EmulatorPart
from quad_sim.faults import Fault
from quad_sim.simulator import Simulator


class _Wire(Transport):
    """One direction of a link that needs no socket."""

    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self._deliver = deliver

    def send(self, data: bytes) -> None:
        self._deliver(data)


class Rehearsal:
    """Joins the emulator and the bridge by real packets, and acts out the faults of the computer."""

    def __init__(self, setup: FlightSetup, simulator: Simulator, auto: bool, firmware_uri: str = "") -> None:
        self._simulator = simulator
        self._latency, self._period = setup.vehicle.imu.delay_s, setup.vehicle.period
        self._packets: list[bytes] = []
        values = {"seed": setup.seed, "mocap_topic": POSE_TOPIC, "firmware_uri": firmware_uri}
        kind = rehearsal_link(setup.vehicle)
        level = kind.level_for(setup.vehicle)
        context = Context(setup.vehicle, lambda: self.now, linked=True, level=level, values=values)
        down, up = _Wire(self._packets.append), _Wire(lambda data: self.emulator.receive(data, self.now))
        self._vehicle = EmulatorPart(replace(context, loaded={Simulator: simulator, Transport: down}))
        self._link = BridgePart(replace(context, loaded={Link: kind.over(setup.vehicle, up)}))
        self.emulator, self.bridge = self._vehicle.emulator, self._link.bridge
        self.software = FlightSoftware(setup, context, [self._vehicle, self._link, MocapPart(context)], auto)
        if any(fault.kind == "nan_commands" for fault in setup.scenario.faults):
            self.software.graph.intercept(topics.COMMANDS[level], self._spoil)
        self._living = self.software.graph.parts

    @property
    def now(self) -> float:
        """The computer's clock, on which an IMU sample is as old as the vehicle file says when it arrives."""
        return self._simulator.t + self._latency

    def step(self) -> None:
        graph, script = self.software.graph, self._simulator.script
        self._vehicle.step(self.now + self._period)
        silent = {fault.node for fault in script.active if fault.node}
        graph.silence(silent)
        self._living = [part for part in graph.parts if part.NAME not in silent] if silent else graph.parts
        for fault in script.started:
            self._act(fault)
        for data in self._packets or [b""]:
            if self._link in self._living:
                self._link.hear(data)
                graph.run()
            else:
                self.bridge.link.run_without_bridge(data, self.now)
        self._packets.clear()
        for part in self._living:
            if part.tick_period:
                part.tick()

    def _spoil(self, command: Command) -> Command:
        if not self._simulator.script.find("nan_commands"):
            return command
        if isinstance(command, Motors):
            return Motors(command.t, (nan, *command.commands[1:]))
        return command._replace(thrust=nan)

    def _act(self, fault: Fault) -> None:
        if fault.kind == "gain_change":
            try:
                self.software.set_parameters(*fault.gain_change())
            except RefusedError as error:
                self.software.graph.deliver(topics.EVENTS, Event(self.now, "gains_refused", str(error), Level.WARN))
        for part in self._living:
            if fault.kind == "stop" and "stop" in part.services:
                part.services["stop"]()
            elif fault.kind in ("interrupt", "node_killed"):  # When a node dies, the launcher interrupts the rest.
                part.interrupt()

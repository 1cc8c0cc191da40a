"""The part `qball2_bridge`, which serves every kind of link."""

from typing import Any

from ics_bridge.bridge import Bridge
from ics_bridge.links.base import Link
from ics_bridge.links.schemes import link_for
from ics_common import topics
from ics_common.errors import InputError
from ics_common.part import Context, Parameter, Part, Status
from ics_common.priority import HIGHEST
from ics_common.signals import Command, FlightState, Level, Phase

POLL = 0.01


class BridgePart(Part):
    """It listens in a thread, so that a packet is stamped and answered without waiting for other work."""

    NAME = "qball2_bridge"
    PARAMETERS = (
        Parameter("vehicle_uri", "", "The vehicle's address, such as udp://HOST:PORT. Its scheme picks the link."),
    )
    PRIORITY = HIGHEST  # Its backup pilot must run even when a controller hangs in a loop.
    COLLECTED = (topics.ODOM, topics.FUSION_STATUS)  # The backup pilot carries an estimate forward with the IMU.

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._address = self.setting("vehicle_uri")
        link = context.loaded.get(Link) or self._connect()
        self._said = ""
        published: tuple[Any, ...] = topics.IMU, topics.BATTERY, topics.LINK, topics.AUTOPILOT
        outputs = {topic: self.output(topic) for topic in published}
        self.bridge = bridge = Bridge(self.vehicle, link, lambda topic, signal: outputs[topic](signal))
        if link.takes_poses:
            self.input(topics.MOCAP, lambda pose: bridge.add_pose(pose, context.now()))
            self.input(topics.ODOM, bridge.poses.add_odometry)
        self.input(topics.COMMANDS[link.level], self._take_command)
        self.input(topics.FLIGHT_STATE, self._take_state)
        self.input(topics.ODOM, bridge.pilot.add_odometry)
        self.input(topics.FUSION_STATUS, bridge.pilot.add_fusion_status)
        # The flight manager serves `stop` too. A request reaches both, so it works while either lives.
        self.services["stop"] = self._stop
        self.listen = lambda: link.wait(POLL)

    def hear(self, data: Any) -> None:
        self.bridge.receive(data, self.context.now())
        self.announce(self.bridge.events)

    def status(self) -> Status:
        bridge = self.bridge
        link = bridge.status(self.context.now())
        values = {
            "round_trip_ms": f"{1e3 * link.round_trip:.1f}",
            "answer_time_ms": f"{1e3 * link.answer_time:.1f}",
            "loss_percent": f"{100 * link.loss:.1f}",
            "steps_filled_in": str(bridge.filled_in),
            "on_silence": str(bridge.link.on_silence),
            **bridge.link.diagnostics(),
        }
        problem = values.pop("problem", "")
        text = f"connected to {self._address}"
        if not link.connected:
            text = f"no link to {self._address}: {problem or 'nothing comes'}"
        if text != self._said:
            self._said = text
            self.log(Level.OK, text)
        if bridge.autopilot.left_alone:
            return Level.ERROR, "the vehicle is left to its autopilot until restart", values
        if bridge.autopilot.objection and link.connected and not link.cut:
            return Level.WARN, f"cannot arm: {bridge.autopilot.objection}", values
        if link.cut or link.backup:
            return Level.ERROR, "motors off until restart" if link.cut else "the backup pilot is landing", values
        return Level.OK if link.connected else Level.ERROR, text, values

    def interrupt(self) -> None:
        self.bridge.interrupt(self.context.now())

    def may_exit(self) -> bool:
        return not self.bridge.motors_on(self.context.now())

    def close(self) -> None:
        self.bridge.close(self.context.now())

    def _connect(self) -> Link:
        uri = self._address
        if not (uri and self.context.linked):
            raise InputError(f"{self.NAME} needs vehicle_uri, and lockstep off. `ics launch flight` sets both.")
        kind = link_for(uri)
        if (level := kind.level_for(self.vehicle)) is not self.context.level:
            raise InputError(f"{uri} takes other commands. Give every node command_level:={level.name.lower()}.")
        return kind.open(uri, self.vehicle)

    def _take_command(self, command: Command) -> None:
        self.bridge.add_command(command, self.context.now())

    def _take_state(self, state: FlightState) -> None:
        self.bridge.add_state(state, self.context.now())
        self.announce(self.bridge.events)

    def _stop(self) -> str:
        self.bridge.stop(self.context.now())
        self.announce(self.bridge.events)
        return Phase.STOPPED.value

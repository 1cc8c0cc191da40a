"""The `qball2_bridge` node."""

import threading
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from ics_bridge.bridge import Bridge
from ics_common import topics
from ics_common.errors import InputError
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import Level, Phase
from ics_common.stream import Client, parse_address

POLL = 0.01


class BridgeNode(FlightNode):
    """A thread reads the socket, so that a packet is stamped and answered without waiting for the executor."""

    def __init__(self) -> None:
        super().__init__("qball2_bridge")
        uri = self.setting("vehicle_uri", "", "The on-board model's address: udp://HOST:PORT or tcpip://HOST:PORT.")
        if self.lockstep or not uri:
            raise InputError("qball2_bridge needs vehicle_uri, and lockstep off. `ics launch flight` sets both.")
        self._address = parse_address(uri)
        self._stream = Client(self._address)
        self._lock = threading.Lock()
        self._said = ""
        publishers: dict[Any, Callable[[Any], None]] = {
            topics.IMU: self.publisher(topics.IMU),
            topics.BATTERY: self.publisher(topics.BATTERY),
            topics.LINK: self.publisher(topics.LINK),
        }
        self._bridge = bridge = Bridge(self.vehicle, self._stream.send, lambda topic, signal: publishers[topic](signal))
        self.enable_events()
        self.subscribe(topics.MOTORS, self._locked(bridge.add_motors))
        self.subscribe(topics.FLIGHT_STATE, self._locked(bridge.add_state))
        self.subscribe(topics.ODOM, self._locked(lambda odometry, _: bridge.pilot.add_odometry(odometry)))
        self.subscribe(topics.FUSION_STATUS, self._locked(lambda status, _: bridge.add_fusion_status(status)))
        # The flight manager serves `stop` too. A request reaches both, so it works while either lives.
        self.create_service(Trigger, "stop", self._stop)
        receive = self._locked(bridge.receive)
        self.repeat(lambda: receive(self._stream.receive(POLL)))

    def status(self) -> tuple[Level, str, dict[str, str]]:
        bridge = self._bridge
        with self._lock:
            link = bridge.status(self.now())
        values = {
            "round_trip_ms": f"{1e3 * link.round_trip:.1f}",
            "answer_time_ms": f"{1e3 * link.answer_time:.1f}",
            "loss_percent": f"{100 * link.loss:.1f}",
            "late_or_repeated_packets": str(bridge.link.ignored),
            "steps_filled_in": str(bridge.filled_in),
        }
        text = f"connected to {self._address}"
        if not link.connected:
            text = f"no link to {self._address}: {bridge.link.problem or 'nothing comes'}"
        if text != self._said:
            self._said = text
            self.get_logger().info(text)
        if link.cut or link.backup:
            return Level.ERROR, "motors off until restart" if link.cut else "the backup pilot is landing", values
        return Level.OK if link.connected else Level.ERROR, text, values

    def interrupt(self) -> None:
        with self._lock:
            self._bridge.interrupt(self.now())

    def may_exit(self) -> bool:
        return not self._bridge.enabled and super().may_exit()

    def close(self) -> None:
        self._bridge.link.send(None, self.now())
        self._stream.close()

    def _locked(self, method: Callable[[Any, float], None]) -> Callable[[Any], None]:
        def call(value: Any) -> None:
            with self._lock:
                method(value, self.now())
                self.announce(self._bridge.events)

        return call

    def _stop(self, _request: Any, response: Any) -> Any:
        with self._lock:
            self._bridge.stop(self.now())
        response.success, response.message = True, Phase.STOPPED.value
        return response


def main() -> None:
    run(BridgeNode)


if __name__ == "__main__":
    main()

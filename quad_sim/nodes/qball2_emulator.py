"""The `qball2_emulator` node: the simulator behind the vehicle's packets, in real time."""

import time
from math import inf

from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data

from ics_common import topics
from ics_common.errors import InputError
from ics_common.packets import WATCHDOG
from ics_common.ros.run import run
from ics_common.ros.wire import new_message
from ics_common.signals import FlightState, Level
from ics_common.stream import Server, is_loopback, parse_address
from quad_sim.emulators.qball2 import POSE_TOPIC, Emulator
from quad_sim.nodes.world_node import WorldNode

CATCH_UP = 0.5
"""After a stall, steps follow each other at this share of the period, which leaves time to answer them."""


class EmulatorNode(WorldNode):
    def __init__(self) -> None:
        super().__init__("qball2_emulator")
        address = parse_address(self.setting("vehicle_uri", "", "The loopback address to serve."))
        if not is_loopback(address.host):
            raise InputError(f"vehicle_uri is {address}, but the emulator serves only loopback. Use 127.0.0.1.")
        self._stream = Server(address)
        self._emulator = Emulator(self.vehicle, self.simulator, self.seed)
        self._poses = self.create_publisher(PoseStamped, POSE_TOPIC, qos_profile_sensor_data)
        self._shift = inf
        self._stepped = -inf
        self._late_steps = 0
        self.subscribe(topics.FLIGHT_STATE, self._on_state)
        self.repeat(self._serve)

    def start(self) -> None:
        self._shift = self.now() - self.simulator.t

    def status(self) -> tuple[Level, str, dict[str, str]]:
        return Level.OK, f"motors {self._emulator.model.state.name.lower()}", {"late_steps": str(self._late_steps)}

    def may_exit(self) -> bool:
        return self._emulator.at_rest and super().may_exit()

    def close(self) -> None:
        self._stream.close()

    def _on_state(self, state: FlightState) -> None:
        if state.takeoff_time:
            self.simulator.set_takeoff_time(state.takeoff_time - self._stamp_shift)

    @property
    def _stamp_shift(self) -> float:
        """From the simulator's time to the stamp that the bridge gives the same IMU sample."""
        return self._shift - self.vehicle.imu.delay_s

    def _serve(self) -> None:
        if self._shift == inf:
            time.sleep(0.02)
            return
        period = self.vehicle.period
        on_time = self.simulator.t + period + self._shift
        wait = max(on_time, self._stepped + CATCH_UP * period) - self.now()
        if data := self._stream.receive(max(wait, 0.0) / self.clock_rate):
            self._emulator.receive(data, self.now())
        if wait > 0.0 or (data and wait > -period):
            return
        self._stepped = self.now()
        self._late_steps += self._stepped > on_time + period
        if self._stepped > on_time + WATCHDOG:
            text = "This computer is not keeping up with real time. Launch with a lower real_time_factor."
            self.get_logger().warning(text, throttle_duration_sec=10.0)
        packets, poses = self._emulator.step(self._stepped)
        for pose in poses:
            self._poses.publish(topics.MOCAP.encode(pose._replace(t=pose.t + self._stamp_shift), new_message))
        for packet in packets:
            self._stream.send(packet)
        self.publish_truth(self._stamp_shift)


def main() -> None:
    run(EmulatorNode)


if __name__ == "__main__":
    main()

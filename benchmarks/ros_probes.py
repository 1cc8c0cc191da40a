"""The processes that `ros_timing.py` starts: a simulator that times its loop, and a ring of bare relays."""

import json
import os
import sys
import time
from array import array
from pathlib import Path
from typing import Any

import rclpy
from sensor_msgs.msg import Imu

from ics_common.ros.run import make_executor, run
from ics_common.signals import Motors
from quad_sim.nodes.quad_sim import SimulatorNode

HOPS = 4
"""imu, odom, attitude_setpoint and motors."""


class TimedSimulator(SimulatorNode):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file, self._samples = file, array("d")

    def _on_motors(self, motors: Motors) -> None:
        self._samples.extend((self._sent, time.monotonic() - self._sent))
        super()._on_motors(motors)

    def close(self) -> None:
        self._file.write_text(json.dumps(self._samples.tolist()))


def relay(index: int, seconds: float, file: Path) -> None:
    """Relay 0 sends at 200 Hz, as the simulator does, and times the way round. The others only pass it on."""
    rclpy.init(args=[])
    node = rclpy.create_node(f"relay_{index}")
    publisher = node.create_publisher(Imu, f"hop_{index}", 10)
    samples: list[float] = []
    sent = 0.0

    def send() -> None:
        nonlocal sent
        sent = time.monotonic()
        publisher.publish(Imu())

    def on_return(_: Any) -> None:
        samples.extend((sent, time.monotonic() - sent))
        if sent - samples[0] > seconds:
            file.write_text(json.dumps(samples))
            os._exit(0)  # The executor would report an ordinary exit as a failed callback.
        time.sleep(max(sent + 0.005 - time.monotonic(), 0.0))
        send()

    node.create_subscription(Imu, f"hop_{(index - 1) % HOPS}", publisher.publish if index else on_return, 10)
    if index == 0:
        node.create_timer(1.0, lambda: None if samples else send())
    executor = make_executor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(rclpy.Future(), 60.0)


if __name__ == "__main__":
    if sys.argv[1] == "relay":
        relay(int(sys.argv[2]), float(sys.argv[3]), Path(sys.argv[4]))
    else:
        run(lambda: TimedSimulator(Path(sys.argv[2])))

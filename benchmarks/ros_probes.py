"""The processes that `ros_rigs.py` starts: a simulator that times its loop, and a ring of bare relays."""

import os
import signal
import sys
import time
from array import array
from pathlib import Path
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu

from ics_common import topics
from ics_common.part import Context
from ics_common.ros.part_node import run_parts
from ics_common.ros.run import make_executor
from ics_common.signals import Motors
from ics_tools.flight.software import FLIGHT_SOFTWARE
from quad_sim.part import SimulatorPart

HOPS = 4
"""imu, odom, attitude_setpoint and motors."""
PERIOD = 0.005
SAMPLES, PAUSED = "samples", "paused"
"""Files in the rig's folder."""


def wait_while_paused(folder: Path) -> None:
    """A loop that gets no new sample is idle.

    SIGSTOP will not do. Fast DDS takes a frozen process's shared memory for dead, and the loop then stalls for seconds.
    """
    while (folder / PAUSED).exists():
        time.sleep(0.1)


class TimedSimulator(SimulatorPart):
    """Writes, for each step, when its IMU sample left and how long the motor command took to come."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._folder = Path(sys.argv[2])
        self._file = (self._folder / SAMPLES).open("wb")
        self.input(topics.MOTORS, self._time)

    def tick(self) -> None:
        wait_while_paused(self._folder)
        super().tick()

    def close(self) -> None:
        self._file.close()

    def _time(self, _: Motors) -> None:
        array("d", (self.sent_at, time.monotonic() - self.sent_at)).tofile(self._file)


def relay(index: int, raw: bool, folder: Path) -> None:
    """Relay 0 sends at 200 Hz, as the simulator does, and times the way round. The others only pass it on."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"relay_{index}")
    publisher = node.create_publisher(Imu, f"hop_{index}", 10)
    samples = array("d")
    sent = 0.0

    def send(message: Any) -> None:
        nonlocal sent
        sent = time.monotonic()
        publisher.publish(message if raw else Imu())

    def on_return(message: Any) -> None:
        samples.extend((sent, time.monotonic() - sent))
        if len(samples) == 2:
            print("closed", flush=True)
        wait_while_paused(folder)
        time.sleep(max(sent + PERIOD - time.monotonic(), 0.0))
        send(message)

    def save_and_exit(*_: Any) -> None:
        (folder / SAMPLES).write_bytes(samples)
        os._exit(0)  # The executor would report an ordinary exit as a failed callback.

    node.create_subscription(Imu, f"hop_{(index - 1) % HOPS}", publisher.publish if index else on_return, 10, raw=raw)
    if index == 0:
        node.create_timer(1.0, lambda: None if samples else send(Imu()))
        signal.signal(signal.SIGTERM, save_and_exit)
    executor = make_executor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(rclpy.Future(), 60.0)


if __name__ == "__main__":
    if sys.argv[1] == "simulator":
        run_parts(TimedSimulator)
    elif sys.argv[1] == "composed":
        run_parts(*FLIGHT_SOFTWARE, TimedSimulator)
    else:
        relay(int(sys.argv[2]), sys.argv[1] == "raw", Path(sys.argv[3]))

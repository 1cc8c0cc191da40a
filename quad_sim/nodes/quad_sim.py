"""The `quad_sim` node: the simulator, in lockstep with the motor commands."""

import time

from rosgraph_msgs.msg import Clock

from ics_common import topics
from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.messages import write_time
from ics_common.ros.run import run
from ics_common.signals import TIME_TOLERANCE, Level, Motors
from quad_sim.nodes.world_node import WorldNode

CLOCK_PERIOD = 0.05
CATCH_UP = 0.05
"""After a stall, the simulator makes up no more than this many seconds."""
CATCH_UP_PERIOD_SHARE = 0.85
"""It does so with steps of this share of the period, which still leaves the slow nodes their turn."""


class SimulatorNode(WorldNode):
    def __init__(self) -> None:
        super().__init__("quad_sim")
        if not self.lockstep:
            raise InputError("quad_sim and the other nodes need lockstep:=true. `ics launch sim` sets it.")
        self._due = self._sent = 0.0
        self._steps = self._late_steps = self._steps_reported = 0
        self._clock_schedule = Every(CLOCK_PERIOD, self.vehicle.period)
        self._publish_pose = self.publisher(topics.MOCAP)
        self._publish_battery = self.publisher(topics.BATTERY)
        self._publish_imu = self.publisher(topics.IMU)
        self._clock_publisher = self.create_publisher(Clock, "clock", 10)
        self.subscribe(topics.FLIGHT_STATE, lambda state: self.simulator.set_takeoff_time(state.takeoff_time))
        self.subscribe(topics.MOTORS, self._on_motors)

    def start(self) -> None:
        self._send_news()
        self._send_imu()

    def status(self) -> tuple[Level, str, dict[str, str]]:
        values = {"steps": str(self._steps), "late_steps": str(self._late_steps)}
        moving, self._steps_reported = self._steps > self._steps_reported, self._steps
        return (Level.OK, "running", values) if moving else (Level.WARN, "waiting for the other nodes", values)

    def _on_motors(self, motors: Motors) -> None:
        simulator = self.simulator
        if abs(motors.t - simulator.t) > TIME_TOLERANCE or len(motors.commands) != len(self.vehicle.rotors):
            return
        self._late_steps += self._steps > 0 and time.monotonic() - self._sent > self.wall_period > 0.0
        self._steps += 1
        simulator.step(motors.commands)
        self._send_news()
        if self.wall_period:
            now = time.monotonic()
            self._due = max(self._due + self.wall_period, now - CATCH_UP)
            time.sleep(max(self._due - now, self._sent + CATCH_UP_PERIOD_SHARE * self.wall_period - now, 0.0))
        self._send_imu()

    def _send_news(self) -> None:
        """All that happened in the period. It goes out while the nodes are idle, ahead of the sample that ends it."""
        poses, battery, imu = self.simulator.readings
        self.publish_truth()
        if self._clock_schedule.due(imu.t):
            clock = Clock()
            write_time(clock.clock, imu.t)
            self._clock_publisher.publish(clock)
        for pose in poses:
            self._publish_pose(pose)
        if battery:
            self._publish_battery(battery)

    def _send_imu(self) -> None:
        self._sent = time.monotonic()
        self._publish_imu(self.simulator.readings.imu)


def main() -> None:
    run(SimulatorNode)


if __name__ == "__main__":
    main()

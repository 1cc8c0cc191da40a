"""The `quad_sim` node: the simulator, in lockstep with the motor commands."""

import time

from rosgraph_msgs.msg import Clock

from ics_common import topics
from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.messages import write_time
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import TIME_TOLERANCE, Level, Motors
from quad_sim.scenario import load_scenario
from quad_sim.simulator import TRUTH_PERIOD, Simulator

CLOCK_PERIOD = 0.05
CATCH_UP = 0.05
"""After a stall, the simulator hurries to make up no more than this many seconds."""


class SimulatorNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("quad_sim")
        if not self.lockstep:
            raise InputError("quad_sim and the other nodes need lockstep:=true. `ics launch sim` sets it.")
        scenario = load_scenario(self.setting("scenario", "figure_eight", "A shipped scenario's name, or a file."))
        seed = self.setting("seed", 0, "Seeds the sensors' noise and bias.", (0, 2**31 - 1))
        factor = self.setting(
            "real_time_factor", 1.0, "Simulated seconds a second; 0 is as fast as it goes.", (0, 1000)
        )
        listeners = self.setting("wait_for", "", "Nodes that must listen to ground_truth first, with commas between.")
        self._listeners = set(filter(None, listeners.split(",")))
        self._simulator = Simulator(self.vehicle, scenario, seed)
        self._wall_period = self.vehicle.period / factor if factor else 0.0
        self._due = self._sent = 0.0
        self._steps = self._late_steps = self._steps_reported = 0
        self._truth_clock = Every(TRUTH_PERIOD, self.vehicle.period)
        self._clock_clock = Every(CLOCK_PERIOD, self.vehicle.period)
        self._publish_pose = self.publisher(topics.MOCAP)
        self._publish_battery = self.publisher(topics.BATTERY)
        self._publish_imu = self.publisher(topics.IMU)
        self._publish_truth = self.publisher(topics.GROUND_TRUTH)
        self._clock_publisher = self.create_publisher(Clock, "clock", 10)
        self.enable_events()
        self.subscribe(topics.FLIGHT_STATE, lambda state: self._simulator.set_takeoff_time(state.takeoff_time))
        self.subscribe(topics.MOTORS, self._on_motors)
        self._start_timer = self.create_timer(0.05, self._start_when_heard)

    def status(self) -> tuple[Level, str, dict[str, str]]:
        values = {"steps": str(self._steps), "late_steps": str(self._late_steps)}
        moving, self._steps_reported = self._steps > self._steps_reported, self._steps
        return (Level.OK, "running", values) if moving else (Level.WARN, "waiting for the other nodes", values)

    def _start_when_heard(self) -> None:
        topic = self.resolve_topic_name(topics.GROUND_TRUTH.name)
        heard = {info.node_name for info in self.get_subscriptions_info_by_topic(topic)}
        if not self._sent and self._listeners <= heard:
            self._start_timer.cancel()
            self._send()

    def _on_motors(self, motors: Motors) -> None:
        simulator = self._simulator
        if abs(motors.t - simulator.t) > TIME_TOLERANCE or len(motors.commands) != len(self.vehicle.rotors):
            return
        self._late_steps += self._steps > 0 and time.monotonic() - self._sent > self._wall_period > 0.0
        self._steps += 1
        simulator.step(motors.commands)
        if self._wall_period:
            now = time.monotonic()
            self._due = max(self._due + self._wall_period, now - CATCH_UP)
            time.sleep(max(self._due - now, 0.0))
        self._send()

    def _send(self) -> None:
        simulator = self._simulator
        poses, battery, imu = simulator.readings
        self.announce(simulator.events)
        if self._truth_clock.due(imu.t):
            self._publish_truth(simulator.truth)
        if self._clock_clock.due(imu.t):
            clock = Clock()
            write_time(clock.clock, imu.t)
            self._clock_publisher.publish(clock)
        for pose in poses:
            self._publish_pose(pose)
        if battery:
            self._publish_battery(battery)
        self._sent = time.monotonic()
        self._publish_imu(imu)


def main() -> None:
    run(SimulatorNode)


if __name__ == "__main__":
    main()

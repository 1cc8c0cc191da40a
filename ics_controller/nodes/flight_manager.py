"""The `flight_manager` node."""

from collections.abc import Callable
from functools import partial
from math import hypot, isfinite
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.mission import MAX_TIMESCALE, load_mission
from ics_common.ros.lockstep import Stepper
from ics_common.ros.node import FlightNode
from ics_common.ros.orientation import yaw_of
from ics_common.ros.run import run
from ics_common.signals import POWERED, Level, Odometry
from ics_controller.mission.health import Health
from ics_controller.mission.manager import FlightManager
from ics_controller.nodes.trajectory_input import TrajectoryInput
from ics_controller.trajectories.load import load_path


class FlightManagerNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("flight_manager")
        mission = load_mission(
            self.setting("scenario", "hover", "A shipped scenario's name, or a file. Only its mission is read.")
        ).with_trajectory(
            self.setting("trajectory", "", "A trajectory file to fly in place of the scenario's path."),
            self.setting("timescale", 0.0, "Stretches the path in time; 0 keeps the scenario's.", (0, MAX_TIMESCALE)),
            self.setting("vehicle_id", "", "Which vehicle's rows to take from that file."),
            self.setting("columns", "", "Names for every column of that file."),
        )
        auto = self.setting("auto", False, "Once armed, take off, fly the path and land.")
        auto_arm = self.setting("auto_arm", False, "Arm without being asked. The launch never sets it on hardware.")
        health = Health(self.vehicle, needs_link=not self.lockstep)
        self._manager = manager = FlightManager(
            self.vehicle, mission, load_path(mission, self.vehicle), health, auto, auto_arm
        )
        self._publish_reference = self.publisher(topics.REFERENCE)
        self._publish_state = self.publisher(topics.FLIGHT_STATE)
        self.enable_events()
        stepper = Stepper(self, self._on_odometry)
        stepper.feedback(topics.BATTERY, partial(setattr, health, "battery"))
        stepper.feedback(topics.FUSION_STATUS, partial(setattr, health, "fusion"))
        self.subscribe(topics.LINK, partial(setattr, health, "link"))
        stepper.feedback(topics.INERTIA, partial(setattr, health, "inertia"))
        stepper.feedback(topics.ATTITUDE_TERMS, partial(setattr, health, "attitude_terms"))
        for node, topic in topics.GAINS.items():
            self.subscribe(topic, partial(health.set_settings, node))
        self.subscribe(topics.ODOM, stepper.request)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, 10)
        self._trajectories = TrajectoryInput(self, manager)
        commands: dict[str, Callable[[], None]] = {
            "arm": lambda: manager.arm(None if self.lockstep else self.now()),
            "takeoff": manager.takeoff,
            "start": manager.start,
            "land": manager.land,
            "stop": self._stop,
        }
        for name, command in commands.items():
            self.create_service(Trigger, name, partial(self._serve, command))
        if not self.lockstep:
            self.create_timer(0.05, self._tick)

    def status(self) -> tuple[Level, str, dict[str, str]]:
        state = self._manager.state
        return Level.ERROR if state.failsafe else Level.OK, state.phase.value, {"failsafe": state.failsafe}

    def interrupt(self) -> None:
        if not self.lockstep:
            self._manager.interrupt()
            self.announce(self._manager.events)

    def may_exit(self) -> bool:
        return super().may_exit() and (self.lockstep or self._manager.state.phase not in POWERED)

    def _tick(self) -> None:
        if self._manager.tick(self.now()):
            self.announce(self._manager.events)
            self._publish_state(self._manager.state)

    def _stop(self) -> None:
        self._manager.stop()
        self._publish_state(self._manager.state)  # At once, and even if sensor fusion has died.

    def _serve(self, command: Callable[[], None], _request: Any, response: Any) -> Any:
        try:
            command()
            response.success, response.message = True, self._manager.state.phase.value
        except RefusedError as error:
            response.success, response.message = False, str(error)
        self.announce(self._manager.events)
        return response

    def _on_goal(self, message: Any) -> None:
        goal = topics.MOCAP.decode(message)
        try:
            if not isfinite(sum(goal.attitude)):
                raise RefusedError("Its orientation is not finite.")
            # An all-zero quaternion is a goal that gives no heading.
            yaw = self._manager.reference.yaw if hypot(*goal.attitude) == 0.0 else yaw_of(goal.attitude)
            self._manager.go_to(goal.position, yaw)
        except RefusedError as error:
            self.get_logger().warning(f"Ignoring goal_pose. {error}")

    def _on_odometry(self, odometry: Odometry) -> None:
        manager = self._manager
        if manager.step(odometry):
            self._trajectories.step()
            if not manager.events:
                self.give_way()
            self.announce(manager.events)
            self._publish_reference(manager.reference)
            self._publish_state(manager.state)


def main() -> None:
    run(FlightManagerNode)


if __name__ == "__main__":
    main()

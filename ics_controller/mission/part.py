"""The part `flight_manager`."""

from collections.abc import Callable
from functools import partial
from math import hypot, isfinite

from ics_common import topics
from ics_common.errors import RefusedError
from ics_common.frames import heading, normalize
from ics_common.messages import WORLD_FRAME, Goal, is_room_frame
from ics_common.mission import MAX_TIMESCALE, Mission, load_mission
from ics_common.part import Context, Parameter, Part, Status, Use
from ics_common.signals import POWERED, Event, Level, Odometry
from ics_common.step_request import TEST_STEP, StepRequest
from ics_controller.mission.health import Health
from ics_controller.mission.manager import FlightManager
from ics_controller.trajectories.base import FlightPath
from ics_controller.trajectories.load import load_path

TICK_PERIOD = 0.05


class ManagerPart(Part):
    NAME = "flight_manager"
    PARAMETERS = (
        Parameter("scenario", "hover", "A shipped scenario's name, or a file. Only its mission is read."),
        Parameter("trajectory", "", "A trajectory file to fly in place of the scenario's path."),
        Parameter("timescale", 0.0, "Stretches the path in time; 0 keeps the scenario's.", (0, MAX_TIMESCALE)),
        Parameter("vehicle_id", "", "Which vehicle's rows to take from that file."),
        Parameter("columns", "", "Names for every column of that file."),
        Parameter("auto", False, "Once armed, take off, fly the path and land."),
        Parameter("auto_arm", False, "Arm without being asked. The launch never sets it on hardware."),
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        vehicle, lockstep = self.vehicle, context.lockstep
        mission = context.load(Mission, self._read_mission)
        path = context.loaded.get(FlightPath) or load_path(mission, vehicle)
        health = Health(vehicle, needs_link=context.linked)
        self.manager = manager = FlightManager(
            vehicle, mission, path, health, self.setting("auto"), self.setting("auto_arm")
        )
        self._step_trajectories: Callable[[], None] = lambda: None
        self._publish_reference = self.output(topics.REFERENCE)
        self._publish_state = self.output(topics.FLIGHT_STATE)

        keep, slow = partial(partial, setattr, health), vehicle.slow_period
        self.input(topics.BATTERY, keep("battery"), Use.THIS_STEP, required=lockstep)
        self.input(topics.FUSION_STATUS, keep("fusion"), Use.THIS_STEP, topics.FUSION_STATUS_PERIOD, lockstep)
        self.input(topics.INERTIA, keep("inertia"), Use.THIS_STEP, slow, lockstep)
        self.input(topics.ATTITUDE_TERMS, keep("attitude_terms"), Use.THIS_STEP, slow, lockstep)
        for node, topic in topics.GAINS.items():
            self.input(topic, partial(health.set_settings, node))
        self.input(topics.GOAL, self._take_goal)
        self.input(TEST_STEP, self._take_test_step)
        if context.on_ros:
            self._take_trajectories()
        self.step_on(self._step, topics.ODOM)
        if context.linked:
            self.input(topics.LINK, keep("link"))
            self.input(topics.AUTOPILOT, keep("autopilot"))
            self.tick_period = TICK_PERIOD

        commands: dict[str, Callable[[], None]] = {
            "arm": lambda: manager.arm(self._now()),
            "takeoff": manager.takeoff,
            "start": manager.start,
            "land": manager.land,
            "stop": self._stop,
        }
        self.services = {name: partial(self._serve, command) for name, command in commands.items()}

    def tick(self) -> None:
        if self.manager.tick(self.context.now()):
            self.announce(self.manager.events)
            self._publish_state(self.manager.state)

    def status(self) -> Status:
        state, refusal = self.manager.state, ""
        try:
            if state.phase not in POWERED:
                self.manager.check_arming(self._now())
        except RefusedError as error:
            refusal = str(error)
        values = {"failsafe": state.failsafe, "arming_refused": refusal}
        return Level.ERROR if state.failsafe else Level.OK, state.phase.value, values

    def interrupt(self) -> None:
        if self.context.linked:
            self.manager.interrupt()
            self.announce(self.manager.events)

    def may_exit(self) -> bool:
        return not (self.context.linked and self.manager.state.phase in POWERED)

    def _now(self) -> float | None:
        """A simulator's time is that of the newest estimate."""
        return self.context.now() if self.context.linked else None

    def _take_trajectories(self) -> None:
        # Imported here, since it loads SciPy, and a flight without ROS would start a second later for nothing.
        from ics_controller.trajectories.feed import TRAJECTORY
        from ics_controller.trajectories.inbox import TrajectoryInbox

        inbox = TrajectoryInbox(self.vehicle, self.manager)
        self.input(TRAJECTORY, inbox.receive)
        self._step_trajectories = inbox.step

    def _take_test_step(self, step: StepRequest) -> None:
        manager = self.manager
        try:
            manager.test_step(step)
        except RefusedError as error:
            manager.events.append(Event(manager.state.t, "test_step_refused", str(error), Level.WARN))
        self.announce(manager.events)

    def _read_mission(self) -> Mission:
        trajectory = map(self.setting, ("trajectory", "timescale", "vehicle_id", "columns"))
        return load_mission(self.setting("scenario"), self.context.overrides.scenario).with_trajectory(*trajectory)

    def _step(self, odometry: Odometry) -> None:
        manager = self.manager
        if manager.step(odometry):
            self._step_trajectories()
            self.announce(manager.events)
            self._publish_reference(manager.reference)
            self._publish_state(manager.state)

    def _stop(self) -> None:
        self.manager.stop()
        self._publish_state(self.manager.state)  # At once, and even if sensor fusion has died.

    def _serve(self, command: Callable[[], None]) -> str:
        try:
            command()
        finally:
            self.announce(self.manager.events)
        return self.manager.state.phase.value

    def _take_goal(self, goal: Goal) -> None:
        try:
            if not is_room_frame(goal.frame):
                raise RefusedError(f"Its frame is '{goal.frame}'. Give it in '{WORLD_FRAME}', RViz's fixed frame too.")
            if not isfinite(size := hypot(*goal.attitude)):
                raise RefusedError("Its orientation is not finite.")
            # An all-zero quaternion is a goal that gives no heading.
            self.manager.go_to(goal.position, heading(normalize(goal.attitude)) if size else self.manager.reference.yaw)
        except RefusedError as error:
            self.log(Level.WARN, f"Ignoring goal_pose. {error}")

"""The five flight-software objects, wired in one process as their nodes are wired over ROS."""

from collections.abc import Callable, Container, Mapping
from typing import Any

from ics_common import topics
from ics_common.options import ATTITUDE, ESTIMATOR, POSITION
from ics_common.signals import POWERED, Battery, Imu, LinkStatus, Motors, Odometry, Pose, Settings, Terms
from ics_common.topics import Topic
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.backstepping.position import PositionController
from ics_controller.mission.health import Health
from ics_controller.mission.manager import FlightManager
from ics_controller.tuner import Tuner
from ics_estimator.fusion import SensorFusion
from ics_estimator.parameters import ParameterEstimator
from ics_tools.flight.setup import FlightSetup

Publish = Callable[[Topic[Any], Any], None]
MANAGER = "flight_manager"


class Autopilot:
    """Sensors in, motor commands out. Whatever the nodes would publish is passed to `publish`."""

    def __init__(self, setup: FlightSetup, publish: Publish, auto: bool = True, needs_link: bool = False) -> None:
        vehicle, tuning = setup.vehicle, setup.tuning
        self._publish = publish
        self._terms_clock = vehicle.slow_clock()
        self.fusion = SensorFusion(vehicle)
        self.estimator = ParameterEstimator(vehicle, tuning.estimator)
        self.position = PositionController(vehicle, tuning)
        self.attitude = AttitudeController(vehicle, tuning)
        self.health = Health(vehicle, needs_link)
        self.manager = FlightManager(vehicle, setup.scenario.mission, setup.load_path(), self.health, auto, auto)
        self.tuners = {
            POSITION: Tuner(POSITION, vehicle, tuning, self.position.law),
            ATTITUDE: Tuner(ATTITUDE, vehicle, tuning, self.attitude.law),
        }
        self.silent: Container[str] = ()
        """The nodes that are to act as if dead or frozen."""
        self.publishes_terms = True
        """The flight needs no more of the terms than the thrust."""
        self._event_lists = [self.manager.events, *(tuner.events for tuner in self.tuners.values())]
        self._state, self._reference = self.manager.state, self.manager.reference
        for node, tuner in self.tuners.items():
            self._share(node, tuner.settings)
        self._share(ESTIMATOR, Settings(0.0, {k: float(v) for k, v in tuning.parameters(ESTIMATOR).items()}))

    def set_parameters(self, node: str, values: Mapping[str, object]) -> str:
        """As an atomic `ros2 param set`. Returns a warning or "", and raises `RefusedError`."""
        tuner = self.tuners[node]
        tuning, warning = tuner.judge(values)
        tuner.apply(tuning)
        self._share(node, tuner.settings)
        return warning

    def add_pose(self, pose: Pose) -> None:
        self._publish(topics.MOCAP, pose)
        self.fusion.add_pose(pose)

    def add_battery(self, battery: Battery) -> None:
        self._publish(topics.BATTERY, battery)
        self.position.add_battery(battery)
        self.attitude.add_battery(battery)
        self.estimator.add_battery(battery)
        self.health.battery = battery

    def add_link(self, link: LinkStatus) -> None:
        self._publish(topics.LINK, link)
        self.health.link = link
        for tuner in self.tuners.values():
            tuner.set_link(link)

    def tick(self, now: float) -> None:
        """What the flight manager does by the clock, on hardware."""
        if MANAGER not in self.silent and self.manager.tick(now):
            self._publish(topics.FLIGHT_STATE, self.manager.state)
        self._announce()

    def add_imu(self, imu: Imu) -> Motors | None:
        """Run one control step. There is no answer while sensor fusion has no estimate."""
        publish, silent = self._publish, self.silent
        publish(topics.IMU, imu)
        odometry = None if "sensor_fusion" in silent else self.fusion.add_imu(imu)
        if odometry is None:
            return None
        if status := self.fusion.due_status():
            self.health.fusion = status
            publish(topics.FUSION_STATUS, status)
        publish(topics.ODOM, odometry)
        inertia, disturbance = self.estimator.inertia, self.estimator.disturbance
        motors = None
        if POSITION not in silent:
            setpoint = self.position.step(odometry, self._reference, self._state, inertia, disturbance)
            publish(topics.ATTITUDE_SETPOINT, setpoint)
            if ATTITUDE not in silent:
                motors = self.attitude.step(odometry, setpoint, inertia, disturbance)
                publish(topics.MOTORS, motors)
                self.estimator.add_motors(motors)
        self._supervise(odometry, motors is not None)
        return motors

    def _supervise(self, odometry: Odometry, controlled: bool) -> None:
        """The slow parts. What they make is first used in the next step."""
        publish, t = self._publish, odometry.t
        if ESTIMATOR not in self.silent and self.estimator.step(odometry, self._state):
            self.health.inertia = self.estimator.inertia
            publish(topics.INERTIA, self.estimator.inertia)
            publish(topics.DISTURBANCE, self.estimator.disturbance)
        if MANAGER not in self.silent and self.manager.step(odometry):
            self._state, self._reference = self.manager.state, self.manager.reference
            self.fusion.flying = self._state.phase in POWERED
            publish(topics.REFERENCE, self._reference)
            publish(topics.FLIGHT_STATE, self._state)
        for node, tuner in self.tuners.items():
            if controlled and tuner.step(t, self._state.airborne):
                self._share(node, tuner.settings)
        if controlled and self._terms_clock.due(t):
            self.health.attitude_terms = Terms(t, thrust=self.attitude.thrust)
            if self.publishes_terms:
                publish(topics.POSITION_TERMS, self.position.terms(t))
                publish(topics.ATTITUDE_TERMS, self.attitude.terms(t))
        if any(self._event_lists):
            self._announce()

    def _announce(self) -> None:
        for events in self._event_lists:
            while events:
                self._publish(topics.EVENTS, events.pop(0))

    def _share(self, node: str, settings: Settings) -> None:
        self._publish(topics.GAINS[node], settings)
        self.health.set_settings(node, settings)
        for other, tuner in self.tuners.items():
            if other != node:
                tuner.set_peer(node, settings)

"""The parts `sensor_fusion` and `parameter_estimator`."""

from dataclasses import asdict
from math import inf
from typing import Any

from ics_common import topics
from ics_common.bounds import at_bound, bound_warnings
from ics_common.files.gain_file import layer_of, read_estimator_options
from ics_common.frames import GRAVITY
from ics_common.options import ESTIMATOR, EstimatorOptions, with_options
from ics_common.part import Context, Parameter, Part, Status, Use
from ics_common.signals import CommandLevel, Estimate, Event, FlightState, FusionStatus, Imu, Level, Odometry, Settings
from ics_common.tuned_part import TunedPart, option_parameters
from ics_estimator.fusion import SensorFusion
from ics_estimator.parameters import ParameterEstimator
from ics_estimator.thrust import ThrustEstimator

RESTART_S = 0.5
"""A simulator whose time goes back by more than this has been started again."""
RESTARTED = "Time has gone back, so the simulator was started again. Start the other nodes again too."


class FusionPart(Part):
    NAME = "sensor_fusion"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.fusion = SensorFusion(self.vehicle, simulated=not context.linked)
        self._status: FusionStatus | None = None
        self._t = -inf
        self._restarted = False
        self._publish_odometry = self.output(topics.ODOM)
        self._publish_status = self.output(topics.FUSION_STATUS)
        # In lockstep no other sample comes until the first is answered, and that takes a pose.
        self.input(topics.MOCAP, self.fusion.add_pose, required=context.lockstep)
        self.input(topics.FLIGHT_STATE, self.fusion.add_state, Use.NEXT_STEP, self.vehicle.slow_period)
        self.step_on(self._step, topics.IMU)

    def status(self) -> Status:
        if self._restarted:
            return Level.ERROR, RESTARTED, {}
        if self._status is None:
            return Level.WARN, "waiting for imu and mocap/pose", {}
        values = {"pose_age_s": f"{self._status.pose_age:.3f}", "rejected_poses": str(self._status.rejected)}
        return (Level.OK, "locked", values) if self._status.pose_age < 0.1 else (Level.WARN, "coasting", values)

    def _step(self, imu: Imu) -> None:
        if imu.t < self._t - RESTART_S and not (self.context.linked or self._restarted):
            self._restarted = True  # The other parts would fly on with the last run's reference and estimates.
            self.announce([Event(self._t, "time_went_back", RESTARTED, Level.ERROR)])
        odometry = None if self._restarted else self.fusion.add_imu(imu)
        if odometry is None:
            return
        self._t = imu.t
        if status := self.fusion.due_status():
            self._status = status
            self._publish_status(status)
        if self.context.on_ros:
            odometry = Estimate(*odometry)
            odometry.variances = self.fusion.variances()
        self._publish_odometry(odometry)


class EstimatorPart(TunedPart):
    NAME = ESTIMATOR

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._options = context.load(EstimatorOptions, self._read_options)
        kind = ParameterEstimator if context.level is CommandLevel.MOTORS else ThrustEstimator
        self.estimator = estimator = kind(self.vehicle, self._options)
        take_command: Any = estimator.add_command if isinstance(estimator, ThrustEstimator) else estimator.add_motors
        self._state = FlightState()
        self._publish_inertia = self.output(topics.INERTIA)
        self._publish_disturbance = self.output(topics.DISTURBANCE)
        self._publish_settings = self.output(topics.GAINS[ESTIMATOR])
        self.input(topics.FLIGHT_STATE, self._take_state, Use.NEXT_STEP, self.vehicle.slow_period, required=True)
        self.input(topics.COMMANDS[context.level], take_command, Use.THIS_STEP, self.vehicle.period, context.lockstep)
        self.input(topics.BATTERY, estimator.add_battery, Use.THIS_STEP, required=context.lockstep)
        self.step_on(self._step, topics.ODOM)

    def start(self) -> None:
        self._publish_settings(Settings(0.0, {name: float(value) for name, value in asdict(self._options).items()}))

    def tuning_parameters(self) -> list[Parameter]:
        return option_parameters(self._options)

    def status(self) -> Status:
        inertia = self.estimator.inertia
        bounded = at_bound(self.vehicle, inertia)
        values = {"mass_kg": f"{inertia.mass:.4g}", "at_bound": " ".join(bounded)}
        if self.vehicle.onboard:
            values["hover_command"] = f"{self.vehicle.thrust_command(inertia.mass * GRAVITY):.3f}"
        return (Level.WARN, " ".join(bound_warnings(bounded)), values) if bounded else (Level.OK, "running", values)

    def _read_options(self) -> EstimatorOptions:
        options = read_estimator_options(self.setting("gain_set") or self.vehicle.gains, self.vehicle.gains)
        return with_options(options, layer_of(self.context.overrides.tuning)[ESTIMATOR] | self.start_up_tuning())

    def _take_state(self, state: FlightState) -> None:
        self._state = state

    def _step(self, odometry: Odometry) -> None:
        if self.estimator.step(odometry, self._state):
            self._publish_inertia(self.estimator.inertia)
            self._publish_disturbance(self.estimator.disturbance)

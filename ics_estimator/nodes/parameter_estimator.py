"""The `parameter_estimator` node."""

from dataclasses import asdict

from ics_common import topics
from ics_common.files.gain_file import GAIN_SET_HELP, read_layers
from ics_common.options import ESTIMATOR, EstimatorOptions, with_options
from ics_common.ros.lockstep import Stepper
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import FlightState, Level, Odometry, Settings
from ics_estimator.parameters import ParameterEstimator


class ParameterEstimatorNode(FlightNode):
    def __init__(self) -> None:
        super().__init__(ESTIMATOR)
        layers = read_layers(self.setting("gain_set", "", GAIN_SET_HELP) or self.vehicle.gains, self.vehicle.gains)
        options = EstimatorOptions()
        for entries in (*(layer[ESTIMATOR] for layer in layers), self.start_up_tuning(ESTIMATOR)):
            options = with_options(options, entries)
        self.declare_options(options)
        self._estimator = ParameterEstimator(self.vehicle, options)
        self._publish_inertia = self.publisher(topics.INERTIA)
        self._publish_disturbance = self.publisher(topics.DISTURBANCE)
        self.publisher(topics.GAINS[ESTIMATOR])(Settings(0.0, asdict(options)))
        stepper = Stepper(self, self._step)
        self._state = stepper.slow_input(topics.FLIGHT_STATE, FlightState())
        stepper.feedback(topics.MOTORS, self._estimator.add_motors, self.vehicle.period)
        stepper.feedback(topics.BATTERY, self._estimator.add_battery)
        self.subscribe(topics.ODOM, stepper.request)

    def status(self) -> tuple[Level, str, dict[str, str]]:
        return Level.OK, "running", {"mass_kg": f"{self._estimator.inertia.mass:.4g}"}

    def _step(self, odometry: Odometry) -> None:
        if self._estimator.clock.is_due(odometry.t):
            self.give_way()
        if self._estimator.step(odometry, self._state.before(odometry.t)):
            self._publish_inertia(self._estimator.inertia)
            self._publish_disturbance(self._estimator.disturbance)


def main() -> None:
    run(ParameterEstimatorNode)


if __name__ == "__main__":
    main()

"""The `attitude_controller` node."""

from ics_common import topics
from ics_common.options import ATTITUDE
from ics_common.ros.lockstep import Stepper
from ics_common.ros.run import run
from ics_common.signals import TIME_TOLERANCE, AttitudeSetpoint, Disturbance, Odometry
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.nodes.tuned_node import TunedNode


class AttitudeControllerNode(TunedNode):
    """Steps once for each setpoint, as soon as it has a state at least as new."""

    def __init__(self) -> None:
        super().__init__(ATTITUDE)
        self._controller = AttitudeController(self.vehicle, self.start_tuning)
        self.tune(self._controller.law)
        self._odometry: Odometry | None = None
        self._setpoint: AttitudeSetpoint | None = None
        self._publish_motors = self.publisher(topics.MOTORS)
        self._publish_terms = self.publisher(topics.ATTITUDE_TERMS)
        self._stepper = Stepper(self, self._step)
        self._inertia = self._stepper.slow_input(topics.INERTIA, self.vehicle.unladen)
        self._disturbance = self._stepper.slow_input(topics.DISTURBANCE, Disturbance())
        self._stepper.feedback(topics.BATTERY, self._controller.add_battery)
        self.subscribe(topics.ODOM, self._on_odometry)
        self.subscribe(topics.ATTITUDE_SETPOINT, self._on_setpoint)

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self._pair()

    def _on_setpoint(self, setpoint: AttitudeSetpoint) -> None:
        self._setpoint = setpoint
        self._pair()

    def _pair(self) -> None:
        odometry, setpoint = self._odometry, self._setpoint
        if odometry and setpoint and odometry.t >= setpoint.t - TIME_TOLERANCE:
            self._odometry = self._setpoint = None
            self._stepper.request(odometry, setpoint)

    def _step(self, odometry: Odometry, setpoint: AttitudeSetpoint) -> None:
        t = odometry.t
        self._publish_motors(
            self._controller.step(odometry, setpoint, self._inertia.before(t), self._disturbance.before(t))
        )
        if self.after_step(t, setpoint.airborne):
            self._publish_terms(self._controller.terms(t))


def main() -> None:
    run(AttitudeControllerNode)


if __name__ == "__main__":
    main()

"""The `position_controller` node."""

from ics_common import topics
from ics_common.frames import ZERO
from ics_common.options import POSITION
from ics_common.ros.lockstep import Stepper
from ics_common.ros.run import run
from ics_common.signals import Disturbance, FlightState, Odometry, Reference
from ics_controller.backstepping.position import PositionController
from ics_controller.nodes.tuned_node import TunedNode


class PositionControllerNode(TunedNode):
    def __init__(self) -> None:
        super().__init__(POSITION)
        self._controller = PositionController(self.vehicle, self.start_tuning)
        self.tune(self._controller.law)
        self._publish_setpoint = self.publisher(topics.ATTITUDE_SETPOINT)
        self._publish_terms = self.publisher(topics.POSITION_TERMS)
        stepper = Stepper(self, self._step)
        self._reference = stepper.slow_input(topics.REFERENCE, Reference(0.0, ZERO))
        self._state = stepper.slow_input(topics.FLIGHT_STATE, FlightState())
        self._inertia = stepper.slow_input(topics.INERTIA, self.vehicle.unladen)
        self._disturbance = stepper.slow_input(topics.DISTURBANCE, Disturbance())
        self.subscribe(topics.BATTERY, self._controller.add_battery)
        self.subscribe(topics.ODOM, stepper.request)

    def _step(self, odometry: Odometry) -> None:
        t = odometry.t
        state = self._state.before(t)
        self._publish_setpoint(
            self._controller.step(
                odometry, self._reference.before(t), state, self._inertia.before(t), self._disturbance.before(t)
            )
        )
        if self.after_step(t, state.airborne):
            self._publish_terms(self._controller.terms(t))


def main() -> None:
    run(PositionControllerNode)


if __name__ == "__main__":
    main()

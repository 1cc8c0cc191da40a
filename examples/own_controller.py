"""A control law of your own, to copy. Fly it with `ics sim --controller examples/own_controller.py`."""

import numpy as np

from ics_controller.api import GRAVITY, AttitudeSetpoint, AxisModel, CommandLevel, Controller, aim_thrust, parameter, s


class SlidingMode(Controller):
    """Steers the error onto the surface ė + slope·e = 0, with a smooth switch so that the motors do not chatter."""

    level = CommandLevel.ATTITUDE  # It gives a thrust and an attitude. The package's own loops do the rest.

    # Each is a live ROS parameter, law.slope and so on: its default, its description and its range.
    slope = parameter(2.0, "How fast the error dies away on the surface, 1/s.", 0.1, 20)
    reach = parameter(4.0, "The most acceleration towards the surface, m/s².", 0.1, 10)
    width = parameter(1.6, "The boundary layer about the surface, m/s.", 0.05, 10)
    ki = parameter(1.5, "How fast a steady push is learnt, 1/s².", 0, 50)

    def reset(self):
        self.push = np.zeros(3)

    def step(self, state, reference, estimates, dt):
        error = np.subtract(state.position, reference.position)
        rate = np.subtract(state.velocity, reference.velocity)
        surface = rate + self.slope * error
        wanted = reference.acceleration - self.slope * rate - self.reach * np.tanh(surface / self.width) - self.push
        self.push = np.clip(self.push + self.ki * surface * dt, -4.0, 4.0)
        force = estimates.mass * np.add(wanted, (0.0, 0.0, GRAVITY))
        return AttitudeSetpoint(state.t, np.linalg.norm(force), aim_thrust(force, reference.yaw))

    def linear_model(self, axis):
        """Optional. Near the surface tanh(x) is x. With this the gate, `ics margins` and `ics tune` know the law."""
        on_surface = self.reach / self.width + self.ki / s
        return AxisModel(on_error=self.slope * on_surface, on_rate=self.slope + on_surface, uses_inertia=True)

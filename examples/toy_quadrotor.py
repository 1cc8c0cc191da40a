"""A small simulator of the QBall-2 that knows nothing of ics_quadrotor. It stands in for yours."""

import numpy as np
from scipy.spatial.transform import Rotation

PERIOD = 0.005
VOLTS = 12.0
MASS = 1.9  # The vehicle file says 1.76 kg.
INERTIA = np.array([0.03, 0.03, 0.04])
GRAVITY = np.array([0.0, 0.0, -9.81])
# The thrust and the three torques of the back, front, left and right rotors at full speed.
ROTORS = np.array([[13.0, 0.0, 2.6, 0.4], [13.0, 0.0, -2.6, 0.4], [13.0, 2.6, 0.0, -0.4], [13.0, -2.6, 0.0, -0.4]])


class Quadrotor:
    def __init__(self):
        self.t = 0.0
        self.position, self.velocity, self.rates = np.zeros((3, 3))
        self.attitude = Rotation.identity()
        self.specific_force = -GRAVITY
        self._speeds = np.zeros(4)

    def step(self, commands):
        """A command is a rotor's share of full thrust."""
        self.t += PERIOD
        self._speeds += 15.0 * PERIOD * (np.sqrt(commands) - self._speeds)
        thrust, *torque = self._speeds**2 @ ROTORS
        acceleration = self.attitude.apply([0.0, 0.0, thrust / MASS]) + GRAVITY
        if self.position[2] <= 0.0 and self.velocity[2] + PERIOD * acceleration[2] <= 0.0:  # The floor holds it.
            acceleration, self.rates = -self.velocity / PERIOD, np.zeros(3)
        else:
            self.rates += PERIOD * (torque - np.cross(self.rates, INERTIA * self.rates)) / INERTIA
        self.velocity += PERIOD * acceleration
        self.position += PERIOD * self.velocity
        self.attitude *= Rotation.from_rotvec(PERIOD * self.rates)
        self.specific_force = self.attitude.inv().apply(acceleration - GRAVITY)

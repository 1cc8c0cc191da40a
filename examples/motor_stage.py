"""A motor stage with unknown friction and load follows a sine.

ẍ = g·U − viscous·ẋ − coulomb·tanh(ẋ/0.01) − load
"""

from math import cos, sin

import numpy as np

from ics_tools.plant import AdaptiveController, AxisGains, Plant

PERIOD = 0.004
GAIN = 4.0  # m/s² for a volt
TRUTH = np.array([1.5, 0.6, -0.8])  # viscous in 1/s; coulomb and load in m/s²


def phi(x, x_dot):
    return [-x_dot[0], -np.tanh(x_dot[0] / 0.01), -1.0]


def run(adapting=True):
    """The mean error over the last 4 of 12 seconds, and the estimates."""
    plant = Plant(phi=phi, g=lambda x, x_dot, theta: GAIN, theta_min=[0, 0, -3], theta_max=[5, 2, 3], u_min=-5, u_max=5)
    controller = AdaptiveController(plant, [AxisGains.from_pid(kp=100, ki=150, kd=20)], PERIOD)
    controller.adapting = adapting
    noise = np.random.default_rng(0)
    x, x_dot, errors = np.zeros(1), np.zeros(1), []
    for t in np.arange(0.0, 12.0, PERIOD):
        wanted = 0.1 * (1 - cos(3 * t)), 0.3 * sin(3 * t), 0.9 * cos(3 * t)
        u = controller.step(x + noise.normal(0, 1e-6), x_dot + noise.normal(0, 2e-4), *wanted)
        errors.append(abs(x[0] - wanted[0]))
        for _ in range(4):  # The real stage goes here.
            x_dot = x_dot + PERIOD / 4 * (GAIN * u + np.dot(phi(x, x_dot), TRUTH))
            x = x + PERIOD / 4 * x_dot
    return np.mean(errors[-1000:]), controller.theta


if __name__ == "__main__":
    error, theta = run()
    print(f"viscous, coulomb, load: {theta.round(3)}, truly {TRUTH}")
    print(f"mean error: {1e3 * error:.3f} mm, and {1e3 * run(adapting=False)[0]:.3f} mm without the RLS")

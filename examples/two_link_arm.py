"""A two-link arm in a vertical plane carries an unknown payload, which doubles halfway.

    M(q, payload)·q̈ = f(q, q̇) + φ(q, q̇)·payload + τ

The paper's ĝ is M⁻¹: a full matrix that changes with the pose and with the payload.
"""

from math import cos, sin

import numpy as np

from ics_tools.plant import AdaptiveController, AxisGains, Plant

PERIOD = 0.004
UPPER, LOWER = 0.5, 0.4  # The links' lengths in m.
ELBOW, HAND = 2.0, 1.0  # The arm's own masses in kg, at the ends of its links.


def inertia(q, theta):
    tip, reach = HAND + theta[0], UPPER * LOWER * cos(q[1])
    coupling = tip * (LOWER**2 + reach)
    return [[ELBOW * UPPER**2 + tip * (UPPER**2 + LOWER**2 + 2 * reach), coupling], [coupling, tip * LOWER**2]]


def phi(q, q_dot):
    """The Coriolis, centrifugal and gravity torques of one kilogram at the tip."""
    swing, weight = UPPER * LOWER * sin(q[1]), 9.81 * LOWER * cos(q[0] + q[1])
    shoulder = swing * q_dot[1] * (2 * q_dot[0] + q_dot[1]) - weight - 9.81 * UPPER * cos(q[0])
    return np.array([shoulder, -swing * q_dot[0] ** 2 - weight])


def f(q, q_dot):
    return HAND * phi(q, q_dot) - [9.81 * ELBOW * UPPER * cos(q[0]), 0.0]


def run(adapting=True):
    """The mean error over the last 2 of 10 seconds, and the estimate."""
    plant = Plant(
        f=f, phi=phi, inertia=inertia, g=lambda q, q_dot, theta: np.eye(2), theta_min=0, theta_max=3, theta_guess=0
    )
    controller = AdaptiveController(plant, [AxisGains(k1=8, k2=8, gamma=20)] * 2, PERIOD, memory=0.3)
    controller.adapting = adapting
    noise, rates = np.random.default_rng(0), np.array([1.5, 2.5])
    q, q_dot, errors = np.zeros(2), np.zeros(2), []
    for t in np.arange(0.0, 10.0, PERIOD):
        wanted = 0.5 * (1 - np.cos(rates * t)), 0.5 * rates * np.sin(rates * t), 0.5 * rates**2 * np.cos(rates * t)
        torque = controller.step(q + noise.normal(0, 1e-5, 2), q_dot + noise.normal(0, 1e-3, 2), *wanted)
        errors.append(np.abs(q - wanted[0]).max())
        payload = 0.8 if t < 5.0 else 1.6
        for _ in range(4):  # The real arm goes here.
            load = f(q, q_dot) + payload * phi(q, q_dot)
            q_dot = q_dot + PERIOD / 4 * np.linalg.solve(inertia(q, [payload]), load + torque)
            q = q + PERIOD / 4 * q_dot
    return np.mean(errors[-500:]), controller.theta


if __name__ == "__main__":
    error, theta = run()
    print(f"payload: {theta[0]:.3f} kg, truly 1.6 kg")
    print(f"mean error: {np.degrees(error):.3f}°, and {np.degrees(run(adapting=False)[0]):.3f}° without the RLS")

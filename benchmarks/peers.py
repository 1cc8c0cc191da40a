"""Controllers compared on RotorPy's plant, set up as the reference flight, all with the same state feedback."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from peer_search import RATE_CUTOFF, PeerGains, Pid, search_ours, search_peer
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy_qball import DT, PAYLOAD, figure_eight, flat_output, laden_plant, qball_parameters

from ics_common import frames
from ics_common.filters import low_pass_share
from ics_common.mixer import Mixer
from ics_common.signals import FlightState, Odometry, Phase, Reference
from ics_controller.analysis.margins import Margins, margins
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.backstepping.position import PositionController
from ics_controller.mission.contact import ContactDetector
from ics_estimator.parameters import ParameterEstimator
from ics_tools.flight.setup import load_setup

Controller = Callable[[Odometry, Reference], Any]
"""Gives rotor speeds."""
Contender = tuple[Controller, list[Margins], str]
"""A controller, its margins and its gains."""

IDEAL_BATTERY = ("vehicle.battery.full_v=12", "vehicle.battery.max_current_a=0")
NOISE = (0.00015, 0.002, 0.0005, 0.005)
"""On position, velocity, attitude and body rates: about what our Kalman filter leaves."""


def ours(gain_set: str, searched: bool = False) -> Contender:
    setup = load_setup("figure_eight", gain_set, settings=IDEAL_BATTERY)
    vehicle = setup.vehicle
    tuning = search_ours(vehicle, setup.tuning) if searched else setup.tuning
    position, attitude = PositionController(vehicle, tuning), AttitudeController(vehicle, tuning)
    estimator, contact = ParameterEstimator(vehicle, tuning.estimator), ContactDetector(vehicle, 0.0)

    def step(odometry: Odometry, reference: Reference) -> Any:
        phase = Phase.TAKEOFF if odometry.t < 5 else Phase.PATH if odometry.t < 53 else Phase.LANDING
        contact.update(odometry, phase is Phase.LANDING)
        state = FlightState(odometry.t, phase, contact.airborne)
        estimates = estimator.inertia, estimator.disturbance
        motors = attitude.step(odometry, position.step(odometry, reference, state, *estimates), *estimates)
        estimator.add_motors(motors)
        estimator.step(odometry, state)
        return np.sqrt(motors.commands)

    pids = (Pid(gains.kp, gains.kd, gains.ki) for gains in map(tuning.gains.__getitem__, ("pitch", "x", "z")))
    return step, margins(vehicle, tuning), describe(PeerGains(*pids))


def se3(told_payload: bool, gains: PeerGains | None = None) -> Contender:
    gains = gains or search_peer(integrators=False, told_payload=told_payload)
    control = SE3Control(qball_parameters(*PAYLOAD)[0] if told_payload else qball_parameters()[0])
    control.kp_att, control.kd_att, _ = gains.attitude
    control.kp_pos, control.kd_pos, _ = np.array([gains.sideways, gains.sideways, gains.vertical]).T

    def step(odometry: Odometry, reference: Reference) -> Any:
        state = dict(zip("xvqw", map(np.array, odometry[1:])))
        return control.update(odometry.t, state, flat_output(reference))["cmd_motor_speeds"]

    return step, gains.margins(), describe(gains)


def cascaded_pid(gain_margin: float = 0.0) -> Contender:
    """Position PID with acceleration feedforward, over an attitude PID that takes its setpoint's rate too."""
    gains = search_peer(integrators=True, gain_margin=gain_margin)
    vehicle = load_setup("figure_eight").vehicle
    mixer, outer = Mixer(vehicle), np.array([gains.sideways, gains.sideways, gains.vertical]).T
    integrals, slow_setpoint = np.zeros((2, 3)), np.zeros(3)

    def step(odometry: Odometry, reference: Reference) -> Any:
        error = np.subtract(odometry.position, reference.position)
        terms = [error, np.subtract(odometry.velocity, reference.velocity), integrals[0]]
        force = vehicle.mass_kg * (np.add(reference.acceleration, (0, 0, 9.81)) - (outer * terms).sum(axis=0))
        angles = frames.to_euler(odometry.attitude)
        setpoint = np.array([*frames.aim_thrust(force, angles[2])[:2], reference.yaw])
        change = low_pass_share(RATE_CUTOFF, DT) * (setpoint - slow_setpoint)
        slow_setpoint[:] += change
        tilt_error = angles - setpoint
        torque = (
            -np.dot(gains.attitude, [tilt_error, odometry.rates - change / DT, integrals[1]]) * vehicle.inertia_kg_m2
        )
        integrals[:] += DT * np.array([error, tilt_error])
        return np.sqrt(mixer.mix(float(np.linalg.norm(force)), torque, 12.0))

    return step, gains.margins(), describe(gains)


def describe(gains: PeerGains) -> str:
    return "; ".join(", ".join(f"{value:.3g}" for value in pid if value) for pid in gains)


STIFF_SE3 = PeerGains(Pid(150.0, 25.0), Pid(19.5, 12.0), Pid(45.0, 27.0))
"""RotorPy's own position gains, tripled: what SE3Control can do when no margin is asked of it."""

CONTENDERS: dict[str, Callable[[], Contender]] = {
    "`default`": partial(ours, "default"),
    "`paper_tuned`": partial(ours, "paper_tuned"),
    "`default`, searched as the peers are": partial(ours, "default", searched=True),
    "Cascaded PID": cascaded_pid,
    "Cascaded PID, with the gain margin of `default`": partial(cascaded_pid, 5.0),
    "SE3Control": partial(se3, False),
    "SE3Control, told the payload": partial(se3, True),
    "SE3Control, told the payload, any margin": partial(se3, True, STIFF_SE3),
}


def fly(name: str) -> str:
    controller, found, gains = CONTENDERS[name]()
    plant, state, com = laden_plant()
    generator = np.random.default_rng(0)
    # A command acts two steps after the state it answers: the IMU's delay, then the link's.
    under_way, errors, commands = [np.zeros(4)] * 2, [], []
    for reference, wind in zip(*figure_eight()):
        q = tuple(state["q"])
        # RotorPy follows the centre of mass and rests it on z = 0. The markers are at the body's origin.
        position = state["x"] + com - frames.rotate(q, com)
        velocity = state["v"] - frames.rotate(q, frames.cross(state["w"], com))
        errors.append(np.abs(position - reference.position))
        noise = np.array(NOISE)[:, None] * generator.standard_normal((4, 3))
        p, v, turn, w = (
            tuple(row) for row in (noise + np.array([position, velocity, frames.ZERO, state["w"]])).tolist()
        )
        under_way.append(controller(Odometry(reference.t, p, v, frames.turn(q, turn), w), reference))
        commands.append(np.clip(under_way[-1], 0.0, 1.0) ** 2)
        state = plant.step(state | {"wind": wind}, {"cmd_motor_speeds": under_way.pop(0)}, DT)
    cells = [f"{100 * value:.2f}" for value in (*np.mean(errors, axis=0), np.max(errors))]
    margin = f"{min(m.phase_margin_deg for m in found):.0f}°, {min(m.gain_margin_db for m in found):.1f} dB"
    noise = f"{np.diff(commands[1000:-1000], axis=0).std():.4f}"
    return "| " + " | ".join([name, *cells, margin, noise, gains]) + " |"


if __name__ == "__main__":
    print(
        "| Controller | x | y | z | Worst | Margins | Step noise | kp, kd, ki of attitude; x and y; z |\n|" + "---|" * 8
    )
    with ProcessPoolExecutor() as pool:
        print(*pool.map(fly, CONTENDERS), sep="\n")

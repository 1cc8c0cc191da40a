"""A gain search for the peers: the least error on the reference flight itself, under our own phase margin.

Both peers are cascades of PIDs when linearised; RotorPy's SE3Control has no integrators. The search knows the
flight's payload and wind, which no controller is told.
"""

from typing import Any, NamedTuple

import numpy as np
from rotorpy_qball import DT, PAYLOAD, figure_eight, qball_parameters
from scipy.optimize import differential_evolution

from ics_controller.linear_model import Loop
from ics_controller.margins import loop_margins
from ics_controller.transfer import Transfer

PHASE_MARGIN = 30.0
RATE_CUTOFF = 30.0
"""On the rate of the PID's attitude setpoint, as on ours."""
STRIDE = 10
DAMPING = 0.1
"""Signals are transformed along s = DAMPING + jω, which keeps steps and integrators finite."""

_DELAY = 0.0125
_ACTUATOR = Transfer.of([15.0], [15.0, 1.0]) * Transfer.of(
    [1.0, -_DELAY / 2, _DELAY**2 / 12], [1.0, _DELAY / 2, _DELAY**2 / 12]
)
_PLANT = Transfer.of([1.0], [0.0, 0.0, 1.0])


class Pid(NamedTuple):
    kp: float
    kd: float
    ki: float = 0.0

    def transfer(self) -> Transfer:
        return Transfer.of([self.ki, self.kp, self.kd], [0.0, 1.0]) if self.ki else Transfer.of([self.kp, self.kd])


class PeerGains(NamedTuple):
    attitude: Pid
    sideways: Pid
    vertical: Pid


def _tilt(attitude: Pid) -> Transfer:
    """From the attitude setpoint to the attitude. The PID differentiates its setpoint; SE3Control does not."""
    closed = (_ACTUATOR * attitude.transfer() * _PLANT).closed()
    lag = Transfer.of([1.0], [1.0, 1.0 / RATE_CUTOFF])
    law = attitude._replace(kd=0.0).transfer() + Transfer.of([0.0, attitude.kd if attitude.ki else 0.0]) * lag
    return Transfer((_ACTUATOR * law).numerator, closed.denominator) * lag


def phase_margin(carrier: Transfer, pid: Pid) -> float:
    loop = carrier * pid.transfer() * _PLANT
    return loop_margins(Loop("", "", loop, loop)).phase_margin_deg


def least_margin(gains: PeerGains) -> float:
    carriers = (_ACTUATOR, _tilt(gains.attitude), _ACTUATOR)
    return min(map(phase_margin, carriers, gains))


def search(integrators: bool, told_payload: bool) -> PeerGains:
    references, wind = figure_eight()
    velocity, acceleration = (np.array([r[field] for r in references])[::STRIDE] for field in (2, 3))
    air, count = velocity - wind[::STRIDE], len(velocity)
    laden, com = qball_parameters(*PAYLOAD)
    window = np.exp(-DAMPING * STRIDE * DT * np.arange(count))[:, None]
    s = DAMPING + 2j * np.pi * np.fft.rfftfreq(2 * count, STRIDE * DT)[:, None]

    def spectrum(signal: Any) -> Any:
        return np.fft.rfft(signal * window, 2 * count, axis=0)

    def mean_error(error: Any) -> float:
        return float(np.abs(np.fft.irfft(error, axis=0)[:count] / window).mean())

    def at(transfer: Transfer) -> Any:
        return transfer.response(s / 1j)

    strength = 1.0 if told_payload else 1.76 / laden["mass"]
    drag = spectrum(-0.04 * np.linalg.norm(air, axis=1, keepdims=True) * air / laden["mass"])
    wanted, constant = spectrum(acceleration), spectrum(np.ones((count, 1)))
    twist = 0.0 if told_payload else laden["mass"] * 9.81 * com[0] / laden["Iyy"]

    def error(carrier: Transfer, pid: Pid, push: Any, axes: slice) -> float:
        response = strength * at(carrier)
        return mean_error(
            ((response - 1) * wanted[:, axes] + drag[:, axes] + push) / (s**2 + response * at(pid.transfer()))
        )

    def sideways_cost(point: Any) -> float:
        attitude, sideways = (Pid(*np.exp(half)) for half in np.split(point, 2))
        short = PHASE_MARGIN - min(phase_margin(_ACTUATOR, attitude), phase_margin(_tilt(attitude), sideways))
        push = 9.81 * twist * constant / (s**2 + at(_ACTUATOR * attitude.transfer()))
        return 10.0 + short if short > 0 else error(_tilt(attitude), sideways, push, slice(0, 2))

    def vertical_cost(point: Any) -> float:
        short = PHASE_MARGIN - phase_margin(_ACTUATOR, pid := Pid(*np.exp(point)))
        return 10.0 + short if short > 0 else error(_ACTUATOR, pid, 9.81 * (strength - 1) * constant, slice(2, 3))

    def best(cost: Any, loops: int) -> list[Pid]:
        bounds = np.log([(1.0, 400.0), (0.5, 40.0), (0.1, 600.0)][: 2 + integrators] * loops)
        found = differential_evolution(cost, bounds, seed=0, popsize=12, maxiter=150, tol=1e-3, polish=False).x
        return [Pid(*np.exp(part).tolist()) for part in np.split(found, loops)]

    return PeerGains(*best(sideways_cost, 2), *best(vertical_cost, 1))

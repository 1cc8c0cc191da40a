"""One gain search for every contender: the least error on the reference flight itself, under the same margins.

Both peers are cascades of PIDs when linearised; RotorPy's SE3Control has no integrators. The search knows the
flight's payload and wind, which no controller is told. It takes no account of noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from rotorpy_qball import DT, PAYLOAD, figure_eight, qball_parameters
from scipy.optimize import differential_evolution

from ics_common.vehicle import Vehicle
from ics_controller.analysis.linear_model import LinearModel, Loop
from ics_controller.analysis.margins import Margins, loop_margins
from ics_controller.analysis.transfer import Transfer
from ics_controller.backstepping.gains import AxisGains
from ics_controller.tuning import Tuning

PHASE_MARGIN = 30.0
RATE_CUTOFF = 30.0
"""On the rate of the PID's attitude setpoint, as on ours."""
STRIDE = 10
DAMPING = 0.1
"""Signals are transformed along s = DAMPING + jω, which keeps steps and integrators finite."""

_DELAY = 0.0125
_PADE = Transfer.of([1.0, -_DELAY / 2, _DELAY**2 / 12], [1.0, _DELAY / 2, _DELAY**2 / 12])
_ACTUATOR = Transfer.of([15.0], [15.0, 1.0]) * _PADE
_PLANT = Transfer.of([1.0], [0.0, 0.0, 1.0])
_SIDEWAYS, _VERTICAL = slice(0, 2), slice(2, 3)


class Pid(NamedTuple):
    kp: float
    kd: float
    ki: float = 0.0

    def transfer(self) -> Transfer:
        return Transfer.of([self.ki, self.kp, self.kd], [0.0, 1.0]) if self.ki else Transfer.of([self.kp, self.kd])

    def margins(self, carrier: Transfer) -> Margins:
        loop = carrier * self.transfer() * _PLANT
        return loop_margins(Loop("", "", loop, loop))


class PeerGains(NamedTuple):
    attitude: Pid
    sideways: Pid
    vertical: Pid

    def margins(self) -> list[Margins]:
        return list(map(Pid.margins, self, (_ACTUATOR, _tilt(self.attitude), _ACTUATOR)))


class Spectra:
    """The reference flight's inputs in the frequency domain, so that a linear flight costs one inverse transform."""

    def __init__(self) -> None:
        references, wind = figure_eight()
        velocity, acceleration = (np.array([r[field] for r in references])[::STRIDE] for field in (2, 3))
        air, count = velocity - wind[::STRIDE], len(velocity)
        self._window = np.exp(-DAMPING * STRIDE * DT * np.arange(count))[:, None]
        self.s = DAMPING + 2j * np.pi * np.fft.rfftfreq(2 * count, STRIDE * DT)[:, None]
        drag = -0.04 * np.linalg.norm(air, axis=1, keepdims=True) * air / qball_parameters(*PAYLOAD)[0]["mass"]
        self.drag, self.wanted, self.constant = (
            np.fft.rfft(signal * self._window, 2 * count, axis=0) for signal in (drag, acceleration, 1.0)
        )

    def at(self, transfer: Transfer) -> Any:
        return transfer.response(self.s / 1j)

    def mean_error(self, error: Any) -> float:
        return float(np.abs(np.fft.irfft(error, axis=0)[: len(self._window)] / self._window).mean())


def search_peer(integrators: bool, told_payload: bool = False, gain_margin: float = 0.0) -> PeerGains:
    flight = Spectra()
    laden, com = qball_parameters(*PAYLOAD)
    strength = 1.0 if told_payload else 1.76 / laden["mass"]
    twist = 0.0 if told_payload else laden["mass"] * 9.81 * com[0] / laden["Iyy"]

    def error(carrier: Transfer, pid: Pid, push: Any, axes: slice) -> float:
        response = strength * flight.at(carrier)
        forcing = (response - 1) * flight.wanted[:, axes] + flight.drag[:, axes] + push
        return flight.mean_error(forcing / (flight.s**2 + response * flight.at(pid.transfer())))

    def sideways_cost(values: Any) -> float:
        attitude, sideways = (Pid(*half) for half in np.split(values, 2))
        push = 9.81 * twist * flight.constant / (flight.s**2 + flight.at(_ACTUATOR * attitude.transfer()))
        found = [attitude.margins(_ACTUATOR), sideways.margins(_tilt(attitude))]
        return _penalty(found, gain_margin) or error(_tilt(attitude), sideways, push, _SIDEWAYS)

    def vertical_cost(values: Any) -> float:
        pid, push = Pid(*values), 9.81 * (strength - 1) * flight.constant
        return _penalty([pid.margins(_ACTUATOR)], gain_margin) or error(_ACTUATOR, pid, push, _VERTICAL)

    bounds = [(1.0, 400.0), (0.5, 40.0), (0.1, 600.0)][: 2 + integrators]
    found = [*np.split(_minimize(sideways_cost, bounds * 2), 2), _minimize(vertical_cost, bounds)]
    return PeerGains(*(Pid(*values.tolist()) for values in found))


def search_ours(vehicle: Vehicle, start: Tuning) -> Tuning:
    """The sideways gains and the force observer. The RLS and the feedforward leave only the drag to reject."""
    flight = Spectra()

    def tuning(values: Any) -> Tuning:
        inner, outer = (AxisGains(*part.tolist()) for part in np.split(values[:6], 2))
        gains = {**start.gains, "roll": inner, "pitch": inner, "x": outer, "y": outer}
        return replace(start, gains=gains, estimator=replace(start.estimator, force_bandwidth=float(values[6])))

    def cost(values: Any) -> float:
        model = LinearModel(vehicle, tuning(values))
        outer = model.loop("x", "pitch")
        error = flight.drag[:, _SIDEWAYS] / (flight.s**2 * (1.0 + flight.at(outer.at_plant)))
        return _penalty([loop_margins(model.loop("pitch")), loop_margins(outer)], 0.0) or flight.mean_error(error)

    return tuning(_minimize(cost, [(1.0, 40.0), (0.1, 10.0), (0.1, 40.0)] * 2 + [(0.1, 15.0)]))


def _tilt(attitude: Pid) -> Transfer:
    """From the attitude setpoint to the attitude. The PID differentiates its setpoint; SE3Control does not."""
    closed = (_ACTUATOR * attitude.transfer() * _PLANT).closed()
    lag = Transfer.of([1.0], [1.0, 1.0 / RATE_CUTOFF])
    law = attitude._replace(kd=0.0).transfer() + Transfer.of([0.0, attitude.kd if attitude.ki else 0.0]) * lag
    return Transfer((_ACTUATOR * law).numerator, closed.denominator) * lag


def _penalty(found: Sequence[Margins], gain_margin: float) -> float:
    """Zero when the margins are enough, and otherwise more than any error."""
    short = max(max(PHASE_MARGIN - m.phase_margin_deg, 5.0 * (gain_margin - m.gain_margin_db)) for m in found)
    return 10.0 + short if short > 0 else 0.0


def _minimize(cost: Callable[[Any], float], bounds: Sequence[tuple[float, float]]) -> Any:
    options = {"seed": 0, "popsize": 12, "maxiter": 150, "tol": 1e-3, "polish": False}
    return np.exp(differential_evolution(lambda point: cost(np.exp(point)), np.log(bounds), **options).x)

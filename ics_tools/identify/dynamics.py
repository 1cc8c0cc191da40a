"""Fit the model of `model.py` to the flights, without the bias that feedback brings.

In closed loop, noise and gusts move the commands, and a plain fit then finds the controller's inverse in place of the
vehicle. So only cells, of one window and one frequency, count in which the commands' effect stands well clear of the
noise and, where the log has a reference, in which that reference asked for the motion.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ics_common.frames import GRAVITY
from ics_tools.identify.flight import Flight
from ics_tools.identify.model import MOUNTING, AutopilotModel, MotorModel
from ics_tools.identify.solver import Solution, Unknown, Values, solve
from ics_tools.identify.windows import TOP_HZ, Flags, Spectra, Windows, noise_level, sampled
from ics_tools.logs.recording import Array

LIFT, TURNING, DRIVEN = 2, slice(3, 6), slice(2, 6)
"""Among the six channels."""
CLEAR = 3.0
"""A cell counts if its predicted amplitude is this many times the noise."""
MODEL_ERROR = 0.03
"""No cell is trusted to better than this share of its size."""
UNREST_ERROR = 0.1
"""The lift is trusted to this share of the model's `unrest`."""
FIRST_TOP_RAD_S = 36.0
"""The first round leaves out the frequencies at which a wrong delay could pass for a wrong sign."""
OF_LIFT = "lag", "slower_down", "delay", "exponent", "thrust", "climb_damping"
MOST_WINDOWS = 120
LEAST_CELLS = 8
LEAST_BAND = 2.0
"""A channel's cells must span this ratio of frequencies. At one frequency, any loop looks like some vehicle."""
LEAST_EXPLAINED = 0.75
LEAST_COMMAND_HZ = 40.0


class Trace(NamedTuple):
    """One channel over a window that a fit has not seen."""

    channel: int
    measured: Array
    old: Array
    new: Array


@dataclass(frozen=True)
class Dynamics:
    """A finished fit."""

    fitter: "Fitter"
    solution: Solution
    lift: Solution
    """From the lift alone, which says how steep the thrust curve is."""
    excited: list[bool]
    """For each of the six channels, whether the flights have moved it well enough to learn from."""

    @property
    def model(self) -> MotorModel:
        return self.fitter.model

    def held_out(self) -> list[Trace]:
        """For each excited channel, its second liveliest window, as predicted by a fit that leaves those out."""
        model, windows = self.model, self.fitter.windows
        measured, predicted = self.fitter.spectra(self.solution.values)
        liveliness = (self.fitter.clear_cells(measured, predicted) * np.abs(predicted) ** 2).sum(axis=1)
        picks = {channel: np.argsort(liveliness[:, channel])[-2] for channel in np.flatnonzero(self.excited)}
        if not picks:
            return []
        distances = np.abs(windows.starts[:, None] - windows.starts[list(picks.values())]).min(axis=1)
        seen = distances > 0.9 * windows.size * model.step
        values = self.fitter.fit(self.solution.values, seen[:, None, None]).values
        signals = model.measured(values), model.predicted(model.as_in_file()), model.predicted(values)
        return [
            Trace(int(channel), *(signal[window, -windows.size :, channel] for signal in signals))
            for channel, window in picks.items()
        ]


def fit_dynamics(
    flights: Sequence[Flight], progress: Callable[[float], None] = lambda _: None, most_windows: int = MOST_WINDOWS
) -> Dynamics:
    """In rounds, since each round's errors tell the next which cells stand clear of the noise."""
    fitter = Fitter(flights, most_windows)
    everywhere = np.ones((len(fitter.windows), 1, 6), bool)
    values = {name: unknown.prior for name, unknown in fitter.unknowns.items()}
    values = fitter.fit(values, everywhere, first=True).values
    progress(0.3)
    values = fitter.fit(values, everywhere).values
    progress(0.6)
    # The lift alone says how steep the thrust is. The turns would bend the curve to suit the motors' other flaws.
    lift = fitter.fit(values, everywhere & (np.arange(6) == LIFT), only=OF_LIFT)
    values["exponent"] = lift.values["exponent"]
    fitter.unknowns["exponent"] = Unknown(values["exponent"], 1e-5)
    solution = fitter.fit(values, everywhere)
    return Dynamics(fitter, solution, lift, [fitter.is_excited(channel, solution.values) for channel in range(6)])


class Fitter:
    """The flights' windows and their model, with the steps of which a fit is made."""

    def __init__(self, flights: Sequence[Flight], most_windows: int) -> None:
        step = min(flight.step for flight in flights)
        chosen = [replace(_liveliest(flight, max(most_windows // len(flights), 16)), step=step) for flight in flights]
        self.slowest_hz = min(1.0 / series.step for f in flights for series in (f.imu, f.commands) if series)
        top_hz = min(TOP_HZ, self.slowest_hz / 5.0) if self.slowest_hz >= LEAST_COMMAND_HZ else 0.0
        self.windows = Windows(np.concatenate([windows.starts for windows in chosen]), step, top_hz)
        self.model = (AutopilotModel if flights[0].kind == "setpoint" else MotorModel)(flights, chosen)
        self.unknowns = dict(self.model.unknowns)
        self._asked = np.concatenate([self._asked_for(flight, windows) for flight, windows in zip(flights, chosen)])
        self._newest: dict[object, tuple[list[float], Spectra]] = {}

    def spectra(self, values: Values) -> tuple[Spectra, Spectra]:
        """Measured and predicted. A step of the search changes one of them, so the other is remembered."""

        def remembered(signal: Callable[[Values], Array], mounting: bool) -> Spectra:
            key = [value for name, value in values.items() if (name in MOUNTING) is mounting]
            if self._newest.get(mounting, (None,))[0] != key:
                self._newest[mounting] = key, self.windows.spectra(signal(values))
            return self._newest[mounting][1]

        return remembered(self.model.measured, True), remembered(self.model.predicted, False)

    def _asked_for(self, flight: Flight, windows: Windows) -> Array:
        """The size of the motion that the reference called for in each cell; infinite where it is not known."""
        asked = np.full((len(windows), len(self.windows.rad_s), 6), np.inf)
        if reference := flight.recording.reference:
            x, y, z, yaw = np.abs(self.windows.spectra(reference.at(windows.times))).transpose(2, 0, 1)
            tilting = np.hypot(x, y) * self.windows.rad_s**2 / GRAVITY
            asked[..., DRIVEN] = np.stack([z, tilting, tilting, yaw], axis=2)
        return asked

    def clear_cells(self, measured: Spectra, predicted: Spectra) -> Flags:
        size = np.abs(predicted)
        cells = (size > CLEAR * noise_level(measured - predicted)) & (self._asked > 0.2 * size)
        cells[:, 0] = False
        return np.asarray(cells)

    def _first_cells(self, predicted: Spectra) -> Flags:
        """Before the noise is known: those with the strongest commands."""
        slow = (self.windows.rad_s > 0.0) & (self.windows.rad_s < FIRST_TOP_RAD_S)
        size = np.abs(predicted) * slow[:, None] * (self._asked > 0.05 * np.abs(predicted))
        return np.asarray(size > 0.25 * size.max(axis=(0, 1)))

    def fit(self, start: Values, allowed: Flags, first: bool = False, only: Sequence[str] = ()) -> Solution:
        measured, before = self.spectra(start)
        own = self._first_cells(before) if first else self.clear_cells(measured, before)
        noise = 0.1 * np.abs(measured).max(axis=(0, 1)) + 1e-9 if first else noise_level(measured - before)
        # How one axis's motion shows in the other channels tells the IMU's place and skew, and nothing else.
        used = own | (own.any(axis=2, keepdims=True) & (self.windows.rad_s > 5.0)[:, None] & (not first))
        sigma = np.hypot(noise, MODEL_ERROR * np.abs(before))
        sigma[..., LIFT] = np.hypot(sigma[..., LIFT], UNREST_ERROR * self.model.unrest[:, None])
        # The means give the thrust in hover, and how it is shared among the rotors.
        own[:, 0, DRIVEN] = used[:, 0, DRIVEN] = True
        sigma[:, 0, LIFT] = np.hypot(0.0 if first else noise[0, LIFT], 0.01 * GRAVITY)
        sigma[:, 0, TURNING] = np.maximum(sigma[:, 0, TURNING], 0.5)

        def misfit(values: Values) -> Spectra:
            measured, predicted = self.spectra(start | values)
            return np.asarray((measured - np.where(own, predicted, before)) / sigma)

        return solve(misfit, used & allowed, {name: self.unknowns[name] for name in only or self.unknowns}, start)

    def is_excited(self, channel: int, values: Values) -> bool:
        measured, predicted = self.spectra(values)
        cells = self.clear_cells(measured, predicted)[..., channel]
        rad_s = self.windows.rad_s[np.nonzero(cells)[1]]
        if len(rad_s) < LEAST_CELLS or rad_s.max() < LEAST_BAND * rad_s.min():
            return False
        errors = np.abs(measured - predicted)[..., channel][cells] / np.abs(predicted)[..., channel][cells]
        return bool(1.0 - np.median(errors) ** 2 > LEAST_EXPLAINED)


def _liveliest(flight: Flight, most: int) -> Windows:
    """Of a long flight, half the windows are those with the most motion, and the rest are spread evenly."""
    windows = flight.windows
    if len(windows) <= most:
        return windows
    motion = np.abs(windows.spectra(sampled(flight.imu, windows.times, windows.step)))[:, 1:, [0, 1, 2, 5]]
    lively = np.argsort(-(motion**2).sum(axis=1), axis=0)[: most // 8]
    return windows.only(np.union1d(lively, np.linspace(0, len(windows) - 1, most // 2).astype(int)))

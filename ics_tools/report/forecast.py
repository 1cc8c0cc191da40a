"""Foresee the error that other gains would have left in the same flight."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of
from ics_controller.analysis.linear_model import LinearModel
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array

STEP = 0.01
"""The time between two samples of an error."""
FASTEST_RAD_S = 100.0
"""No gain changes the part of an error that is faster than this."""
LONGEST_S = 120.0
"""Of a longer flight, the stretch of this length with the most error is used."""

Spectrum = NDArray[np.complex128]


class Trace(NamedTuple):
    """One axis's error, evenly sampled."""

    t: Array
    error: Array
    seen: Array
    """The error by the estimated state. The controller knows no other, so only this answers to its gains."""
    carrier: str = ""
    """For x and y, the tilt that carried it at the heading flown."""

    @property
    def duration(self) -> float:
        return len(self.t) * STEP

    def worst_stretch(self) -> "Trace":
        size = min(round(LONGEST_S / STEP), len(self.t))
        total = np.concatenate([[0.0], np.cumsum(np.abs(self.error))])
        first = int((total[size:] - total[:-size]).argmax())
        kept = slice(first, first + size)
        return Trace(self.t[kept], self.error[kept], self.seen[kept], self.carrier)


class Forecast:
    """Works back from each error to the disturbance that caused it, and forward again through other gains.

    An error E becomes E·(1 + L_before)/(1 + L_after). That of x or y may stem from a force, or from a torque that
    its tilt loop let through, and a flight does not tell which. So there is a forecast for each.
    """

    def __init__(self, vehicle: Vehicle, flown: Tuning, traces: Mapping[str, Trace]) -> None:
        self._vehicle, model = vehicle, model_of(vehicle, flown)
        self._axes = {
            axis: _AxisForecast(model, axis, trace.worst_stretch(), with_torque=not vehicle.onboard)
            for axis, trace in traces.items()
        }
        self.present = {axis: forecast.present for axis, forecast in self._axes.items()}
        """The mean error of each axis as it was flown."""

    def mean_errors(self, tuning: Tuning, axes: tuple[str, ...]) -> Array:
        """A row for each axis, with its mean error if forces caused it, and if torques did."""
        model = model_of(self._vehicle, tuning)
        return np.array([self._axes[axis].mean_errors(model) for axis in axes])

    def benefit(self, tuning: Tuning, axes: tuple[str, ...]) -> float:
        """The share by which these axes' mean error falls at least, whatever caused it."""
        after = self.mean_errors(tuning, axes).max(axis=1)
        return float(1.0 - np.linalg.norm(after) / np.linalg.norm([self.present[axis] for axis in axes]))


class _AxisForecast:
    """The transform is taken to the right of the imaginary axis, so that the flight's end does not wrap round."""

    def __init__(self, flown: LinearModel, axis: str, trace: Trace, with_torque: bool) -> None:
        self._axis, self._trace, self._with_torque = axis, trace, with_torque and bool(trace.carrier)
        self.present = max(float(np.abs(trace.error).mean()), 1e-9)
        self._size = 2 ** int(np.ceil(np.log2(2 * len(trace.t))))
        decay, omega = 3.0 / trace.duration, 2.0 * np.pi * np.fft.rfftfreq(self._size, STEP)
        self._weight = np.exp(-decay * STEP * np.arange(len(trace.t)))
        self._s = decay + 1j * omega[omega < FASTEST_RAD_S]
        self._spectrum = np.fft.rfft(trace.seen * self._weight, self._size)[: len(self._s)]
        self._flown_rejection = self._rejection(flown)

    def mean_errors(self, model: LinearModel) -> Array:
        change = self._spectrum * (self._flown_rejection / self._rejection(model) - 1.0)
        errors = self._trace.error + np.fft.irfft(change, self._size)[:, : len(self._weight)] / self._weight
        return np.asarray(np.abs(errors).mean(axis=1))

    def _rejection(self, model: LinearModel) -> Spectrum:
        """1 + L, in one row against forces and in another against torques."""

        def return_difference(axis: str, through: str = "") -> Spectrum:
            loop = model.loop(axis, through).at_plant
            return np.asarray(1.0 + polyval(self._s, loop.numerator) / polyval(self._s, loop.denominator))

        own = return_difference(self._axis, self._trace.carrier)
        return np.array([own, own * return_difference(self._trace.carrier) if self._with_torque else own])

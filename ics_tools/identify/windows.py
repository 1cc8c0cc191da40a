"""Find where a log's vehicle flies, and cut that into overlapping windows whose spectra the fits work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ics_common.frames import GRAVITY
from ics_tools.logs.recording import Array, Recording, Series

Flags = NDArray[np.bool_]
Spectra = NDArray[np.complex128]

WINDOW_S = 2.0
HOP_S = 1.0
LEAD_S = 0.6
"""A model runs for this long before its window, to forget how it was started."""
TOP_HZ = 12.0
FINEST_STEP_S, USUAL_STEP_S = 0.003, 0.005
"""A log with a finer step than the first is averaged down to the second."""
CLEARANCE_M = 0.15
IMPACT_G, TUMBLE_RAD_S = 4.0, 20.0
SPOOL_S = 1.5
"""Where nothing else tells, a vehicle is taken to fly this long after its motors have come up."""
SHAKING_M_S2 = 0.3


def step_for(imu: Series) -> float:
    return round(imu.step, 6) if imu.step >= FINEST_STEP_S else USUAL_STEP_S


def averaged(series: Series, t: Array, step: float) -> Array:
    """The mean over the step before each time, of a signal that holds each value until the next."""
    stamps = np.append(series.t, max(series.t[-1], t.max()) + step)
    area = np.cumsum(np.vstack([0.0 * series.values[:1], series.values * np.diff(stamps)[:, None]]), axis=0)
    return np.asarray((Series(stamps, area).at(t) - Series(stamps, area).at(t - step)) / step)


def sampled(series: Series, t: Array, step: float) -> Array:
    """A sensor's readings at these times. Those of a quicker sensor are averaged, so that vibration does not alias."""
    return series.at(t) if series.step > 0.6 * step else averaged(series, t + 0.5 * (step + series.step), step)


def unbroken(series: Series, t: Array) -> Flags:
    """Whether each time lies between two rows with no gap between them."""
    after = np.clip(np.searchsorted(series.t, t), 1, max(len(series.t) - 1, 1))
    gaps = np.diff(series.t, append=np.inf)[after - 1]
    return np.asarray((gaps < max(4.0 * series.step, 0.04)) & (series.t[0] <= t) & (t <= series.t[-1]))


def find_flight(recording: Recording, commands: Series | None, arm: float, t: Array, step: float) -> Flags:
    """Whether the vehicle is clear of the floor at each of these even times."""
    assert recording.imu
    imu, second = sampled(recording.imu, t, step), round(1.0 / step)
    flying = unbroken(recording.imu, t)
    powered = None
    if commands:
        power = uniform_filter1d(commands.at(t).mean(axis=1), second)
        powered = power > max(0.5 * np.percentile(power, 98), 0.06)
        flying &= powered & unbroken(commands, t)
    if states := recording.states:
        flying &= np.interp(t, [state.t for state in states], [state.airborne for state in states]) > 0.5
    if recording.poses:
        height = recording.poses.at(t)[:, 2]
        low = height < np.percentile(height, 1) + max(CLEARANCE_M, min(2.5 * arm, 0.6))
        if powered is None or not powered[low].all():  # A log that never leaves the air has no floor.
            flying &= ~low
    elif powered is None:
        shake = np.sqrt(np.abs(uniform_filter1d(np.diff(imu[:, 5], prepend=imu[0, 5]) ** 2 / 2.0, second)))
        flying &= shake > max(SHAKING_M_S2, 3.0 * shake.min())
    if not (states or recording.poses):
        flying = minimum_filter1d(flying, 2 * round(SPOOL_S * second) + 1)
    force = np.linalg.norm(uniform_filter1d(imu[:, 3:], max(second // 50, 1), axis=0), axis=1)
    struck = (force > IMPACT_G * GRAVITY) | (np.linalg.norm(imu[:, :3], axis=1) > TUMBLE_RAD_S)
    return np.asarray(flying & ~maximum_filter1d(struck, second))


@dataclass(frozen=True)
class Windows:
    """Arrays over them have a first axis of windows, and a second of time or frequency."""

    starts: Array
    step: float
    top_hz: float = TOP_HZ

    @classmethod
    def within(cls, t: Array, usable: Flags, step: float) -> "Windows":
        edges = np.flatnonzero(np.diff(np.r_[False, usable, False])).reshape(-1, 2)
        size, hop = round(WINDOW_S / step), round(HOP_S / step)
        return cls(t[[index for first, end in edges for index in range(first, end - size, hop)]], step)

    def __len__(self) -> int:
        return len(self.starts)

    def only(self, chosen: Any) -> "Windows":
        return replace(self, starts=self.starts[chosen])

    @property
    def size(self) -> int:
        return round(WINDOW_S / self.step)

    @property
    def times(self) -> Array:
        """With the lead."""
        return np.asarray(self.starts[:, None] + self.step * np.arange(-round(LEAD_S / self.step), self.size))

    @cached_property
    def rad_s(self) -> Array:
        """The frequencies, from 0."""
        return 2.0 * np.pi * np.arange(max(int(self.top_hz * WINDOW_S), 0) + 1) / (self.size * self.step)

    def spectra(self, signals: Array) -> Spectra:
        """Under Hann's taper, over each window's last `size` samples: the mean, and then each frequency's amplitude."""
        parts = self._transform @ signals[:, -self.size :]
        return np.asarray(parts[:, 0::2] + 1j * parts[:, 1::2])

    @cached_property
    def _transform(self) -> Array:
        """Rows for the real and the imaginary part in turn. The mean is taken out of all but the first frequency."""
        taper = np.hanning(self.size) / np.hanning(self.size).sum()
        rows = 2.0 * taper * np.exp(-1j * np.outer(self.rad_s, self.step * np.arange(self.size)))
        rows -= rows.sum(axis=1, keepdims=True) * taper
        rows[0] = taper
        return np.stack([rows.real, rows.imag], axis=1).reshape(-1, self.size)


def noise_level(spectra: Spectra) -> Array:
    """The RMS amplitude of noise at each frequency, from the median over the windows, which bursts do not move."""
    return np.asarray(np.median(np.abs(spectra), axis=0) / np.sqrt(np.log(2.0)) + 1e-9)

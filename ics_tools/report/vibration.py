"""How much the IMU shook in flight, and how much of that reached the motors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch

from ics_tools.bags.streams import Array, Stream

SEGMENT_S = 1.0
"""The spectrum is the mean over stretches this long, so it resolves 1 Hz."""
MOTION_HZ = 10.0
"""What lies below this is taken for the vehicle's own motion."""

Airborne = Callable[[Array], NDArray[np.bool_]]


class Spectrum(NamedTuple):
    hertz: Array
    density: Array
    """The amplitude density, in the signal's unit per √Hz, with a column for each axis or rotor."""

    @property
    def rms(self) -> float:
        """Of one column above `MOTION_HZ`, as the mean of their powers."""
        power = (self.density[self.hertz > MOTION_HZ] ** 2).mean(axis=1)
        return float(np.sqrt(power.sum() * self.hertz[1]))

    @property
    def peak_hz(self) -> float:
        fast = self.hertz > MOTION_HZ
        return float(self.hertz[fast][(self.density[fast] ** 2).sum(axis=1).argmax()])


class Vibration(NamedTuple):
    gyro: Spectrum
    accel: Spectrum
    gyro_rms: float
    accel_rms: float
    """These also count what sensor fusion found aliased down among the motion, where a spectrum cannot tell."""
    command_rms: float
    """The motor commands' noise, as a share of full thrust. 0 if they were not recorded."""


def measure_vibration(imu: Stream, status: Stream, motors: Stream, airborne: Airborne) -> Vibration | None:
    """Over the time in the air. None without enough IMU samples from there."""
    gyro, accel = _spectrum(airborne, imu, "gyro"), _spectrum(airborne, imu, "accel")
    if gyro is None or accel is None:
        return None
    flying = airborne(status.t)
    gyro_noise, accel_noise = (
        float(np.median(status[name][flying])) if flying.any() else 0.0 for name in ("gyro_noise", "accel_noise")
    )
    commands = _spectrum(airborne, motors, "commands")
    return Vibration(
        gyro, accel, max(gyro.rms, gyro_noise), max(accel.rms, accel_noise), commands.rms if commands else 0.0
    )


def _spectrum(airborne: Airborne, stream: Stream, name: str) -> Spectrum | None:
    flying = airborne(stream.t)
    period = float(np.median(np.diff(stream.t[flying]))) if flying.sum() > 1 else 0.0
    if not 0.0 < period < 0.25 / MOTION_HZ or flying.sum() * period < SEGMENT_S:
        return None
    hertz, power = welch(stream[name][flying], 1.0 / period, nperseg=int(SEGMENT_S / period), axis=0)
    return Spectrum(hertz, np.sqrt(power))

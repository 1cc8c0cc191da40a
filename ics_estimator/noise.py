"""The sensors' noise, measured as they run. The vehicle file's figures are only the least that is assumed."""

from math import dist, exp, inf, radians, sqrt

from ics_common.frames import ZERO, Vector
from ics_common.signals import Imu
from ics_common.stamps import UsualInterval
from ics_common.vehicle import Vehicle

RAISE_ABOVE = 1.5
"""A noise is raised while its innovations have more than this many times the power that the filter expects."""
ADAPTATION_RATE = 3.0
"""Per second, for each unit of excess power."""
MAX_EXCESS = 20.0
"""An outlier counts for no more than this, so that one bad pose changes little."""
MAX_STEP = 1.0
"""One pose changes the logarithm of a noise by no more than this."""
VIBRATION_MEMORY = 0.5
JITTER_MEMORY = 2.0


class ChannelNoise:
    """The noise of the position and the accelerometer, or of the attitude and the gyro, from their innovations.

    A filter that is told the right noises has white innovations. An IMU that errs more than it was told leaves
    innovations that keep their sign, and noisy poses leave ones that change it. So the slow part of the
    innovations sets the IMU's noise, and the fast part the poses'. This weighs vibration by the harm that it does:
    a fast tone integrates to nothing, and one that has aliased to a few hertz is a large, wandering bias.

    Args:
        imu, pose: the least standard deviations of one sample.
        most_imu, most_pose: the greatest.
        axes: how many of an innovation's three numbers belong to this channel. The others must be 0.
        window: innovations that last this many seconds are slow. Between poses about as far apart, the IMU's drift
            hides their own noise, which is then left as it is.
    """

    def __init__(self, imu: float, pose: float, most_imu: float, most_pose: float, window: float, axes: int) -> None:
        self.imu_variance = self.least_imu_variance = imu**2
        self.pose_variance = self._least_pose_variance = pose**2
        self._most_imu_variance, self._most_pose_variance = max(imu, most_imu) ** 2, max(pose, most_pose) ** 2
        self._window, self._axes = window, axes
        self._slow = self._last = ZERO

    def learn(self, innovation: Vector, dt: float) -> None:
        """Take an innovation, in units of its expected standard deviation, `dt` seconds after the one before."""
        x, y, z = innovation
        # These weights keep the variance of white innovations at 1, however unevenly they come.
        old = exp(-dt / self._window)
        new, (a, b, c) = sqrt(1.0 - old * old), self._slow
        self._slow = a, b, c = old * a + new * x, old * b + new * y, old * c + new * z
        slow_power = (a * a + b * b + c * c) / self._axes
        variance = self.imu_variance
        if slow_power > RAISE_ABOVE or variance > self.least_imu_variance:
            self.imu_variance = _adapted(variance, slow_power, dt, self.least_imu_variance, self._most_imu_variance)
        fast_power, variance = dist(innovation, self._last) ** 2 / (2 * self._axes), self.pose_variance
        if dt < 0.75 * self._window and (fast_power > RAISE_ABOVE or variance > self._least_pose_variance):
            self.pose_variance = _adapted(variance, fast_power, dt, self._least_pose_variance, self._most_pose_variance)
        self._last = innovation


def _adapted(variance: float, power: float, dt: float, least: float, most: float) -> float:
    step = ADAPTATION_RATE * dt * (min(power, MAX_EXCESS) - RAISE_ABOVE)
    return min(max(variance * exp(min(step, MAX_STEP)), least), most)


class Vibration:
    """The variance of one IMU sample on one axis, from its differences to the two samples before it.

    With both differences, any tone above an eighth of the sampling rate is measured to within about 25%.
    """

    def __init__(self, period: float) -> None:
        self._share = min(period / VIBRATION_MEMORY, 1.0)
        self._last: Imu | None = None
        self._before: Imu | None = None
        self.gyro_variance = self.accel_variance = 0.0

    def add(self, imu: Imu) -> None:
        last, before = self._last, self._before
        self._last, self._before = imu, last
        if last and before:
            _, gyro, accel = imu
            # Two differences on three axes, each with twice a sample's variance.
            gyro_variance = (dist(gyro, last.gyro) ** 2 + dist(gyro, before.gyro) ** 2) / 12.0
            accel_variance = (dist(accel, last.accel) ** 2 + dist(accel, before.accel) ** 2) / 12.0
            self.gyro_variance += self._share * (gyro_variance - self.gyro_variance)
            self.accel_variance += self._share * (accel_variance - self.accel_variance)


class StampJitter:
    """Cameras take frames at a steady rate, so uneven stamps are wrong stamps."""

    def __init__(self, rate: float, declared: float) -> None:
        self._declared = declared
        self._last = -inf
        self._variance = 0.0
        self._usual = UsualInterval(1.0 / rate)
        self.interval = 1.0 / rate
        """The usual time between two poses."""
        self.sigma = declared

    def add(self, stamp: float) -> None:
        interval, self._last = stamp - self._last, stamp
        self._usual.add(interval)
        self.interval = usual = self._usual.value
        # A lost frame only ever lengthens an interval. The short half holds the variance of one stamp.
        shortfall = usual - interval if 0.0 < interval < usual and self._usual.count > 20 else 0.0
        self._variance += min(usual / JITTER_MEMORY, 1.0) * (shortfall**2 - self._variance)
        self.sigma = max(sqrt(self._variance), self._declared)


class SensorNoise:
    """All that is measured. It outlives a restart of the filter."""

    def __init__(self, vehicle: Vehicle) -> None:
        imu, mocap = vehicle.imu, vehicle.mocap
        # Sensors are never perfect, and a filter told that they are stops listening to poses.
        self.sideways, self.vertical = (
            ChannelNoise(max(imu.accel_noise_m_s2, 1e-2), mocap.position_noise_m, 30.0, 0.005, 0.05, axes)
            for axes in (2, 1)
        )
        self.attitude = ChannelNoise(
            max(imu.gyro_noise_rad_s, 1e-4), radians(mocap.attitude_noise_deg), 1.0, radians(2.0), 0.2, 3
        )
        self.vibration = Vibration(vehicle.period)
        self.jitter = StampJitter(mocap.rate_hz, mocap.jitter_s)

    @property
    def accel_variance(self) -> float:
        """The mean of the three axes."""
        return (2.0 * self.sideways.imu_variance + self.vertical.imu_variance) / 3.0

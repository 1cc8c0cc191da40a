"""Take the vibration out of the accelerometer's x and y, where a flying multirotor has little else."""

from ics_common.filters import low_pass_share
from ics_common.signals import Imu

DRAG_BANDWIDTH = 3.0
"""In rad/s. Drag changes with the gusts and with the vehicle's speed, and hardly faster than this."""
COASTING_BANDWIDTH = 15.0
"""The filter's lag loses some of each change of speed. Poses put that right, and without them it must be small."""
QUICK_FORCE = 0.4
"""The RMS, in m/s², of what is true and faster than that: the edges of gusts, and the swing of an IMU off centre."""


class SidewaysSmoother:
    """Rotors push along the body's z axis, so in the air x and y read only the drag.

    Their fast part is kept in the share that is likely to be true. A quiet accelerometer passes unchanged.
    """

    def __init__(self, period: float) -> None:
        self._share, self._coasting_share = (
            low_pass_share(each, period) for each in (DRAG_BANDWIDTH, COASTING_BANDWIDTH)
        )
        self._x = self._y = 0.0

    def smooth(self, imu: Imu, vibration_variance: float, coasting: bool = False) -> Imu:
        """Give a variance of 0 where something else may push the vehicle, such as the floor."""
        x, y, z = imu.accel
        share = self._coasting_share if coasting else self._share
        self._x += share * (x - self._x)
        self._y += share * (y - self._y)
        if vibration_variance <= QUICK_FORCE**2:
            return imu
        kept = QUICK_FORCE**2 / vibration_variance
        return Imu(imu.t, imu.gyro, (self._x + kept * (x - self._x), self._y + kept * (y - self._y), z))

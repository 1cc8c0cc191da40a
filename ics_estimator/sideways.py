"""Take the vibration out of the accelerometer's x and y, where a flying multirotor has little else."""

from ics_common.filters import low_pass_share
from ics_common.frames import ZERO, Vector, add, cross, scale, subtract
from ics_common.signals import Imu

DRAG_BANDWIDTH = 3.0
"""In rad/s. Drag changes with the gusts and with the vehicle's speed, and hardly faster than this."""
COASTING_BANDWIDTH = 15.0
"""The filter's lag loses some of each change of speed. Poses put that right, and without them it must be small."""
QUICK_FORCE = 0.4
"""The RMS, in m/s², of what is true and faster than the drag, such as the edges of gusts."""


class SidewaysSmoother:
    """Rotors push along the body's z axis, so in the air the centre of mass feels only the drag in x and y.

    The fast part of that is kept in the share that is likely to be true. A quiet accelerometer passes unchanged.
    """

    def __init__(self, period: float) -> None:
        self._share = low_pass_share(DRAG_BANDWIDTH, period)
        self._coasting_share = low_pass_share(COASTING_BANDWIDTH, period)
        self._x = self._y = 0.0
        self._last: Imu | None = None

    def smooth(self, imu: Imu, vibration_variance: float, coasting: bool = False, place: Vector = ZERO) -> Imu:
        """Give a variance of 0 where something else may push the vehicle, such as the floor.

        `place` is the IMU's, from the centre of mass. Its swing about that centre is no vibration, and is kept whole.
        """
        swing_x, swing_y, _ = self._swing(imu, place)
        x, y, z = imu.accel[0] - swing_x, imu.accel[1] - swing_y, imu.accel[2]
        share = self._coasting_share if coasting else self._share
        self._x += share * (x - self._x)
        self._y += share * (y - self._y)
        if vibration_variance <= QUICK_FORCE**2:
            return imu
        kept = QUICK_FORCE**2 / vibration_variance
        x, y = self._x + kept * (x - self._x), self._y + kept * (y - self._y)
        return Imu(imu.t, imu.gyro, (x + swing_x, y + swing_y, z))

    def _swing(self, imu: Imu, place: Vector) -> Vector:
        """α × r + ω × (ω × r)."""
        last, self._last = self._last, imu
        if place == ZERO or last is None or imu.t <= last.t:
            return ZERO
        turning = scale(subtract(imu.gyro, last.gyro), 1.0 / (imu.t - last.t))
        return add(cross(turning, place), cross(imu.gyro, cross(imu.gyro, place)))

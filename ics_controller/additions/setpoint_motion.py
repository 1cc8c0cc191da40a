"""The rate and the acceleration of the attitude setpoint. Without the rate in ė₁, the paper's gains diverge."""

from collections.abc import Sequence
from math import cos, sin

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, ZERO, Quaternion, Vector, rotate
from ics_common.options import PositionOptions
from ics_common.signals import Reference
from ics_controller.additions.feedforward import PathAttitude
from ics_controller.backstepping.gains import AxisGains


class SetpointMotion:
    """Differences the setpoint, and filters only that derivative: a filtered setpoint would delay the outer loop.

    Two parts of the rate are known, and can pass the filter by. `jerk_feedforward` gives the part that the path
    explains. `setpoint_prediction` gives the part that the vehicle's own tilt explains: a tilt accelerates it, and
    the position loop's D term answers by turning the setpoint back, at kd times that tilt.
    """

    def __init__(self, options: PositionOptions, lead: float, reference_period: float) -> None:
        self._cutoff, self._predicts = options.setpoint_cutoff, options.setpoint_prediction > 0.0
        self._path = PathAttitude(lead, reference_period) if options.jerk_feedforward else None
        self.restart()

    def restart(self) -> None:
        """The setpoint is about to step, which is no motion."""
        self._unplanned: tuple[float, float] | None = None
        self._roll_rate = self._pitch_rate = 0.0
        self._lean = 0.0, 0.0

    def update(
        self,
        angles: Vector,
        reference: Reference,
        now: Reference,
        attitude: Quaternion,
        gains: Sequence[AxisGains],
        saturated: bool,
        dt: float,
    ) -> tuple[Vector, Vector]:
        """The rates and the accelerations of the setpoint `angles`, whose yaw is the measured heading."""
        planned, rates, accelerations = self._path.at(reference, now, angles[2]) if self._path else (ZERO, ZERO, ZERO)
        last, roll, pitch = self._unplanned, angles[0] - planned[0], angles[1] - planned[1]
        self._unplanned = roll, pitch
        if self._predicts:
            self._predict(attitude, now, angles[2], gains, active=bool(last) and not saturated)
        if last:
            share = low_pass_share(self._cutoff, dt)
            self._roll_rate += share * ((roll - last[0]) / dt - self._roll_rate)
            self._pitch_rate += share * ((pitch - last[1]) / dt - self._pitch_rate)
        if saturated:
            accelerations = ZERO
        return (
            (rates[0] + self._roll_rate, rates[1] + self._pitch_rate, now.yaw_rate),
            (accelerations[0], accelerations[1], now.yaw_acceleration),
        )

    def _predict(
        self, attitude: Quaternion, now: Reference, yaw: float, gains: Sequence[AxisGains], active: bool
    ) -> None:
        """Move the rates by what the change in the vehicle's lean, beyond the path's, will do to them."""
        (up_x, up_y, _), (ax, ay, az) = rotate(attitude, (0.0, 0.0, 1.0)), now.acceleration
        thrust = max((ax * ax + ay * ay + (az + GRAVITY) ** 2) ** 0.5, 0.1 * GRAVITY)
        (last_x, last_y), self._lean = self._lean, (up_x - ax / thrust, up_y - ay / thrust)
        if active:
            x, y = gains[0].kd * (last_x - self._lean[0]), gains[1].kd * (last_y - self._lean[1])
            self._roll_rate += x * sin(yaw) - y * cos(yaw)
            self._pitch_rate += x * cos(yaw) + y * sin(yaw)

"""The rate and the acceleration of the attitude setpoint. Without the rate in ė₁, the paper's gains diverge."""

from math import cos, hypot, sin

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, ZERO, Quaternion, Vector, rotate
from ics_common.options import PositionOptions
from ics_common.signals import Reference
from ics_controller.additions.feedforward import PathAttitude

LEAN_RATE_CUTOFF, LEAN_WEIGHT = 50.0, 0.75
"""For `turning`: the vehicle's own rate is smoothed at this many rad/s, and counts for this share."""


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

    @property
    def turning(self) -> float:
        """With `setpoint_prediction`, how fast the setpoint or the vehicle tilts beyond the path's need, in rad/s."""
        return (
            max(hypot(self._roll_rate, self._pitch_rate), LEAN_WEIGHT * abs(self._lean_rate)) if self._predicts else 0.0
        )

    def restart(self) -> None:
        """The setpoint is about to step, which is no motion."""
        self._unplanned: tuple[float, float] | None = None
        self._roll_rate = self._pitch_rate = 0.0
        self._lean = self._lean_rate = 0j

    def update(
        self,
        angles: Vector,
        reference: Reference,
        now: Reference,
        attitude: Quaternion,
        kd: tuple[float, float],
        saturated: bool,
        dt: float,
    ) -> tuple[Vector, Vector]:
        """The rates and the accelerations of the setpoint `angles`, whose yaw is the measured heading."""
        planned, rates, accelerations = self._path.at(reference, now, angles[2]) if self._path else (ZERO, ZERO, ZERO)
        last, roll, pitch = self._unplanned, angles[0] - planned[0], angles[1] - planned[1]
        self._unplanned = roll, pitch
        if self._predicts:
            self._predict(attitude, now, angles[2], kd, dt, active=bool(last))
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
        self, attitude: Quaternion, now: Reference, yaw: float, kd: tuple[float, float], dt: float, active: bool
    ) -> None:
        """Move the rates by what the change in the vehicle's lean, beyond the path's, will do to them."""
        (up_x, up_y, _), (ax, ay, az) = rotate(attitude, (0.0, 0.0, 1.0)), now.acceleration
        thrust = max(hypot(ax, ay, az + GRAVITY), 0.1 * GRAVITY)
        last, self._lean = self._lean, complex(up_x - ax / thrust, up_y - ay / thrust)
        if active:
            change = self._lean - last
            self._lean_rate += low_pass_share(LEAN_RATE_CUTOFF, dt) * (change / dt - self._lean_rate)
            x, y = -kd[0] * change.real, -kd[1] * change.imag
            self._roll_rate += x * sin(yaw) - y * cos(yaw)
            self._pitch_rate += x * cos(yaw) + y * sin(yaw)

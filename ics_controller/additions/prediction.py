"""`rate_filter` and `velocity_filter`: keep vibration from the motors without the lag of a low-pass.

Each predicts what the commanded torque or thrust does, and filters only the measurement's difference from that. The
vehicle's answer to a command therefore passes at once. What is delayed is the news of a disturbance, or of an error
in the model, and `analysis/linear_model.py` counts that against the margins.

The filters' poles are given in s. Their gains put the sampled poles there exactly, by the bilinear transform. Each
correction is given out over two steps, which removes the noise at half the sampling rate.
"""

from collections import deque
from math import inf

from ics_common.filters import low_pass_share
from ics_common.frames import ZERO, Vector, blend, rotate
from ics_common.signals import Odometry
from ics_common.vehicle import Vehicle

RATE_DAMPING = 1.3
"""High, so that the rate filter does not amplify an error in the inertia or the motor lag."""
YAW_FACTOR = 0.3
"""The yaw rate's bandwidth, as a share of the others'. Rotors have little yaw torque, so its noise moves them most."""
CLIMB_FACTOR = 1.5
"""The vertical speed's bandwidth, as a multiple of the others'. It moves the motors far less than they do."""
BESSEL = 2.432, 2.466
"""The middle coefficients of the third-order low-pass whose delay is the most even."""
LARGEST_CORRECTION = 0.003
"""When the fused position steps by more than this many metres, as after a gap in the poses, that is no motion."""


def rate_poles(bandwidth: float, period: float, yaw: bool) -> tuple[float, float]:
    """The a and b of s² + a·s + b. Above the bandwidth, noise is cut to about bandwidth/ω."""
    a = min(YAW_FACTOR * bandwidth if yaw else bandwidth, 1.5 / period)
    return a, (0.5 * a / RATE_DAMPING) ** 2


def velocity_poles(bandwidth: float, period: float, vertical: bool) -> tuple[float, float, float]:
    """The a, b and c of s³ + a·s² + b·s + c."""
    omega = min(CLIMB_FACTOR * bandwidth if vertical else bandwidth, 0.6 / period)
    return BESSEL[0] * omega, BESSEL[1] * omega**2, omega**3


class _TurningAxis:
    """Tracks moment·rate' = torque + load from the gyro. The load is learnt."""

    def __init__(self, poles: tuple[float, float], period: float) -> None:
        a, b = poles[0] * period, poles[1] * period**2
        norm = 1.0 + a / 2.0 + b / 4.0
        self._rate_gain, self._load_gain = a / norm, b / (norm * period)
        self.start(0.0, 0.0)

    def start(self, rate: float, load: float) -> None:
        self._rate, self._load = rate, load

    def update(self, measured: float, torque: float, moment: float, dt: float) -> float:
        predicted = self._rate + dt * (torque + self._load) / moment
        surprise = measured - predicted
        self._load += self._load_gain * surprise * moment
        self._rate = predicted + self._rate_gain * surprise
        return 0.5 * (predicted + self._rate)


class _MovingAxis:
    """Tracks mass·speed' = force + load from the position. The load, which includes the weight, is learnt."""

    def __init__(self, poles: tuple[float, float, float], period: float, largest_correction: float) -> None:
        a, b, c = poles[0] * period, poles[1] * period**2, poles[2] * period**3
        norm = 1.0 + a / 2.0 + b / 4.0 + c / 8.0
        self._kept = 1.0 - (a + c / 4.0) / norm
        self._speed_gain, self._load_gain = b / (norm * period), c / (norm * period**2)
        self._largest_correction = largest_correction
        self.start(0.0, 0.0, 0.0)

    def start(self, position: float, speed: float, load: float) -> None:
        self._position, self._fused_speed, self._speed, self._load, self._surprise = position, speed, speed, load, 0.0

    def update(self, position: float, fused_speed: float, force: float, mass: float, dt: float) -> float:
        moved, expected = position - self._position, 0.5 * dt * (self._fused_speed + fused_speed)
        if abs(moved - expected) > self._largest_correction:
            moved = expected
        gained = dt * (force + self._load) / mass
        self._surprise = surprise = self._kept * self._surprise + moved - dt * (self._speed + 0.5 * gained)
        self._load += self._load_gain * surprise * mass
        predicted = self._speed + gained
        self._position, self._fused_speed, self._speed = position, fused_speed, predicted + self._speed_gain * surprise
        return 0.5 * (predicted + self._speed)


class RateFilter:
    """In each step call `update`, and then `command` with the torque that goes to the rotors.

    Args:
        bandwidth: in rad/s. The gyro's noise is cut above it.
    """

    def __init__(self, vehicle: Vehicle, bandwidth: float) -> None:
        period = vehicle.period
        self._axes = [_TurningAxis(rate_poles(bandwidth, period, axis == "z"), period) for axis in "xyz"]
        self._share = low_pass_share(vehicle.motors.bandwidth_rad_s, period)
        self._delay_steps, self._longest_step = _delay_steps(vehicle), _longest_step(vehicle)
        self.reset()

    def reset(self) -> None:
        self._t, self._torque = -inf, ZERO
        self._under_way = deque([ZERO] * self._delay_steps, self._delay_steps)

    def command(self, torque: Vector) -> None:
        self._under_way.append(torque)

    def update(self, odometry: Odometry, moments: Vector) -> Vector:
        """The body rates, given the moments of inertia."""
        before, self._torque = self._torque, blend(self._torque, self._under_way[0], self._share)
        torque = tx, ty, tz = blend(before, self._torque, 0.5)
        dt, self._t = odometry.t - self._t, odometry.t
        if not 0.0 < dt < self._longest_step:
            for axis, rate, given in zip(self._axes, odometry.rates, torque):
                axis.start(rate, -given)
            return odometry.rates
        (roll, pitch, yaw), (p, q, r), (jx, jy, jz) = self._axes, odometry.rates, moments
        return roll.update(p, tx, jx, dt), pitch.update(q, ty, jy, dt), yaw.update(r, tz, jz, dt)


class VelocityFilter:
    """In each step call `update`, and then `command` with the thrust asked for. Its direction is measured.

    The velocity is drawn from the fused position. The fused velocity rests on the accelerometer, and under
    vibration it errs three to eight times as much at the frequencies that the position loop answers.

    Args:
        bandwidth: in rad/s. The position's noise is cut above it.
        thrust_bandwidth: how fast the thrust follows what `command` is given, in rad/s.
    """

    def __init__(self, vehicle: Vehicle, bandwidth: float, thrust_bandwidth: float) -> None:
        period, largest = vehicle.period, max(LARGEST_CORRECTION, 5.0 * vehicle.mocap.position_noise_m)
        self._axes = [_MovingAxis(velocity_poles(bandwidth, period, axis == "z"), period, largest) for axis in "xyz"]
        self._share = low_pass_share(thrust_bandwidth, period)
        self._delay_steps, self._longest_step = _delay_steps(vehicle), _longest_step(vehicle)
        self.reset()

    def reset(self) -> None:
        self._t, self._thrust, self._force = -inf, 0.0, ZERO
        self._under_way: deque[float] = deque(maxlen=self._delay_steps)

    def command(self, thrust: float) -> None:
        if not self._under_way:  # The first thrust is taken to balance the weight, as the floor does until then.
            self._thrust = thrust
        self._under_way.append(thrust)

    def update(self, odometry: Odometry, mass: float) -> Vector:
        """The velocity in the world frame."""
        t, position, velocity, attitude, _ = odometry
        if not self._under_way:
            return velocity
        self._thrust += self._share * (self._under_way[0] - self._thrust)
        before, self._force = self._force, rotate(attitude, (0.0, 0.0, self._thrust))
        dt, self._t = t - self._t, t
        if not 0.0 < dt < self._longest_step:
            for axis, place, speed, given in zip(self._axes, position, velocity, self._force):
                axis.start(place, speed, -given)
            return velocity
        (x, y, z), (px, py, pz), (vx, vy, vz) = self._axes, position, velocity
        fx, fy, fz = blend(before, self._force, 0.5)
        return x.update(px, vx, fx, mass, dt), y.update(py, vy, fy, mass, dt), z.update(pz, vz, fz, mass, dt)


def _delay_steps(vehicle: Vehicle) -> int:
    """How many steps ago the command was given that has just acted."""
    return round(vehicle.loop_delay / vehicle.period) + 1


def _longest_step(vehicle: Vehicle) -> float:
    """After a longer gap in the measurements, a prediction is worth less than the next one of them."""
    return max(0.05, 2.5 * vehicle.period)

"""An autopilot's own attitude and rate loops and its mixer, flying the simulator."""

from collections import deque
from dataclasses import replace
from math import inf, isfinite, pi, sqrt, tan, tau
from typing import NamedTuple

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, ZERO, Quaternion, Vector, clamp, from_euler, rotation_between, subtract, turn
from ics_common.mixer import Mixer
from ics_common.onboard import Firmware
from ics_common.signals import TIME_TOLERANCE, AttitudeSetpoint, RateSetpoint
from ics_common.vehicle import Vehicle
from quad_sim.simulator import Readings, Simulator

IDLE_COMMAND = 0.05
"""No rotor of an armed vehicle gets less. At or below this thrust the loops rest, as they do on the floor."""


class Target(NamedTuple):
    """What an armed autopilot is told to do, in our frames."""

    thrust: float
    """From 0 to 1."""
    rates: Vector = ZERO
    attitude: Quaternion | None = None
    """If there is one, `rates` is ignored."""


def target_of(vehicle: Vehicle, command: AttitudeSetpoint | RateSetpoint) -> Target | None:
    """What a link makes of one of our commands."""
    if not command.armed:
        return None
    thrust = vehicle.thrust_command(command.thrust)
    if isinstance(command, RateSetpoint):
        return Target(thrust, command.rates)
    return Target(thrust, attitude=from_euler(command.angles))


class _Butterworth:
    """A low-pass of the second order."""

    def __init__(self, cutoff_hz: float, dt: float) -> None:
        k = tan(pi * min(cutoff_hz * dt, 0.45))
        norm = 1.0 + sqrt(2.0) * k + k * k
        self._b, self._a1, self._a2 = k * k / norm, 2.0 * (k * k - 1.0) / norm, (1.0 - sqrt(2.0) * k + k * k) / norm
        self._first = self._second = 0.0

    def update(self, value: float) -> float:
        state = value - self._a1 * self._first - self._a2 * self._second
        result = self._b * (state + 2.0 * self._first + self._second)
        self._first, self._second = state, self._first
        return result


class _RatePid:
    """One axis. Its output is in units of the mixer's."""

    def __init__(self, loop: Firmware, axis: int, dt: float) -> None:
        self._p, self._i, self._d = (loop.gain_unit * gains[axis] for gains in (loop.rate_p, loop.rate_i, loop.rate_d))
        self._limit, self._on_error, self._dt = loop.integral_limit[axis], loop.derivative_on_error, dt
        self._setpoint_share, self._error_share, self._derivative_share = (
            low_pass_share(tau * hz, dt) if hz else 1.0
            for hz in (loop.setpoint_cutoff_hz, loop.error_cutoff_hz[axis], loop.derivative_cutoff_hz)
        )
        self._gyro_filter = _Butterworth(loop.gyro_cutoff_hz, dt)
        self.rest(0.0)

    def rest(self, gyro: float) -> None:
        self._rate = self._gyro_filter.update(gyro)
        self._setpoint = self._error = self._derivative = self._integral = 0.0

    def update(self, setpoint: float, gyro: float, may_integrate: bool) -> float:
        rate, last_error = self._gyro_filter.update(gyro), self._error
        self._setpoint += self._setpoint_share * (setpoint - self._setpoint)
        self._error += self._error_share * (self._setpoint - rate - last_error)
        change = self._error - last_error if self._on_error else self._rate - rate
        self._derivative += self._derivative_share * (change / self._dt - self._derivative)
        self._rate = rate
        if may_integrate:
            self._integral = clamp(self._integral + self._i * self._error * self._dt, -self._limit, self._limit)
        return self._p * self._error + self._integral + self._d * self._derivative


class OnboardLoop:
    """Steps the simulator at the autopilot's rate. It knows its attitude and its gyro's bias exactly.

    Args:
        vehicle: as its file describes it, with an `onboard` section.
    """

    def __init__(self, vehicle: Vehicle, simulator: Simulator) -> None:
        vehicle = vehicle if simulator.built is simulator.believed else simulator.built
        assert vehicle.onboard
        self._spec, self._loop, self._simulator = vehicle.onboard, vehicle.onboard.loop, simulator
        self._dt = simulator.period
        self._substeps = round(vehicle.period / simulator.period)
        self._under_way: deque[tuple[float, Target | None]] = deque()
        self._target: Target | None = None
        self._pids = [_RatePid(self._loop, axis, self._dt) for axis in range(3)]
        x, y, z = simulator.imu.gyro_bias.tolist()
        self._gyro_bias = x, y, z
        self._held, self._held_rates = simulator.truth.attitude, ZERO
        # The firmware mixes commands as if thrust were linear in them.
        self._mixer = Mixer(replace(vehicle, motors=replace(vehicle.motors, idle=IDLE_COMMAND)))
        self._rated_v, self._torques = vehicle.battery.rated_v, vehicle.torques_for(self._loop.mix)
        self._full_thrust = len(vehicle.rotors) * vehicle.motors.max_thrust_n
        self._hover_share = _hover_share(vehicle)
        self.outputs = self._off = (0.0,) * len(vehicle.rotors)
        """Each rotor's command, from 0 to 1, as the firmware would report it."""

    def step(self, target: Target | None, delay: float = 0.0) -> Readings:
        """Fly for one of the vehicle file's control periods. `target` acts `delay` from now. `None` is disarmed."""
        simulator = self._simulator
        self._under_way.append((simulator.t + delay, target))
        poses, battery = [], None
        for _ in range(self._substeps):
            while self._under_way and self._under_way[0][0] <= simulator.t + 0.5 * self._dt - TIME_TOLERANCE:
                self._target = self._under_way.popleft()[1]
            self.outputs = self._control(self._target)
            readings = simulator.step(tuple(self._hover_share * self._spec.weights_at(u) for u in self.outputs))
            poses += readings.poses
            battery = readings.battery or battery
        return Readings(poses, battery, readings.imu)

    def _control(self, target: Target | None) -> tuple[float, ...]:
        simulator = self._simulator
        gyro, attitude = subtract(simulator.readings.imu.gyro, self._gyro_bias), simulator.truth.attitude
        if target is None or not IDLE_COMMAND < target.thrust < inf or not isfinite(sum(target.rates)):
            for pid, rate in zip(self._pids, gyro):
                pid.rest(rate)
            self._held, self._held_rates = attitude, ZERO
            return self._off if target is None else (IDLE_COMMAND,) * len(self._off)
        may_integrate = not (self._mixer.saturated or simulator.on_floor)
        x, y, z = (
            torque * pid.update(setpoint, rate, may_integrate)
            for pid, torque, setpoint, rate in zip(self._pids, self._torques, self._rates_for(target, attitude), gyro)
        )
        return self._mixer.mix(self._full_thrust * min(target.thrust, 1.0), (x, y, z), self._rated_v)

    def _rates_for(self, target: Target, attitude: Quaternion) -> list[float]:
        """What the rate loop is asked for."""
        loop, dt = self._loop, self._dt
        if target.attitude and not loop.shaping_s:
            return [gain * error for gain, error in zip(loop.angle_p, rotation_between(attitude, target.attitude))]
        wanted: list[float] = list(target.rates)
        if target.attitude:
            wanted = [gap / loop.shaping_s for gap in rotation_between(self._held, target.attitude)]
        if not any(loop.holds_angle):
            return wanted
        x, y, z = (
            clamp(new, old - most * dt, old + most * dt)
            for new, old, most in zip(wanted, self._held_rates, loop.max_acceleration)
        )
        self._held_rates = x, y, z
        errors = rotation_between(attitude, turn(self._held, self._held_rates, dt))
        x, y, z = (error if holds else 0.0 for error, holds in zip(errors, loop.holds_angle))
        self._held = turn(attitude, (x, y, z))
        return [
            gain * error + loop.feeds_rate_forward * rate if holds else rate
            for gain, error, rate, holds in zip(loop.angle_p, errors, self._held_rates, loop.holds_angle)
        ]


def _hover_share(vehicle: Vehicle) -> float:
    """The share of full thrust that a rotor must be told to give for a hover, on a fresh battery under that load."""
    battery = vehicle.battery
    at_rated = vehicle.mass_kg * GRAVITY / (len(vehicle.rotors) * vehicle.motors.max_thrust_n)
    voltage = battery.full_v - battery.resistance_ohm * battery.max_current_a * at_rated * sqrt(at_rated)
    return at_rated * (battery.rated_v / voltage) ** 2

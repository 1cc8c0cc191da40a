"""Check what a law gives, and bring it within what the vehicle may be asked."""

from collections.abc import Sequence
from math import hypot, isfinite, radians
from typing import Any

from ics_common.frames import GRAVITY, Vector, clamp, wrap
from ics_common.signals import AttitudeSetpoint, Command, CommandLevel, Motors, RateSetpoint
from ics_common.vehicle import Vehicle
from ics_controller.force_limits import MIN_LIFT
from ics_controller.laws.setpoint_rate import SetpointRate

COMMAND_TYPES = dict(zip(CommandLevel, (AttitudeSetpoint, RateSetpoint, Motors)))
MAX_RATE = 20.0
MAX_ANGULAR_ACCELERATION = 1000.0
MOTOR_RANGE = (-1.0, 2.0)
"""A command beyond this is no share of full thrust, but a force or a speed. Clipped, it would be full throttle."""


class BadCommandError(Exception):
    """Its text goes on from "it gave"."""


class CommandLimits:
    """`setpoint_rate_cutoff` is the low-pass, in rad/s, on the derivative of an attitude setpoint."""

    def __init__(self, vehicle: Vehicle, level: CommandLevel, setpoint_rate_cutoff: float) -> None:
        self._vehicle, self._level, self._cutoff = vehicle, level, setpoint_rate_cutoff
        self._least_thrust = MIN_LIFT * vehicle.mass_kg * GRAVITY
        self._most_tilt = radians(vehicle.limits.tilt_deg)
        self.voltage = vehicle.battery.rated_v
        self.reset()

    def reset(self) -> None:
        self.saturated = False
        self._setpoint_rate = SetpointRate()

    def apply(self, given: Any, t: float, dt: float, spool: float, airborne: bool) -> Command:
        """`spool` is the share of the thrust that is let through at take-off. Raises `BadCommandError`."""
        wanted = COMMAND_TYPES[self._level]
        if not isinstance(given, wanted):
            kind = "None" if given is None else type(given).__name__
            raise BadCommandError(f"{kind}, but at its level, {self._level.name}, step must give {wanted.__name__}")
        if isinstance(given, Motors):
            return Motors(t, self._motors(given.commands, spool))
        assert isinstance(given, AttitudeSetpoint | RateSetpoint)
        (asked,) = _numbers("thrust", [given.thrust], 1)
        thrust = clamp(asked, self._least_thrust, self._vehicle.max_thrust(self.voltage))
        self.saturated = thrust != asked
        thrust = max(spool * thrust, 1e-6)  # Zero would mean that the flight is over.
        rates = _vector("rates", given.rates, MAX_RATE)
        accelerations = _vector("accelerations", given.accelerations, MAX_ANGULAR_ACCELERATION)
        if isinstance(given, RateSetpoint):
            return RateSetpoint(t, thrust, rates, accelerations, True, airborne)
        angles = self._within_tilt(*_numbers("angles", given.angles, 3))
        rates = self._setpoint_rate.of_angles(angles, rates, self._cutoff, dt)
        return AttitudeSetpoint(t, thrust, angles, rates, accelerations, True, airborne)

    def _motors(self, given: Any, spool: float) -> tuple[float, ...]:
        commands, idle = _numbers("commands", given, len(self._vehicle.rotors)), self._vehicle.motors.idle
        if not MOTOR_RANGE[0] <= min(commands) <= max(commands) <= MOTOR_RANGE[1]:
            raise BadCommandError(f"a motor command of {max(commands, key=abs):.4g}, but they run from 0 to 1")
        self.saturated = at_a_limit(commands, idle)
        return tuple(idle + spool * (clamp(u, idle, 1.0) - idle) for u in commands)

    def _within_tilt(self, roll: float, pitch: float, yaw: float) -> Vector:
        share = self._most_tilt / max(hypot(roll, pitch), self._most_tilt)
        self.saturated = self.saturated or share < 1.0
        return share * roll, share * pitch, wrap(yaw)


def at_a_limit(commands: Sequence[float], idle: float) -> bool:
    return min(commands) <= idle or max(commands) >= 1.0


def _vector(name: str, given: Any, limit: float) -> Vector:
    x, y, z = _numbers(name, given, 3)
    return clamp(x, -limit, limit), clamp(y, -limit, limit), clamp(z, -limit, limit)


def _numbers(name: str, given: Any, count: int) -> list[float]:
    try:
        if len(given) == count:
            if all(map(isfinite, given)):
                return [float(value) for value in given]
            raise BadCommandError(f"NaN or infinity in its {name}")
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadCommandError(f"{name} that " + ("is not one number" if count == 1 else f"are not {count} numbers"))

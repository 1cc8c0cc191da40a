"""What supervision needs to know about a command of any level."""

from math import isfinite

from ics_common.frames import ZERO, Vector
from ics_common.signals import AttitudeSetpoint, Command, CommandLevel, Motors, RateSetpoint
from ics_common.vehicle import Vehicle


def is_usable(command: Command) -> bool:
    """Whether it is finite, and asks for the motors to turn."""
    if isinstance(command, Motors):
        return isfinite(sum(command.commands)) and any(command.commands)
    angles = command.angles if isinstance(command, AttitudeSetpoint) else ZERO
    finite = isfinite(command.thrust + sum(angles + command.rates + command.accelerations))
    return finite and command.armed and command.thrust >= 0.0


def idle(vehicle: Vehicle, level: CommandLevel, t: float) -> Command:
    if level is CommandLevel.MOTORS:
        return Motors(t, (vehicle.motors.idle,) * len(vehicle.rotors))
    return RateSetpoint(t, armed=True) if level is CommandLevel.RATES else AttitudeSetpoint(t, armed=True)


def effort(vehicle: Vehicle, command: Command) -> tuple[float, Vector]:
    """The thrust and torque asked for, at the rated voltage. A setpoint leaves torque to the vehicle."""
    if not isinstance(command, Motors):
        return command.thrust, ZERO
    thrust = tx = ty = tz = 0.0
    for u, (f, x, y, z) in zip(command.commands, vehicle.rotor_effects):
        thrust, tx, ty, tz = thrust + u * f, tx + u * x, ty + u * y, tz + u * z
    return thrust, (tx, ty, tz)

"""The public names for writing a control law. `docs/extending.md` explains them by an example."""

from ics_common.frames import GRAVITY, aim_thrust, heading, to_euler
from ics_common.mixer import Mixer
from ics_common.signals import AttitudeSetpoint, CommandLevel, Motors, RateSetpoint
from ics_controller.analysis.transfer import s
from ics_controller.laws.interface import AxisModel, Controller, parameter

__all__ = [
    "GRAVITY",
    "AttitudeSetpoint",
    "AxisModel",
    "CommandLevel",
    "Controller",
    "Mixer",
    "Motors",
    "RateSetpoint",
    "aim_thrust",
    "heading",
    "parameter",
    "s",
    "to_euler",
]

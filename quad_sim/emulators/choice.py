"""Choose the stand-in for a vehicle by the firmware that its file names."""

from importlib import import_module

from ics_common.errors import InputError
from ics_common.vehicle import Vehicle
from quad_sim.emulators.base import Emulator

_STAND_INS = {
    "": ("qball2", "QBall2Emulator"),
    "px4": ("mavlink.emulator", "Px4Emulator"),
    "ardupilot": ("mavlink.emulator", "ArduPilotEmulator"),
    "crazyflie": ("crazyflie.stand_in", "CrazyflieEmulator"),
}
"""The module and the class for each firmware. Each is imported only when chosen, since it may need an extra."""


def emulator_for(vehicle: Vehicle) -> type[Emulator]:
    firmware = vehicle.onboard.firmware if vehicle.onboard else ""
    if firmware not in _STAND_INS:
        raise InputError(f"There is no stand-in for {firmware}. Fly {vehicle.name} without emulate:=true or faults.")
    module, name = _STAND_INS[firmware]
    kind: type[Emulator] = getattr(import_module(f"quad_sim.emulators.{module}"), name)
    return kind

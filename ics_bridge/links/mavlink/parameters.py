"""Read an autopilot's parameters, judge them, and on request write one."""

from itertools import cycle
from math import isfinite
from typing import Any

from ics_bridge.links.base import Requirement
from ics_bridge.links.mavlink.firmwares import Firmware
from ics_common.filters import Every
from ics_common.mavlink.wire import Wire, from_bits, mav, to_bits
from ics_common.vehicle import Vehicle

FIRST_READ_PERIOD = 0.02
REFRESH_PERIOD = 0.1
"""One is read again this often, since a ground station on another link may change it."""


class Parameters:
    def __init__(self, firmware: Firmware, vehicle: Vehicle, wire: Wire, target: tuple[int, int]) -> None:
        self._firmware, self._wire, self._target = firmware, wire, target
        self._settings = firmware.settings(vehicle)
        self._names = [*(setting.name for setting in self._settings), *firmware.station_id_names]
        self._turn = cycle(self._names)
        self._types: dict[str, int] = {}
        self._first_clock, self._refresh_clock = Every(FIRST_READ_PERIOD, 0.0), Every(REFRESH_PERIOD, 0.0)
        self.values: dict[str, float] = {}

    @property
    def station_id(self) -> int | None:
        return next((int(self.values[name]) for name in self._firmware.station_id_names if name in self.values), None)

    def ask(self, now: float) -> None:
        """Call it often while the vehicle is disarmed."""
        if (self._refresh_clock if self.values.keys() >= self._required_names() else self._first_clock).due(now):
            self._wire.out.param_request_read_send(*self._target, next(self._turn).encode(), -1)

    def take(self, message: Any) -> None:
        name, value = message.param_id, message.param_value
        if self._as_bits(message.param_type):
            value = from_bits(value)
        if name in self._names and isfinite(value):
            self.values[name], self._types[name] = float(f"{value:.7g}"), message.param_type

    def requirements(self) -> list[Requirement]:
        found = []
        for name, wanted, why, needed in self._settings:
            value = self.values.get(name)
            found.append(Requirement(name, value, wanted(value or 0.0), why, needed))
        return found

    def objection(self) -> str:
        title, needed = self._firmware.title, [each for each in self.requirements() if each.needed]
        if wrong := [each for each in needed if each.value is not None and not each.met]:
            first, others = wrong[0], ", ".join(f"{each.name} to {each.wanted:g}" for each in wrong[1:])
            cure = f"set it to {first.wanted:g}" + (f", and {others}" if others else "")
            return f"{title}'s {first.name} is {first.value:g}, but {first.why}; {cure}"
        unknown = [each.name for each in needed if each.value is None]
        if self._firmware.station_id_names and self.station_id is None:
            unknown.append(self._firmware.station_id_names[0])
        return f"{title} has not yet told its {unknown[0]}; try again, or run `ics check`" if unknown else ""

    def write(self, name: str) -> None:
        """Set one that has been read to the value that it should have. The autopilot answers with its new value."""
        (wanted,) = (each.wanted for each in self.requirements() if each.name == name)
        kind = self._types[name]
        value = to_bits(int(wanted)) if self._as_bits(kind) else wanted
        self._wire.out.param_set_send(*self._target, name.encode(), value, kind)

    def _required_names(self) -> set[str]:
        return {setting.name for setting in self._settings if setting.needed}

    def _as_bits(self, kind: int) -> bool:
        return self._firmware.integers_as_bits and kind != mav.MAV_PARAM_TYPE_REAL32

"""The `faults` section of a scenario, and when each fault is in force."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from ics_common.errors import InputError
from ics_common.files.document import Entry
from ics_common.files.gain_file import layer_of
from ics_common.files.schema import within
from ics_common.mission import MAX_DURATION
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import TIME_TOLERANCE, Event, Level

WorldKind = Literal[
    "mocap_hidden",
    "mocap_zero",
    "mocap_nan",
    "mocap_frozen",
    "mocap_flipped",
    "mocap_jump",
    "mocap_burst",
    "mocap_negated",
    "mocap_clock_step",
    "mocap_delay",
    "gust",
    "battery_drop",
    "rotor_failure",
]
LinkKind = Literal["packet_loss", "packet_damage", "link_delay", "link_stall", "link_down", "pilot_takeover"]
ComputerKind = Literal["node_killed", "node_frozen", "nan_commands", "gain_change", "stop", "interrupt"]
Node = Literal[
    "",
    "qball2_bridge",
    "mocap",
    "sensor_fusion",
    "parameter_estimator",
    "position_controller",
    "attitude_controller",
    "flight_manager",
]

_VALUES = {
    "mocap_jump": ("the jump in metres", 100.0),
    "mocap_burst": ("the seconds between bursts", 1.0),
    "mocap_delay": ("the seconds by which poses come later", 10.0),
    "gust": ("the wind's speed in m/s", 40.0),
    "battery_drop": ("the drop in volts", 100.0),
    "rotor_failure": ("the rotor's number", 16.0),
    "packet_loss": ("the share that is lost", 1.0),
    "packet_damage": ("the share that is damaged", 1.0),
    "link_stall": ("the seconds for which it stalls, once a second", 0.9),
    "link_delay": ("the seconds added each way", 1.0),
}


@dataclass(frozen=True)
class Fault:
    kind: Literal[WorldKind, LinkKind, ComputerKind]
    at_s: float | None = within(0, MAX_DURATION, None)
    """After the first climb starts. Without it, the fault is there from the beginning."""
    duration_s: float | None = within(1e-3, MAX_DURATION, None)
    """Without it, the fault stays."""
    value: float = within(-1e6, 1e6, 0.0)
    node: Node = ""
    parameters: dict[str, str] = field(default_factory=dict)
    """What a `gain_change` sets, all on one controller."""
    true_stamps: bool = False
    """A `mocap_delay` leaves the stamps right. Otherwise they are late too, as when a driver stamps on arrival."""

    def __post_init__(self) -> None:
        kind = self.kind
        if kind in _VALUES and not 0.0 < self.value <= _VALUES[kind][1]:
            raise ValueError(f"{kind} needs a value above 0 and up to {_VALUES[kind][1]:g}. Give {_VALUES[kind][0]}.")
        if kind == "mocap_clock_step" and not self.value:
            raise ValueError("mocap_clock_step needs a value. Give the step in seconds, negative for a step back.")
        if kind == "rotor_failure" and self.value % 1:
            raise ValueError("rotor_failure needs a whole number as its value. Count the rotors from 1.")
        if kind.startswith("node_") and not self.node:
            raise ValueError(f"{kind} needs a node. Add one, such as 'node: sensor_fusion'.")
        used = {
            "value": kind in _VALUES or kind == "mocap_clock_step",
            "true_stamps": kind == "mocap_delay",
            "node": kind.startswith("node_"),
            "parameters": kind == "gain_change",
            "duration_s": kind not in ("node_killed", "gain_change", "stop", "interrupt", "pilot_takeover"),
        }
        for key in (key for key in used if getattr(self, key) and not used[key]):
            raise ValueError(f"{kind} takes no {key}. Remove it.")
        if kind == "gain_change":
            self.gain_change()

    def gain_change(self) -> tuple[str, dict[str, str]]:
        """The one controller that has all of `parameters`, and their values under its own names for them."""
        try:
            layer = layer_of({name: Entry(value, "gain_change") for name, value in self.parameters.items()})
        except InputError as error:
            raise ValueError(str(error)) from None  # The reader adds the file and the line to a plain ValueError.
        owners = [node for node, entries in layer.items() if len(entries) == len(self.parameters) > 0]
        if owners not in ([POSITION], [ATTITUDE]):
            raise ValueError("gain_change needs parameters of one controller. Write 'parameters: {gains.x.kd: 4}'.")
        return owners[0], {name: entry.text(name) for name, entry in layer[owners[0]].items()}

    def __str__(self) -> str:
        details = [self.node, f"{self.value:g}" if self.value else "", *map("=".join, self.parameters.items())]
        return " ".join(filter(None, [self.kind, *details, f"for {self.duration_s:g} s" if self.duration_s else ""]))


class FaultScript:
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        self._unstarted = set(range(len(self.faults)))
        self._first = inf
        self.active: list[Fault] = []
        self.started: list[Fault] = []
        """Those that the last `update` brought into force."""

    def add(self, fault: Fault) -> None:
        """Script one more fault, in a flight that is under way and had some from the start."""
        self._unstarted.add(len(self.faults))
        self.faults.append(fault)

    def update(self, t: float, takeoff_time: float) -> list[Event]:
        self._first = min(self._first, t)
        self.active, self.started = [], []
        for index, fault in enumerate(self.faults):
            age = t + TIME_TOLERANCE - (self._first if fault.at_s is None else takeoff_time + fault.at_s)
            if age >= 0.0 and index in self._unstarted:
                self._unstarted.remove(index)
                self.started.append(fault)
            if 0.0 <= age < (fault.duration_s or inf):
                self.active.append(fault)
        return [Event(t, f"fault/{f.kind}", f"Scripted fault: {f}.", Level.WARN, f.value) for f in self.started]

    def find(self, kind: str) -> Fault | None:
        return next((fault for fault in self.active if fault.kind == kind), None)

    def value(self, kind: str) -> float:
        """The value of the fault of this kind that is in force, or 0."""
        fault = self.find(kind)
        return fault.value if fault else 0.0

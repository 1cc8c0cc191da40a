"""What the bridge needs of a link to a vehicle. Everything about packets stays behind this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, ClassVar, NamedTuple

from ics_common.signals import Command, CommandLevel, Imu
from ics_common.vehicle import Vehicle


class Reaction(Enum):
    FALLS = "stops its motors"
    LANDS = "lands by itself"
    HOVERS = "hovers by itself"


class OnSilence(NamedTuple):
    """What the vehicle does when our commands stop, and how many seconds later."""

    reaction: Reaction
    after_s: float

    def __str__(self) -> str:
        return f"{self.reaction.value} after {self.after_s:g} s without a command"


class Reading(NamedTuple):
    imu: Imu
    """On our clock, in the body frame: x forward, y left, z up."""
    voltage: float
    timed_out: bool = False
    """The vehicle has missed our commands, and does what `Link.on_silence` says."""


class Link(ABC):
    """`now` is always our own clock. Only `wait` may block, and only it runs beside the other methods."""

    level: ClassVar[CommandLevel]
    """The commands that `send` takes."""
    on_silence: ClassVar[OnSilence]
    round_trip = 0.0
    """The measured time to the vehicle and back, in seconds. Arming waits until it is above 0."""
    loss = 0.0
    """The share of recent packets that were lost."""

    @classmethod
    @abstractmethod
    def open(cls, uri: str, vehicle: Vehicle) -> Link:
        """Start talking to this address, without waiting for an answer. A bad one raises `InputError`."""

    @abstractmethod
    def wait(self, timeout: float) -> Any:
        """Whatever comes from the vehicle within `timeout` seconds, for `receive`."""

    @abstractmethod
    def receive(self, data: Any, now: float) -> list[Reading]:
        """The new readings in what `wait` gave, oldest first."""

    @abstractmethod
    def send(self, command: Command | None, now: float) -> None:
        """Send a command of this link's level, or `None` to turn the motors off. An armed thrust of 0 is idle."""

    @abstractmethod
    def connected(self, now: float) -> bool:
        """Whether the vehicle has been heard lately."""

    @classmethod
    def check(cls, uri: str) -> None:
        """Raise `InputError` for a bad address without opening it, so that a launch can refuse it at once."""
        return

    def diagnostics(self) -> dict[str, str]:
        """Values for `/diagnostics`. One named `problem` says why there is no link."""
        return {}

    def close(self) -> None:
        """Release the sockets."""
        return

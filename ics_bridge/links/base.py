"""What the bridge needs of a link to a vehicle. Everything about packets stays behind this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, ClassVar, NamedTuple

from ics_bridge.backup import BackupPilot
from ics_common.signals import Command, CommandLevel, Event, Imu, Pose
from ics_common.stream import Transport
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
    round_trip: float = 0.0
    """Of a command that this reading is the first to acknowledge, or else 0."""


class Loss(NamedTuple):
    """Why a vehicle that we asked to arm does not follow us: the name of the failsafe, and a sentence."""

    name: str
    text: str


class Requirement(NamedTuple):
    """One of an autopilot's parameters, and the value that a flight needs."""

    name: str
    value: float | None
    """`None` until the autopilot has told it."""
    wanted: float
    why: str
    needed: bool = True
    """Arming is refused without it. Otherwise it is advice."""

    @property
    def met(self) -> bool:
        return self.value == self.wanted


class Link(ABC):
    """`now` is always our own clock. Only `wait` may block, and only it runs beside the other methods."""

    level: CommandLevel
    """The commands that `send` takes."""
    on_silence: OnSilence
    round_trip = 0.0
    """The measured time to the vehicle and back, in seconds. Arming waits until it is above 0."""
    loss = 0.0
    """The share of recent packets that were lost."""

    # The rest is for a vehicle with an autopilot, and so are the methods from `prepare` to `write_parameter`.
    takes_poses: ClassVar[bool] = False
    lands_on_request: ClassVar[bool] = False
    """`leave` starts a landing, which is then preferred to the backup pilot's while poses come."""
    stores_parameters: ClassVar[bool] = True
    """What `write_parameter` sets outlasts a restart, and may need one."""
    armed = False
    """The vehicle says that its motors turn, whoever flies it. Until they stop, the nodes stay and poses go on."""
    follows_thrust = True
    """False while the autopilot is disarmed, arming or spooling up. A take-off waits for it."""
    lost: Loss | None = None
    """Set it when the autopilot refuses to arm, disarms or changes mode. Clear it in `send(None)`."""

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

    @classmethod
    def level_for(cls, vehicle: Vehicle) -> CommandLevel:
        """The `level` that a link to this vehicle will have. A vehicle that it cannot fly raises `InputError`."""
        return cls.level

    @classmethod
    def over(cls, vehicle: Vehicle, stream: Transport) -> Link:
        """The link on a transport of the caller's, for a rehearsal in simulated time."""
        raise NotImplementedError

    def prepare(self, pilot: BackupPilot) -> None:
        """A flight is meant, so the vehicle may be set up for it. The bridge calls it once, and `ics check` never.

        `pilot` is the bridge's own, for a link that can keep a copy of it flying after the bridge has died.
        """
        return

    def run_without_bridge(self, data: Any, now: float) -> None:
        """In a rehearsal, in place of `receive` while the bridge is dead: run whatever outlives it."""
        return

    def add_pose(self, pose: Pose, now: float) -> None:
        """Pass on the vehicle's pose, which is in our axes and on our clock."""
        return

    def objection(self, now: float) -> str:
        """Why the motors must not start, and the cure, to follow "Cannot arm: ". Empty if they may."""
        return ""

    def leave(self, now: float) -> None:
        """No more commands will come. Ask the vehicle to land as soon as it can hear, unless a pilot has it."""
        return

    def stop(self, now: float) -> None:
        """Cut the motors, whoever flies. `send(None)` must stop only those that we started."""
        self.send(None, now)

    def news(self) -> list[Event]:
        """What the autopilot has said since the last call."""
        return []

    def requirements(self) -> list[Requirement]:
        """The autopilot's parameters that matter, for `ics check`."""
        return []

    def write_parameter(self, name: str, now: float) -> None:
        """Set one of `requirements` to its wanted value. Only `ics check --write-parameters` calls it."""
        raise NotImplementedError

    def diagnostics(self) -> dict[str, str]:
        """Values for `/diagnostics`. One named `problem` says why there is no link."""
        return {}

    def close(self) -> None:
        """Release the sockets."""
        return

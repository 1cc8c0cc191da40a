"""A part of the system, declared once: its inputs, its trigger, its outputs, its services and its parameters.

A part knows nothing of ROS or of the other parts. A runner reads these declarations and joins the parts, as ROS nodes
or in one process.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ics_common import topics
from ics_common.files.settings import Overrides, sort_settings
from ics_common.signals import CommandLevel, Event, Level
from ics_common.topics import Topic
from ics_common.vehicle import Vehicle

T = TypeVar("T")

Status = tuple[Level, str, dict[str, str]]


class Parameter(NamedTuple):
    name: str
    value: Any
    """The default, or for a part's tuning the value in force. Its type is the parameter's."""
    description: str
    limits: tuple[float, float] | None = None
    live: bool = False
    """Whether it may change while the part runs."""


class Use(Enum):
    """Which step an input's signal is meant for. In lockstep, that is the step that gets it, whenever it arrives."""

    AT_ONCE = auto()
    THIS_STEP = auto()
    """It comes from a part that steps before this one, so the step with the same stamp uses it."""
    NEXT_STEP = auto()
    """It comes from a part that steps after this one."""


class Input(NamedTuple):
    topic: Topic[Any]
    take: Callable[[Any], object]
    use: Use = Use.AT_ONCE
    period: float = inf
    """A promise that it comes this often. In lockstep, a step waits for one that is due."""
    required: bool = False
    """There is no step until one has come. Discovery connects topics one by one, and none may be missing in flight."""


class Trigger(NamedTuple):
    step: Callable[..., None]
    topics: tuple[Topic[Any], ...]


class Output(Generic[T]):
    """Call it to publish a signal."""

    def __init__(self, topic: Topic[T]) -> None:
        self.topic = topic
        self.receivers: list[Callable[[T], object]] = []
        """Filled by the runner. While it is empty, a part may save itself the work of making the signal."""
        self.listeners: list[Callable[[T], object]] = []
        """Those among them that hear this part's signals alone, such as its node's publisher."""

    def add_listener(self, listener: Callable[[T], object]) -> None:
        self.listeners.append(listener)
        self.receivers = [listener, *self.receivers]

    def __call__(self, signal: T) -> None:
        for receive in self.receivers:
            receive(signal)


@dataclass(frozen=True)
class Context:
    """What a runner tells a part."""

    vehicle: Vehicle
    now: Callable[[], float]
    """The computer's clock. Behind a link, it is the one that stamps the sensors."""
    linked: bool = False
    """The vehicle, or its emulator, is behind a link. Otherwise a simulator gives the sensors' readings itself."""
    lockstep: bool = False
    level: CommandLevel = CommandLevel.MOTORS
    """What the vehicle takes."""
    real_time_factor: float = 1.0
    values: Mapping[str, Any] = field(default_factory=dict)
    """The start-up parameters that were given, by name."""
    loaded: Mapping[type, Any] = field(default_factory=dict)
    """What the runner has ready, by type. It takes the place of the file or the address that a parameter names."""
    on_ros: bool = False
    """Other people's nodes can reach the part."""
    overrides: Overrides = field(default_factory=sort_settings)
    """Changes to the files that the parameters name."""

    def load(self, kind: type[T], read: Callable[[], T]) -> T:
        ready: T | None = self.loaded.get(kind)
        return read() if ready is None else ready


class Part:
    """A subclass names itself and its parameters in the class, and declares the rest in `__init__`."""

    NAME: ClassVar[str]
    """Also the name of its node, and of that node's module in the `nodes` folder beside it."""
    PARAMETERS: ClassVar[tuple[Parameter, ...]] = ()
    """Those that are fixed at start-up. A launch gives each the value that it has under that name."""
    PRIORITY: ClassVar[int] = 10
    """The real-time priority that its process asks for, behind a link."""
    COLLECTED: ClassVar[tuple[Topic[Any], ...]] = ()
    """For a part with `listen`, the inputs that can wait a slow period. Its node is not woken for each message."""

    def __init__(self, context: Context) -> None:
        self.context, self.vehicle = context, context.vehicle
        self.inputs: list[Input] = []
        self.trigger: Trigger | None = None
        self.outputs: list[Output[Any]] = []
        self.services: dict[str, Callable[[], str]] = {}
        """Each gives its answer, or raises `RefusedError`."""
        self.tick_period = 0.0
        """`tick` is called at least this often, in real seconds; 0 is never."""
        self.listen: Callable[[], Any] | None = None
        """Waits briefly on a device. A runner calls it again and again in a thread, and gives the result to `hear`."""
        self.audience: tuple[Topic[Any], set[str]] | None = None
        """A topic, and the nodes that must listen to it before `start`."""
        self.log: Callable[[Level, str], None] = lambda level, text: None
        self.on_tuning_changed: Callable[[], None] = lambda: None
        self._publish_event = self.output(topics.EVENTS)

    def input(
        self,
        topic: Topic[T],
        take: Callable[[T], object],
        use: Use = Use.AT_ONCE,
        period: float = inf,
        required: bool = False,
    ) -> None:
        self.inputs.append(Input(topic, take, use, period, required))

    def step_on(self, step: Callable[..., None], *triggers: Topic[Any]) -> None:
        """Step once for each signal on a topic. With two topics, once for each pair whose first is not the older."""
        self.trigger = Trigger(step, triggers)

    def output(self, topic: Topic[T]) -> Output[T]:
        self.outputs.append(output := Output(topic))
        return output

    def setting(self, name: str) -> Any:
        """The value of one of `PARAMETERS`."""
        (default,) = (parameter.value for parameter in self.PARAMETERS if parameter.name == name)
        return self.context.values.get(name, default)

    def announce(self, events: list[Event]) -> None:
        """Empty a list of events onto `events`."""
        while events:
            self._publish_event(events.pop(0))

    def tuning_parameters(self) -> list[Parameter]:
        """The gains and switches in force. Call `on_tuning_changed` when they change."""
        return []

    def is_tuning(self, name: str) -> bool:
        """Whether `change` is the judge of this name."""
        return False

    def change(self, values: dict[str, Any]) -> str:
        """Put new values in force as one and give a warning or "", or raise `RefusedError`."""
        raise NotImplementedError

    def start(self) -> None:
        """Called once, when the outputs are connected."""

    def tick(self) -> None:
        """Work that goes by the clock."""

    def hear(self, data: Any) -> None:
        """Take what `listen` gave."""

    def status(self) -> Status:
        """What to say on `/diagnostics`, once a second."""
        return Level.OK, "running", {}

    def interrupt(self) -> None:
        """Called once, on Ctrl-C. The part runs on until `may_exit`."""

    def may_exit(self) -> bool:
        return True

    def close(self) -> None:
        """Called last, however the part ends."""

"""Join the parts of one process by their declarations. Every runner is built on this."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, TypeVar

from ics_common.input_gate import InputGate
from ics_common.part import Part
from ics_common.signals import TIME_TOLERANCE
from ics_common.topics import Topic

T = TypeVar("T")
P = TypeVar("P", bound=Part)
Receiver = Callable[[Any], object]

MAX_WAITING = 200


class _Steps:
    """The steps that have been asked of one part, each as its arguments."""

    def __init__(self, step: Callable[..., None], gate: InputGate | None) -> None:
        self.step, self.gate = step, gate
        # Without lockstep, a part that is held back must start from the newest state, and not catch up.
        self.waiting: deque[tuple[Any, ...]] = deque(maxlen=1 if gate and not gate.lockstep else MAX_WAITING)
        self._pair: list[Any] = [None, None]

    def ask(self, signal: Any) -> None:
        self.waiting.append((signal,))

    def ask_in_pairs(self, place: int, signal: Any) -> None:
        pair = self._pair
        pair[place] = signal
        first, second = pair
        if first and second and first.t >= second.t - TIME_TOLERANCE:
            self.waiting.append((first, second))
            pair[0] = pair[1] = None


class Graph:
    """A signal is handed to its receivers at once, but a step waits for its turn: parts step in the order given.

    Args:
        remote: the inputs that no part here makes come from other processes, in no certain order.
    """

    def __init__(self, parts: Sequence[Part], remote: bool = False) -> None:
        self.parts = list(parts)
        self.made = {output.topic for part in parts for output in part.outputs}
        self._wires: list[tuple[Part, Topic[Any], Receiver]] = []
        self._steps: list[_Steps] = []
        self._taps: dict[Topic[Any], list[Receiver]] = defaultdict(list)
        self._filters: dict[Topic[Any], Callable[[Any], Any]] = {}
        self._receivers: dict[Topic[Any], list[Receiver]] = {}
        self._silent: Collection[str] = ()
        for part in parts:
            self._wire(part, remote)
        self._connect()

    def part(self, kind: type[P]) -> P:
        return next(part for part in self.parts if isinstance(part, kind))

    def needs(self, part: Part) -> list[Topic[Any]]:
        """The topics that a part takes, and that no part here makes."""
        return list(dict.fromkeys(topic for owner, topic, _ in self._wires if owner is part and topic not in self.made))

    def tap(self, topic: Topic[T], listener: Callable[[T], object]) -> None:
        """Hear a topic, ahead of the parts."""
        self._taps[topic].append(listener)
        self._connect()

    def intercept(self, topic: Topic[T], change: Callable[[T], T]) -> None:
        """Change a topic's signals on their way, to act out a fault."""
        self._filters[topic] = change
        self._connect()

    def silence(self, names: Collection[str]) -> None:
        """These parts, and no others, hear nothing from now on, as if they were frozen."""
        if names != self._silent:
            self._silent = names
            self._connect()

    def deliver(self, topic: Topic[T], signal: T) -> None:
        """Hand over a signal from outside."""
        for receive in self._receivers.get(topic, ()):
            receive(signal)

    def sweep(self) -> bool:
        """Give each part one turn. Returns whether more steps are waiting that may be ready to run."""
        stepped = False
        for steps in self._steps:
            waiting = steps.waiting
            if waiting and (steps.gate is None or steps.gate.admit(waiting[0][0].t)):
                steps.step(*waiting.popleft())
                stepped = True
        if stepped:
            for steps in self._steps:
                if steps.waiting:
                    return True
        return False

    def run(self) -> None:
        """Step until there is nothing left to do."""
        while self.sweep():
            pass

    def _wire(self, part: Part, remote: bool) -> None:
        gate = InputGate(part.vehicle.period, part.context.lockstep) if remote and part.trigger else None
        for declared in part.inputs:
            gated = gate.receiver(declared) if gate and declared.topic not in self.made else declared.take
            self._wires.append((part, declared.topic, gated))
        if part.trigger:
            self._steps.append(steps := _Steps(part.trigger.step, gate))
            paired = len(part.trigger.topics) > 1
            for place, topic in enumerate(part.trigger.topics):
                self._wires.append((part, topic, partial(steps.ask_in_pairs, place) if paired else steps.ask))

    def _connect(self) -> None:
        receivers = defaultdict(list, {topic: list(taps) for topic, taps in self._taps.items()})
        for part, topic, receive in self._wires:
            if part.NAME not in self._silent:
                receivers[topic].append(receive)
        for topic, change in self._filters.items():
            receivers[topic] = [partial(_pass_on_changed, change, receivers[topic])]
        self._receivers = receivers
        for part in self.parts:
            for output in part.outputs:
                output.receivers = output.listeners + receivers[output.topic]


def _pass_on_changed(change: Callable[[Any], Any], receivers: list[Receiver], signal: Any) -> None:
    changed = change(signal)
    for receive in receivers:
        receive(changed)

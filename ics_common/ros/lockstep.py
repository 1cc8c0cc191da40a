"""Make a node's steps independent of the order in which its topics happen to arrive."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import Any, Generic, TypeVar

from ics_common.ros.node import FlightNode
from ics_common.signals import TIME_TOLERANCE
from ics_common.topics import Topic

T = TypeVar("T")

HEAD_START = 0.25
"""Feedback stems from a node's own first steps, so it is waited for only after this many seconds of them."""


class SlowInput(Generic[T]):
    """A step at time t uses the newest message stamped before t."""

    def __init__(self, initial: T) -> None:
        self._value = initial
        self._queue: deque[Any] = deque(maxlen=100)
        self.newest = -inf

    def add(self, signal: Any) -> None:
        self._queue.append(signal)
        self.newest = signal.t

    def before(self, t: float) -> T:
        queue = self._queue
        while queue and queue[0].t < t - TIME_TOLERANCE:
            self._value = queue.popleft()
        return self._value


class Stepper:
    """Runs `step(*inputs)` once for each call of `request`.

    In lockstep a step waits until no slow input that it should use can still be under way. On hardware it
    never waits, but none is run until every slow input has been heard: discovery connects topics one by one, and
    the vehicle must not be armed with one missing.
    """

    def __init__(self, node: FlightNode, step: Callable[..., None]) -> None:
        self._node, self._step = node, step
        self._period = node.vehicle.slow_period + TIME_TOLERANCE
        self._slow: list[SlowInput[Any]] = []
        self._waiting: deque[tuple[Any, ...]] = deque()
        self._ages: dict[Topic[Any], float] = {}
        self._heard: dict[Topic[Any], float] = {}
        self._first = inf

    def slow_input(self, topic: Topic[T], initial: T) -> SlowInput[T]:
        slow = SlowInput(initial)
        self._slow.append(slow)

        def receive(signal: T) -> None:
            slow.add(signal)
            self._run()

        self._node.subscribe(topic, receive)
        return slow

    def feedback(self, topic: Topic[T], callback: Callable[[T], object], max_age: float = inf) -> None:
        """Subscribe. In lockstep, steps wait until the topic has been heard, and with a stamp this recent."""
        self._ages[topic] = max_age + TIME_TOLERANCE

        def receive(signal: Any) -> None:
            callback(signal)
            self._heard[topic] = signal.t
            self._run()

        self._node.subscribe(topic, receive)

    def request(self, *inputs: Any) -> None:
        """The first input's stamp is the step's time."""
        if self._node.lockstep or all(slow.newest > -inf for slow in self._slow):
            self._waiting.append(inputs)
            self._run()

    def _run(self) -> None:
        waiting = self._waiting
        while waiting:
            if self._node.lockstep and not self._has_inputs(waiting[0][0].t):
                return
            self._step(*waiting.popleft())

    def _has_inputs(self, t: float) -> bool:
        self._first = min(self._first, t)
        heard = self._heard
        return all(slow.newest + self._period >= t for slow in self._slow) and (
            t < self._first + HEAD_START
            or all(topic in heard and t - heard[topic] <= age for topic, age in self._ages.items())
        )

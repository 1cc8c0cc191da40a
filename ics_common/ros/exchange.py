"""Carry signals between the parts of one process and ROS."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from ics_common import topics
from ics_common.graph import Graph
from ics_common.part import Part
from ics_common.ros.node import FlightNode
from ics_common.topics import Topic

T = TypeVar("T")


class Exchange:
    """Every output is published. An input is subscribed to only if no part of this process makes it.

    Args:
        hosted: each part with its node, in the order in which they step.
    """

    def __init__(self, hosted: Sequence[tuple[Part, FlightNode]]) -> None:
        self.graph = graph = Graph([part for part, _ in hosted], remote=True)
        self._first_node = hosted[0][1]
        self._lock = threading.Lock()
        self._outbox: deque[tuple[Callable[[Any], None], Any]] = deque()
        self._sweep_asked = False
        heard: set[Topic[Any]] = set()
        for part, node in hosted:
            for output in part.outputs:
                publish = node.publisher(output.topic)
                # Among composed parts, no message may hold up the one that another process is waiting for.
                waits = len(hosted) > 1 and output.topic is not topics.COMMANDS[part.context.level]
                output.add_listener(partial(self._post, publish) if waits else publish)
            for topic in graph.needs(part):
                if topic not in heard:
                    heard.add(topic)
                    node.subscribe(topic, partial(self.call, graph.deliver, topic), wake=topic not in part.COLLECTED)
            if node.linked:
                graph.tap(topics.LINK, node.note_link)
        if self._first_node.linked and topics.LINK not in heard | graph.made:
            self._first_node.subscribe(topics.LINK, partial(self.call, graph.deliver, topics.LINK))

    def call(self, work: Callable[..., T], *arguments: Any) -> T:
        """Run a part's code, from any thread, and then the steps that follow from it."""
        with self._lock:
            try:
                return work(*arguments)
            finally:
                self._sweep()

    def _sweep(self) -> None:
        more = self.graph.sweep()
        outbox = self._outbox
        while outbox:
            publish, signal = outbox.popleft()
            publish(signal)
        if more and not self._sweep_asked:
            # Through the executor, so that services are served between the steps of a simulation that never waits.
            self._sweep_asked = True
            self._first_node.executor.create_task(self.call, self._take_turn)

    def _take_turn(self) -> None:
        self._sweep_asked = False

    def _post(self, publish: Callable[[Any], None], signal: Any) -> None:
        self._outbox.append((publish, signal))

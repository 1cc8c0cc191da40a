"""Make a part's steps independent of the order in which messages from other processes happen to arrive."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import Any

from ics_common.part import Input, Use
from ics_common.signals import TIME_TOLERANCE

MAX_HELD = 200


class _Channel:
    """One input, with the signals that have come ahead of their step."""

    def __init__(self, declared: Input, hold: bool) -> None:
        self.declared, self._hold = declared, hold
        self._held: deque[Any] = deque(maxlen=MAX_HELD)
        self.newest = -inf

    def receive(self, signal: Any) -> None:
        self.newest = signal.t
        if self._hold:
            self._held.append(signal)
        else:
            self.declared.take(signal)

    def release(self, t: float) -> None:
        end = t + (TIME_TOLERANCE if self.declared.use is Use.THIS_STEP else -TIME_TOLERANCE)
        while self._held and self._held[0].t < end:
            self.declared.take(self._held.popleft())


class InputGate:
    """Holds a step back until its inputs have come.

    In lockstep, that is until no signal that the step should use can still be under way. A real vehicle does not
    wait, so otherwise it is only until each required input has been heard once.
    """

    def __init__(self, step_period: float, lockstep: bool) -> None:
        self._step_period, self.lockstep = step_period, lockstep
        self._channels: list[_Channel] = []
        self._last_step = -inf

    def receiver(self, declared: Input) -> Callable[[Any], object]:
        """What to call with this input's signals."""
        hold = self.lockstep and declared.use is not Use.AT_ONCE
        if not (hold or declared.required):
            return declared.take
        self._channels.append(channel := _Channel(declared, hold))
        return channel.receive

    def admit(self, t: float) -> bool:
        """Whether the step at time t may run. If so, the part has been given the signals meant for it."""
        if any(self._is_awaited(channel, t) for channel in self._channels):
            return False
        for channel in self._channels:
            channel.release(t)
        self._last_step = t
        return True

    def _is_awaited(self, channel: _Channel, t: float) -> bool:
        declared = channel.declared
        if not self.lockstep:
            return channel.newest == -inf
        # The sender's newest step that this one depends on. Before the first, there is nothing to wait for.
        sender_step = self._last_step if declared.use is Use.NEXT_STEP else t
        if channel.newest == -inf:
            return declared.required and sender_step > -inf
        return sender_step >= channel.newest + declared.period - 0.5 * self._step_period

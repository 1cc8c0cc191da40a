"""Keep a stream's stamps continuous when the clock that makes them is set."""

from math import inf

from ics_common.frames import clamp

LEAST_STEP = 0.02
"""In seconds. Anything smaller is taken for jitter."""
LONGEST_DELAY = 0.4
"""After a gap, stamps that are older than usual by more than this many seconds are on a clock that was set back."""
LAG_SLEW = 0.1
"""How fast the usual lag follows a new one, in seconds a second."""


class UsualInterval:
    """The median time between stamps, which lost messages and bursts do not move."""

    def __init__(self, guess: float = 0.0) -> None:
        self.value = guess
        self.count = 0

    def add(self, interval: float) -> None:
        if 0.0 < interval < 1.0:
            self.count += 1
            step = self.value * max(0.5 / self.count, 0.01) or interval
            self.value += clamp(interval - self.value, -step, step)


class ClockSteps:
    """Tells a clock that was set from messages that are late.

    Late messages keep their stamps' rhythm and break that of their arrival. A clock that is set does the opposite.
    """

    def __init__(self) -> None:
        self._interval = UsualInterval()
        self._last = -inf
        self._offset = 0.0
        self._suspected: float | None = None
        self.lag: float | None = None
        """The usual time from a continuous stamp to its arrival."""

    @property
    def in_doubt(self) -> bool:
        """The last stamp was the first on a new clock, or a stray one. The next will tell."""
        return self._suspected is not None

    def continuous(self, stamp: float, arrival: float) -> float:
        """The stamp as it would have been had the clock never been set."""
        if self.lag is None:
            self.lag, self._last = arrival - stamp, stamp
            return stamp
        usual = self._interval.value
        fitting_offset = arrival - self.lag - stamp
        late, extra = fitting_offset - self._offset, stamp + self._offset - self._last - usual
        set_forward = late < -LEAST_STEP and extra > LEAST_STEP
        set_back = late > LEAST_STEP and (extra < -LEAST_STEP or (late > LONGEST_DELAY and extra > LONGEST_DELAY / 4))
        if self._offset and abs(fitting_offset) < 0.5 * LEAST_STEP < abs(late) - LEAST_STEP:
            self._offset = 0.0  # The first clock fits again.
        elif self._suspected is not None and abs(fitting_offset - self._suspected) < abs(late):
            self._offset = 0.5 * (fitting_offset + self._suspected)
            if abs(fitting_offset - self._suspected) > LEAST_STEP:
                self._offset = min(fitting_offset, self._suspected)
        elif set_forward or set_back:
            self._suspected = fitting_offset
            return stamp + fitting_offset
        elif late:
            self.lag += clamp(late, -LAG_SLEW * usual, LAG_SLEW * usual)
        stamp += self._offset
        self._interval.add(stamp - self._last)
        self._last, self._suspected = stamp, None
        return stamp

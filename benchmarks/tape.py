"""Record a flight in memory."""

from pathlib import Path
from typing import Any

from ics_common import topics
from ics_common.topics import Topic
from ics_tools.bags.streams import Stream
from ics_tools.flight.simulation import Flight
from ics_tools.logs.bag import recording_of
from ics_tools.logs.recording import Recording


class Tape:
    """Give `keep` to a flight as its listener, and then set `flight`."""

    def __init__(self) -> None:
        self.flight: Flight | None = None
        self._streams = {topic: Stream(topic) for topic in topics.ALL}

    def keep(self, topic: Topic[Any], signal: Any) -> None:
        self._streams[topic].append(signal, round(1e9 * self.flight.simulator.t) if self.flight else 0)

    def streams(self) -> dict[Topic[Any], Stream]:
        """What a bag would hold. Call it once."""
        for stream in self._streams.values():
            stream.finish()
        return {topic: stream for topic, stream in self._streams.items() if len(stream)}

    def recording(self) -> Recording:
        """What `ics identify` would read, which is not the true state."""
        return recording_of(Path("flight"), {t: s for t, s in self.streams().items() if t is not topics.GROUND_TRUTH})

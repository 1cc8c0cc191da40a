"""Write a rosbag2 folder: one MCAP file, and metadata in version 9 of rosbag2's format."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from ics_common import topics
from ics_common.errors import InputError
from ics_common.files.resources import VERSION
from ics_common.messages import FlightInfo
from ics_common.topics import Topic
from ics_tools.bags import cdr
from ics_tools.bags.info import names
from ics_tools.output import make_folder, need, writing
from ics_tools.ownership import require_replaceable
from quad_sim.simulator import START_TIME

FLUSH_PERIOD = 0.4
"""Seconds between two writes to the file, which is all that a killed recorder loses."""
_FOREVER = (9223372036, 854775807)


def bag_folder(out: Path) -> Path:
    """Where a flight's bag goes. Raises `InputError` if an earlier recording is there."""
    bag = make_folder(out) / "bag"
    if os.path.lexists(bag):
        raise InputError(f"{bag}: an earlier recording is here, and is never overwritten. Name another folder.")
    require_replaceable(out / "summary.json")
    return bag


def require_libraries() -> None:
    need("mcap.writer")
    need("rosbags.typesys")


def qos_profile(reliable: bool, latched: bool, depth: int) -> dict[str, Any]:
    """A publisher's offer, with every key that rosbag2 reads. A depth of 0 means that it is not known."""

    def forever() -> dict[str, int]:
        return dict(zip(("sec", "nsec"), _FOREVER))

    return {
        "history": "keep_last" if depth else "unknown",
        "depth": depth,
        "reliability": "reliable" if reliable else "best_effort",
        "durability": "transient_local" if latched else "volatile",
        "deadline": forever(),
        "lifespan": forever(),
        "liveliness": "automatic",
        "liveliness_lease_duration": forever(),
        "avoid_ros_namespace_conventions": False,
    }


@dataclass
class _Channel:
    id: int
    description: dict[str, Any]
    count: int = 0


class BagWriter:
    """The folder must be new. A disk that fails ends the recording with one call of `complain`, and raises nothing.

    Times are in nanoseconds.
    """

    def __init__(self, folder: Path, custom_data: Mapping[str, str], complain: Callable[[str], object]) -> None:
        mcap = need("mcap.writer")
        self._folder, self._custom_data, self._complain = folder, dict(custom_data), complain
        self._file_name = f"{folder.name}_0.mcap"
        self._schemas: dict[str, int] = {}
        self._first = self._last = 0
        self._file: BinaryIO | None = None
        self.channels: dict[str, _Channel] = {}
        self.failure = ""
        with self._guard():
            folder.mkdir(parents=True)
            self._file = (folder / self._file_name).open("xb")
            self._writer = mcap.Writer(self._file)
            self._writer.start("ros2", f"ics_quadrotor {VERSION}")
            self._embed_metadata()

    def add_topic(self, name: str, type_name: str, offers: Sequence[dict[str, Any]]) -> None:
        if self.failure:
            return
        text, type_hash = cdr.definition(type_name)
        with self._guard():
            if type_name not in self._schemas:
                encoding = "ros2msg" if text else "unknown"
                self._schemas[type_name] = self._writer.register_schema(type_name, encoding, text.encode())
            metadata = {"offered_qos_profiles": _dump(list(offers)), "topic_type_hash": type_hash}
            description = {
                "name": name,
                "type": type_name,
                "serialization_format": "cdr",
                "offered_qos_profiles": list(offers),
                "type_description_hash": type_hash,
            }
            number = self._writer.register_channel(name, "cdr", self._schemas[type_name], metadata)
            self.channels[name] = _Channel(number, description)

    def write(self, name: str, data: bytes, received: int, sent: int) -> None:
        if self.failure:
            return
        channel = self.channels[name]
        channel.count += 1
        self._first, self._last = min(self._first or received, received), max(self._last, received)
        try:
            self._writer.add_message(channel.id, received, data, sent, channel.count)
        except OSError as error:
            self._give_up(error)

    def flush(self) -> None:
        if not self.failure:
            with self._guard():
                self._writer.flush()

    def close(self) -> None:
        if self.failure or self._file is None or self._file.closed:
            return
        with self._guard():
            self._writer.flush()
            self._embed_metadata()
            self._writer.finish()
            self._file.close()
            with writing(self._folder / "metadata.yaml") as file:
                file.write(_dump({"rosbag2_bagfile_information": self._metadata()}))

    def _embed_metadata(self) -> None:
        self._writer.add_metadata("rosbag2", {"serialized_metadata": _dump(self._metadata())})

    def _metadata(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:
            return {
                "duration": {"nanoseconds": self._last - self._first},
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "message_count": sum(channel.count for channel in self.channels.values()),
            }

        return {
            "version": 9,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": channel.description, "message_count": channel.count}
                for channel in self.channels.values()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **extent()}],
            "custom_data": self._custom_data,
            "ros_distro": os.environ.get("ROS_DISTRO", "jazzy"),
        }

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, InputError) as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or error
        self.failure = f"{self._folder}: recording has stopped ({reason}). What was written so far can be read."
        if self._file:
            with suppress(OSError):
                self._file.close()
        self._complain(self.failure)


class FlightRecorder:
    """A listener for `Flight` that writes the bag its nodes would have made, on the simulator's clock.

    The folder is made with the first signal, so a flight that is refused leaves none.
    """

    def __init__(self, folder: Path, info: dict[str, str], complain: Callable[[str], object]) -> None:
        require_libraries()
        self._folder, self._info, self._complain = folder, info, complain
        self._writer: BagWriter | None = None
        self._now = self._flushed = START_TIME

    def __call__(self, topic: Topic[Any], signal: Any) -> None:
        if self._writer is None:
            self._writer = BagWriter(self._folder, names(self._info), self._complain)
            self(topics.FLIGHT_INFO, FlightInfo(self._now, self._info))
        writer, name = self._writer, f"/{topic.name}"
        if writer.failure:
            return
        if name not in writer.channels:
            writer.add_topic(name, topic.type, [qos_profile(True, topic.latched, 0)])
        self._now = max(self._now, signal.t)
        if self._now - self._flushed >= FLUSH_PERIOD:
            self._flushed = self._now
            writer.flush()
        nanoseconds = round(self._now * 1e9)
        writer.write(name, cdr.serialize(topic.encode(signal, cdr.new_message)), nanoseconds, nanoseconds)

    def close(self) -> None:
        if self._writer:
            self._writer.close()


def _dump(value: object) -> str:
    return yaml.safe_dump(value, sort_keys=False)

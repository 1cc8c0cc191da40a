"""What the bench test works with: any vehicle's raw sensors and outputs, and the driver's raw poses."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ics_common.signals import Pose


class Recording(NamedTuple):
    packets: list[Any]
    """Each has a `time`, a `gyro`, an `accel` and a `voltage`."""
    poses: list[Pose]
    packet_arrivals: list[float]
    pose_arrivals: list[float]
    """When each came, on our clock."""

    @classmethod
    def joined(cls, *parts: "Recording") -> "Recording":
        return cls(*([item for part in parts for item in part[index]] for index in range(4)))  # type: ignore[arg-type]


class Rig(ABC):
    """Keeps the link alive in a thread, since the person at the bench takes their time.

    Args:
        poses: gives the poses that came since its last call.
    """

    def __init__(self, poses: Callable[[], list[Pose]] | None) -> None:
        self._outputs: list[float] | None = None
        self._recording, self._lock = Recording.joined(), threading.Lock()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self.has_mocap = poses is not None
        jobs = [self._answer, *([lambda: self._keep(poses())] if poses else [])]
        self._threads = [threading.Thread(target=self._repeat, args=[job], daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def take(self) -> Recording:
        """All that has come since the last call. Raises the error that has ended a thread, if one has."""
        if self._failure:
            raise self._failure
        with self._lock:
            recording, self._recording = self._recording, Recording.joined()
        return recording

    def record(self, seconds: float, outputs: list[float] | None = None) -> Recording:
        """What comes in the next seconds, while the motors get these outputs."""
        self.take()
        try:
            self._outputs = outputs
            time.sleep(seconds)
        finally:
            self._outputs = None
        return self.take()

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def _repeat(self, job: Callable[[], None]) -> None:
        try:
            while not self._closing.is_set():
                job()
        except Exception as error:
            self._failure = error

    def _keep(self, poses: list[Pose]) -> None:
        sound, now = [pose for pose in poses if pose.sound], time.monotonic()
        with self._lock:
            self._recording.poses.extend(sound)
            self._recording.pose_arrivals.extend([now] * len(sound))

    def _keep_packets(self, packets: Sequence[Any], now: float) -> None:
        with self._lock:
            self._recording.packets.extend(packets)
            self._recording.packet_arrivals.extend([now] * len(packets))

    @abstractmethod
    def _answer(self) -> None:
        """Wait briefly for the vehicle, keep what comes, and answer it."""

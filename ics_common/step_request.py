"""The request for a test step: a small jump of the reference on one axis."""

from dataclasses import replace
from math import radians
from typing import NamedTuple

from ics_common import topics
from ics_common.errors import RefusedError

MAX_STEP = {"x": 0.3, "y": 0.3, "z": 0.3, "yaw": radians(30.0)}
"""In metres and radians."""


class StepRequest(NamedTuple):
    t: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw: float = 0.0

    def only_axis(self) -> tuple[str, float]:
        """The axis and the size. Raises `RefusedError` unless there is one, within its limit."""
        asked = [(axis, getattr(self, axis)) for axis in MAX_STEP if getattr(self, axis)]
        if len(asked) != 1 or not abs(asked[0][1]) <= MAX_STEP[asked[0][0]]:
            raise RefusedError("A test step is on one axis, and is at most 0.3 m or 30°.")
        return asked[0]


TEST_STEP = replace(topics.named_numbers("test_step", StepRequest), foreign_qos="reliable")

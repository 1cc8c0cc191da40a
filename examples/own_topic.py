"""A part that publishes a new topic. Run it beside a launch, and it is a node."""

from math import dist
from typing import NamedTuple

from ics_common import topics
from ics_common.part import Part


class Miss(NamedTuple):
    t: float
    distance: float


MISS = topics.named_numbers("miss", Miss)


class MissPart(Part):
    NAME = "miss_meter"

    def __init__(self, context):
        super().__init__(context)
        self.reference = None
        self.publish = self.output(MISS)
        self.input(topics.REFERENCE, self.take_reference)
        self.step_on(self.step, topics.ODOM)

    def take_reference(self, reference):
        self.reference = reference

    def step(self, odometry):
        if self.reference:
            self.publish(Miss(odometry.t, dist(odometry.position, self.reference.at(odometry.t).position)))


if __name__ == "__main__":
    from ics_common.ros.part_node import run_parts

    run_parts(MissPart)

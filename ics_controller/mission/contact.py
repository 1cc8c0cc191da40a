"""Tell, from the estimate alone, when the vehicle leaves the floor and when it is back."""

from math import sin

from ics_common.descent import Support
from ics_common.filters import Held
from ics_common.frames import GRAVITY, tilt
from ics_common.signals import Odometry
from ics_common.vehicle import Vehicle

LIFT_OFF = 0.005
"""The height, in metres, that counts as having left the floor."""
NEAR_FLOOR = 0.02
LIGHT = 0.6


class ContactDetector:
    def __init__(self, vehicle: Vehicle, floor: float) -> None:
        self.floor = floor
        self.airborne = False
        self._hover_thrust = self._weight = vehicle.mass_kg * GRAVITY
        self._reach = vehicle.arm_length
        self._at_floor = Held(0.25)
        self._supported = Support(LIGHT)

    def update(self, odometry: Odometry, descending: bool) -> None:
        height = odometry.position[2] - self.floor
        # The floor's push would pass for a lighter vehicle, so estimates are held from just above it. A vehicle that
        # leans into the wind puts one foot down early.
        lowest_foot = height - self._reach * sin(tilt(odometry.attitude))
        self.airborne = lowest_foot > NEAR_FLOOR if descending else height > LIFT_OFF

    def learn(self, hover_thrust: float) -> None:
        """Motors that are stronger than the vehicle file says hold the vehicle up with less than its weight."""
        self._hover_thrust = min(hover_thrust or self._weight, self._weight)

    def has_landed(self, odometry: Odometry, thrust: float, expected: bool) -> bool:
        """`expected` says that the reference is below the floor and the height can be trusted.

        Otherwise, as on a table or without motion capture, the floor has to be felt.
        """
        t, climb = odometry.t, odometry.velocity[2]
        at_floor = expected and odometry.position[2] - self.floor < NEAR_FLOOR and abs(climb) < 0.05
        return self._at_floor.update(t, at_floor) | self._supported.update(t, climb, thrust / self._hover_thrust)

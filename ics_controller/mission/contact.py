"""Tell, from the estimate alone, when the vehicle leaves the floor and when it is back."""

from ics_common.filters import Held
from ics_common.frames import GRAVITY
from ics_common.signals import Odometry
from ics_common.vehicle import Vehicle

LIFT_OFF = 0.005
"""The height, in metres, that counts as having left the floor."""
NEAR_FLOOR = 0.02


class ContactDetector:
    def __init__(self, vehicle: Vehicle, floor: float) -> None:
        self.floor = floor
        self.airborne = False
        self._light_thrust = 0.6 * vehicle.mass_kg * GRAVITY
        self._at_floor = Held(0.25)
        self._supported = Held(0.4)
        self._steady_climb = 0.0

    def update(self, odometry: Odometry, descending: bool) -> None:
        height = odometry.position[2] - self.floor
        # The floor's push would pass for a lighter vehicle, so estimates are held from just above it.
        self.airborne = height > NEAR_FLOOR if descending else height > LIFT_OFF

    def has_landed(self, odometry: Odometry, thrust: float, expected: bool) -> bool:
        """`expected` says that the reference is below the floor and the height can be trusted.

        Otherwise, as on a table or without motion capture, the sign is a vehicle that does not fall although
        its thrust could not hold it up. That is judged by the change in speed, since dead reckoning may well
        have a resting vehicle move.
        """
        t, climb = odometry.t, odometry.velocity[2]
        at_floor = expected and odometry.position[2] - self.floor < NEAR_FLOOR and abs(climb) < 0.05
        supported = thrust < self._light_thrust and abs(climb - self._steady_climb) < 0.25
        if not supported:
            self._steady_climb = climb
        return self._at_floor.update(t, at_floor) | self._supported.update(t, supported)

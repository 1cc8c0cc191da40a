"""What the vehicle's contacts with the floor amount to: a touch-down, a crash, and coming to rest."""

from math import degrees, hypot, inf, radians

from ics_common.frames import tilt
from ics_common.signals import Event, Level, Odometry
from quad_sim.worlds.base import World

GRAZING = 0.005
"""A vehicle that meets the floor again without having risen this high, in metres, has not landed anew."""
CRASH_SPEED = 1.5
CRASH_TILT = radians(30.0)
STILL_M_S = 0.02
STILL_RAD_S = 0.2


def lies_still(state: Odometry | World) -> bool:
    """Whether the vehicle is down, and neither bounces nor tips. A gale may still slide it along."""
    return state.position[2] < GRAZING and abs(state.velocity[2]) < STILL_M_S and hypot(*state.rates) < STILL_RAD_S


class FloorWatch:
    def __init__(self, world: World) -> None:
        self._world = world
        self._has_flown = self._tumbling = self._upset = False
        self._moved_at = -inf
        self.on_floor = True
        """Whether the vehicle has come to rest on the floor."""

    def update(self, t: float) -> Event | None:
        world = self._world
        if not world.touching:
            self._has_flown = self._has_flown or world.position[2] > GRAZING
            self._moved_at, self.on_floor = t, False
            return None
        event = None if self._tumbling else self._judge_contact(t)
        self._has_flown = False
        if world.settling_time_s and not lies_still(world):
            self._moved_at = t
        self.on_floor = t - self._moved_at >= world.settling_time_s
        self._tumbling = self._tumbling and not self.on_floor
        return event

    def _judge_contact(self, t: float) -> Event | None:
        """The bounces that follow a crash are not judged."""
        speed, angle = self._world.contact_speed, tilt(self._world.attitude)
        if self._has_flown:
            text = f"Met the floor at {speed:.2f} m/s, tilted by {degrees(angle):.0f}°."
            self._tumbling = self._upset = speed > CRASH_SPEED or angle > CRASH_TILT
            if not self._upset:
                return Event(t, "touchdown", text, value=speed)
        elif angle > CRASH_TILT and not self._upset:
            text, speed = f"Tipped past {degrees(CRASH_TILT):.0f}° on the floor.", hypot(*self._world.velocity)
            self._tumbling = self._upset = True
        else:
            return None
        return Event(t, "crash", text, Level.ERROR, speed)

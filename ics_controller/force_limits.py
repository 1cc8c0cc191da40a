"""What the position loop may ask of the vehicle."""

from math import dist, hypot, radians, sqrt, tan

from ics_common.descent import drag_in, specific_force
from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, Vector, add, blend, rotate, scale, subtract
from ics_common.signals import Battery, Odometry
from ics_common.vehicle import Vehicle

MIN_LIFT = 0.25
"""The least upward force, as a share of the weight. Without thrust there is no steering."""
STEERING_LIFT = 0.85
"""When feedback takes the upward force below this share of the path's, the tilt is kept and not the sideways force."""
BLIND_TILT = radians(5.0)
"""Without motion capture, the most that feedback may tilt the vehicle beyond its trim against the wind."""
TRIM_BANDWIDTH = 1.5
"""In rad/s: quick enough for a gust, and too slow for vibration."""


class ForceLimits:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._slope = tan(radians(vehicle.limits.tilt_deg))
        self._voltage: float | None = None
        self._max_thrust = vehicle.max_thrust(vehicle.battery.rated_v)

    def add_battery(self, battery: Battery) -> None:
        """Readings are averaged, or at the limit their noise would be the thrust's."""
        if battery.voltage > 0.0:
            reading = max(battery.voltage, 0.5 * self._vehicle.battery.empty_v)
            self._voltage = reading if self._voltage is None else self._voltage + 0.3 * (reading - self._voltage)
            self._max_thrust = self._vehicle.max_thrust(self._voltage)

    def apply(self, force: Vector, mass: float) -> Vector:
        """The nearest force within the thrust and tilt limits. Height comes first."""
        x, y, z = force
        most, slope = self._max_thrust, self._slope
        least, sideways = MIN_LIFT * mass * GRAVITY, hypot(x, y)
        if z >= least and sideways <= z * slope and hypot(sideways, z) <= most:
            return force
        z = min(max(z, least), most)
        room = min(z * slope, sqrt(most * most - z * z))
        return (x, y, z) if sideways <= room else (x * room / sideways, y * room / sideways, z)


def steadied(force: Vector, mass: float, climb: float) -> Vector:
    """Keep a falling thrust from raising the tilt. `climb` is the path's upward acceleration.

    In the air, saturated motors give more thrust than is asked, so the steeper tilt would be too much, and would
    saturate them further. On the floor it would tip the vehicle over a foot.
    """
    (x, y, z), path_lift = force, mass * max(GRAVITY + climb, MIN_LIFT * GRAVITY)
    if z >= STEERING_LIFT * path_lift:
        return force
    share = max(z / path_lift, MIN_LIFT) / STEERING_LIFT
    return share * x, share * y, z


class BlindTrim:
    """Without motion capture, keeps the force within `BLIND_TILT` of the one that stands against the wind.

    A dead-reckoned velocity drifts, but its changes are the accelerometer's. Across the thrust's axis they are the
    drag, so the trim can follow a wind that rises or falls during the descent.
    """

    def __init__(self, odometry: Odometry, trim: Vector) -> None:
        """`trim` is the last one learnt with poses, as an acceleration."""
        self._last, self._trim = odometry, trim
        self._first_trim = trim

    def follow_wind(self, odometry: Odometry) -> None:
        last, self._last = self._last, odometry
        if (dt := odometry.t - last.t) > 0.0:
            drag = drag_in(specific_force(last, odometry), rotate(odometry.attitude, (0.0, 0.0, 1.0)))
            self._trim = blend(self._trim, scale(drag, -1.0), low_pass_share(TRIM_BANDWIDTH, dt))

    def with_wind(self, force: Vector, mass: float) -> Vector:
        """Add what the wind has gained since the estimates were held."""
        x, y, _ = subtract(self._trim, self._first_trim)
        return add(force, (x, y, 0.0), mass)

    def limit(self, force: Vector, mass: float) -> Vector:
        centre = mass * self._trim[0], mass * self._trim[1], force[2]
        distance, room = dist(force, centre), tan(BLIND_TILT) * max(force[2], MIN_LIFT * mass * GRAVITY)
        return force if distance <= room else blend(centre, force, room / distance)

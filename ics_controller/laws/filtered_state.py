"""Give another law the state through the same filters as ours, where the gain set has them on."""

from ics_common.signals import CommandLevel, Inertia, Motors, Odometry
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import response_bandwidth
from ics_controller.additions.prediction import RateFilter, VelocityFilter
from ics_controller.tuning import Tuning


class FilteredState:
    """Below the level of the motors the torque is not known here, and our attitude loop filters the rates itself."""

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._effects, self._rated = vehicle.rotor_effects, vehicle.battery.rated_v
        drives_motors = tuning.level is CommandLevel.MOTORS
        lag = vehicle.motors.bandwidth_rad_s if drives_motors else response_bandwidth(vehicle, tuning.attitude)
        velocity, rates = tuning.position.velocity_filter, tuning.attitude.rate_filter
        self._velocity = VelocityFilter(vehicle, velocity, lag) if velocity else None
        self._rates = RateFilter(vehicle, rates) if rates and drives_motors else None

    def reset(self) -> None:
        for each in (self._velocity, self._rates):
            if each:
                each.reset()

    def update(self, odometry: Odometry, inertia: Inertia) -> Odometry:
        t, position, velocity, attitude, rates = odometry
        if self._velocity:
            velocity = self._velocity.update(odometry, inertia.mass)
        if self._rates:
            rates = self._rates.update(odometry, inertia.moments)
        return Odometry(t, position, velocity, attitude, rates)

    def add_thrust(self, thrust: float) -> None:
        """Only once the rotors have spooled up, since the first is taken to balance the weight."""
        if self._velocity:
            self._velocity.command(thrust)

    def add_motors(self, motors: Motors, voltage: float) -> None:
        if self._rates:
            roll = pitch = yaw = 0.0
            for u, (_, x, y, z) in zip(motors.commands, self._effects):
                roll, pitch, yaw = roll + u * x, pitch + u * y, yaw + u * z
            strength = (voltage / self._rated) ** 2
            self._rates.command((strength * roll, strength * pitch, strength * yaw))

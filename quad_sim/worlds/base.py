"""What a world is: the physics of one rigid body, its IMU and the floor."""

from abc import ABC, abstractmethod
from math import radians

import numpy as np

from ics_common.frames import GRAVITY, IDENTITY, ZERO, Quaternion, Vector, from_euler, multiply, scale, unrotate
from ics_common.vehicle import Vehicle
from quad_sim.rotors import Rotors
from quad_sim.scenario import Payload, Scenario


class World(ABC):
    """A world moves the body and keeps the attributes below up to date. They start with the vehicle at rest.

    The simulator adds the rest, alike for every world: the motors and battery, the wind, the sensors' noise and
    delays, the faults and the events. Raise `InputError` from `__init__` for a scenario that you cannot fly.

    Args:
        vehicle: the true vehicle, which is the file's with the scenario's `model_error`.
    """

    settling_time_s = 0.2
    """How long the vehicle must lie still on the floor before it counts as having come to rest."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        self.vehicle = vehicle
        start = scenario.start
        self.position: Vector = (*start.position_m, 0.0)
        """Of the body frame's origin. Its height is 0 when the vehicle stands on the floor."""
        self.velocity = ZERO
        self.attitude: Quaternion = from_euler((radians(start.floor_tilt_deg), 0.0, radians(start.heading_deg)))
        self.rates = ZERO
        """In the body frame."""
        self.imu_offset, imu_rotation = scenario.imu_mounting(vehicle)
        self.imu_rotation = imu_rotation
        """The IMU's place and attitude in the body frame."""
        self.imu_is_centred = self.imu_offset == ZERO and imu_rotation == IDENTITY
        self.gyro = ZERO
        self.accel = unrotate(multiply(self.attitude, imu_rotation), (0.0, 0.0, GRAVITY))
        """With `gyro`, what a perfect IMU reads in its own axes."""
        self.touching = True
        """Whether any part of the vehicle touched the floor in the last step."""
        self.contact_speed = 0.0
        """The speed at which it last met the floor."""

    @abstractmethod
    def load(self, payload: Payload) -> None:
        """Carry this payload in place of any other. Called before the first step, and at a release."""

    @abstractmethod
    def step(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        """Advance by `dt`. The rotors and the wind are as they are at the end of the step."""


def mass_properties(vehicle: Vehicle, payload: Payload) -> tuple[float, Vector, np.ndarray]:
    """The laden vehicle's mass, its centre of mass, and its inertia about that centre."""
    mass = vehicle.mass_kg + payload.mass_kg
    d = np.array(payload.position_m)
    reduced_mass = vehicle.mass_kg * payload.mass_kg / mass
    inertia = np.diag(vehicle.inertia_kg_m2) + reduced_mass * (d @ d * np.eye(3) - np.outer(d, d))
    return mass, scale(payload.position_m, payload.mass_kg / mass), inertia

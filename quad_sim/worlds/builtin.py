"""Our own physics: a rigid body on plain floats, for speed."""

from math import ceil, hypot, radians

import numpy as np

from ics_common.frames import (
    GRAVITY,
    ZERO,
    Matrix,
    Vector,
    add,
    blend,
    cross,
    from_euler,
    heading,
    normalize,
    rotate,
    rotation_between,
    scale,
    subtract,
    transform,
    turn,
    unrotate,
)
from ics_common.vehicle import Vehicle
from quad_sim.air import Aerodynamics
from quad_sim.rotors import Rotors
from quad_sim.scenario import Payload, Scenario
from quad_sim.worlds.base import World, mass_properties
from quad_sim.worlds.legs import Legs, SpringFeet

SETTLING_RATE = 20.0
"""How fast, in 1/s, the clean world's floor turns a landed vehicle to its resting attitude."""


def _matrix(array: np.ndarray) -> Matrix:
    a, b, c = array.tolist()
    return tuple(a), tuple(b), tuple(c)


class BuiltinWorld(World):
    """Without legs, the floor is inelastic, allows no sliding or tipping, and lets go when thrust exceeds weight."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        super().__init__(vehicle, scenario)
        self._air = Aerodynamics(vehicle, scenario)
        self._floor_tilt = radians(scenario.start.floor_tilt_deg)
        self._feet = SpringFeet(Legs(vehicle, scenario)) if scenario.scale("legs") else None
        if not self._feet:
            self.settling_time_s = 0.0
        self._specific_force = unrotate(self.attitude, (0.0, 0.0, GRAVITY))
        self._linear = self._angular = ZERO

    def load(self, payload: Payload) -> None:
        self._mass, self._com, inertia = mass_properties(self.vehicle, payload)
        self._inertia, self._inverse = _matrix(inertia), _matrix(np.linalg.inv(inertia))

    def step(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        feet = self._feet
        if feet and feet.legs.may_touch(self, dt):
            self._step_on_legs(dt, rotors, wind, feet)
        elif self.touching and not feet:
            self._rest(dt, rotors, wind)
        else:
            self._fly(dt, rotors, wind)
            if not feet and self.position[2] < 0.0:
                self._hit_floor(dt)
        if self.imu_is_centred:
            self.gyro, self.accel = self.rates, self._specific_force
        else:
            rates, r = self.rates, self.imu_offset
            force = add(add(self._specific_force, cross(self._angular, r)), cross(rates, cross(rates, r)))
            self.gyro, self.accel = unrotate(self.imu_rotation, rates), unrotate(self.imu_rotation, force)

    def _fly(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        """One step of Heun's method."""
        half, before = 0.5 * dt, self.velocity
        velocity, rates = add(before, self._linear, half), add(self.rates, self._angular, half)
        self.attitude = normalize(turn(self.attitude, rates, dt))
        air_speed = unrotate(self.attitude, subtract(add(before, self._linear, dt), wind))
        force, torque = self._air.wrench(rotors, air_speed, self.position[2])
        self._accelerate(add(self.rates, self._angular, dt), force, torque)
        self.velocity, self.rates = add(velocity, self._linear, half), add(rates, self._angular, half)
        self.position = add(self.position, add(before, self.velocity), half)
        self.touching = False

    def _accelerate(self, rates: Vector, force: Vector, torque: Vector) -> None:
        """Find the origin's acceleration in the world frame, and the angular one in the body frame."""
        r, mass = self._com, self._mass
        (mx, my, mz), (gx, gy, gz) = cross(r, force), cross(rates, transform(self._inertia, rates))
        # The force acts at the origin, so its torque about the centre of mass is −r × F. The paper has +r × F.
        moment = torque[0] - mx - gx, torque[1] - my - gy, torque[2] - mz - gz
        self._angular = angular = transform(self._inverse, moment)
        (tx, ty, tz), (cx, cy, cz) = cross(angular, r), cross(rates, cross(rates, r))
        self._specific_force = force[0] / mass - tx - cx, force[1] / mass - ty - cy, force[2] / mass - tz - cz
        ax, ay, az = rotate(self.attitude, self._specific_force)
        self._linear = ax, ay, az - GRAVITY

    def _wrench(self, rotors: Rotors, wind: Vector) -> tuple[Vector, Vector]:
        return self._air.wrench(rotors, unrotate(self.attitude, subtract(self.velocity, wind)), self.position[2])

    def _step_on_legs(self, dt: float, rotors: Rotors, wind: Vector, feet: SpringFeet) -> None:
        """Semi-implicit Euler, in steps that are short enough for the legs' springs."""
        force, torque = self._wrench(rotors, wind)
        count = ceil(dt / feet.legs.longest_step)
        dt, was_touching, self.touching = dt / count, self.touching, False
        for _ in range(count):
            self.velocity, self.rates = add(self.velocity, self._linear, dt), add(self.rates, self._angular, dt)
            self.position = add(self.position, self.velocity, dt)
            self.attitude = normalize(turn(self.attitude, self.rates, dt))
            push, twist = feet.wrench(self)
            self._accelerate(self.rates, add(force, push), add(torque, twist))
            if feet.touching and not self.touching:
                self.touching = True
                if not was_touching:
                    self.contact_speed = hypot(*self.velocity)

    def _hit_floor(self, dt: float) -> None:
        self.contact_speed = hypot(*self.velocity)
        self._specific_force = unrotate(self.attitude, add((0.0, 0.0, GRAVITY), self.velocity, -1.0 / dt))
        self.position = (self.position[0], self.position[1], 0.0)
        self.velocity = self.rates = self._angular = ZERO
        self.touching = True

    def _rest(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        resting = from_euler((self._floor_tilt, 0.0, heading(self.attitude)))
        rates = scale(rotation_between(self.attitude, resting), SETTLING_RATE)
        self.attitude = normalize(turn(self.attitude, blend(self.rates, rates, 0.5), dt))
        self.rates = rates
        self._specific_force = unrotate(self.attitude, (0.0, 0.0, GRAVITY))
        lift = self._air.wrench(rotors, ZERO, 0.0)[0]
        if rotate(self.attitude, lift)[2] > self._mass * GRAVITY:
            self.touching = False
            self._accelerate(rates, *self._wrench(rotors, wind))

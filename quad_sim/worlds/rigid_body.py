"""A rigid body with drag, on a floor at z = 0."""

from math import hypot, radians

import numpy as np

from ics_common.frames import (
    GRAVITY,
    ZERO,
    Matrix,
    Quaternion,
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
    tilt,
    transform,
    turn,
    unrotate,
)
from ics_common.vehicle import Vehicle
from quad_sim.scenario import Payload, Start

SETTLING_RATE = 20.0
"""How fast, in 1/s, the legs bring a landed vehicle to rest on the floor."""


def _matrix(array: np.ndarray) -> Matrix:
    a, b, c = array.tolist()
    return tuple(a), tuple(b), tuple(c)


class RigidBody:
    """The state is that of the body frame's origin, where the IMU and the markers are.

    The floor is inelastic, does not let the vehicle slide or tip, and lets go when thrust exceeds weight.
    """

    def __init__(self, vehicle: Vehicle, start: Start, payload: Payload) -> None:
        self._vehicle = vehicle
        self._floor_tilt = radians(start.floor_tilt_deg)
        self._drag = vehicle.drag.coefficient_kg_m
        self.position: Vector = (*start.position_m, 0.0)
        self.velocity = ZERO
        self.attitude: Quaternion = from_euler((self._floor_tilt, 0.0, radians(start.heading_deg)))
        self.rates = ZERO
        self.on_floor = True
        self.specific_force = unrotate(self.attitude, (0.0, 0.0, GRAVITY))
        """What an ideal accelerometer reads."""
        self.impact: tuple[float, float] | None = None
        """The speed and tilt with which the floor was hit in the last step."""
        self._linear = self._angular = ZERO
        self.load(payload)

    def load(self, payload: Payload) -> None:
        """Carry this payload in place of any other."""
        dry = self._vehicle.mass_kg
        self.mass = dry + payload.mass_kg
        self.com = scale(payload.position_m, payload.mass_kg / self.mass)
        d = np.array(payload.position_m)
        reduced_mass = dry * payload.mass_kg / self.mass
        inertia = np.diag(self._vehicle.inertia_kg_m2) + reduced_mass * (d @ d * np.eye(3) - np.outer(d, d))
        self.inertia, self._inverse = _matrix(inertia), _matrix(np.linalg.inv(inertia))
        self._drag_arm = subtract(self._vehicle.drag.point_m, self.com)

    def release(self, thrust: float, torque: Vector, wind: Vector) -> None:
        """Leave the floor, and fly on from the present state under these inputs."""
        self.on_floor = False
        self._accelerate(self.velocity, self.rates, thrust, torque, wind)

    def step(self, dt: float, thrust: float, torque: Vector, wind: Vector) -> None:
        """Advance by Heun's method. The rotors' thrust and torque are those at the end of the step."""
        self.impact = None
        if self.on_floor:
            self._rest(dt)
            if rotate(self.attitude, (0.0, 0.0, thrust))[2] > self.mass * GRAVITY:
                self.release(thrust, torque, wind)
            return
        half, before = 0.5 * dt, self.velocity
        velocity, rates = add(before, self._linear, half), add(self.rates, self._angular, half)
        self.attitude = normalize(turn(self.attitude, rates, dt))
        self._accelerate(add(before, self._linear, dt), add(self.rates, self._angular, dt), thrust, torque, wind)
        self.velocity, self.rates = add(velocity, self._linear, half), add(rates, self._angular, half)
        self.position = add(self.position, add(before, self.velocity), half)
        if self.position[2] < 0.0:
            self._hit_floor(dt)

    def _accelerate(self, velocity: Vector, rates: Vector, thrust: float, torque: Vector, wind: Vector) -> None:
        """Find the origin's acceleration in the world frame, and the angular one in the body frame."""
        ux, uy, uz = unrotate(self.attitude, subtract(velocity, wind))
        k = -self._drag * hypot(ux, uy, uz)
        drag = dx, dy, dz = k * ux, k * uy, k * uz
        r, mass = self.com, self.mass
        (mx, my, mz), (gx, gy, gz) = cross(self._drag_arm, drag), cross(rates, transform(self.inertia, rates))
        # Thrust acts at the origin, so its torque about the centre of mass is −r × F. The paper has +r × F.
        moment = torque[0] - r[1] * thrust + mx - gx, torque[1] + r[0] * thrust + my - gy, torque[2] + mz - gz
        self._angular = angular = transform(self._inverse, moment)
        (tx, ty, tz), (cx, cy, cz) = cross(angular, r), cross(rates, cross(rates, r))
        self.specific_force = dx / mass - tx - cx, dy / mass - ty - cy, (dz + thrust) / mass - tz - cz
        ax, ay, az = rotate(self.attitude, self.specific_force)
        self._linear = ax, ay, az - GRAVITY

    def _hit_floor(self, dt: float) -> None:
        self.impact = hypot(*self.velocity), tilt(self.attitude)
        self.specific_force = unrotate(self.attitude, add((0.0, 0.0, GRAVITY), self.velocity, -1.0 / dt))
        self.position = (self.position[0], self.position[1], 0.0)
        self.velocity = self.rates = ZERO
        self.on_floor = True

    def _rest(self, dt: float) -> None:
        resting = from_euler((self._floor_tilt, 0.0, heading(self.attitude)))
        rates = scale(rotation_between(self.attitude, resting), SETTLING_RATE)
        self.attitude = normalize(turn(self.attitude, blend(self.rates, rates, 0.5), dt))
        self.rates = rates
        self.specific_force = unrotate(self.attitude, (0.0, 0.0, GRAVITY))

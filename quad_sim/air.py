"""What the air does to the vehicle: drag, ground effect and turbulence."""

from math import exp, hypot, sqrt

import numpy as np

from ics_common.frames import Vector, add, scale
from ics_common.vehicle import Vehicle
from quad_sim import roughness
from quad_sim.noise import normal_vectors
from quad_sim.rotors import Rotors
from quad_sim.scenario import Scenario


class Aerodynamics:
    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        arm = vehicle.arm_length
        self._body_drag, self._drag_point = vehicle.drag.coefficient_kg_m, vehicle.drag.point_m
        self._rotor_drag_kg = scenario.scale("rotor_drag") * vehicle.mass_kg
        if (measured := vehicle.drag.rotor_per_s) is not None:
            self._rotor_drag_kg *= measured / roughness.ROTOR_DRAG_PER_S[0]
        self._rotor_height = roughness.ROTOR_DRAG_HEIGHT_ARMS * arm
        self._cushion_m2 = scenario.scale("ground_effect") * (roughness.GROUND_EFFECT_RADIUS_ARMS * arm / 4.0) ** 2
        self._resting_height = roughness.GROUND_EFFECT_HEIGHT_ARMS * arm

    def ground_effect(self, height: float) -> float:
        """The factor by which thrust grows at this height above the resting position."""
        return 1.0 / (1.0 - self._cushion_m2 / (max(height, 0.0) + self._resting_height) ** 2)

    def wrench(self, rotors: Rotors, air_speed: Vector, height: float) -> tuple[Vector, Vector]:
        """The force of the rotors and the air, and their torque about the origin, all in the body frame.

        Args:
            air_speed: the body's velocity through the air, in the body frame.
            height: above the resting position.
        """
        thrust, (tx, ty, tz) = rotors.thrust, rotors.torque
        if self._cushion_m2:
            gain = self.ground_effect(height)
            thrust, tx, ty = gain * thrust, gain * tx, gain * ty
        (ux, uy, uz), (px, py, pz) = air_speed, self._drag_point
        k = -self._body_drag * hypot(ux, uy, uz)
        fx, fy, fz = k * ux, k * uy, k * uz
        tx, ty, tz = tx + py * fz - pz * fy, ty + pz * fx - px * fz, tz + px * fy - py * fx
        if self._rotor_drag_kg:
            k = -self._rotor_drag_kg * sum(rotors.speeds) / (len(rotors.speeds) * rotors.hover_speed)
            cx, cy, cz = roughness.ROTOR_DRAG_PER_S
            dx, dy = k * cx * ux, k * cy * uy
            fx, fy, fz = fx + dx, fy + dy, fz + k * cz * uz
            tx, ty = tx - self._rotor_height * dy, ty + self._rotor_height * dx
        return (fx, fy, fz + thrust), (tx, ty, tz)


class Turbulence:
    """First-order noise on each axis, in proportion to the wind's speed."""

    def __init__(self, size: float, period: float, generator: np.random.Generator) -> None:
        self._draws = normal_vectors(generator, size * roughness.TURBULENCE_SHARE)
        self._memory = exp(-period / roughness.TURBULENCE_TIME_S)
        self._renewal = sqrt(1.0 - self._memory**2)
        self._share = next(self._draws)

    def stir(self, wind: Vector) -> Vector:
        """The wind with its eddies, one period after the last call."""
        self._share = add(scale(self._share, self._memory), next(self._draws), self._renewal)
        return add(wind, self._share, hypot(*wind))

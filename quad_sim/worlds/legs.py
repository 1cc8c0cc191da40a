"""Four feet that bounce, slide and let the vehicle tip."""

from itertools import product
from math import hypot, radians, sqrt

from ics_common.frames import GRAVITY, ZERO, Vector, add, cross, from_euler, rotate, to_matrix, transform, unrotate
from ics_common.vehicle import Vehicle
from quad_sim.roughness import FOOT_ARMS, LEG_DAMPING_RATIO, LEG_FRICTION, ROTOR_DRAG_HEIGHT_ARMS
from quad_sim.scenario import Scenario
from quad_sim.worlds.base import World

BOUNCE_RAD_S = 200.0
"""The natural frequency of the vehicle on its four legs. Whatever it weighs, it sinks 0.25 mm into them."""
STEP_RAD = 0.5
"""How far the quickest motion on the legs may advance in one step of the integration."""


class Legs:
    """Where the vehicle can meet the floor: its feet, and four corners above them for when it has tipped over."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        arm = vehicle.arm_length
        side = FOOT_ARMS * arm
        # A vehicle that rests with a roll has legs of unequal length.
        resting = from_euler((radians(scenario.start.floor_tilt_deg), 0.0, 0.0))
        corners = product((-side, ROTOR_DRAG_HEIGHT_ARMS * arm), (side, -side), (side, -side))
        self.points = [unrotate(resting, (x, y, z)) for z, x, y in corners]
        """In the body frame. The feet come first."""
        self.floor_height = GRAVITY / BOUNCE_RAD_S**2 - side
        self.mass = vehicle.mass_kg + scenario.payload.mass_kg
        self._reach = sqrt(3.0) * side
        rocking = self.mass * (1.0 / vehicle.mass_kg + 2.0 * side**2 / min(vehicle.inertia_kg_m2))
        self.longest_step = STEP_RAD / (BOUNCE_RAD_S * sqrt(rocking))

    def may_touch(self, body: World, dt: float) -> bool:
        """Whether any point could be on the floor within `dt`."""
        travel = 2.0 * dt * (abs(body.velocity[2]) + self._reach * hypot(*body.rates) + GRAVITY * dt)
        clearance = body.position[2] - self.floor_height - travel
        if clearance > self._reach:
            return False
        ux, uy, uz = to_matrix(body.attitude)[2]
        return any(clearance + ux * x + uy * y + uz * z < 0.0 for x, y, z in self.points)


class SpringFeet:
    """A point on the floor is held by a damped spring, whose anchor slips when friction cannot hold it."""

    def __init__(self, legs: Legs) -> None:
        self.legs = legs
        self._stiffness = legs.mass / 4.0 * BOUNCE_RAD_S**2
        self._damping = legs.mass / 4.0 * 2.0 * LEG_DAMPING_RATIO * BOUNCE_RAD_S
        self._anchors: dict[Vector, tuple[float, float]] = {}
        self.touching = True

    def wrench(self, body: World) -> tuple[Vector, Vector]:
        """The floor's force, and its torque about the origin, in the body frame."""
        k, c = self._stiffness, self._damping
        matrix, spin = to_matrix(body.attitude), rotate(body.attitude, body.rates)
        (ux, uy, uz), sunk = matrix[2], self.legs.floor_height - body.position[2]
        force = torque = ZERO
        anchors = {}
        for point in self.legs.points:
            depth = sunk - ux * point[0] - uy * point[1] - uz * point[2]
            if depth <= 0.0:
                continue
            lever = transform(matrix, point)
            (x, y, _), (vx, vy, vz) = add(body.position, lever), add(body.velocity, cross(spin, lever))
            anchor = self._anchors.get(point, (x, y))
            normal = max(k * depth - c * vz, 0.0)
            fx, fy = k * (anchor[0] - x) - c * vx, k * (anchor[1] - y) - c * vy
            if (pull := hypot(fx, fy)) > LEG_FRICTION * normal:
                held = LEG_FRICTION * normal / pull
                fx, fy = held * fx, held * fy
                anchor = x + held * (anchor[0] - x), y + held * (anchor[1] - y)
            anchors[point] = anchor
            force, torque = add(force, (fx, fy, normal)), add(torque, cross(lever, (fx, fy, normal)))
        self._anchors, self.touching = anchors, bool(anchors)
        return unrotate(body.attitude, force), unrotate(body.attitude, torque)

"""RotorPy's physics in the air: the rigid body, the rotors' forces, and the drag of the body and of the rotors."""

from math import exp, inf

import numpy as np
from rotorpy.vehicles.multirotor import Multirotor

from ics_common.errors import InputError
from ics_common.frames import GRAVITY, Vector, add, cross, rotate, subtract, unrotate
from ics_common.vehicle import Vehicle
from quad_sim.rotors import Rotors
from quad_sim.roughness import ROTOR_DRAG_HEIGHT_ARMS, ROTOR_DRAG_PER_S, hover_speed
from quad_sim.scenario import Payload, Scenario
from quad_sim.worlds.base import mass_properties
from quad_sim.worlds.builtin import BuiltinWorld


def _vector(array: np.ndarray) -> Vector:
    x, y, z = array.tolist()
    return x, y, z


class RotorPyWorld(BuiltinWorld):
    """On the floor the physics is ours, because RotorPy's floor holds the vehicle down until it jumps free.

    RotorPy's drag acts at the centre of mass, whatever `drag.point_m` says. It has neither a battery nor unequal
    rotors nor ground effect, so its rotors are steered to the speeds at which they give the thrust of ours.
    """

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        if len(vehicle.rotors) != 4:
            raise InputError(
                f"{vehicle.name} has {len(vehicle.rotors)} rotors, and RotorPy flies only 4. Use builtin or mujoco."
            )
        super().__init__(vehicle, scenario)
        self._rotor_drag_kg = scenario.scale("rotor_drag") * vehicle.mass_kg / (4.0 * hover_speed(vehicle))
        self._speeds = self._earlier_speeds = np.zeros(4)

    def load(self, payload: Payload) -> None:
        super().load(payload)
        vehicle = self.vehicle
        mass, com, inertia = mass_properties(vehicle, payload)
        height = ROTOR_DRAG_HEIGHT_ARMS * vehicle.arm_length
        parameters = {
            "mass": mass,
            **{f"I{a}{b}": inertia[i, j] for i, a in enumerate("xyz") for j, b in enumerate("xyz")},
            **{f"c_D{axis}": vehicle.drag.coefficient_kg_m for axis in "xyz"},
            "num_rotors": 4,
            "rotor_pos": {i: np.subtract((*rotor.position_m, height), com) for i, rotor in enumerate(vehicle.rotors)},
            "rotor_directions": np.array([1 if rotor.spin == "cw" else -1 for rotor in vehicle.rotors]),
            "rotor_speed_min": -inf,
            "rotor_speed_max": inf,
            "k_eta": vehicle.motors.max_thrust_n,
            "k_m": vehicle.motors.max_torque_nm,
            "k_d": self._rotor_drag_kg * ROTOR_DRAG_PER_S[0],
            "k_z": self._rotor_drag_kg * ROTOR_DRAG_PER_S[2],
            "tau_m": 1.0 / vehicle.motors.bandwidth_rad_s,
        }
        self._plant = Multirotor(parameters, integrator_kwargs={"first_step": vehicle.period})

    def step(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        gains = self._air.ground_effect(self.position[2]) * np.array(rotors.strengths)
        self._earlier_speeds, self._speeds = self._speeds, np.sqrt(gains) * rotors.speeds
        super().step(dt, rotors, wind)

    def _fly(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        """RotorPy's state is that of the centre of mass, and ours that of the body frame's origin."""
        com, memory = self._com, exp(-self.vehicle.motors.bandwidth_rad_s * dt)
        control = {"cmd_motor_speeds": (self._speeds - memory * self._earlier_speeds) / (1.0 - memory)}
        before = {
            "x": add(self.position, rotate(self.attitude, com)),
            "v": add(self.velocity, rotate(self.attitude, cross(self.rates, com))),
            "q": self.attitude,
            "w": self.rates,
            "wind": wind,
            "rotor_speeds": self._earlier_speeds,
        }
        state = self._plant.step({name: np.array(value) for name, value in before.items()}, control, dt)
        change = self._plant.statedot(state, control, dt)
        self.attitude = attitude = tuple(state["q"].tolist())
        self.rates = rates = _vector(state["w"])
        self.position = subtract(_vector(state["x"]), rotate(attitude, com))
        self.velocity = subtract(_vector(state["v"]), rotate(attitude, cross(rates, com)))
        self._angular = _vector(change["wdot"])
        swing = add(cross(self._angular, com), cross(rates, cross(rates, com)))
        self._linear = subtract(_vector(change["vdot"]), rotate(attitude, swing))
        self._specific_force = unrotate(attitude, add(self._linear, (0.0, 0.0, GRAVITY)))
        self.touching = False

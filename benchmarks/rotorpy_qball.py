"""The reference flight in RotorPy's terms. The vehicle comes from the paper's figures, not from our file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ics_common.frames import ZERO
from ics_common.signals import Reference
from ics_controller.trajectories.base import Placed
from ics_controller.trajectories.move import Move
from ics_controller.trajectories.shapes import Shape
from quad_sim.scenario import load_scenario

DT = 0.005
PAYLOAD = (0.2, (0.05, 0.05, -0.1))
ROTORS = ((-0.2, 0.0), (0.2, 0.0), (0.0, 0.2), (0.0, -0.2))


def qball_parameters(payload_kg: float = 0.0, payload_at: Sequence[float] = (0, 0, 0)) -> tuple[dict[str, Any], Any]:
    """RotorPy's parameters and the centre of mass, about which RotorPy works. Rotor speeds run from 0 to 1."""
    mass, point = 1.76 + payload_kg, np.array(payload_at, float)
    com = payload_kg * point / mass
    inertia = np.diag([0.03, 0.03, 0.04])
    for part, r in ((1.76, -com), (payload_kg, point - com)):
        inertia += part * (r @ r * np.eye(3) - np.outer(r, r))
    parameters = {
        "mass": mass,
        **{f"I{a}{b}": inertia["xyz".index(a), "xyz".index(b)] for a, b in ("xx", "yy", "zz", "xy", "xz", "yz")},
        **{f"c_D{axis}": 0.04 for axis in "xyz"},
        "num_rotors": 4,
        "rotor_pos": {index: np.array([*xy, 0.0]) - com for index, xy in enumerate(ROTORS)},
        "rotor_directions": np.array([1, 1, -1, -1]),
        "rotor_speed_min": 0.0,
        "rotor_speed_max": 1.0,
        "k_eta": 13.0,
        "k_m": 0.4,
        "tau_m": 1 / 15,
        **dict.fromkeys(("k_d", "k_z", "k_flap"), 0.0),
    }
    return parameters, com


def figure_eight() -> tuple[list[Reference], Any]:
    """The reference flight at 200 Hz: the reference, and the wind."""
    scenario = load_scenario("figure_eight")
    climb = Move(Reference(0.0, ZERO), (0.0, 0.0, 1.0), 0.0, 5.0)
    loops = Placed(Shape(scenario.mission.path), climb.sample(5.0))
    landing = Move(Reference(0.0, (0.0, 0.0, 1.0)), ZERO, 0.0, 5.0)
    times = [step * DT for step in range(round(58.0 / DT))]
    points = [climb.sample(t) if t < 5 else loops.sample(t - 5) if t < 53 else landing.sample(t - 53) for t in times]
    return [p._replace(t=t) for p, t in zip(points, times)], np.array([scenario.wind.velocity(t) for t in times])


def laden_plant() -> tuple[Any, dict[str, Any], Any]:
    """RotorPy's plant with the paper's payload, its state at rest on the floor, and its centre of mass."""
    from rotorpy.vehicles.multirotor import Multirotor

    parameters, com = qball_parameters(*PAYLOAD)
    state = {name: np.zeros(3) for name in ("x", "v", "w", "wind")}
    state |= {"q": np.array([0.0, 0.0, 0.0, 1.0]), "rotor_speeds": np.zeros(4)}
    return Multirotor(parameters, state, enable_ground=True), state, com


def flat_output(reference: Reference) -> dict[str, Any]:
    """A reference as RotorPy's controllers take it."""
    vectors = zip(("x", "x_dot", "x_ddot", "x_dddot", "x_ddddot"), map(np.array, reference[1:6]))
    return dict(vectors) | {"yaw": reference.yaw, "yaw_dot": reference.yaw_rate}

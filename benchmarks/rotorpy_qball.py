"""The QBall-2 in RotorPy's terms, written from the paper's figures and not from our vehicle file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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
    }
    return parameters, com

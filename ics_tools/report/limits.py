"""How far advice may stiffen a loop: to the margins and the motor noise that `ics tune` keeps."""

from typing import NamedTuple

import numpy as np

from ics_common.options import AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of, modelled_axes
from ics_controller.analysis.linear_model import LinearModel, Loop
from ics_controller.analysis.margins import cascade_margins, loop_margins
from ics_controller.analysis.noise import NoiseModel
from ics_controller.tuning import Tuning
from ics_tools.bags.streams import Array
from ics_tools.report.sensors import NOISY_COMMANDS
from ics_tools.tuning.search import LOAD_SHARES, RIPPLE_SIGMAS, Goal

SIDEWAYS = ("x", "y")
TILTS = ("roll", "pitch")
ROUNDING_ROOM = 0.02
"""A search keeps this far inside each limit, so that its gains can be rounded."""
MOST_SHORTFALL = 0.25
"""Lenient limits let a margin that is too small stay so, if it lacks no more than this share of 30° or of 6 dB."""
BEHIND_AUTOPILOT = Goal(phase_margin_deg=40.0, gain_margin_db=10.0)
"""The margins are wider there, since a real autopilot's loops differ from our model of them."""
LENIENT_CASCADE = Goal(phase_margin_deg=15.0)
NOISE_GROWTH = 2.0
"""To cure a symptom, the noise may always grow by this factor, as long as the measured noise allows it."""
QUIET_COMMANDS = 0.8 * NOISY_COMMANDS


class MotorLoad(NamedTuple):
    """What the flight showed of its motor commands, as shares of full thrust. 0 if they were not recorded."""

    noise: float = 0.0
    headroom: float = 0.0
    """From their mean to the nearer limit."""


class Limits:
    """For a change of `start` in one group of loops: x and y with their tilts, z, or yaw."""

    def __init__(
        self, vehicle: Vehicle, start: Tuning, axis: str, load: MotorLoad, has_symptom: bool, lenient: bool
    ) -> None:
        self._vehicle, self._noise_model = vehicle, NoiseModel(vehicle)
        self._axes = SIDEWAYS if axis in SIDEWAYS else (axis,)
        self._goal = goal = BEHIND_AUTOPILOT if vehicle.onboard else Goal()
        self._cascade_goal = LENIENT_CASCADE if lenient else goal.of_cascade()
        margins, noise = self._measure(start)
        as_they_are = np.where(margins < 0.0, np.maximum(margins - ROUNDING_ROOM, -MOST_SHORTFALL), 0.0)
        self._least = as_they_are if lenient else 0.0
        ripple = load.headroom / RIPPLE_SIGMAS or np.inf
        allowed = goal.load_share * LOAD_SHARES[self._axes[0]] * np.array([goal.step_noise, ripple])
        allowed = np.maximum(allowed, (NOISE_GROWTH if has_symptom else 1.0) * noise)
        self._most_noise = np.minimum(allowed, noise * max(QUIET_COMMANDS / max(load.noise, 1e-6), 1.0))

    def room(self, tuning: Tuning) -> Array:
        """For each margin and each kind of noise, the share that is left. Below 0 a limit is broken."""
        margins, noise = self._measure(tuning)
        return np.concatenate([margins - self._least, np.log(self._most_noise / noise)])

    def allow(self, tuning: Tuning) -> bool:
        return bool(self.room(tuning).min() > -1e-9)

    def _measure(self, tuning: Tuning) -> tuple[Array, Array]:
        """The margins' room for each axis through each tilt, since the heading may change, and the noise of all."""
        model, margins, noise = model_of(self._vehicle, tuning), [], np.full(2, 1e-20)
        judged: dict[object, tuple[Array, list[Loop]]] = {}
        for axis in self._axes:
            for tilt in TILTS if axis in SIDEWAYS else ("",):
                # Loops with the same gains are judged once. An autopilot has gains of its own for each tilt.
                key = tuning.gains[axis], tuning.gains.get(tilt), self._vehicle.onboard and tilt
                if key not in judged:
                    judged[key] = self._cascade(model, tuning, axis, tilt)
                room, loops = judged[key]
                margins.append(room)
                if (axis, tilt) not in (("x", "roll"), ("y", "pitch")):
                    noise += self._noise_squared(model, loops, (axis, tilt))
        return np.concatenate(margins), np.sqrt(noise)

    def _cascade(self, model: LinearModel, tuning: Tuning, axis: str, tilt: str) -> tuple[Array, list[Loop]]:
        loops = [model.loop(axis, tilt)]
        if tilt in modelled_axes(self._vehicle, tuning):
            loops.append(model.loop(tilt))
        rooms = [self._goal.margin_room(loop_margins(loop)) for loop in loops]
        if tilt and not self._vehicle.onboard:
            rooms.append(self._cascade_goal.margin_room(cascade_margins(model, loops[1], loops[0])))
        return np.concatenate(rooms), loops

    def _noise_squared(self, model: LinearModel, loops: list[Loop], axes: tuple[str, str]) -> Array:
        """An autopilot's gyro is not ours to filter."""
        ours = [(loop, axis) for loop, axis in zip(loops, axes) if axis in AXES[POSITION] or not self._vehicle.onboard]
        return sum((np.square(self._noise_model.of(model, loop, (axis,))) for loop, axis in ours), np.zeros(2))

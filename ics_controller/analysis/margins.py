"""Stability margins of every loop, and the gate that refuses gains without enough of them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from math import inf

import numpy as np
from numpy.typing import NDArray

from ics_common.errors import RefusedError
from ics_common.options import ATTITUDE, AXES, POSITION
from ics_common.vehicle import Vehicle
from ics_controller.analysis.law_model import model_of, modelled_axes
from ics_controller.analysis.linear_model import LinearModel, Loop
from ics_controller.analysis.onboard_model import unstable_on_board
from ics_controller.analysis.transfer import Polynomial, Transfer, is_hurwitz
from ics_controller.tuning import Tuning

INNER_FIRST = (*AXES[ATTITUDE], *AXES[POSITION])
ROTOR_SHARE = 2.0 / 3.0
"""A cascade always has less phase at the rotors than in either of its loops, so it is held to this share of theirs."""
ROTOR_MARGIN_DEG = 10.0
"""The most that the gate asks there. With less, the paper's law has crashed in the rough world."""

_OMEGA = np.logspace(-2.5, 3.5, 600)
_POWERS = ((1j * _OMEGA) ** np.arange(24)[:, None]).view(float)
"""A row for each power of jω, with real and imaginary parts in turn: a real product is much quicker."""


@dataclass(frozen=True)
class Margins:
    """Where a loop crosses over more than once, each figure is the worst."""

    axis: str
    through: str
    stable: bool
    crossover_rad_s: float
    phase_margin_deg: float
    """Negative when the loop is unstable."""
    gain_margin_db: float
    """How far the loop's gain may rise."""
    lower_gain_margin_db: float
    """How far it may fall."""
    delay_margin_s: float
    rotor_margin_deg: float = inf
    """For x and y: the phase margin at the rotors, with this loop and the tilt that carries it both closed."""

    @property
    def name(self) -> str:
        return f"the {self.axis} loop" + (f" (through {self.through})" if self.through else "")


def loop_margins(loop: Loop) -> Margins:
    """The margins at whichever of the loop's two breaks has the less phase margin, with the lesser gain margins."""
    at_plant = _margins_at(loop, loop.at_plant)
    if loop.at_law is loop.at_plant:
        return at_plant
    worse, better = sorted([at_plant, _margins_at(loop, loop.at_law)], key=lambda found: found.phase_margin_deg)
    others = ("gain_margin_db", "lower_gain_margin_db", "delay_margin_s")
    return replace(worse, **{name: min(getattr(worse, name), getattr(better, name)) for name in others})


def _margins_at(loop: Loop, transfer: Transfer) -> Margins:
    return _margins_of(loop, _response(transfer), is_hurwitz(transfer.closed().denominator))


def cascade_margins(model: LinearModel, tilt: Loop, outer: Loop) -> Margins:
    """Those of a tilt loop at the rotors, with the loop that it carries closed around it.

    This is what late, slow or saturated rotors meet. It takes the cascade to be stable, as the gate finds out.
    """
    squared = -(_OMEGA**2)
    path = _response(model.actuator(tilt.axis)) * _response(model.setpoint_feedback(tilt.axis)) / squared
    tracking = squared * _response(outer.at_law) / _response(model.feedback(outer.axis))
    # The return difference of the setpoint's prediction, which is what makes `tracking` differ from the plain loop's.
    predicted = path / (1.0 + _response(tilt.at_law)) / tracking
    return _margins_of(tilt, (1.0 + _response(tilt.at_plant)) * predicted * (1.0 + _response(outer.at_law)) - 1.0, True)


def _margins_of(loop: Loop, response: NDArray[np.complex128], stable: bool) -> Margins:
    omega, at_unity = _crossings(np.abs(response) - 1.0, response)
    to_instability = np.angle(-at_unity, deg=True)
    if not len(omega):
        return Margins(loop.axis, loop.through, stable, 0.0, 0.0, 0.0, 0.0, 0.0)
    worst = int(np.abs(to_instability).argmin())
    crossover, phase = float(omega[worst]), abs(float(to_instability[worst]))
    if not stable:
        return Margins(loop.axis, loop.through, False, crossover, -phase, 0.0, 0.0, 0.0)
    _, on_real_axis = _crossings(response.imag, response)
    decibels = (-20.0 * np.log10(-on_real_axis.real[on_real_axis.real < 0.0])).tolist()
    return Margins(
        loop.axis,
        loop.through,
        True,
        crossover,
        phase,
        min((db for db in decibels if db > 0.0), default=inf),
        min((-db for db in decibels if db <= 0.0), default=inf),
        float((np.radians(to_instability % 360.0) / omega).min()),
    )


def margins(vehicle: Vehicle, tuning: Tuning, axes: Iterable[str] = INNER_FIRST) -> list[Margins]:
    """One result for each axis that has a model. For x and y, the worse of the loops through roll and pitch."""
    model = model_of(vehicle, tuning)
    tilts = ("pitch",) if tuning.alike("roll", "pitch") else ("pitch", "roll")
    loop_of, results = cache(model.loop), []
    for axis in filter(modelled_axes(vehicle, tuning).__contains__, axes):
        carriers = ("",) if axis not in ("x", "y") else ("roll",) if axis == "y" and len(tilts) == 1 else tilts
        loops = [loop_of(axis, through) for through in carriers]
        worst = min(map(loop_margins, loops), key=lambda result: result.phase_margin_deg)
        if worst.through and worst.stable and not vehicle.onboard:
            cascades = (cascade_margins(model, loop_of(loop.through, ""), loop) for loop in loops)
            worst = replace(worst, rotor_margin_deg=min(cascade.phase_margin_deg for cascade in cascades))
        results.append(worst)
    return results


def affected_loops(changed: Collection[str]) -> list[str]:
    """The loops whose margins depend on these axes' gains."""
    tilting = "roll" in changed or "pitch" in changed
    return [axis for axis in INNER_FIRST if axis in changed or (tilting and axis in ("x", "y"))]


def objection(results: Iterable[Margins], min_phase_margin: float, min_gain_margin: float = 0.0) -> str:
    """Why these margins are not enough, or an empty string."""
    for result in results:
        where = f"phase margin {result.phase_margin_deg:.1f}° at {result.crossover_rad_s:.3g} rad/s"
        if not result.stable:
            return f"{result.name} is unstable ({where})"
        if result.phase_margin_deg < min_phase_margin:
            return f"{result.name} has too little margin ({where}; the least is {min_phase_margin:g}°)"
        # A cascade's gain can level off just below 1: a wide phase margin, yet a few percent from instability.
        if result.gain_margin_db < min_gain_margin:
            return (
                f"{result.name} has too little margin (gain margin {result.gain_margin_db:.1f} dB, though {where}; "
                f"the least is {min_gain_margin:g} dB)"
            )
        if result.rotor_margin_deg < (least := min(ROTOR_SHARE * min_phase_margin, ROTOR_MARGIN_DEG)):
            return (
                f"{result.name} has too little margin (phase margin {result.rotor_margin_deg:.1f}° at the rotors, "
                f"with the tilt loop; the least there is {least:.3g}°)"
            )
    return ""


def gate(tuning: Tuning, results: Iterable[Margins], node: str = "") -> tuple[str, str]:
    """The first objection that stands, and the first that `stability_check` waives. Either may be "".

    A loop is judged by the limits of the controller that it belongs to. An objection is waived where that controller
    has the check off, or where `node`, the one being changed, has.
    """
    standing = waived = ""
    for result in results:
        options = tuning.position if result.axis in AXES[POSITION] else tuning.attitude
        reason = objection([result], options.min_phase_margin, options.min_gain_margin)
        if options.stability_check and (not node or tuning.options_of(node).stability_check):
            standing = standing or reason
        else:
            waived = waived or reason
    return standing, waived


def check_stability(vehicle: Vehicle, tuning: Tuning, node: str = "", results: list[Margins] | None = None) -> str:
    """The second gate, on `results` or else on every loop.

    Raises `RefusedError`. Returns a warning, or "", about anything that passes unchecked.
    """
    guest = tuning.guest
    standing, waived = gate(tuning, margins(vehicle, tuning) if results is None else results, node)
    where = f"{vehicle.name} with {guest.name}" if guest else vehicle.name
    if tuning.attitude.stability_check and (axes := unstable_on_board(vehicle)):
        raise RefusedError(
            f"On {vehicle.name}, the autopilot's own loop is unstable in {' and '.join(axes)}, whatever our gains. If "
            "a pilot can fly it, correct the vehicle file: its onboard section, inertia_kg_m2 and motors."
        )
    if standing and vehicle.onboard and not guest:
        raise RefusedError(
            f"On {where}, {standing}. Behind an autopilot, an attitude loop's only gain is k1, and x and y must be "
            "slower than the tilt that carries them. `ics tune` finds gains that pass."
        )
    if standing and guest:
        raise RefusedError(
            f"On {where}, {standing}. With the same --controller, `ics margins` shows every loop"
            + (", and `ics tune` finds values that pass." if guest.model else ". That loop is our own: see its gains.")
        )
    if standing:
        raise RefusedError(
            f"On {where}, {standing}. Lower that loop's kp or ki, or move its kd, which can be too high as "
            "well as too low; `ics margins --out DIR` draws the stable region."
        )
    warnings = [waived and f"stability_check is off, and on {where} {waived}. The vehicle may crash."]
    warnings += [unchecked(tuning), stand_in_warning(vehicle, tuning) if results is None else ""]
    return " ".join(filter(None, warnings))


def unchecked(tuning: Tuning) -> str:
    """Says so if the law has no model."""
    guest = tuning.guest
    return f"{guest.name} has no linear model, so its stability was not checked." if guest and not guest.model else ""


def stand_in_warning(vehicle: Vehicle, tuning: Tuning) -> str:
    """Our own gains are no reason to refuse another law, but they are what lands the vehicle if it fails."""
    ours = replace(tuning, law=None)
    reason = " and ".join(filter(None, gate(ours, margins(vehicle, ours)))) if tuning.guest else ""
    return reason and f"If this law fails, our own may not land the vehicle: with its gains, {reason}. Run `ics tune`."


def _response(transfer: Transfer) -> NDArray[np.complex128]:
    return _on_grid(transfer.numerator) / _on_grid(transfer.denominator)


def _on_grid(polynomial: Polynomial) -> NDArray[np.complex128]:
    if len(polynomial) > len(_POWERS):
        return np.asarray(np.polyval(polynomial[::-1], 1j * _OMEGA))
    return np.asarray(polynomial.dot(_POWERS[: len(polynomial)])).view(np.complex128)


def _crossings(
    values: NDArray[np.float64], response: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The frequency and the response at each change of sign in `values`."""
    positive = values > 0.0
    i = np.flatnonzero(positive[:-1] != positive[1:])
    share = values[i] / (values[i] - values[i + 1])
    return _OMEGA[i] + share * (_OMEGA[i + 1] - _OMEGA[i]), response[i] + share * (response[i + 1] - response[i])

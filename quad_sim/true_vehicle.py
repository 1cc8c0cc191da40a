"""`scenario.true_vehicle`: fly one vehicle on another's file, as a lab does before it has identified its own."""

from collections.abc import Callable
from dataclasses import replace
from math import degrees

import numpy as np

from ics_common.errors import InputError
from ics_common.frames import IDENTITY, ZERO, add, scale, to_euler
from ics_common.markers import Markers
from ics_common.signals import Pose
from ics_common.vehicle import Vehicle, load_vehicle
from quad_sim.scenario import Scenario

Commands = tuple[float, ...]


def as_built(believed: Vehicle, scenario: Scenario) -> tuple[Vehicle, Scenario]:
    """The vehicle to simulate, and a scenario whose `model_error` has what the believed file gets wrong about poses."""
    if not scenario.true_vehicle:
        return believed, scenario
    true = load_vehicle(scenario.true_vehicle)
    if len(true.rotors) != len(believed.rotors) or bool(true.onboard) != bool(believed.onboard):
        raise InputError(
            f"{scenario.true_vehicle}: true_vehicle needs as many rotors as {believed.name}, and an autopilot only if "
            "that has one. Name another file."
        )
    seen = Markers(believed.mocap).to_vehicle(Markers(true.mocap).to_reported(Pose(0.0, (0.0, 0.0, 1.0), IDENTITY)))
    # A pose's stamp is its arrival, less the delay that the believed file gives.
    late = (true.mocap.delay_s - true.imu.delay_s) - (believed.mocap.delay_s - believed.imu.delay_s)
    error = scenario.model_error
    error = replace(
        error,
        pose_delay_s=error.pose_delay_s + late,
        marker_offset_m=add(error.marker_offset_m, add(seen.position, (0.0, 0.0, -1.0))),
        marker_rotation_deg=add(error.marker_rotation_deg, scale(to_euler(seen.attitude), degrees(1.0))),
    )
    built = replace(
        true,
        control=replace(true.control, rate_hz=believed.control.rate_hz),
        mocap=replace(true.mocap, delay_s=true.mocap.delay_s - late, marker_offset_m=ZERO, marker_rotation_deg=ZERO),
    )
    return built, replace(scenario, model_error=error)


def through_curves(believed: Vehicle, built: Vehicle) -> Callable[[Commands], Commands] | None:
    """From the shares of thrust that are meant to those that result, if the two thrust curves differ."""
    if believed.onboard or believed.link.thrust_curve == built.link.thrust_curve:
        return None
    (outputs, meant), curve = np.array(believed.link.thrust_curve).T, np.array(built.link.thrust_curve).T
    return lambda commands: tuple(np.interp(np.interp(commands, meant, outputs), *curve).tolist())

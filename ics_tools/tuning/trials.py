"""Fly gains in the simulator, on harder vehicles than the linear model knows."""

from dataclasses import replace
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from ics_common import topics
from ics_common.mission import Mission, PathSpec
from ics_common.signals import Command, Motors
from ics_common.vehicle import Vehicle
from ics_tools.flight.score import Summary
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.simulation import Flight
from quad_sim.scenario import ModelError, Payload, Scenario, Wind

ROUGH = "in the rough world"
"""The trial in which the motors' noise is measured."""
ROUGH_WIND_M_S = 4.0


class Trial(NamedTuple):
    summary: Summary
    step_noise: float
    """The RMS change of a motor command in one step, between the climb and the landing."""
    limited_share: float
    """Of that time, for which any motor is at idle or at full."""

    @property
    def landed(self) -> bool:
        return self.summary.outcome == "landed"


def trial_scenarios(vehicle: Vehicle, path: PathSpec | None = None) -> dict[str, Scenario]:
    """Each has a gust, and a payload that is dropped. The path is one figure eight, unless `path` names a file."""
    path = path if path and path.file else PathSpec("figure_eight", (0.6, 0.3, 0.0), period_s=12.0)
    arm = min(hypot(*rotor.position_m) for rotor in vehicle.rotors)
    drag = vehicle.drag.coefficient_kg_m
    clean = Scenario(
        "tuning",
        Mission(climb_s=4.0, landing_s=4.0, path=path),
        payload=Payload(0.1 * vehicle.mass_kg, (0.2 * arm, 0.2 * arm, 0.0), release_s=15.0),
        wind=Wind(min(sqrt(0.5 * vehicle.mass_kg / drag), 8.0) if drag else 0.0, 45.0, start_s=8.0),
    )
    rough = replace(
        clean,
        roughness=1.0,
        payload=replace(clean.payload, position_m=(0.2 * arm, 0.2 * arm, -0.5 * arm)),
        wind=replace(clean.wind, speed_m_s=min(clean.wind.speed_m_s or ROUGH_WIND_M_S, ROUGH_WIND_M_S)),
    )
    errors = ModelError(thrust=1.1, motor_lag=1.2, inertia=0.9, delay=1.5)
    # This tone aliases to a few hertz, where no filter can tell it from motion.
    slow_beat = replace(rough.effects, vibration_hz=0.92 * min(vehicle.control.rate_hz, 300.0))
    return {
        "as described": clean,
        "with model errors": replace(clean, model_error=errors),
        ROUGH: rough,
        "in a rougher one": replace(rough, roughness=1.4, effects=slow_beat),
    }


def fly_trial(setup: FlightSetup) -> Trial:
    flight, heard = Flight(setup), list[Motors]()

    def hear(command: Command) -> None:
        """An autopilot's motor commands are its own, so there the thrust command stands for them."""
        if not isinstance(command, Motors):
            command = Motors(command.t, (setup.vehicle.thrust_command(command.thrust),))
        heard.append(command)

    flight.autopilot.graph.tap(topics.COMMANDS[setup.vehicle.level], hear)
    summary = flight.run()
    mission, takeoff = setup.scenario.mission, flight.autopilot.manager.state.takeoff_time
    start, end = takeoff + mission.climb_s, takeoff + summary.duration_s - mission.landing_s
    commands = np.array([motors.commands for motors in heard if start <= motors.t <= end])
    if len(commands) < 2:
        return Trial(summary, np.nan, np.nan)
    limited = (commands <= setup.vehicle.motors.idle + 1e-9) | (commands >= 1.0 - 1e-9)
    return Trial(summary, float(np.diff(commands, axis=0).std()), float(limited.any(axis=1).mean()))

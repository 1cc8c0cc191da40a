"""The estimator for a vehicle whose autopilot drives the motors, so that only the commanded thrust is known."""

from dataclasses import replace
from math import exp

import numpy as np

from ics_common.frames import ZERO
from ics_common.options import EstimatorOptions
from ics_common.powertrain import Powertrain
from ics_common.signals import AttitudeSetpoint, Battery, FlightState, Odometry, Phase, RateSetpoint
from ics_common.vehicle import Vehicle
from ics_estimator.motion import Motion
from ics_estimator.parameters import ParameterEstimator

SEARCH_WAIT_S = 0.3
"""The search for the hover thrust starts once the position loop has ramped its thrust up."""
SEARCH_TIME_S = 0.6
"""The thrust then grows e times in this long. Faster, the vehicle would hop; slower, it would be late for the climb."""
RISING_M_S = 0.03


class CommandedRotors(Powertrain):
    """Rotors that give the commanded thrust after their lag, and no torque. What the battery does to them is learnt."""

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(replace(vehicle, battery=replace(vehicle.battery, max_current_a=0.0)))
        self.open_circuit = vehicle.battery.rated_v
        self._shares_a_newton: list[float] = np.linalg.pinv(np.array(vehicle.rotor_effects))[0].tolist()

    def observe(self, reading: Battery) -> None:
        pass

    def command_thrust(self, t: float, thrust: float) -> None:
        self.command(t, tuple(share * thrust for share in self._shares_a_newton))


class ThrustEstimator(ParameterEstimator):
    """Its mass is the commanded thrust that a unit of acceleration takes: the true mass, if the file's thrust is right.

    Behind an autopilot the file's thrust is a rough guess. So a take-off starts from the least thrust that could be
    right, and raises it until the vehicle rises. The torques are unknown: the centre of mass, the inertia and the
    observed torque stay as they start, and the on-board loop's integrator does their work.
    """

    def __init__(self, vehicle: Vehicle, options: EstimatorOptions) -> None:
        super().__init__(replace(vehicle, estimator=replace(vehicle.estimator, mass_kg=vehicle.mass_range)), options)
        self._powertrain = self._rotors = CommandedRotors(vehicle)
        self._searching = False
        self._search_time = 0.0

    def add_command(self, command: AttitudeSetpoint | RateSetpoint) -> None:
        self._rotors.command_thrust(command.t, command.thrust)

    def step(self, odometry: Odometry, state: FlightState) -> bool:
        climbing = state.phase is Phase.TAKEOFF
        self._search_time = odometry.t - state.takeoff_time - SEARCH_WAIT_S
        if climbing and odometry.velocity[2] > RISING_M_S:  # Its height would tell a tenth of a second later.
            state = state._replace(airborne=True)
        self._searching &= climbing
        return super().step(odometry._replace(rates=ZERO), state)

    def _bound_mass(self, motion: Motion) -> None:
        if onboard := self._vehicle.onboard:
            theta = self._rls.theta.copy()
            if not self._searching:
                self._searching, theta[0] = True, self._vehicle.mass_kg / onboard.thrust_doubt
            elif self._search_time > 0.0:
                theta[0] *= exp(self._vehicle.slow_period / SEARCH_TIME_S)
            self._rls.project(theta)
        super()._bound_mass(motion)

"""What the commands that are still under way will do, so that the backup pilot can fly through a slow link."""

from collections import deque
from math import exp, inf
from typing import NamedTuple

from ics_common.frames import GRAVITY, ZERO, Vector, add, blend, scale, subtract, turn
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle

SLOW_SPIN_DOWN = 1.25
"""Rotors slow down less readily than they speed up, so the lag is taken to be this many times the file's."""
GYRO_RAD_S = 50.0
TRIM_RAD_S = 1.5
"""How quickly the rates follow the gyro, and the trim what that leaves unexplained."""
MEMORY_S = 0.3
"""The longest time that can be gone through again."""

Sent = tuple[float, float, Vector]
"""A command's time, its thrust and its angular acceleration."""


class _Step(NamedTuple):
    """What it takes to work through one IMU sample again."""

    t: float
    rates: Vector
    before: tuple[float, float, tuple[float, Vector], float, Vector, Vector, Vector]
    arrived: list[Sent]


class Predictor:
    """Follows every command through the link and the motors' lag, and learns from the gyro which torque hovers.

    Torques are held as the angular accelerations that they give the unladen vehicle. The trim goes with the thrust,
    as the torque of an off-centre payload does.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._inertia, self._least_thrust = vehicle.inertia_kg_m2, 0.5 * vehicle.mass_kg * GRAVITY
        self._under_way: deque[Sent] = deque(maxlen=round(2.0 * vehicle.control.rate_hz))
        self._past: deque[_Step] = deque(maxlen=round(MEMORY_S * vehicle.control.rate_hz))
        self._asked = 0.0, ZERO
        self._t, self._flown_for = -inf, 0.0
        self.lag = SLOW_SPIN_DOWN / vehicle.motors.bandwidth_rad_s
        self._uplink = vehicle.control.command_delay_s
        """From our sending a command to its reaching the motors."""
        self.supported = False
        """The floor may be turning the vehicle, so nothing is learnt."""
        self.thrust = 0.0
        self.spin = self.trim = self.rates = ZERO
        """What the rotors give at the newest sample, the trim for each newton, and the rates without vibration."""

    def add_command(self, now: float, thrust: float, torque: Vector) -> None:
        jx, jy, jz = self._inertia
        self._under_way.append((now, thrust, (torque[0] / jx, torque[1] / jy, torque[2] / jz)))
        if not self._flown_for:  # The first guess at the hover thrust is this.
            self.thrust, self._asked = thrust, self._under_way[-1][1:]

    def set_uplink(self, uplink: float, since: float | None = None) -> None:
        """`since` is when it grew. Commands have been taken to act too soon from then on, which spoilt the trim."""
        self._uplink, again = uplink, []
        while since is not None and self._past and self._past[-1].t > since:
            again.append(step := self._past.pop())
            self._under_way.extendleft(reversed(step.arrived))
            self._t, self._flown_for, self._asked, self.thrust, self.spin, self.trim, self.rates = step.before
        for step in reversed(again):
            self._advance(step.t, step.rates, flown=True)

    def add_imu(self, imu: Imu, gyro_bias: Vector, flown: bool) -> None:
        self._advance(imu.t, subtract(imu.gyro, gyro_bias), flown)

    def _advance(self, t: float, measured: Vector, flown: bool) -> None:
        before = self._t, self._flown_for, self._asked, self.thrust, self.spin, self.trim, self.rates
        dt, self._t, arrived = min(t - self._t, 0.1), t, []
        if dt <= 0.0:
            return
        while self._under_way and self._under_way[0][0] + self._uplink < t - 0.5 * dt:
            arrived.append(self._under_way.popleft())
            self._asked = arrived[-1][1:]
        share = 1.0 - exp(-dt / self.lag)
        self.spin = blend(self.spin, self._asked[1], share)
        if not flown:
            self.rates, self.trim, self._flown_for = measured, ZERO, 0.0
            self._past.clear()
            return
        self._past.append(_Step(t, measured, before, arrived))
        self.thrust += share * (self._asked[0] - self.thrust)
        self._flown_for += dt
        rates = add(self.rates, add(self.spin, self.trim, -self.thrust), dt)
        surprise = scale(subtract(measured, rates), min(GYRO_RAD_S * dt, 0.5))
        self.rates = add(rates, surprise)
        if self.supported:
            return
        # At lift-off nothing is known of the trim, so it starts as the mean of all that has been seen.
        pace = max(TRIM_RAD_S, 2.0 / (self._flown_for + 0.15))
        self.trim = add(self.trim, surprise, -pace / max(self.thrust, self._least_thrust))

    def ahead(self, state: Odometry, now: float) -> Odometry:
        """The attitude and the rates at the moment when a command that is sent now reaches the motors."""
        t, rates, turned = self._t, self.rates, ZERO
        net, (thrust, spin) = add(self.spin, self.trim, -self.thrust), self._asked
        for sent, next_thrust, next_spin in (*self._under_way, (now, 0.0, ZERO)):
            if (dt := sent + self._uplink - t) > 0.0:
                before, net = net, blend(net, add(spin, self.trim, -thrust), 1.0 - exp(-dt / self.lag))
                change = scale(add(before, net), 0.5 * dt)
                turned, rates, t = add(turned, add(rates, change, 0.5), dt), add(rates, change), t + dt
            thrust, spin = next_thrust, next_spin
        return state._replace(attitude=turn(state.attitude, turned), rates=rates)

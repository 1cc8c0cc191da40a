"""What the commands that are still under way will do, so that the backup pilot can fly through a slow link."""

from collections import deque
from math import exp, inf

from ics_common.frames import GRAVITY, ZERO, Vector, add, blend, scale, subtract, turn
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle

SLOW_SPIN_DOWN = 1.25
"""Rotors slow down less readily than they speed up, so the lag is taken to be this many times the file's."""
GYRO_RAD_S = 50.0
TRIM_RAD_S = 1.5
"""How quickly the rates follow the gyro, and the trim what that leaves unexplained."""


class Predictor:
    """Follows every command through the link and the motors' lag, and learns from the gyro which torque hovers.

    Torques are held as the angular accelerations that they give the unladen vehicle. The trim goes with the thrust,
    as the torque of an off-centre payload does.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._inertia, self._least_thrust = vehicle.inertia_kg_m2, 0.5 * vehicle.mass_kg * GRAVITY
        self._under_way: deque[tuple[float, float, Vector]] = deque(maxlen=round(2.0 * vehicle.control.rate_hz))
        self._asked = 0.0, ZERO
        self._t, self._flown_for = -inf, 0.0
        self.lag = SLOW_SPIN_DOWN / vehicle.motors.bandwidth_rad_s
        self.uplink = vehicle.control.command_delay_s
        """From our sending a command to its reaching the motors."""
        self.supported = False
        """The floor may be turning the vehicle, so nothing is learnt."""
        self.thrust = 0.0
        self.spin = self.trim = self.rates = ZERO
        """What the rotors give at the newest sample, the trim for each newton, and the rates without vibration."""

    def add_command(self, now: float, thrust: float, torque: Vector) -> None:
        jx, jy, jz = self._inertia
        self._under_way.append((now, thrust, (torque[0] / jx, torque[1] / jy, torque[2] / jz)))
        if not self._flown_for:  # Nothing is predicted on the floor, and the first guess at the hover thrust is this.
            self._asked = self.thrust, self.spin = self._under_way[-1][1:]

    def add_imu(self, imu: Imu, gyro_bias: Vector, flown: bool) -> None:
        dt, self._t = min(imu.t - self._t, 0.1), imu.t
        if dt <= 0.0:
            return
        while self._under_way and self._under_way[0][0] + self.uplink < imu.t - 0.5 * dt:
            self._asked = self._under_way.popleft()[1:]
        measured = subtract(imu.gyro, gyro_bias)
        if not flown:
            self.rates, self.trim, self._flown_for = measured, ZERO, 0.0
            return
        share = 1.0 - exp(-dt / self.lag)
        self.thrust += share * (self._asked[0] - self.thrust)
        self.spin = blend(self.spin, self._asked[1], share)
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
            if (dt := sent + self.uplink - t) > 0.0:
                before, net = net, blend(net, add(spin, self.trim, -thrust), 1.0 - exp(-dt / self.lag))
                change = scale(add(before, net), 0.5 * dt)
                turned, rates, t = add(turned, add(rates, change, 0.5), dt), add(rates, change), t + dt
            thrust, spin = next_thrust, next_spin
        return state._replace(attitude=turn(state.attitude, turned), rates=rates)

"""The inner loop, the rotational half of Eq. (16): from attitude and body rates to motor commands."""

from math import hypot

from ics_common.filters import low_pass_share
from ics_common.frames import ZERO, Vector, clamp, subtract, to_body_rates, to_euler, to_euler_rates, wrap
from ics_common.mixer import Mixer
from ics_common.options import ATTITUDE
from ics_common.powertrain import Powertrain
from ics_common.signals import AttitudeSetpoint, Battery, Disturbance, Inertia, Motors, Odometry, Terms
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import LeadFilter
from ics_controller.additions.prediction import RateFilter
from ics_controller.backstepping.law import ControlLaw
from ics_controller.backstepping.uncertainty import attitude_uncertainty
from ics_controller.tuning import Tuning

MOST_SURPLUS = 0.25
"""The most thrust, as a share of the weight, that is added for a torque. With more, a shaking vehicle would climb."""
SURPLUS_CUTOFF = 5.0
"""In rad/s. The thrust that saturation adds is reported, smoothed, or a vehicle that it holds up would seem landed."""


class AttitudeController:
    """Eq. (6) on the Euler angles η, with Eq. (16)'s ĝ = (Ĵ·R_r)⁻¹ and φ₂θ̂ = −ĝ·(r̂ × F).

    So U = ĝ⁻¹(v − φ₂θ̂) is the body torque Ĵ·R_r·v + r̂ × F, less the torque that the observer has seen.
    """

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._vehicle = vehicle
        self._options = options = tuning.attitude
        self.law = ControlLaw(
            tuning.gains_of(ATTITUDE), options.disturbance_limit, options.derivative_cutoff, options.robust_epsilon
        )
        self._mixer = Mixer(vehicle, MOST_SURPLUS)
        self._powertrain = Powertrain(vehicle)
        self._battery_clock = vehicle.slow_clock()
        self._period = vehicle.period
        self._full_thrust = len(vehicle.rotors) * vehicle.motors.max_thrust_n
        self._lead_filter = LeadFilter(vehicle, options) if options.lag_compensation else None
        self._rate_filter = RateFilter(vehicle, options.rate_filter) if options.rate_filter else None
        self._reset()

    def add_battery(self, battery: Battery) -> None:
        self._powertrain.observe(battery)

    def step(
        self, odometry: Odometry, setpoint: AttitudeSetpoint, inertia: Inertia, disturbance: Disturbance
    ) -> Motors:
        if setpoint.thrust > 0.0:
            commands = self._fly(odometry, setpoint, inertia, disturbance)
        else:
            self._reset()
            commands = (self._vehicle.motors.idle if setpoint.armed else 0.0,) * len(self._vehicle.rotors)
        if self._battery_clock.due(odometry.t):
            # Only the open-circuit voltage is wanted of this model, and that changes slowly.
            self._powertrain.command(odometry.t, commands)
            self._powertrain.advance(odometry.t)
        return Motors(odometry.t, commands)

    def follow(self, motors: Motors, thrust: float) -> None:
        """In place of `step` while another law commands the motors, so that this one can take over smoothly."""
        if self._lead_filter:
            self._lead_filter.reset(thrust)
        if self._battery_clock.due(motors.t):
            self._powertrain.command(motors.t, motors.commands)
            self._powertrain.advance(motors.t)

    def voltage_for(self, thrust: float) -> float:
        """The battery's voltage once the rotors give this thrust."""
        return max(self._powertrain.voltage_at(clamp(thrust / self._full_thrust, 0.0, 1.0)), 0.1)

    @property
    def saturated(self) -> bool:
        return self.thrust > 0.0 and self._mixer.saturated

    def terms(self, t: float) -> Terms:
        p, i, d = ((x, y, z) for x, y, z in self.law.pid_terms())
        return Terms(t, p, i, d, self._feedforward, self.thrust + self._surplus, self.saturated)

    def _reset(self) -> None:
        self.law.reset()
        self._t: float | None = None
        self.thrust = self._surplus = 0.0
        self.torque = self._feedforward = ZERO
        if self._lead_filter:
            self._lead_filter.reset()
        if self._rate_filter:
            self._rate_filter.reset()

    def _fly(
        self, odometry: Odometry, setpoint: AttitudeSetpoint, inertia: Inertia, disturbance: Disturbance
    ) -> tuple[float, ...]:
        t = odometry.t
        dt = self._period if self._t is None else clamp(t - self._t, 0.2 * self._period, 10.0 * self._period)
        rates = self._rate_filter.update(odometry, inertia.moments) if self._rate_filter else odometry.rates
        torque = subtract(self._torque(to_euler(odometry.attitude), rates, setpoint, inertia, dt), disturbance.torque)
        self._t, self.thrust, self.torque, self._feedforward = t, setpoint.thrust, torque, setpoint.accelerations
        commands = self._drive(setpoint.thrust, torque, setpoint.airborne, dt)
        if setpoint.airborne:
            self.law.adapt(dt, self._mixer.shortfall if self._mixer.saturated else None)
        return commands

    def _torque(self, angles: Vector, rates: Vector, setpoint: AttitudeSetpoint, inertia: Inertia, dt: float) -> Vector:
        """U of Eq. (6)."""
        roll, pitch, yaw = subtract(angles, setpoint.angles)
        e1, e1_dot = (roll, pitch, wrap(yaw)), subtract(to_euler_rates(angles, rates), setpoint.rates)
        h = 0.0
        if self._options.robust_epsilon:
            h = attitude_uncertainty(self._vehicle, self._options, self.thrust, hypot(*self.torque))
        v_roll, v_pitch, v_yaw = self.law.acceleration(e1, e1_dot, setpoint.accelerations, dt, h)
        ax, ay, az = to_body_rates(angles, (v_roll, v_pitch, v_yaw))
        (jx, jy, jz), (rx, ry, _), thrust = inertia.moments, inertia.com, setpoint.thrust
        return jx * ax + ry * thrust, jy * ay - rx * thrust, jz * az

    def _drive(self, thrust: float, torque: Vector, airborne: bool, dt: float) -> tuple[float, ...]:
        """The motor commands for a thrust and a torque."""
        voltage = self.voltage_for(thrust)
        if self._lead_filter:
            thrust, torque = self._lead_filter.apply(thrust, torque, dt)
        commands = self._mixer.mix(thrust, torque, voltage, airborne)
        self._surplus += low_pass_share(SURPLUS_CUTOFF, dt) * (self._mixer.surplus - self._surplus)
        if self._rate_filter:
            self._rate_filter.command(subtract(torque, self._mixer.shortfall))
        return commands

"""What both baselines are made of."""

from collections.abc import Sequence
from math import hypot, radians, tan

from ics_common.frames import GRAVITY, ZERO, Vector, clamp, subtract
from ics_common.mixer import Mixer
from ics_common.options import AttitudeOptions
from ics_common.signals import Odometry, Reference
from ics_common.vehicle import Vehicle
from ics_controller.additions.lead import LeadFilter
from ics_controller.analysis.linear_model import lead_transfer
from ics_controller.analysis.transfer import s
from ics_controller.force_limits import MIN_LIFT
from ics_controller.laws.interface import AxisModel, Estimates

Gains = tuple[float, float, float]
"""Proportional, integral and derivative, from an error to an acceleration."""
GROUPS = {"x": "xy", "y": "xy", "z": "z", "roll": "tilt", "pitch": "tilt", "yaw": "yaw"}
"""The ending of each axis's parameters."""
MOST_INTEGRAL_M_S2 = 6.0
MOST_INTEGRAL_RAD_S2 = 200.0


class ThreeAxisPid:
    """It integrates ki·error, so that a change of ki makes no step."""

    def __init__(self, most_integral: float) -> None:
        self._limit = most_integral
        self._integral = [0.0, 0.0, 0.0]

    def feedback(self, gains: Sequence[Gains], error: Vector, rate: Vector, dt: float, shortfall: Vector) -> Vector:
        """The acceleration that opposes the error. The integral never adds to the last step's `shortfall`."""
        output = []
        for axis, (kp, ki, kd) in enumerate(gains):
            output.append(-kp * error[axis] - kd * rate[axis] - self._integral[axis])
            if shortfall[axis] * error[axis] >= 0.0:
                self._integral[axis] = clamp(self._integral[axis] + ki * error[axis] * dt, -self._limit, self._limit)
        return output[0], output[1], output[2]


class PositionPid:
    """From the position error to the thrust vector, at the vehicle file's mass and within its limits."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._slope = tan(radians(vehicle.limits.tilt_deg))
        self._pid = ThreeAxisPid(MOST_INTEGRAL_M_S2)
        self._shortfall = ZERO

    def force(self, gains: Sequence[Gains], state: Odometry, reference: Reference, voltage: float, dt: float) -> Vector:
        error, rate = subtract(state.position, reference.position), subtract(state.velocity, reference.velocity)
        fx, fy, fz = self._pid.feedback(gains, error, rate, dt, self._shortfall)
        (ax, ay, az), mass = reference.acceleration, self._vehicle.mass_kg
        x, y, z = mass * (ax + fx), mass * (ay + fy), mass * (az + fz + GRAVITY)
        lift = clamp(z, MIN_LIFT * mass * GRAVITY, self._vehicle.max_thrust(voltage))
        share = lift * self._slope / max(hypot(x, y), lift * self._slope)
        force = share * x, share * y, lift
        self._shortfall = subtract((x, y, z), force)
        return force


class MotorDrive:
    """The lead filter and the mixer that our own law has."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._lead, self.mixer = LeadFilter(vehicle, AttitudeOptions()), Mixer(vehicle)

    def commands(
        self, thrust: float, torque: Vector, ratios: tuple[float, float], estimates: Estimates, dt: float
    ) -> tuple[float, ...]:
        """`ratios` are the lead filter's: for thrust and yaw, and for roll and pitch."""
        self._lead.ratio, self._lead.tilt_ratio = ratios
        return self.mixer.mix(*self._lead.apply(thrust, torque, dt), estimates.voltage, estimates.airborne)


def pid_model(
    vehicle: Vehicle,
    axis: str,
    gains: Gains,
    ratios: tuple[float, float],
    rate_cutoff: float,
    predicted_kd: float = 0.0,
) -> AxisModel:
    """`predicted_kd` is the sideways gain with which the setpoint's rate is predicted from the tilt, if it is."""
    kp, ki, kd = gains
    if axis in ("x", "y"):
        return AxisModel(kp + ki / s, kd)
    tilting = axis in ("roll", "pitch")
    lead = lead_transfer(vehicle, ratios[tilting])
    on_error, on_rate = lead * (kp + ki / s), lead * kd
    if not tilting:
        return AxisModel(on_error, on_rate)
    fast_part = s / (s + rate_cutoff)
    setpoint = lead * (kp + ki / s + kd * rate_cutoff * fast_part)
    return AxisModel(on_error, on_rate, setpoint, on_rate * fast_part * predicted_kd)

"""`lag_compensation`: ask for more while a demand changes, so that the rotors reach it sooner."""

from ics_common.filters import low_pass_share
from ics_common.frames import Vector
from ics_common.options import AttitudeOptions
from ics_common.vehicle import Vehicle


def lead_ratio(options: AttitudeOptions, tilt: bool = False) -> float:
    """How many times faster the motors are made: for roll and pitch if `tilt`, else for thrust and yaw."""
    if not options.lag_compensation:
        return 1.0
    return max(options.tilt_lead_ratio, 1.0) if tilt and options.tilt_lead_ratio else options.lead_ratio


def response_bandwidth(vehicle: Vehicle, options: AttitudeOptions, tilt: bool = False) -> float:
    """How fast a thrust or a torque follows the law's demand, in rad/s: the motors' pole, or the lead filter's."""
    return vehicle.motors.bandwidth_rad_s * (1.0 if vehicle.onboard else lead_ratio(options, tilt))


def response_time(vehicle: Vehicle, options: AttitudeOptions, tilt: bool = False) -> float:
    """How long after it is asked for a slowly changing thrust or torque acts, in seconds."""
    return 1.0 / response_bandwidth(vehicle, options, tilt) + vehicle.loop_delay + 0.5 * vehicle.period


class LeadFilter:
    """The demand plus a multiple of its fast part. The filter's zero lies near the motors' pole."""

    def __init__(self, vehicle: Vehicle, options: AttitudeOptions) -> None:
        self._motor_pole = vehicle.motors.bandwidth_rad_s
        self.ratio, self.tilt_ratio = lead_ratio(options), lead_ratio(options, tilt=True)
        self.reset()

    def reset(self, thrust: float = 0.0) -> None:
        self._slow = thrust, 0.0, 0.0, 0.0

    def apply(self, thrust: float, torque: Vector, dt: float) -> tuple[float, Vector]:
        ratio, tilt_ratio, (roll, pitch, yaw), (f, x, y, z) = self.ratio, self.tilt_ratio, torque, self._slow
        share = low_pass_share(ratio * self._motor_pole, dt)
        tilt_share = low_pass_share(tilt_ratio * self._motor_pole, dt)
        f, z = f + share * (thrust - f), z + share * (yaw - z)
        x, y = x + tilt_share * (roll - x), y + tilt_share * (pitch - y)
        self._slow = f, x, y, z
        return f + ratio * (thrust - f), (
            x + tilt_ratio * (roll - x),
            y + tilt_ratio * (pitch - y),
            z + ratio * (yaw - z),
        )

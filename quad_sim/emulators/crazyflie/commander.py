"""The stand-in's commander and supervisor: whose setpoint is in force, and whether the motors may turn."""

import struct
from collections.abc import Mapping
from math import asin, atan2, degrees, inf, isfinite, radians
from typing import NamedTuple

from ics_common.frames import (
    GRAVITY,
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    aim_thrust,
    clamp,
    from_euler,
    heading,
    tilt,
    turn,
    wrap,
)
from ics_common.signals import Odometry
from quad_sim.onboard_loop import Target

FULL_THRUST = 65535
LEAST_THRUST, MOST_THRUST = 1000, 60000
LEVEL_OUT_S, SHUT_DOWN_S = 0.5, 2.0
STILL_FLYING_S = 2.0
"""The supervisor counts the vehicle as flying for this long after its last thrust."""
TUMBLED = radians(100.0)
ANGLE_GAIN = 6.0
POSITION_GAIN = 2.0
TILT_A_SPEED = radians(25.0)
MAX_TILT = radians(20.0)
THRUST_BASE, THRUST_FLOOR, THRUST_A_SPEED, THRUST_A_METRE = 36000.0, 20000.0, 25000.0, 15000.0
"""The stock position controller, which flies the planner's landing."""


class _Stick(NamedTuple):
    """A decoded setpoint, in our signs and in radians."""

    t: float = -inf
    thrust: float = 0.0
    values: Vector = ZERO
    are_angles: tuple[bool, bool, bool] = (True, True, False)
    climb_rate: float | None = None


class _Landing(NamedTuple):
    start: Odometry
    height: float
    duration: float

    def height_at(self, t: float) -> float:
        s = (t - self.start.t) / self.duration
        share = s**4 * (35.0 - 84.0 * s + 70.0 * s**2 - 20.0 * s**3)
        return self.start.position[2] + share * (self.height - self.start.position[2])


class Commander:
    def __init__(self, parameters: Mapping[str, int]) -> None:
        self._parameters = parameters
        self._stick = _Stick()
        self._landing: _Landing | None = None
        self._thrust_locked, self._planner_leads = True, False
        self._last_thrust_at = -inf
        self._sunk = 0.0
        self._flying = self._tumbled = False
        self.arms_itself = self.armed = True
        """A brushless model does not."""
        self.locked = self.crashed = False
        self.thrust = 0.0

    @property
    def can_fly(self) -> bool:
        return self.armed and not (self.locked or self.crashed or self._tumbled)

    @property
    def supervisor_bits(self) -> int:
        may_arm = not (self.armed or self.locked or self.crashed)
        bits = (may_arm, self.armed and not self.locked, self.arms_itself, self.can_fly, self._flying, self._tumbled)
        return sum(bit << place for place, bit in enumerate((*bits, self.locked, self.crashed)))

    def take_setpoint(self, data: bytes, t: float) -> None:
        """On the wire the pitch is inverted, and so is a yaw rate. cflib inverts only the pitch."""
        roll, pitch, yaw, thrust = struct.unpack("<fffH", data)
        if not isfinite(roll + pitch + yaw):
            return
        self._thrust_locked &= thrust != 0
        x, y, z = (bool(self._parameters[f"flightmode.stabMode{axis}"]) for axis in ("Roll", "Pitch", "Yaw"))
        values = radians(roll), -radians(pitch), radians(yaw if z else -yaw)
        force = 0 if self._thrust_locked or thrust < LEAST_THRUST else min(thrust, MOST_THRUST)
        climb_rate = thrust / 32767.0 - 1.0 if self._parameters["flightmode.althold"] else None
        self._stick, self._landing, self._planner_leads = _Stick(t, force, values, (x, y, z), climb_rate), None, False

    def give_way(self) -> None:
        self._planner_leads = True

    def stop_planner(self) -> None:
        self._landing = None

    def land(self, height: float, duration: float, state: Odometry) -> bool:
        accepted = self.can_fly and not self._landing and isfinite(height) and duration > 0.0
        if accepted:
            self._landing = _Landing(state, height, duration)
        return accepted

    def step(self, state: Odometry, dt: float) -> Target | None:
        """What the attitude and rate loops are to follow, by the estimated `state`."""
        t, stick = state.t, self._stick
        if self._landing and t > self._landing.start.t + self._landing.duration:
            self._landing = None
        silence = 0.0 if self._planner_leads else t - stick.t
        self._flying = self.can_fly and t - self._last_thrust_at < STILL_FLYING_S
        self._tumbled = tilt(state.attitude) > TUMBLED
        self.crashed |= self._flying and self._tumbled
        self.locked |= bool(self._parameters["stabilizer.stop"]) or (self._flying and silence > SHUT_DOWN_S)
        climb_rate = 0.0
        if not self.can_fly or (self._planner_leads and not self._landing):
            target = Target(0.0)
        elif self._landing and self._planner_leads:
            climb_rate = clamp(POSITION_GAIN * (self._landing.height_at(t) - state.position[2]), -1.1, 1.1)
            target = Target(self._thrust_for(climb_rate, state), attitude=_holding(self._landing.start, state))
        else:
            climb_rate = stick.climb_rate or 0.0
            thrust = stick.thrust if stick.climb_rate is None else self._thrust_for(climb_rate, state)
            stick = _Stick() if silence > LEVEL_OUT_S else stick
            target = Target(thrust, _rates_for(stick, state.attitude))
            if all(stick.are_angles):
                target = Target(thrust, attitude=_from_yaw_pitch_roll(stick.values))
        # The climb-rate integrator runs whoever gives the thrust, so a landing starts with the whole climb in it.
        self._sunk = self._sunk + (climb_rate - state.velocity[2]) * dt if target.thrust else 0.0
        self.thrust = target.thrust
        if not target.thrust:
            return None
        self._last_thrust_at = t
        return target._replace(thrust=target.thrust / FULL_THRUST)

    def _thrust_for(self, climb_rate: float, state: Odometry) -> float:
        thrust = THRUST_BASE + THRUST_A_SPEED * (climb_rate - state.velocity[2]) + THRUST_A_METRE * self._sunk
        return clamp(thrust, THRUST_FLOOR, FULL_THRUST)


def yaw_pitch_roll_deg(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw in the firmware's order, Z-Y-X, with our signs."""
    x, y, z, w = attitude
    roll = atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y))
    yaw = atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    return degrees(roll), degrees(asin(clamp(2.0 * (w * y - x * z), -1.0, 1.0))), degrees(yaw)


def _from_yaw_pitch_roll(angles: Vector) -> Quaternion:
    roll, pitch, yaw = angles
    return turn(turn(turn(IDENTITY, (0.0, 0.0, yaw)), (0.0, pitch, 0.0)), (roll, 0.0, 0.0))


def _rates_for(stick: _Stick, attitude: Quaternion) -> Vector:
    x, y, z = (
        ANGLE_GAIN * wrap(value - radians(angle)) if is_angle else value
        for value, is_angle, angle in zip(stick.values, stick.are_angles, yaw_pitch_roll_deg(attitude))
    )
    return x, y, z


def _holding(start: Odometry, state: Odometry) -> Quaternion:
    """The attitude that brings the vehicle back over where it started."""
    x, y = (
        clamp(TILT_A_SPEED * (clamp(POSITION_GAIN * (there - here), -1.1, 1.1) - speed), -MAX_TILT, MAX_TILT)
        for there, here, speed in zip(start.position[:2], state.position, state.velocity)
    )
    return from_euler(aim_thrust((GRAVITY * x, GRAVITY * y, GRAVITY), heading(start.attitude)))

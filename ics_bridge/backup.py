"""The backup pilot: a small controller that needs only the IMU, for when the other nodes fall silent."""

from collections import deque
from math import hypot, inf, isfinite, radians, sin, tan

from ics_bridge.commands import effort
from ics_bridge.prediction import Predictor
from ics_common.descent import DESCENT_SPEED, ForceBalance, Support, descent_deadline, overdue_speed
from ics_common.filters import Every, low_pass_share
from ics_common.frames import (
    GRAVITY,
    ZERO,
    Vector,
    add,
    aim_thrust,
    clamp,
    from_euler,
    heading,
    rotation_between,
    scale,
    subtract,
    tilt,
    to_matrix,
)
from ics_common.mixer import Mixer
from ics_common.signals import (
    TIME_TOLERANCE,
    AttitudeSetpoint,
    Command,
    CommandLevel,
    FusionStatus,
    Imu,
    Motors,
    Odometry,
    RateSetpoint,
)
from ics_common.strapdown import propagate
from ics_common.vehicle import Vehicle

MAX_TILT = radians(20.0)
HISTORY = 0.5
"""An estimate can be brought up to date over this many seconds. A source that pauses for longer is dropped."""
FRESH_POSE_S = 0.2
LIGHT = 0.7
"""A vehicle that does not fall at this share of its hover thrust is standing on something, ground effect or not."""
HOVER_ROOM = 1.05
"""A descent's hover thrust may be this many times the one that is still being learnt."""
SLIDE_M_S = 0.5
"""A descent slows while the vehicle moves sideways faster than this, and waits at twice this."""
BRAKING_S = 3.0
"""It does so for no longer than this, since a wind may never let up."""
VOLTAGE_CUTOFF = 10.0
LIFTED_M = 0.03
JOLT_M_S = 0.3
JOLT_HEIGHT_M = 0.6
"""An upward jolt of this speed, within this height of the take-off, is taken for the floor."""
STILL_M_S = 0.25
"""A vehicle that the cameras see rise or sink faster than this is not standing on the floor."""
FALLING_M_S = 1.1
"""A vehicle that sinks this fast was not on the floor after all."""


class BackupPilot:
    """Watches the flight so as to take over at any moment.

    Its gains follow from the motors' lag and the delay alone, so no tuning can spoil them. It learns the hover thrust,
    the torque and the wind from the flight so far. It runs the loops down to `level`, and leaves the rest to the
    vehicle.
    """

    def __init__(self, vehicle: Vehicle, level: CommandLevel) -> None:
        self._vehicle, self._level, self._mixer = vehicle, level, Mixer(vehicle)
        self._predictor, self._balance, self._support = Predictor(vehicle), ForceBalance(), Support(LIGHT)
        self._arm = vehicle.arm_length
        self._balance_clock = Every(vehicle.slow_period, vehicle.period)
        self._samples: deque[Imu] = deque(maxlen=round(HISTORY * vehicle.control.rate_hz) + 2)
        self._odometry: Odometry | None = None
        self._odometry_time = self._pose_time = self._steered = -inf
        self._deadline = self._brake_until = inf
        self._course: Vector | None = None
        self._voltage = self._hover_thrust = self._extra_climb = self._floor = 0.0
        self._gyro_bias = self._accel_bias = ZERO
        self._flown = self._has_turned_down = self.landed = False
        self.allow_for(vehicle.imu.delay_s, vehicle.control.command_delay_s)

    @property
    def ready(self) -> bool:
        """Whether the vehicle has left the floor since `rest`."""
        return self._balance.hover_thrust > 0.0

    def allow_for(self, downlink: float, uplink: float, since: float | None = None) -> None:
        """Choose the gains for these measured delays. Prediction makes up for most of them, but never for all."""
        self._predictor.set_uplink(uplink, since)
        self._lag = lag = self._predictor.lag + downlink + uplink + 0.5 * self._vehicle.period
        self._rate_gain = min(2.0 / lag, 0.15 / self._vehicle.period)
        self._angle_gain = min(0.45 / lag, 0.25 * self._rate_gain) if self._level is CommandLevel.MOTORS else 0.25 / lag
        self._speed_gain = min(0.2 / lag, 1.3)
        self._climb_gain = min(0.5 / lag, 4.0)

    def add_imu(self, imu: Imu, voltage: float) -> None:
        self._samples.append(imu)
        if voltage > 0.25 * self._vehicle.battery.empty_v:
            share = low_pass_share(VOLTAGE_CUTOFF, self._vehicle.period) if self._voltage else 1.0
            self._voltage += share * (voltage - self._voltage)
        self._predictor.add_imu(imu, self._gyro_bias, self._flown)
        if self._flown and self._odometry and self._balance_clock.due(imu.t):
            has_poses = imu.t - self._pose_time < FRESH_POSE_S
            self._balance.update(self.estimate(), self._predictor.thrust, self._voltage, has_poses)

    def add_fusion_status(self, status: FusionStatus) -> None:
        if self._listens(status.t) and isfinite(sum(status.gyro_bias + status.accel_bias) + status.pose_age):
            self._gyro_bias, self._accel_bias = status.gyro_bias, status.accel_bias
            self._pose_time = status.t - status.pose_age + status.attitude_gap

    def add_odometry(self, odometry: Odometry) -> None:
        t, *vectors = odometry
        samples = self._samples
        if not (samples and samples[0].t <= t <= samples[-1].t + TIME_TOLERANCE and isfinite(sum(map(sum, vectors)))):
            return
        if self._listens(t):
            self._odometry, self._odometry_time = odometry, t

    @property
    def lifted(self) -> bool:
        """Whether the newest estimate is clear of where the vehicle rested."""
        return self._odometry is not None and self._odometry.position[2] > self._floor + LIFTED_M

    def rest(self) -> None:
        """The vehicle stands on the floor."""
        if self._flown:
            self._flown, self._balance = False, ForceBalance()
        if self._odometry:
            self._floor = self._odometry.position[2]

    def watch(self, airborne: bool) -> None:
        """The main controller has the vehicle."""
        self._course, self._flown = None, self._flown or airborne

    def add_sent(self, command: Command, now: float) -> None:
        """Every command that goes to the vehicle, whoever gave it."""
        thrust, torque = effort(self._vehicle, command)
        strength = (self._volts / self._vehicle.battery.rated_v) ** 2 if isinstance(command, Motors) else 1.0
        self._predictor.add_command(now, strength * thrust, scale(torque, strength))

    def estimate(self) -> Odometry:
        """The newest estimate, carried forward to the newest IMU sample."""
        state, samples = self._odometry, self._samples
        assert state is not None
        first = len(samples) - 1
        while first and samples[first].t > state.t + TIME_TOLERANCE:
            first -= 1
        for index in range(first, len(samples) - 1):
            state = propagate(state, samples[index], samples[index + 1], self._gyro_bias, self._accel_bias)
        self._odometry = state
        return state

    def fill_in(self, state: Odometry, now: float) -> Command:
        """A command that keeps the vehicle on its course through a short gap."""
        self._course = self._course or state.velocity
        self._hover_thrust = self._balance.hover_thrust
        return self._steer(state, now, self._course, self._climb_gain * (self._course[2] - state.velocity[2]))

    def descend(self, state: Odometry, now: float) -> Command:
        """A command that stops the vehicle and brings it down. Sets `landed`."""
        t = state.t
        if self._deadline == inf:
            # Stopping a climb would wind the integral down by about this much, and the descent would overshoot.
            stopping = 0.3 * self._climb_gain * (state.velocity[2] + DESCENT_SPEED)
            self._extra_climb = clamp(stopping, 0.0, 0.2 * GRAVITY)
            self._deadline = descent_deadline(t, state.position[2] - self._floor)
            self._hover_thrust, self._steered, self._brake_until = self._balance.hover_thrust, t, t + BRAKING_S
        # At lift-off the hover thrust can be guessed so high that the integral alone would never stop the climb.
        self._hover_thrust = min(self._hover_thrust, HOVER_ROOM * self._balance.hover_thrust)
        dt, self._steered = t - self._steered, t
        blind = t - self._pose_time > FRESH_POSE_S
        climb = state.velocity[2] + (self._balance.false_sink if blind else 0.0)
        sliding = 0.0 if blind else self._sliding(state)
        self._deadline += sliding * dt
        error = -(1.0 - sliding) * DESCENT_SPEED - overdue_speed(t, self._deadline) - climb
        self._extra_climb = clamp(self._extra_climb + 0.25 * self._climb_gain**2 * error * dt, -4.0, 4.0)
        # Just after lift-off the hover thrust is a poor guess, and a rising vehicle would seem to be held up.
        self._has_turned_down |= climb < 0.0
        thrust_share = self._predictor.thrust / self._hover_thrust if blind or abs(climb) < STILL_M_S else 1.0
        self.landed = self._support.update(t, state.velocity[2], thrust_share)
        # Legs that bounce would throw a vehicle that still has its thrust back into the air, and rock it there.
        predictor = self._predictor
        met_floor = predictor.supported or (self._has_turned_down and self._meets_floor(state))
        predictor.supported = met_floor and climb > -FALLING_M_S
        if predictor.supported:
            return self._steer(state, now, state.velocity, -0.5 * GRAVITY)
        return self._steer(state, now, ZERO, self._climb_gain * error + self._extra_climb)

    def _sliding(self, state: Odometry) -> float:
        """The share by which the descent slows, so as not to meet the floor moving sideways."""
        return clamp(hypot(*state.velocity[:2]) / SLIDE_M_S - 1.0, 0.0, 1.0) if state.t < self._brake_until else 0.0

    def _meets_floor(self, state: Odometry) -> bool:
        """Whether the floor has been felt, or will be there by the time that a change of thrust takes effect."""
        height, climb = state.position[2] - self._floor, state.velocity[2]
        if state.t - self._pose_time < FRESH_POSE_S:
            lowest_foot = height - self._arm * sin(tilt(state.attitude))
            if height > -0.02 and lowest_foot + min(climb, 0.0) * self._lag < 0.0:
                return True
        return height < JOLT_HEIGHT_M and self._balance.jolt > JOLT_M_S

    @property
    def _volts(self) -> float:
        return self._voltage or self._vehicle.battery.rated_v

    def _listens(self, t: float) -> bool:
        """Whether sensor fusion is still believed."""
        return self._deadline == inf or t - self._odometry_time < HISTORY

    def _steer(self, state: Odometry, now: float, velocity: Vector, climb: float) -> Command:
        if self._level is CommandLevel.MOTORS:
            state = self._predictor.ahead(state, now)
        up = GRAVITY + clamp(climb, -0.5 * GRAVITY, 0.5 * GRAVITY)
        ax, ay, _ = add(scale(subtract(velocity, state.velocity), self._speed_gain), self._balance.drag, -1.0)
        excess = max(hypot(ax, ay) / (GRAVITY * tan(MAX_TILT)), 1.0)
        thrust = self._hover_thrust * up / GRAVITY / max(to_matrix(state.attitude)[2][2], 0.7)
        angles = aim_thrust((ax / excess, ay / excess, GRAVITY), heading(state.attitude))
        if self._level is CommandLevel.ATTITUDE:
            return AttitudeSetpoint(state.t, thrust, angles, armed=True, airborne=True)
        rates = scale(rotation_between(state.attitude, from_euler(angles)), self._angle_gain)
        if self._level is CommandLevel.RATES:
            return RateSetpoint(state.t, thrust, rates, armed=True, airborne=True)
        x, y, z = add(scale(self._predictor.trim, thrust), subtract(rates, state.rates), self._rate_gain)
        jx, jy, jz = self._vehicle.inertia_kg_m2
        airborne = not self._predictor.supported
        return Motors(state.t, self._mixer.mix(thrust, (jx * x, jy * y, jz * z), self._volts, airborne))

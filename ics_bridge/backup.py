"""The backup pilot: a small controller that needs only the IMU, for when the other nodes fall silent."""

from collections import deque
from math import hypot, inf, isfinite, radians, tan

from ics_bridge.commands import effort
from ics_common.filters import Held, low_pass_share
from ics_common.frames import (
    GRAVITY,
    ZERO,
    Vector,
    add,
    aim_thrust,
    blend,
    clamp,
    from_euler,
    heading,
    rotation_between,
    scale,
    subtract,
    to_matrix,
)
from ics_common.mixer import Mixer
from ics_common.signals import (
    TIME_TOLERANCE,
    AttitudeSetpoint,
    Command,
    CommandLevel,
    Imu,
    Motors,
    Odometry,
    RateSetpoint,
)
from ics_common.strapdown import propagate
from ics_common.vehicle import Vehicle

DESCENT_SPEED = 0.5
MAX_TILT = radians(12.0)
HISTORY = 0.5
"""An estimate can be brought up to date over this many seconds. A source that pauses for longer is dropped."""
TRIM_CUTOFF = 2.0
LIGHT = 0.78
"""A vehicle that does not fall at this share of its hover thrust is standing on something."""
OVERDUE = 3.0
"""This many seconds after it should have met the floor, the pilot stops believing its velocity and sinks."""


class BackupPilot:
    """Watches the flight so as to take over at any moment.

    Its gains follow from the motors' lag and the delay alone, so no tuning can spoil them. Its hover thrust and
    torque are those of the recent commands, which already allow for the payload and the battery. It runs the loops
    down to `level`, and leaves the rest to the vehicle.
    """

    def __init__(self, vehicle: Vehicle, level: CommandLevel) -> None:
        self._vehicle, self._level, self._mixer = vehicle, level, Mixer(vehicle)
        self.allow_for(vehicle.loop_delay)
        self._trim_share = low_pass_share(TRIM_CUTOFF, vehicle.period)
        self._samples: deque[Imu] = deque(maxlen=round(HISTORY * vehicle.control.rate_hz) + 2)
        self._odometry: Odometry | None = None
        self._odometry_time = -inf
        self._supported = Held(0.3)
        self._deadline = inf
        self._course: Vector | None = None
        self._lift = GRAVITY
        self._hover_thrust = self._extra_climb = self._floor = 0.0
        self._hover_torque = self._extra_spin = ZERO
        self.gyro_bias = self.accel_bias = ZERO
        self.landed = False

    @property
    def ready(self) -> bool:
        """Whether the vehicle has left the floor since `rest`."""
        return self._hover_thrust > 0.0 and self._odometry is not None

    def allow_for(self, delay: float) -> None:
        """Choose the gains for this measured delay, or for the vehicle file's if that is longer."""
        vehicle = self._vehicle
        lag = 1.0 / vehicle.motors.bandwidth_rad_s + max(delay, vehicle.loop_delay) + 0.5 * vehicle.period
        self._rate_gain = min(1.0 / lag, 0.35 / max(delay, vehicle.period))
        self._angle_gain = 0.25 / lag
        self._speed_gain = min(0.1 / lag, 1.5)
        self._climb_gain = min(0.3 / lag, 4.0)

    def add_imu(self, imu: Imu) -> None:
        self._samples.append(imu)

    def add_odometry(self, odometry: Odometry) -> None:
        t, *vectors = odometry
        samples = self._samples
        if not (samples and samples[0].t <= t <= samples[-1].t + TIME_TOLERANCE and isfinite(sum(map(sum, vectors)))):
            return
        if self._deadline == inf or t - self._odometry_time < HISTORY:
            self._odometry, self._odometry_time = odometry, t

    def rest(self) -> None:
        """The vehicle stands on the floor."""
        self._hover_thrust = 0.0
        if self._odometry:
            self._floor = self._odometry.position[2]

    def watch(self, command: Command) -> None:
        """Learn from a command of the main controller, given in the air."""
        self._course, self._extra_spin = None, ZERO
        thrust, torque = effort(self._vehicle, command)
        share = self._trim_share if self._hover_thrust else 1.0
        self._hover_thrust += share * (thrust - self._hover_thrust)
        self._hover_torque = blend(self._hover_torque, torque, share)
        lift = self._samples[-1].accel[2] - self.accel_bias[2] if share < 1.0 else GRAVITY
        self._lift += share * (clamp(lift, 0.5 * GRAVITY, 1.5 * GRAVITY) - self._lift)

    def estimate(self) -> Odometry:
        """The newest estimate, carried forward to the newest IMU sample."""
        state, samples = self._odometry, self._samples
        assert state is not None
        first = len(samples) - 1
        while first and samples[first].t > state.t + TIME_TOLERANCE:
            first -= 1
        for index in range(first, len(samples) - 1):
            state = propagate(state, samples[index], samples[index + 1], self.gyro_bias, self.accel_bias)
        self._odometry = state
        return state

    def fill_in(self, state: Odometry) -> Command:
        """A command that keeps the vehicle on its course through a short gap."""
        self._course = self._course or state.velocity
        return self._steer(state, self._course, self._climb_gain * (self._course[2] - state.velocity[2]))

    def descend(self, state: Odometry) -> Command:
        """A command that stops the vehicle and brings it down. Sets `landed`."""
        t, dt = state.t, self._vehicle.period
        if self._deadline == inf:
            self._deadline = t + OVERDUE + 1.5 * max(state.position[2] - self._floor, 0.0) / DESCENT_SPEED
        error = -DESCENT_SPEED - state.velocity[2]
        self._extra_climb = clamp(self._extra_climb + 0.7 * self._climb_gain * error * dt, -4.0, 4.0)
        climb = self._climb_gain * error + self._extra_climb if t < self._deadline else -0.3 * GRAVITY
        recent = [self._samples[-index].accel[2] for index in range(1, min(len(self._samples), 10) + 1)]
        held_up = sum(recent) / len(recent) > 0.9 * GRAVITY
        self.landed = self._supported.update(t, held_up and climb < (LIGHT - 1.0) * GRAVITY)
        return self._steer(state, ZERO, climb)

    def _steer(self, state: Odometry, velocity: Vector, climb: float) -> Command:
        vehicle = self._vehicle
        up = GRAVITY + clamp(climb, -0.5 * GRAVITY, 0.5 * GRAVITY)
        ax, ay, _ = scale(subtract(velocity, state.velocity), self._speed_gain)
        excess = max(hypot(ax, ay) / (up * tan(MAX_TILT)), 1.0)
        share = up / self._lift / max(to_matrix(state.attitude)[2][2], 0.7)
        thrust = share * self._hover_thrust
        angles = aim_thrust((ax / excess, ay / excess, up), heading(state.attitude))
        if self._level is CommandLevel.ATTITUDE:
            return AttitudeSetpoint(state.t, thrust, angles, armed=True, airborne=True)
        rates = scale(rotation_between(state.attitude, from_euler(angles)), self._angle_gain)
        if self._level is CommandLevel.RATES:
            return RateSetpoint(state.t, thrust, rates, armed=True, airborne=True)
        error = subtract(rates, state.rates)
        if not self._mixer.saturated:
            self._extra_spin = add(self._extra_spin, error, 0.06 * self._rate_gain**2 * vehicle.period)
        (x, y, z), (jx, jy, jz) = add(self._extra_spin, error, self._rate_gain), vehicle.inertia_kg_m2
        torque = add((jx * x, jy * y, jz * z), self._hover_torque, share)
        # The trim is in units of command, so the battery's voltage is in it already.
        return Motors(state.t, self._mixer.mix(thrust, torque, vehicle.battery.rated_v))

"""Estimates of the mass, the centre of mass and the inertia, from motor commands and the fused state."""

from math import inf

import numpy as np

from ics_common.filters import Held, low_pass_share
from ics_common.frames import GRAVITY, add
from ics_common.options import ESTIMATOR_PREFILTER, EstimatorOptions
from ics_common.powertrain import Powertrain
from ics_common.signals import FLYING, Battery, Disturbance, FlightState, Inertia, Motors, Odometry, Phase
from ics_common.vehicle import Vehicle
from ics_estimator.motion import Motion, MotionWindow
from ics_estimator.observer import DisturbanceObserver
from ics_estimator.rls import RecursiveLeastSquares

INERTIA_MEMORY = 30.0
TURNING = 1.5
"""Below this angular acceleration, in rad/s², noise would drag the inertia estimate towards zero."""
PAYLOAD_CHANGE = 0.04
"""The share of the weight that must go unexplained for quick adaptation to act."""
CHANGE_DURATION = 0.07
"""It then forgets the past for this long, in seconds, while the change passes through the prefilter."""
CHANGE_INTERVAL = 1.0
"""It acts no more often than this, so that it cannot become a fast loop that the stability gate does not see."""


class ParameterEstimator:
    """RLS on θ = (m, r_x, r_y, J_x, J_y, J_z), with F and τ from the motor and battery models:

        F   = m·f_z
        τ_x = J_x·α_x + (J_z − J_y)·q·r + r_y·F
        τ_y = J_y·α_y + (J_x − J_z)·r·p − r_x·F
        τ_z = J_z·α_z + (J_y − J_x)·p·q

    Mass cannot be told from K_t in flight, so m is the mass given the vehicle file's thrust.
    """

    def __init__(self, vehicle: Vehicle, options: EstimatorOptions) -> None:
        self._vehicle, self._options = vehicle, options
        self._powertrain = Powertrain(vehicle)
        self.clock = vehicle.slow_clock(stagger=3)
        self._window: MotionWindow | None = None
        self._flying = False
        window = vehicle.slow_period
        self._lift_noise = max(vehicle.imu.accel_noise_m_s2, 0.05)
        turn_noise = max(vehicle.imu.gyro_noise_rad_s / window, 0.25)
        self._turning = max(TURNING, 6.0 * turn_noise)
        sigma = [vehicle.mass_kg * self._lift_noise, *(turn_noise * j for j in vehicle.inertia_kg_m2)]
        self._noise = np.diag(np.square(sigma))
        self._reset()

    def _reset(self) -> None:
        vehicle, options = self._vehicle, self._options
        bounds, moments = vehicle.estimator, np.array(vehicle.inertia_kg_m2)
        com = bounds.com_m
        self._rls = RecursiveLeastSquares(
            initial=[vehicle.mass_kg, 0.0, 0.0, *moments],
            lower=[bounds.mass_kg[0], -com, -com, *(bounds.inertia_factor[0] * moments)],
            upper=[bounds.mass_kg[1], com, com, *(bounds.inertia_factor[1] * moments)],
            memory=[options.mass_memory, options.com_memory, options.com_memory, *[INERTIA_MEMORY] * 3],
            sigma=[0.1 * vehicle.mass_kg, 0.25 * com, 0.25 * com, *(0.03 * moments)],
        )
        self._filtered = Motion()
        self._observer = DisturbanceObserver(vehicle, options)
        self._surprise = Held(0.02)
        self._change_time = -inf
        self.inertia = vehicle.unladen
        self.disturbance = Disturbance()

    def add_motors(self, motors: Motors) -> None:
        self._powertrain.command(motors.t, motors.commands)

    def add_battery(self, battery: Battery) -> None:
        self._powertrain.observe(battery)

    def step(self, odometry: Odometry, state: FlightState) -> bool:
        """Take a state. Returns whether `inertia` and `disturbance` are new."""
        self._powertrain.advance(odometry.t)
        if self._window is None:
            self._window = MotionWindow(self._vehicle, odometry, self._powertrain)
        self._window.add(odometry)
        if not self.clock.due(odometry.t):
            return False

        flying = state.phase in FLYING
        if flying and not self._flying:
            self._reset()  # The payload may have been changed on the floor.
        self._flying = flying
        motion, dt = self._window.close()
        learning = state.airborne and motion.thrust > 0.0  # No thrust in the air means that no commands are heard.
        if learning:
            self._filtered = self._filtered.towards(motion, low_pass_share(ESTIMATOR_PREFILTER, dt))
            if self._options.rls:
                self._identify(odometry.t, self._filtered, dt)
        elif state.phase is Phase.TAKEOFF and self._options.rls:
            self._bound_mass(motion)
        mass, rx, ry, jx, jy, jz = self._rls.theta.tolist()
        self.inertia = Inertia(odometry.t, mass, (rx, ry, 0.0), (jx, jy, jz))
        if learning and self._options.disturbance_observer:
            self.disturbance = self._observer.update(self._filtered, dt, self.inertia)
        else:
            self.disturbance = self.disturbance._replace(t=odometry.t) if flying else Disturbance(odometry.t)
        return True

    def _bound_mass(self, motion: Motion) -> None:
        """On the floor nothing can be measured, but thrust that does not lift the vehicle bounds its mass.

        Without this a heavy vehicle would sit until the position error alone had grown enough to lift it.
        """
        theta = self._rls.theta.copy()
        theta[0] = max(theta[0], motion.thrust / max(motion.lift, GRAVITY))
        self._rls.project(theta)

    def _identify(self, t: float, motion: Motion, dt: float) -> None:
        thrust, (ax, ay, az), (qr, rp, pq) = motion.thrust, motion.angular_acceleration, motion.rate_products
        torque = motion.torque
        columns = [(motion.lift, 0.0, 0.0, 0.0), (0.0, 0.0, -thrust, 0.0), (0.0, thrust, 0.0, 0.0)]  # m, r_x, r_y
        per_moment = (ax, rp, -pq), (-qr, ay, pq), (qr, -rp, az)
        for axis, moment in enumerate(self._rls.theta.tolist()[3:]):
            # A moment is learnt only while its own axis turns. Until then its torque counts as known.
            if abs(motion.angular_acceleration[axis]) > self._turning:
                columns.append((0.0, *per_moment[axis]))
            else:
                columns.append((0.0, 0.0, 0.0, 0.0))
                torque = add(torque, per_moment[axis], -moment)
        if self._options.quick_adaptation:
            unexplained = abs(thrust / self.inertia.mass - motion.lift)
            surprised = self._surprise.update(t, unexplained > max(PAYLOAD_CHANGE * GRAVITY, 2.0 * self._lift_noise))
            if surprised and t - self._change_time > CHANGE_INTERVAL:
                self._change_time = t
            if t - self._change_time < CHANGE_DURATION:
                self._rls.reopen()
                self._observer.restart(motion)
        self._rls.update(np.array(columns).T, np.array((thrust, *torque)), self._noise, dt)

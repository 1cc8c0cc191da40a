"""Estimates of the mass, the centre of mass and the inertia, from motor commands and the fused state."""

from math import hypot, sqrt

import numpy as np

from ics_common.filters import NoiseMeter, low_pass_share
from ics_common.frames import GRAVITY, add
from ics_common.options import ESTIMATOR_PREFILTER, EstimatorOptions
from ics_common.powertrain import Powertrain
from ics_common.signals import (
    DESCENDING,
    FLYING,
    POSE_AXES,
    Battery,
    Disturbance,
    FlightState,
    Inertia,
    Motors,
    Odometry,
    Phase,
)
from ics_common.vehicle import Vehicle
from ics_estimator.changes import payload_change
from ics_estimator.drag import DragEstimator
from ics_estimator.motion import Motion, MotionWindow
from ics_estimator.observer import DisturbanceObserver
from ics_estimator.rls import RecursiveLeastSquares

INERTIA_MEMORY = 30.0
TURNING = 1.5
"""A moment is learnt only above this angular acceleration, in rad/s², and only well above the measured noise.

Noise in the acceleration would drag the estimate towards zero.
"""
GROUND_EFFECT = 3.0
"""The floor adds under 1% to the thrust beyond this many times the distance from the centre to a rotor."""


class ParameterEstimator:
    """RLS on θ = (m, r_x, r_y, J_x, J_y, J_z) in Eq. (15), with F and τ from the motor and battery models:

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
        self._flying = self._gentle = False
        self._failsafe = ""
        window = vehicle.slow_period
        self._least_turn_noise = max(vehicle.imu.gyro_noise_rad_s / window, 0.25)
        self._least_turning = max(TURNING, 6.0 * self._least_turn_noise)
        self._noise = np.diag([(vehicle.mass_kg * max(vehicle.imu.accel_noise_m_s2, 0.05)) ** 2, 0.0, 0.0, 0.0])
        self._clearance = GROUND_EFFECT * vehicle.arm_length
        self._floor = 0.0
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
        self._payload_change = payload_change()
        self._turn_noise = [NoiseMeter(memory=2.0) for _ in range(3)]
        self.drag = DragEstimator((vehicle.drag.rotor_per_s or 0.0) if options.rotor_drag else 0.0)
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
            self._floor = odometry.position[2]
        elif state.failsafe == POSE_AXES != self._failsafe:
            self._reset()  # All that was learnt in the wrong axes is wrong.
        self._flying, self._gentle, self._failsafe = flying, state.gentle, state.failsafe
        motion, dt = self._window.close()
        # No thrust in the air means that no commands are heard. Without poses, the velocity drifts.
        learning = state.airborne and motion.thrust > 0.0 and not state.blind
        if learning:
            self._filtered = self._filtered.towards(motion, low_pass_share(ESTIMATOR_PREFILTER, dt))
            if not self._landing_on_cushion(odometry, state):
                self._learn(odometry.t, self._filtered, dt)
        elif state.phase is Phase.TAKEOFF and self._options.rls:
            self._bound_mass(motion)
        mass, rx, ry, jx, jy, jz = self._rls.theta.tolist()
        self.inertia = Inertia(odometry.t, mass, (rx, ry, 0.0), (jx, jy, jz))
        if learning:
            self.disturbance = self._unmodelled(self._filtered, dt)
        else:
            self.disturbance = self.disturbance._replace(t=odometry.t) if flying else Disturbance(odometry.t)
        return True

    def _landing_on_cushion(self, odometry: Odometry, state: FlightState) -> bool:
        """Ground effect, or a foot on the floor, would pass for a lighter vehicle. The observer is left to take it."""
        observed = self._options.disturbance_observer and self._options.vertical_bandwidth > 0.0
        return observed and state.phase in DESCENDING and odometry.position[2] - self._floor < self._clearance

    def _learn(self, t: float, motion: Motion, dt: float) -> None:
        if self._options.rls:
            self._identify(t, motion, dt)
        if self._options.rotor_drag:
            self.drag.update(motion, self.inertia.mass, dt)

    def _unmodelled(self, motion: Motion, dt: float) -> Disturbance:
        """All that the controllers' model of a rigid body leaves out."""
        inertia, found = self.inertia, Disturbance(self.inertia.t)
        if self._options.disturbance_observer:
            found = self._observer.update(motion, dt, inertia, self.drag.coefficient)
        return Disturbance(found.t, add(found.force, self.drag.force(motion, inertia.mass)), found.torque)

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
        _, rx, ry, *moments = self._rls.theta.tolist()
        turning_torque = add(torque, (-ry, rx, 0.0), thrust)
        for axis, (moment, noise) in enumerate(zip(moments, self._turn_noise)):
            # A moment is learnt only while its own axis turns. Until then its torque counts as known.
            # The rotors must be what turns it, and not a gust or the floor.
            alpha, driven = motion.angular_acceleration[axis], turning_torque[axis] / moment
            least = noise.threshold(self._least_turning)
            if abs(alpha) > least and driven * alpha > 0.5 * alpha * alpha:
                columns.append((0.0, *per_moment[axis]))
            else:
                columns.append((0.0, 0.0, 0.0, 0.0))
                torque = add(torque, per_moment[axis], -moment)
                noise.add(alpha - driven, dt)
        roll, pitch, yaw = (noise.rms for noise in self._turn_noise)
        tilt = hypot(roll, pitch) / sqrt(2.0)  # One figure for both, or the estimate would depend on the heading.
        for axis, (moment, rms) in enumerate(zip(self._vehicle.inertia_kg_m2, (tilt, tilt, yaw)), 1):
            self._noise[axis, axis] = (moment * max(rms, self._least_turn_noise)) ** 2
        unexplained = abs(thrust / self.inertia.mass - motion.lift)
        if self._options.quick_adaptation and not self._gentle and self._payload_change.update(t, unexplained, dt):
            self._rls.reopen()
            self._observer.restart(motion)
        self._rls.update(np.array(columns).T, np.array((thrust, *torque)), self._noise, dt)

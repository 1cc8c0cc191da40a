"""`se3`: geometric tracking control on SE(3), with integral terms and the path's jerk and snap fed forward.

    F = m·(ẍ_d + g·ẑ − k_x·e_x − k_v·e_v − k_i·∫e_x),     thrust = F · R·ẑ
    τ = J·(RᵀR_d·Ω̇_d − Ω × RᵀR_d·Ω_d − k_R·e_R − k_Ω·e_Ω − k_I·∫e_R) + Ω × JΩ

R_d points the body's z axis along F, e_R = ½(R_dᵀR − RᵀR_d)ᵛ and e_Ω = Ω − RᵀR_d·Ω_d. With the integral gains at 0
it is the classic law. Ω_d comes from Ḟ, with the acceleration taken from the tilt; what that misses is differenced.
"""

from math import hypot

from ics_common.frames import (
    GRAVITY,
    Quaternion,
    Vector,
    add,
    aim_thrust,
    conjugate,
    cross,
    from_euler,
    multiply,
    rotate,
    rotation_between,
    subtract,
    unrotate,
)
from ics_common.signals import CommandLevel, Motors, Odometry, Reference
from ics_controller.baselines.stages import (
    GROUPS,
    MOST_INTEGRAL_RAD_S2,
    Gains,
    MotorDrive,
    PositionPid,
    ThreeAxisPid,
    pid_model,
)
from ics_controller.laws.interface import AxisModel, Controller, Estimates, parameter
from ics_controller.laws.setpoint_rate import SetpointRate


class GeometricController(Controller):
    """It knows only the vehicle file's mass and inertia. Its gains are given per unit of those."""

    level = CommandLevel.MOTORS

    # The defaults are from `ics tune --controller se3`, on the QBall-2.
    kx_xy = parameter(13.2, "On the horizontal error, 1/s².", 0, 500)
    ki_xy = parameter(20.6, "On its integral, 1/s³.", 0, 5000)
    kv_xy = parameter(4.59, "On its rate, 1/s.", 0, 100)
    kx_z = parameter(50.9, "On the error in height, 1/s².", 0, 2000)
    ki_z = parameter(220.0, "On its integral, 1/s³.", 0, 20000)
    kv_z = parameter(12.9, "On its rate, 1/s.", 0, 200)
    kr_tilt = parameter(89.9, "On the rotation error about x and y, 1/s².", 0, 5000)
    ki_tilt = parameter(31.0, "On its integral, 1/s³.", 0, 50000)
    kw_tilt = parameter(19.6, "On the error in those body rates, 1/s.", 0, 300)
    kr_yaw = parameter(48.9, "On the rotation error about z, 1/s².", 0, 1000)
    ki_yaw = parameter(17.8, "On its integral, 1/s³.", 0, 10000)
    kw_yaw = parameter(10.8, "On the error in that body rate, 1/s.", 0, 100)
    rate_cutoff = parameter(
        12.0, "Low-pass on the part of Ω_d that the path and the tilt do not explain, rad/s.", 1, 200
    )
    lead_ratio = parameter(1.93, "How many times faster a lead filter makes thrust and yaw; 1 is none.", 1, 3)
    tilt_lead_ratio = parameter(4.96, "The same for roll and pitch.", 1, 6)

    def reset(self) -> None:
        self._position = PositionPid(self.vehicle)
        self._attitude = ThreeAxisPid(MOST_INTEGRAL_RAD_S2)
        self._setpoint_rate = SetpointRate()
        self._drive = MotorDrive(self.vehicle)
        self._desired: Quaternion | None = None

    def step(self, state: Odometry, reference: Reference, estimates: Estimates, dt: float) -> Motors:
        sideways, vertical, tilting, turning = map(self._gains, ("xy", "z", "tilt", "yaw"))
        force = self._position.force((sideways, sideways, vertical), state, reference, estimates.voltage, dt)
        thrust = unrotate(state.attitude, force)[2]

        desired = from_euler(aim_thrust(force, reference.yaw))
        planned_rate, planned_acceleration = _flat_rates(desired, reference, state.attitude, self.kv_xy)
        turn, self._desired = rotation_between(self._desired or desired, desired), desired
        desired_rate = self._setpoint_rate.of_turn(turn, planned_rate, self.rate_cutoff, dt)

        x, y, z, w = relative = multiply(conjugate(desired), state.attitude)  # R_dᵀR
        e_r = 2.0 * w * x, 2.0 * w * y, 2.0 * w * z
        omega, omega_d = state.rates, unrotate(relative, desired_rate)
        gains = tilting, tilting, turning
        feedback = self._attitude.feedback(gains, e_r, subtract(omega, omega_d), dt, self._drive.mixer.shortfall)
        feedforward = subtract(unrotate(relative, planned_acceleration), cross(omega, omega_d))
        torque = add(self._times_inertia(add(feedforward, feedback)), cross(omega, self._times_inertia(omega)))
        return Motors(state.t, self._drive.commands(thrust, torque, self._ratios, estimates, dt))

    def linear_model(self, axis: str) -> AxisModel:
        return pid_model(self.vehicle, axis, self._gains(GROUPS[axis]), self._ratios, self.rate_cutoff, self.kv_xy)

    @property
    def _ratios(self) -> tuple[float, float]:
        return self.lead_ratio, self.tilt_lead_ratio

    def _gains(self, group: str) -> Gains:
        on_error, on_rate = ("kx", "kv") if group in ("xy", "z") else ("kr", "kw")
        return getattr(self, f"{on_error}_{group}"), getattr(self, f"ki_{group}"), getattr(self, f"{on_rate}_{group}")

    def _times_inertia(self, vector: Vector) -> Vector:
        (x, y, z), (jx, jy, jz) = vector, self.vehicle.inertia_kg_m2
        return jx * x, jy * y, jz * z


def _flat_rates(desired: Quaternion, reference: Reference, attitude: Quaternion, kv: float) -> tuple[Vector, Vector]:
    """Ω_d, from Ḟ/m ≈ the path's jerk − k_v·ė_v, and the Ω̇_d that the path alone calls for."""
    (ax, ay, _), lift = reference.acceleration, max(hypot(*add(reference.acceleration, (0.0, 0.0, GRAVITY))), 1.0)
    (jx, jy, lift_rate), (sx, sy, _) = unrotate(desired, reference.jerk), unrotate(desired, reference.snap)
    p, q, r = -jy / lift, jx / lift, reference.yaw_rate
    p_dot, q_dot = q * r - (sy + 2.0 * lift_rate * p) / lift, (sx - 2.0 * lift_rate * q) / lift - p * r
    lean_x, lean_y, _ = rotate(attitude, (0.0, 0.0, lift))
    error_x, error_y, _ = unrotate(desired, (lean_x - ax, lean_y - ay, 0.0))
    return (p + kv * error_y / lift, q - kv * error_x / lift, r), (p_dot, q_dot, reference.yaw_acceleration)

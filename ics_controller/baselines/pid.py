"""`pid`: the cascade that most autopilots fly. A position PID with acceleration feedforward, over an attitude PID."""

from math import hypot

from ics_common.frames import aim_thrust, subtract, to_body_rates, to_euler, to_euler_rates, wrap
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


class CascadedPid(Controller):
    """It knows only the vehicle file's mass and inertia, and leaves the rest to its integrators."""

    level = CommandLevel.MOTORS

    # The defaults are from `ics tune --controller pid`, on the QBall-2.
    kp_xy = parameter(8.63, "On the horizontal error, 1/s².", 0, 500)
    ki_xy = parameter(13.1, "On its integral, 1/s³.", 0, 5000)
    kd_xy = parameter(3.46, "On its rate, 1/s.", 0, 100)
    kp_z = parameter(33.6, "On the error in height, 1/s².", 0, 2000)
    ki_z = parameter(116.0, "On its integral, 1/s³.", 0, 20000)
    kd_z = parameter(10.3, "On its rate, 1/s.", 0, 200)
    kp_tilt = parameter(64.8, "On the error in roll and pitch, 1/s².", 0, 5000)
    ki_tilt = parameter(27.7, "On its integral, 1/s³.", 0, 50000)
    kd_tilt = parameter(21.3, "On its rate, 1/s.", 0, 300)
    kp_yaw = parameter(33.5, "On the error in heading, 1/s².", 0, 1000)
    ki_yaw = parameter(19.0, "On its integral, 1/s³.", 0, 10000)
    kd_yaw = parameter(10.7, "On its rate, 1/s.", 0, 100)
    rate_cutoff = parameter(18.0, "Low-pass on the attitude setpoint's rate, rad/s.", 1, 200)
    lead_ratio = parameter(1.63, "How many times faster a lead filter makes thrust and yaw; 1 is none.", 1, 3)
    tilt_lead_ratio = parameter(3.08, "The same for roll and pitch.", 1, 6)

    def reset(self) -> None:
        self._position = PositionPid(self.vehicle)
        self._attitude = ThreeAxisPid(MOST_INTEGRAL_RAD_S2)
        self._setpoint_rate = SetpointRate()
        self._drive = MotorDrive(self.vehicle)

    def step(self, state: Odometry, reference: Reference, estimates: Estimates, dt: float) -> Motors:
        sideways, vertical, tilting, turning = map(self._gains, ("xy", "z", "tilt", "yaw"))
        force = self._position.force((sideways, sideways, vertical), state, reference, estimates.voltage, dt)

        angles = to_euler(state.attitude)
        roll, pitch, _ = aim_thrust(force, angles[2])
        setpoint = roll, pitch, reference.yaw
        setpoint_rate = self._setpoint_rate.of_angles(setpoint, (0.0, 0.0, reference.yaw_rate), self.rate_cutoff, dt)
        roll_error, pitch_error, yaw_error = subtract(angles, setpoint)
        error = roll_error, pitch_error, wrap(yaw_error)
        rate_error = subtract(to_euler_rates(angles, state.rates), setpoint_rate)
        wanted = self._attitude.feedback(
            (tilting, tilting, turning), error, rate_error, dt, self._drive.mixer.shortfall
        )

        (ax, ay, az), (jx, jy, jz) = to_body_rates(angles, wanted), self.vehicle.inertia_kg_m2
        torque = jx * ax, jy * ay, jz * az
        return Motors(state.t, self._drive.commands(hypot(*force), torque, self._ratios, estimates, dt))

    def linear_model(self, axis: str) -> AxisModel:
        return pid_model(self.vehicle, axis, self._gains(GROUPS[axis]), self._ratios, self.rate_cutoff)

    @property
    def _ratios(self) -> tuple[float, float]:
        return self.lead_ratio, self.tilt_lead_ratio

    def _gains(self, group: str) -> Gains:
        return getattr(self, f"kp_{group}"), getattr(self, f"ki_{group}"), getattr(self, f"kd_{group}")

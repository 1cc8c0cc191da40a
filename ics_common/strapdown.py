"""Dead reckoning: carry a state forward on the IMU alone."""

from ics_common.frames import GRAVITY, Vector, rotate, turn
from ics_common.signals import Imu, Odometry


def propagate(state: Odometry, before: Imu, after: Imu, gyro_bias: Vector, accel_bias: Vector) -> Odometry:
    """The state at `after.t`, by the trapezoidal rule between the samples at the two ends."""
    t, (x, y, z), (vx, vy, vz), attitude, (p0, q0, r0) = state
    end, (p, q, r), b = after
    dt = end - t
    half = 0.5 * dt
    p, q, r = p - gyro_bias[0], q - gyro_bias[1], r - gyro_bias[2]
    # The mean specific force acts in the attitude halfway through the step; turning it by half the step's
    # rotation, to first order, saves computing that attitude.
    wx, wy, wz = half * (p0 + p), half * (q0 + q), half * (r0 + r)
    a = before.accel
    fx = 0.5 * (a[0] + b[0]) - accel_bias[0]
    fy = 0.5 * (a[1] + b[1]) - accel_bias[1]
    fz = 0.5 * (a[2] + b[2]) - accel_bias[2]
    midway = fx + 0.5 * (wy * fz - wz * fy), fy + 0.5 * (wz * fx - wx * fz), fz + 0.5 * (wx * fy - wy * fx)
    ax, ay, az = rotate(attitude, midway)
    ux, uy, uz = vx + ax * dt, vy + ay * dt, vz + (az - GRAVITY) * dt
    position = x + half * (vx + ux), y + half * (vy + uy), z + half * (vz + uz)
    return Odometry(end, position, (ux, uy, uz), turn(attitude, (wx, wy, wz)), (p, q, r))

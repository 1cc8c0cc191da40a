"""Between our frames and units, and cflib's. The body's axes and the world's are the same in both."""

from math import asin, atan2, degrees, radians

from ics_bridge.links.crazyflie.messages import ExternalPose, Sample, Setpoint
from ics_common.frames import GRAVITY, Quaternion, Vector, clamp, from_euler, heading, normalize, scale, to_matrix
from ics_common.signals import AttitudeSetpoint, Imu, Pose, RateSetpoint

FULL_THRUST = 65535
LEAST_THRUST, MOST_THRUST = 10001, 60000
"""The firmware caps thrust at the second. Below the first the motors may stop, and at 0 its loops are reset."""
MAX_RATE_DEG_S = 1000.0
"""Half of what the gyro can measure."""
MAX_POSITION_M = 100.0
"""Further from the origin, the on-board estimator starts again."""
SOUND_POSE_PROTOCOL = 11
"""Earlier firmware corrects its attitude about the wrong axes: by its heading, and so the wrong way past ±90°."""
MAX_POSE_HEADING = radians(60.0)


def to_setpoint(command: AttitudeSetpoint | RateSetpoint, share: float, attitude: Quaternion) -> Setpoint:
    """`share` is the thrust command from 0 to 1, and `attitude` the vehicle's own."""
    if share <= 0.0:
        return Setpoint()
    thrust = round(clamp(share * FULL_THRUST, LEAST_THRUST, MOST_THRUST))
    if isinstance(command, AttitudeSetpoint):
        roll, pitch, yaw = _yaw_pitch_roll_angles(from_euler(command.angles))
        return Setpoint(degrees(roll), degrees(pitch), degrees(yaw), thrust)
    # The firmware adds the yaw rate up into a heading, so it is that of the Euler angle. It alone is inverted.
    (p, q, r), (_, up_y, up_z) = command.rates, to_matrix(attitude)[2]
    yaw_rate = (q * up_y + r * up_z) / max(up_y * up_y + up_z * up_z, 0.25)
    roll, pitch, yaw = (clamp(degrees(rate), -MAX_RATE_DEG_S, MAX_RATE_DEG_S) for rate in (p, q, -yaw_rate))
    return Setpoint(roll, pitch, yaw, thrust)


def to_imu(sample: Sample, t: float) -> Imu:
    return Imu(t, scale(sample.gyro_deg_s, radians(1.0)), scale(sample.accel_g, GRAVITY))


def to_external_pose(pose: Pose, protocol: int) -> ExternalPose:
    """Only the position, where the attitude would upset this firmware."""
    attitude = normalize(pose.attitude)
    harmless = protocol >= SOUND_POSE_PROTOCOL or abs(heading(attitude)) <= MAX_POSE_HEADING
    return ExternalPose(pose.position, attitude if harmless else None)


def _yaw_pitch_roll_angles(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw in the firmware's order, Z-Y-X. Ours is the paper's Z-X-Y."""
    (xx, _, _), (yx, _, _), (zx, zy, zz) = to_matrix(attitude)
    return atan2(zy, zz), asin(clamp(-zx, -1.0, 1.0)), atan2(yx, xx)

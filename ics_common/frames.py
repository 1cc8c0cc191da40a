"""Vectors and rotations on plain tuples, which are several times faster than NumPy at this size.

The world has z up and the body x forward (REP 103). Quaternions are (x, y, z, w) and turn body vectors into
world vectors. Euler angles are the paper's (roll, pitch, yaw), with R = Rz(yaw)·Rx(roll)·Ry(pitch); they are
singular at a roll of ±90°. ROS's usual Z-Y-X angles differ from them.
"""

from math import acos, asin, atan2, cos, hypot, remainder, sin, tau

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Matrix = tuple[Vector, Vector, Vector]

GRAVITY = 9.81
ZERO: Vector = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def add(a: Vector, b: Vector, k: float = 1.0) -> Vector:
    """a + k·b."""
    (ax, ay, az), (bx, by, bz) = a, b
    return ax + k * bx, ay + k * by, az + k * bz


def subtract(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a, b
    return ax - bx, ay - by, az - bz


def scale(a: Vector, k: float) -> Vector:
    return k * a[0], k * a[1], k * a[2]


def blend(a: Vector, b: Vector, share: float) -> Vector:
    """The point `share` of the way from a to b."""
    (ax, ay, az), (bx, by, bz) = a, b
    return ax + share * (bx - ax), ay + share * (by - ay), az + share * (bz - az)


def cross(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def transform(m: Matrix, v: Vector) -> Vector:
    """The product m·v."""
    x, y, z = v
    (a, b, c), (d, e, f), (g, h, i) = m
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def wrap(angle: float) -> float:
    """The same angle in −π..π."""
    return remainder(angle, tau)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def normalize(q: Quaternion) -> Quaternion:
    x, y, z, w = q
    n = hypot(x, y, z, w)
    return x / n, y / n, z / n, w / n


def rotate(q: Quaternion, v: Vector) -> Vector:
    """A body vector in the world frame."""
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx


def unrotate(q: Quaternion, v: Vector) -> Vector:
    """A world vector in the body frame."""
    x, y, z, w = q
    return rotate((x, y, z, -w), v)


def turn(q: Quaternion, rate: Vector, dt: float = 1.0) -> Quaternion:
    """The attitude after turning at a body rate for dt: q ⊗ exp(rate·dt)."""
    x, y, z = rate
    speed = hypot(x, y, z)
    if speed == 0.0:
        return q
    half = 0.5 * speed * dt
    k = sin(half) / speed
    return multiply(q, (k * x, k * y, k * z, cos(half)))


def rotation_between(a: Quaternion, b: Quaternion) -> Vector:
    """The shortest rotation vector, in a's body frame, that turns a into b. Signs of a and b do not matter."""
    x, y, z, w = multiply(conjugate(a), b)
    sine = hypot(x, y, z)
    if sine == 0.0:
        return ZERO
    k = (2.0 if w >= 0.0 else -2.0) * atan2(sine, abs(w)) / sine
    return k * x, k * y, k * z


def to_matrix(q: Quaternion) -> Matrix:
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


def tilt(q: Quaternion) -> float:
    """The angle between the body's z axis and the vertical."""
    return acos(clamp(1.0 - 2.0 * (q[0] * q[0] + q[1] * q[1]), -1.0, 1.0))


def heading(q: Quaternion) -> float:
    x, y, z, w = q
    return atan2(2.0 * (z * w - x * y), 1.0 - 2.0 * (x * x + z * z))


def to_euler(q: Quaternion) -> Vector:
    x, y, z, w = q
    roll = asin(clamp(2.0 * (y * z + x * w), -1.0, 1.0))
    pitch = atan2(2.0 * (y * w - x * z), 1.0 - 2.0 * (x * x + y * y))
    return roll, pitch, heading(q)


def from_euler(angles: Vector) -> Quaternion:
    roll, pitch, yaw = angles
    return turn(turn(turn(IDENTITY, (0.0, 0.0, yaw)), (roll, 0.0, 0.0)), (0.0, pitch, 0.0))


def to_body_rates(angles: Vector, rates: Vector) -> Vector:
    """The paper's R_r·η̇: body rates from the rates of the Euler angles."""
    sr, cr, sp, cp = sin(angles[0]), cos(angles[0]), sin(angles[1]), cos(angles[1])
    roll, pitch, yaw = rates
    return cp * roll - cr * sp * yaw, pitch + sr * yaw, sp * roll + cr * cp * yaw


def to_euler_rates(angles: Vector, body_rates: Vector) -> Vector:
    """The inverse of `to_body_rates`."""
    sr, cr, sp, cp = sin(angles[0]), cos(angles[0]), sin(angles[1]), cos(angles[1])
    p, q, r = body_rates
    yaw = (cp * r - sp * p) / cr
    return cp * p + sp * r, q - sr * yaw, yaw


def aim_thrust(force: Vector, yaw: float) -> Vector:
    """The Euler angles that point the body's z axis along a world force, at a heading."""
    u1, u2, u3 = force
    s, c = sin(yaw), cos(yaw)
    side = u1 * s - u2 * c
    return atan2(side, u3), atan2(u1 * c + u2 * s, hypot(side, u3)), yaw

"""Quaternions (x, y, z, w) as plain tuples: at one a sample, arrays would cost ten times more."""

import math

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]


def product(first: Quaternion, second: Quaternion) -> Quaternion:
    """Return first·second."""
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def conjugate(q: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    return (-q[0], -q[1], -q[2], q[3])


def rotated(q: Quaternion, vector: Vector) -> Vector:
    """Return the vector turned by a unit quaternion."""
    return product(product(q, (*vector, 0.0)), conjugate(q))[:3]


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation by yaw, then pitch, then roll."""
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    about_z = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return product(product(about_z, about_y), about_x)


def angles(q: Quaternion) -> Vector:
    """Return roll, pitch and yaw, for any length and sign."""
    x, y, z, w = q
    across, down = 2.0 * (w * x + y * z), w * w - x * x - y * y + z * z
    return (
        math.atan2(across, down),
        math.atan2(2.0 * (w * y - x * z), math.hypot(across, down)),
        math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def rates(before: Quaternion, after: Quaternion, seconds: float) -> Vector:
    """Return the body rates that lead from one attitude to the other, for any length and sign."""
    x, y, z, cosine = product(conjugate(before), after)
    sine = math.hypot(x, y, z)
    angle = math.copysign(2.0 * math.atan2(sine, abs(cosine)), cosine)
    factor = angle / sine / seconds if sine else 0.0
    return (factor * x, factor * y, factor * z)

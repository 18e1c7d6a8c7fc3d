"""Rigid motions on plain floats, which is quicker than NumPy for one at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rfls_ros.estimation.arrays import Flags, Floats

Numbers = Sequence[float]  # a vector x, y, z, or a unit quaternion x, y, z, w


class Pose(NamedTuple):
    """Takes a point of the child frame to the parent's: rotate it, then add the translation."""

    translation: Numbers = (0.0, 0.0, 0.0)
    rotation: Numbers = (0.0, 0.0, 0.0, 1.0)

    def apply(self, point: Numbers) -> Numbers:
        (x, y, z), (tx, ty, tz) = rotate(self.rotation, point), self.translation
        return x + tx, y + ty, z + tz

    def after(self, first: "Pose") -> "Pose":
        return Pose(self.apply(first.translation), multiply(self.rotation, first.rotation))

    def inverse(self) -> "Pose":
        (x, y, z, w), (tx, ty, tz) = self.rotation, self.translation
        return Pose(rotate((-x, -y, -z, w), (-tx, -ty, -tz)), (-x, -y, -z, w))

    def towards(self, other: "Pose", share: float) -> "Pose":
        """Interpolate: along a line, and along the shorter arc."""
        p, q = self.rotation, other.rotation
        cosine = p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]
        a, b = 1 - share, share
        if (angle := math.acos(min(abs(cosine), 1.0))) > 1e-7:
            a, b = math.sin(a * angle) / math.sin(angle), math.sin(b * angle) / math.sin(angle)
        b = b if cosine >= 0 else -b
        return Pose(
            [s + share * (t - s) for s, t in zip(self.translation, other.translation, strict=True)],
            [a * s + b * t for s, t in zip(p, q, strict=True)],
        )


def rotate(quaternion: Numbers, vector: Numbers) -> Numbers:
    (a, b, c, w), x, y, z = quaternion, vector[0], vector[1], vector[2]
    u, v, s = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * u + b * s - c * v, y + w * v + c * u - a * s, z + w * s + a * v - b * u


def multiply(first: Numbers, second: Numbers) -> Numbers:
    (a, b, c, w), (x, y, z, s) = first, second
    return (
        w * x + a * s + b * z - c * y,
        w * y + b * s + c * x - a * z,
        w * z + c * s + a * y - b * x,
        w * s - a * x - b * y - c * z,
    )


def is_unit(quaternion: Numbers | Floats) -> bool | Flags:
    """Whether the length is near 1, by tf2's measure. The numbers may be arrays."""
    x, y, z, w = quaternion
    return abs(x * x + y * y + z * z + w * w - 1) < 0.01


def unit(quaternion: Numbers) -> Numbers | None:
    if not is_unit(quaternion):
        return None
    x, y, z, w = quaternion
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return x / length, y / length, z / length, w / length

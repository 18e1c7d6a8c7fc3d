"""Whether a position and its covariance can be used.

Each function takes numbers, or arrays of them in place of each number.
"""

from collections.abc import Sequence

from rfls_ros.estimation.arrays import Flags, Floats
from rfls_ros.parameters.definitions import MAX_COORDINATE, MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.tracking.measurements import GEODETIC

_MAX_ALTITUDE = 1e9


def in_range(position: Sequence[float] | Floats, kind: int, dimensions: int) -> bool | Flags:
    x, y, z = position
    if kind == GEODETIC:
        has_altitude = abs(z) <= _MAX_ALTITUDE
        # A receiver without a fix reports 0, 0.
        is_place = (abs(x) <= 90) & (abs(y) <= 180) & ((x != 0) | (y != 0))
        return is_place & (has_altitude | ((dimensions == 2) & (z != z)))
    planar = (abs(x) <= MAX_COORDINATE) & (abs(y) <= MAX_COORDINATE)
    return planar if dimensions == 2 else planar & (abs(z) <= MAX_COORDINATE)


def is_usable(covariance: Sequence[float] | Floats, dimensions: int) -> bool | Flags:
    """Whether the axes in use have a symmetric, positive definite covariance."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = covariance
    minor = xx * yy - xy * xy
    usable = (xx >= MIN_VARIANCE) & (xx <= MAX_VARIANCE) & (yy >= MIN_VARIANCE)
    usable &= (yy <= MAX_VARIANCE) & (minor > 1e-9 * xx * yy)
    usable &= (xy - yx) * (xy - yx) <= 1e-8 * xx * yy
    if dimensions == 2:
        return usable
    determinant = zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * yz * xz
    usable &= (zz >= MIN_VARIANCE) & (zz <= MAX_VARIANCE) & (determinant > 1e-9 * xx * yy * zz)
    usable &= ((xz - zx) * (xz - zx) <= 1e-8 * xx * zz) & ((yz - zy) * (yz - zy) <= 1e-8 * yy * zz)
    return usable

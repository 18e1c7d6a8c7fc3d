"""Whether a position and its covariance can be used.

Each function takes numbers, or arrays of them in place of each number.
"""

from collections.abc import Sequence
from typing import Any

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MAX_COORDINATE, MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.tracking.measurements import GEODETIC

_MAX_ALTITUDE = 1e9


def _is_place(latitude: Any, longitude: Any) -> Any:
    """A receiver without a fix reports 0, 0."""
    return (abs(latitude) <= 90) & (abs(longitude) <= 180) & ((latitude != 0) | (longitude != 0))


def in_range(position: Any, kind: int, dimensions: int) -> Any:
    x, y, z = position
    if kind == GEODETIC:
        has_altitude = abs(z) <= _MAX_ALTITUDE
        return _is_place(x, y) & (has_altitude | ((dimensions == 2) & (z != z)))
    planar = (abs(x) <= MAX_COORDINATE) & (abs(y) <= MAX_COORDINATE)
    return planar if dimensions == 2 else planar & (abs(z) <= MAX_COORDINATE)


def is_usable(covariance: Sequence[Any] | Floats, dimensions: int) -> Any:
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

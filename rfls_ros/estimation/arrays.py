"""Array types, and the checks that stand between a caller's arrays and the numerical code."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfls_ros.errors import InputError

Floats = NDArray[Any]  # of float64, which NumPy's annotations lose in most operations
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

MAX_LAG = 10_000
MAX_TOLERANCE = 10.0


def as_floats(
    name: str, value: ArrayLike, shape: tuple[int | None, ...], *, finite: bool = True
) -> Floats:
    """Return a C-ordered float64 copy of `value`; None in `shape` stands for any length."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "fiuO":
            raise TypeError(f"their type is {given.dtype}")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    if isinstance(value, np.ma.MaskedArray):
        array[np.ma.getmaskarray(value)] = np.nan
    if array.ndim != len(shape) or any(
        want not in (None, have) for want, have in zip(shape, array.shape, strict=True)
    ):
        wanted = str(shape).replace("None", "N")
        raise InputError(f"{name} has shape {array.shape}, but must have shape {wanted}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def as_covariance(name: str, value: ArrayLike, size: int) -> Floats:
    """Return `value` as a symmetric positive definite matrix."""
    matrix = as_floats(name, value, (size, size))
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError(f"{name} is not symmetric")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{name} is not positive definite") from None
    return symmetric(matrix)


def as_count(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(
            f"{name} is {value!r:.80}, but must be a whole number from {low} to {high}"
        )
    return int(value)


def as_lag(lag: object) -> int:
    return as_count("lag", lag, 1, MAX_LAG)


def as_tolerance(tolerance: object) -> float:
    """Return `tolerance` as a number within the limit."""
    if not isinstance(tolerance, Real) or not 0 <= float(tolerance) <= MAX_TOLERANCE:
        raise InputError(f"tolerance is {tolerance!r}, but must be from 0 to {MAX_TOLERANCE:g}")
    return float(tolerance)


def symmetric(matrix: Floats) -> Floats:
    """Remove the asymmetry that rounding leaves in a matrix, or in a stack of them."""
    return 0.5 * (matrix + np.swapaxes(matrix, -1, -2))

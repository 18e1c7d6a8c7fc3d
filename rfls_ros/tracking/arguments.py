"""A caller's arrays, checked and laid out as a `Batch`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers, as_floats
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.values import flatten
from rfls_ros.tracking.inputs.stamps import MAX_STAMP
from rfls_ros.tracking.measurements import EMPTY, NOWHERE, Batch, Measurement, join_batches


def batch_of(
    times: ArrayLike,
    positions: ArrayLike,
    parameters: Mapping[str, Any] | None,
    covariances: ArrayLike | None = None,
    scores: ArrayLike | None = None,
) -> tuple[Batch, dict[str, Any]]:
    """Check a caller's arrays. Also returns the parameters given, flat and with `dimensions`."""
    stamps = _as_stamps(times)
    points = as_floats("positions", positions, (len(stamps), None), finite=False)
    given = flatten({} if parameters is None else parameters)
    dimensions = DEFINITIONS["dimensions"].parse(
        given.get("dimensions", 3 if points.shape[1] == 3 else 2)
    )
    return as_batch(stamps, points, covariances, scores, dimensions), given | {
        "dimensions": dimensions
    }


def as_batch(
    stamps: Integers | None,
    positions: ArrayLike,
    covariances: ArrayLike | None,
    scores: ArrayLike | None,
    dimensions: int,
) -> Batch:
    points = as_floats("positions", positions, (None, None), finite=False)
    count, columns = points.shape
    if columns not in (2, 3):
        raise InputError(f"positions has {columns} columns, but must have 2 or 3")
    if dimensions > columns:
        raise InputError("dimensions is 3, but positions has 2 columns")
    return Batch(
        np.zeros(count, np.int64) if stamps is None else stamps,
        points if columns == 3 else np.column_stack([points, np.full(count, nan)]),
        None
        if covariances is None
        else as_covariances("covariances", covariances, (count,), dimensions),
        scores=None if scores is None else as_floats("scores", scores, (count,), finite=False),
    )


def with_objects(batch: Batch, labels: Iterable[object] | None, sizes: ArrayLike | None) -> Batch:
    """Give each row a class and a size."""
    if labels is not None:
        is_list = isinstance(labels, Iterable) and not isinstance(labels, str)
        batch.labels = ["" if label is None else str(label) for label in labels] if is_list else []
        if len(batch.labels) != len(batch):
            raise InputError(f"labels is {labels!r:.80}, but must hold {len(batch)} classes")
    if sizes is not None:
        batch.sizes = as_floats("sizes", sizes, (len(batch), 3), finite=False)
    return batch


def with_orientations(
    batch: Batch, orientations: ArrayLike | None, covariances: ArrayLike | None
) -> Batch:
    """Give each row a quaternion and its covariance."""
    if orientations is not None:
        batch.orientations = as_floats("orientations", orientations, (len(batch), 4), finite=False)
    if covariances is not None:
        matrices = as_covariances("orientation_covariances", covariances, (len(batch),), 3)
        batch.orientation_covariances = matrices.reshape(-1, 9)
    return batch


def with_empty_scans(batch: Batch, scan_times: ArrayLike) -> Batch:
    """Add an empty scan at each of these times that has no row."""
    if not len(empty := np.setdiff1d(_as_stamps(scan_times), batch.stamps)):
        return batch
    if (np.diff(batch.stamps) < 0).any():
        raise InputError("with scan_times, times must not go back")
    left = np.searchsorted(batch.stamps, batch.stamps, "right") - 1 - np.arange(len(batch))
    scans = Batch.of([Measurement(stamp, NOWHERE, kind=EMPTY, following=0) for stamp in empty])
    joined = join_batches([replace(batch, following=left), scans])
    return joined[np.argsort(joined.stamps, kind="stable")]


def _as_stamps(times: ArrayLike) -> Integers:
    seconds = as_floats("times", times, (None,))
    if np.abs(seconds).max(initial=0) >= MAX_STAMP / 1e9:
        raise InputError(f"times reach {np.abs(seconds).max():g}, which is too large for seconds")
    whole = np.floor(seconds)
    return whole.astype(np.int64) * 10**9 + np.rint((seconds - whole) * 1e9).astype(np.int64)


def as_covariances(name: str, value: ArrayLike, stack: tuple[int, ...], least: int) -> Floats:
    """Return 3×3 matrices, from 3×3 ones or, in 2D, from 2×2 ones."""
    given = as_floats(name, value, (*stack, None, None), finite=False)
    size = given.shape[-1]
    if given.shape[-2] != size or not least <= size <= 3:
        raise InputError(f"{name} has shape {given.shape}, but must be {least}×{least} matrices")
    matrices = np.zeros((*stack, 3, 3))
    matrices[..., :size, :size] = given
    return matrices

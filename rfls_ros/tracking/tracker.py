"""The Python API for tracking: the streaming `Tracker`, and `smooth` for whole arrays."""

import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers, as_floats
from rfls_ros.parameters.values import Parameters, flatten, sensors_of
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.inputs.intake import MAX_STAMP
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, Batch, Measurement
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State, Track, join_tracks


class Tracker:
    """What the node runs, without ROS: measurements in one by one, delayed states out.

    A faulty measurement is dropped and counted, and a tolerance that would oscillate is lowered.
    Each is reported to `warn`, which defaults to `warnings.warn`.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        warn: Callable[[str], object] = warnings.warn,
    ) -> None:
        self._pipeline = Pipeline(Parameters(parameters), warn)
        self._read_parameters()

    @property
    def parameters(self) -> Parameters:
        return self._pipeline.parameters

    @property
    def counts(self) -> dict[str, int]:
        """`received`, `estimates`, `pending`, and each cause of a drop or restart so far."""
        return self._pipeline.counts

    def update(
        self,
        stamp: int,
        position: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        key: str = "",
        sensor: str | None = None,
        geodetic: bool = False,
    ) -> list[State]:
        """Take a position stamped in integer nanoseconds; return the states that it completes.

        That is none at first, then one, and a whole window at a restart. `key` names the target
        where `targets.enabled` is set, and `sensor` one of `sensors.<name>`. A `geodetic` position
        is latitude, longitude and altitude.
        """
        try:
            stamp = operator.index(stamp)
        except TypeError:
            raise InputError(f"stamp is {stamp!r:.80}, but must be integer nanoseconds") from None
        if sensor not in self._sensors:
            raise InputError(f"there is no sensor {sensor!r}: set sensors.{sensor}.topic")
        if covariance is not None:
            covariance = _as_covariances("covariance", covariance, (), self._d).ravel().tolist()
        point, kind = self._as_point(position), GEODETIC if geodetic else CARTESIAN
        return self._pipeline.take(
            Measurement(stamp, point, covariance, None, "", str(key), kind, self._sensors[sensor])
        )

    def latest(self, key: str = "") -> State | None:
        """The estimate at the last measurement used, without delay; None before the first."""
        return self._pipeline.latest(key.lstrip("/"))

    def flush(self) -> list[State]:
        """Return every estimate still owed, and start anew."""
        return self._pipeline.flush()

    def reset(self) -> None:
        """Start anew at once."""
        self._pipeline.reset()

    def configure(self, changes: Mapping[str, Any]) -> list[State]:
        """Change parameters. Unless all are live ones, this flushes and returns those states."""
        states = self._pipeline.configure(self.parameters.updated(changes))
        self._read_parameters()
        return states

    def _read_parameters(self) -> None:
        self._d = self.parameters["dimensions"]
        names = [sensor.prefix.partition(".")[2] or None for sensor in sensors_of(self.parameters)]
        self._sensors = {name: index for index, name in enumerate(names)}

    def _as_point(self, position: Any) -> Sequence[float]:
        try:
            values = position.tolist() if isinstance(position, np.ndarray) else position
            if self._d <= len(values) <= 3 and not isinstance(values, str | bytes):
                z = float(values[2]) if len(values) == 3 else nan
                return float(values[0]), float(values[1]), z
        except (TypeError, ValueError, LookupError, OverflowError):
            pass
        raise InputError(f"position is {position!r:.80}, but must be {self._d} real numbers")


def smooth(
    times: ArrayLike,
    positions: ArrayLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    covariances: ArrayLike | None = None,
) -> Track:
    """Smooth N positions (N×2 or N×3) taken at `times` in seconds.

    `dimensions` defaults to the number of columns. A faulty row is dropped with a warning and
    counted in `counts`. A tolerance that would oscillate raises `UnstableToleranceError`.
    """
    batch, given = batch_of(times, positions, parameters, covariances)
    return smooth_batch(batch, Parameters(given), warnings.warn)


def smooth_batch(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Track:
    """Smooth a whole recording that is in memory."""
    pipeline = Pipeline(parameters, warn, strict=True)
    track = take_batch(pipeline, batch)
    rest = pipeline.gather(pipeline.flush())
    return pipeline.label(join_tracks([track, rest]))


def batch_of(
    times: ArrayLike,
    positions: ArrayLike,
    parameters: Mapping[str, Any] | None,
    covariances: ArrayLike | None = None,
) -> tuple[Batch, dict[str, Any]]:
    """Check a caller's arrays. Also returns the parameters given, flat and with `dimensions`."""
    stamps = _as_stamps(times)
    points = as_floats("positions", positions, (len(stamps), None), finite=False)
    columns = points.shape[1]
    if columns not in (2, 3):
        raise InputError(f"positions has {columns} columns, but must have 2 or 3")
    given = {"dimensions": columns} | flatten({} if parameters is None else parameters)
    dimensions = Parameters(given)["dimensions"]
    if dimensions > columns:
        raise InputError("dimensions is 3, but positions has 2 columns")
    if columns == 2:
        points = np.column_stack([points, np.full(len(points), nan)])
    if covariances is None:
        return Batch(stamps, points), given
    matrices = _as_covariances("covariances", covariances, (len(stamps),), dimensions)
    return Batch(stamps, points, matrices), given


def _as_stamps(times: ArrayLike) -> Integers:
    seconds = as_floats("times", times, (None,))
    if np.abs(seconds).max(initial=0) >= MAX_STAMP / 1e9:
        raise InputError(f"times reach {np.abs(seconds).max():g}, which is too large for seconds")
    whole = np.floor(seconds)
    return whole.astype(np.int64) * 10**9 + np.rint((seconds - whole) * 1e9).astype(np.int64)


def _as_covariances(name: str, value: ArrayLike, stack: tuple[int, ...], least: int) -> Floats:
    """Return 3×3 matrices, from 3×3 ones or, in 2D, from 2×2 ones."""
    given = as_floats(name, value, (*stack, None, None), finite=False)
    size = given.shape[-1]
    if given.shape[-2] != size or not least <= size <= 3:
        raise InputError(f"{name} has shape {given.shape}, but must be {least}×{least} matrices")
    matrices = np.zeros((*stack, 3, 3))
    matrices[..., :size, :size] = given
    return matrices

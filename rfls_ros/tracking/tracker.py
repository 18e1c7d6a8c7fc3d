"""The Python API for tracking: the streaming `Tracker`, and `smooth` for whole arrays."""

import operator
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import as_floats
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.arguments import (
    as_batch,
    as_covariances,
    batch_of,
    with_empty_scans,
    with_objects,
    with_orientations,
)
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, GEODETIC, NOWHERE, Batch, Measurement
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State, Track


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

    @property
    def learnt(self) -> dict[str, Any]:
        """Typical values of the parameters that are `auto`; the median of all targets."""
        return self._pipeline.learnt()

    @property
    def keys(self) -> list[str]:
        """Those of the targets that are being tracked now."""
        return list(self._pipeline.targets)

    def update(
        self,
        stamp: int,
        position: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        key: str = "",
        sensor: str | None = None,
        geodetic: bool = False,
        label: str = "",
        size: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        orientation_covariance: ArrayLike | None = None,
    ) -> list[State]:
        """Take a position stamped in integer nanoseconds; return the states that it completes.

        That is none at first, then one, and a whole window at a restart. `key` names the target
        where `targets.enabled` is set, and `sensor` one of `sensors.<name>`. A `geodetic` position
        is latitude, longitude and altitude. `label` and `size` are an object's class and box.
        An `orientation` is a quaternion x, y, z, w, and is used as `outputs.orientation` says.
        """
        stamp, index = self._stamp_and_sensor(stamp, sensor)
        if covariance is not None:
            covariance = as_covariances("covariance", covariance, (), self._d).ravel().tolist()
        point, kind = self._as_point(position), GEODETIC if geodetic else CARTESIAN
        row = Measurement(stamp, point, covariance, None, "", str(key), kind, index)
        if orientation is not None:
            turn = as_floats("orientation", orientation, (4,), finite=False)
            row = row._replace(orientation=turn.tolist())
        if orientation_covariance is not None:
            angular = as_covariances("orientation_covariance", orientation_covariance, (), 3)
            row = row._replace(orientation_covariance=angular.ravel().tolist())
        if size is not None:
            row = row._replace(size=as_floats("size", size, (3,), finite=False).tolist())
        return self._pipeline.take(row if label == "" else row._replace(label=str(label)))

    def update_scan(
        self,
        stamp: int,
        positions: ArrayLike,
        covariances: ArrayLike | None = None,
        *,
        scores: ArrayLike | None = None,
        labels: Iterable[object] | None = None,
        sizes: ArrayLike | None = None,
        orientations: ArrayLike | None = None,
        orientation_covariances: ArrayLike | None = None,
        sensor: str | None = None,
    ) -> list[State]:
        """Take one scan's unlabelled positions, or none; needs `targets.associate`.

        Returns the states of the scan that this one completes. Each one's `key` is its track's id.
        """
        if not self.parameters["targets.associate"]:
            raise InputError("a scan needs targets.enabled and targets.associate: set both to true")
        stamp, index = self._stamp_and_sensor(stamp, sensor)
        if isinstance(positions, Sized) and not len(positions):
            empty = Measurement(stamp, NOWHERE, kind=EMPTY, sensor=index, following=0)
            return self._pipeline.take(empty)
        batch = with_objects(as_batch(None, positions, covariances, scores, self._d), labels, sizes)
        with_orientations(batch, orientations, orientation_covariances)
        batch.stamps, batch.sensors = np.full(len(batch), stamp), np.full(len(batch), index)
        batch.following = np.arange(len(batch))[::-1]
        return [state for row in batch for state in self._pipeline.take(row)]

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

    def _stamp_and_sensor(self, stamp: int, sensor: str | None) -> tuple[int, int]:
        try:
            stamp = operator.index(stamp)
        except TypeError:
            raise InputError(f"stamp is {stamp!r:.80}, but must be integer nanoseconds") from None
        if sensor not in self._sensors:
            raise InputError(f"there is no sensor {sensor!r}: set sensors.{sensor}.topic")
        return stamp, self._sensors[sensor]

    def _as_point(self, position: Any) -> Sequence[float]:
        try:
            values = position.tolist() if isinstance(position, np.ndarray) else position
            if self._d <= len(values) <= 3 and not isinstance(values, (str, bytes)):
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
    orientations: ArrayLike | None = None,
    orientation_covariances: ArrayLike | None = None,
) -> Track:
    """Smooth N positions (N×2 or N×3) taken at `times` in seconds.

    `dimensions` defaults to the number of columns. A faulty row is dropped with a warning and
    counted in `counts`. A tolerance that would oscillate raises `UnstableToleranceError`.
    With `orientations` (N×4: x, y, z, w), `outputs.orientation` defaults to `smoothed`.
    """
    batch, given = batch_of(times, positions, parameters, covariances)
    given = _oriented(with_orientations(batch, orientations, orientation_covariances), given)
    return smooth_batch(batch, Parameters(given), warnings.warn)


def smooth_scans(
    times: ArrayLike,
    positions: ArrayLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    covariances: ArrayLike | None = None,
    scores: ArrayLike | None = None,
    labels: Iterable[object] | None = None,
    sizes: ArrayLike | None = None,
    orientations: ArrayLike | None = None,
    orientation_covariances: ArrayLike | None = None,
    scan_times: ArrayLike = (),
) -> Track:
    """Track unlabelled detections: as `smooth`, but consecutive rows of one time are a scan.

    The result has a row for each track and scan, with the track's id in `keys`. `scan_times` adds
    an empty scan at each of its times that has no row; the rows must then be in order of time.
    """
    batch, given = batch_of(times, positions, parameters, covariances, scores)
    given = _oriented(with_orientations(batch, orientations, orientation_covariances), given)
    associated = Parameters(given | {"targets.enabled": True, "targets.associate": True})
    batch = with_empty_scans(with_objects(batch, labels, sizes), scan_times)
    return smooth_batch(batch, associated, warnings.warn)


def _oriented(batch: Batch, given: dict[str, Any]) -> dict[str, Any]:
    return given if batch.orientations is None else {"outputs.orientation": "smoothed"} | given


def smooth_batch(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Track:
    """Smooth a whole recording that is in memory."""
    pipeline = Pipeline(parameters, warn, strict=True)
    return pipeline.label(pipeline.take_all([batch]))

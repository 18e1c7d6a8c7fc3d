"""The score of a set of parameters: the tracker's RMS error, measured or estimated."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.definitions import MIN_VARIANCE
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.parameters import Parameters
from rfls_ros.tracking.scoring import Truth
from rfls_ros.tracking.track import Track
from rfls_ros.tracking.tracker import smooth_batch
from rfls_ros.tracking.tuning.reference import Stretch, fit_reference
from rfls_ros.tracking.tuning.survey import Survey, require_samples

_BREAK = 20  # a gap of more usual intervals than this ends a stretch
_MIN_STRETCH = 16  # samples


@dataclass(frozen=True)
class Judge:
    """Compares tracks with `path`: a row for each measurement of the parts, NaN where unknown."""

    parts: Sequence[Survey]
    path: Floats
    doubt: float  # the path's own mean squared error
    variances: Floats  # of the measurement error on each axis, without the outliers

    @property
    def measurements(self) -> Floats:
        return np.concatenate([part.positions for part in self.parts])

    def score(self, parameters: Parameters) -> float:
        """Raises `UnstableToleranceError` as `smooth` does."""
        tracks = []
        for part in self.parts:
            setting = part.setting if len(self.parts) > 1 else {}
            tracks.append(smooth_quietly(part.batch, parameters.updated(setting)).positions)
        positions = np.concatenate(tracks)
        return self.error(positions) if len(positions) == len(self.path) else math.inf

    def error(self, positions: Floats) -> float:
        squares = (positions - self.path) ** 2
        return math.sqrt(np.nanmean(squares) * squares.shape[1] + self.doubt)

    def velocity_variance(self) -> float:
        """A prior variance that covers the target's brisker motion."""
        dts = np.diff(np.concatenate([part.stamps for part in self.parts])) / 1e9
        velocities = np.diff(self.path, axis=0)[dts > 0] / dts[dts > 0, None]
        return float(np.nanpercentile(velocities**2, 75, axis=0).max())

    def require_motion(self) -> None:
        known = self.path[np.isfinite(self.path[:, 0])]
        reach = np.percentile(np.linalg.norm(known - np.median(known, axis=0), axis=1), 99)
        noise = math.sqrt(self.variances.sum())
        if reach <= noise:
            raise InputError(
                f"the target never moves: it stays within {reach:.2g} m of one point, and the "
                f"noise is {noise:.2g} m. Tune on a recording of its usual motion"
            )


def judge_by_truth(parts: Sequence[Survey], truth: Truth) -> Judge:
    paths = [truth.at(part.stamps) for part in parts]
    errors = [part.positions - path for part, path in zip(parts, paths, strict=True)]
    count = sum(int(np.isfinite(path[:, 0]).sum()) for path in paths)
    require_samples(count, "measurements lie within the truth's time span")
    return Judge(parts, np.concatenate(paths), 0.0, _variances(np.concatenate(errors)))


def judge_by_reference(
    parts: Sequence[Survey], interval: float, step: Callable[[], object]
) -> Judge:
    stamps = np.concatenate([part.stamps for part in parts])
    positions = np.concatenate([part.positions for part in parts])
    spans = list(_unbroken(parts, interval))
    require_samples(sum(span.stop - span.start for span in spans), "measurements between the gaps")
    stretches = [
        Stretch((stamps[span] - stamps[span.start]) / 1e9 / interval, positions[span])
        for span in spans
    ]
    paths, spectra = fit_reference(stretches, step)
    path = np.full_like(positions, np.nan)
    for span, piece in zip(spans, paths, strict=True):
        path[span] = piece
    doubt = sum(spectrum.least_error() for spectrum in spectra)
    return Judge(parts, path, doubt, np.array([spectrum.variance for spectrum in spectra]))


def smooth_quietly(batch: Batch, parameters: Parameters) -> Track:
    return smooth_batch(batch, parameters, lambda _: None)


def settled(batch: Batch, parameters: Parameters) -> Parameters:
    """The parameters with their tolerance lowered, if need be, until the guard accepts it."""
    while True:
        try:
            smooth_quietly(batch, parameters)
        except UnstableToleranceError as error:
            parameters = parameters.updated({"tolerance": error.suggestion})
        else:
            return parameters


def _unbroken(parts: Sequence[Survey], interval: float) -> Iterator[slice]:
    """The runs of rows without a long gap or a loop, counted through all parts."""
    offset = 0
    for part in parts:
        steps = np.diff(part.stamps) / 1e9 / interval
        breaks = np.flatnonzero((steps < 0) | (steps > _BREAK)) + 1
        for start, stop in itertools.pairwise([0, *breaks.tolist(), len(part.stamps)]):
            if stop - start >= _MIN_STRETCH and steps[start : stop - 1].sum() >= 1:
                yield slice(offset + start, offset + stop)
        offset += len(part.stamps)


def _variances(errors: Floats) -> Floats:
    """The mean square on each axis, with errors clipped at three standard deviations."""
    squares = errors[np.isfinite(errors[:, 0])] ** 2
    variances = np.median(squares, axis=0)
    for _ in range(10):
        variances = np.minimum(squares, 9 * variances).mean(axis=0)
    return np.maximum(variances, MIN_VARIANCE)

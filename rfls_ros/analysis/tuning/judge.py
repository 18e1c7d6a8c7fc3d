"""The score of a set of parameters: the tracker's RMS error, measured or estimated."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from rfls_ros.analysis.scoring import Truth
from rfls_ros.analysis.tuning.reference import Stretch, fit_reference, near_jumps
from rfls_ros.analysis.tuning.survey import Survey, require_samples
from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.track import Track
from rfls_ros.tracking.tracker import smooth_batch

_BREAK = 20  # a gap of more usual intervals than this ends a stretch
_MIN_STRETCH = 16  # samples
_DRIFT = 41  # an error that holds for this many samples is drift, not noise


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

    def score(self, parameters: Parameters, *, lenient: bool = False) -> float:
        """Unless `lenient`, this raises `UnstableToleranceError` as `smooth` does."""
        smooth = smooth_leniently if lenient else smooth_quietly
        tracks = (smooth(part.batch, parameters.updated(part.setting)) for part in self.parts)
        positions = np.concatenate([track.positions for track in tracks])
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
    parts: Sequence[Survey], interval: float, max_duration: float, step: Callable[[], object]
) -> Judge:
    """`max_duration` is the seconds of outliers that the tracker takes for a jump."""
    steps = np.concatenate([np.append(np.inf, np.diff(part.stamps)) for part in parts])
    steps /= 1e9 * interval
    judge = _fit(parts, steps, step)
    jumps = near_jumps(judge.measurements - judge.path, judge.variances, max_duration / interval)
    return _fit(parts, np.where(jumps, np.inf, steps), step) if jumps.any() else judge


def _fit(parts: Sequence[Survey], steps: Floats, step: Callable[[], object]) -> Judge:
    """`steps` is each row's time since the row before, in usual intervals."""
    positions = np.concatenate([part.positions for part in parts])
    spans = list(_unbroken(steps))
    count = sum(span.stop - span.start for span in spans)
    require_samples(count, "measurements in stretches without a gap or a jump")
    stretches = [Stretch(np.append(0, steps[span][1:].cumsum()), positions[span]) for span in spans]
    paths, spectra = fit_reference(stretches, step)
    path = np.full_like(positions, np.nan)
    for span, piece in zip(spans, paths, strict=True):
        path[span] = piece
    doubt = sum(spectrum.least_error() for spectrum in spectra)
    return Judge(parts, path, doubt, np.array([spectrum.variance for spectrum in spectra]))


def smooth_quietly(batch: Batch, parameters: Parameters) -> Track:
    """Every engine gives the same track, so this takes the fast one."""
    return smooth_batch(batch, parameters.updated({"engine": "window"}), lambda _: None)


def smooth_leniently(batch: Batch, parameters: Parameters) -> Track:
    """Lower the tolerance, as the node would, where the guard refuses it."""
    try:
        return smooth_quietly(batch, parameters)
    except UnstableToleranceError as error:
        return smooth_leniently(batch, parameters.updated({"tolerance": error.suggestion}))


def _unbroken(steps: Floats) -> Iterator[slice]:
    """The runs of rows without a long gap or a loop."""
    starts = np.flatnonzero((steps < 0) | (steps > _BREAK)).tolist()
    for start, stop in itertools.pairwise([*starts, len(steps)]):
        if stop - start >= _MIN_STRETCH and steps[start + 1 : stop].sum() >= 1:
            yield slice(start, stop)


def _variances(errors: Floats) -> Floats:
    """The mean square on each axis, without drift, and clipped at three standard deviations."""
    errors = errors[np.isfinite(errors[:, 0])]
    squares = (errors - median_filter(errors, (_DRIFT, 1))) ** 2
    variances = np.median(squares, axis=0)
    for _ in range(10):
        variances = np.minimum(squares, 9 * variances).mean(axis=0)
    return np.maximum(variances, MIN_VARIANCE)

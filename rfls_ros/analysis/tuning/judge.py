"""The score of a set of parameters: the tracker's RMS error, measured or estimated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rfls_ros.analysis.scoring import Truth, scale_doubt
from rfls_ros.analysis.tuning.reference import near_jumps, reference
from rfls_ros.analysis.tuning.survey import Survey, require_samples
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.track import Track, join_tracks

_IDLE = 0.003  # to follow the input more closely than this share of its hidden noise gains nothing
_SHOWN = 5.0  # noise that is left in the path is a guess beyond this many times what it removed
_DRIFT = 41  # an error that holds for this many samples is drift, not noise
_STILL = 0.1  # a target that stays within this share of the noise has not moved,
_WITHIN, _UNSURE = 2.5, 1.4  # nor one within this much, and mostly within this many path errors


@dataclass(frozen=True)
class Judge:
    """Compares tracks with `path`: a row for each measurement of the parts, NaN where unknown."""

    parts: Sequence[Survey]
    path: Floats
    doubt: float  # the path's own mean squared error
    variances: Floats  # of the measurement error on each axis, without the outliers
    hidden: Floats | float = 0.0  # what those may lack, as it cannot be told from the motion

    @property
    def measurements(self) -> Floats:
        return np.concatenate([part.positions for part in self.parts])

    def track(self, parameters: Parameters, *, is_trial: bool = False) -> Track:
        return join_tracks([part.smooth(parameters, is_trial=is_trial) for part in self.parts])

    def error(self, positions: Floats) -> float:
        if len(positions) != len(self.path):
            return math.inf
        squares = (positions - self.path) ** 2
        return math.sqrt(np.nanmean(squares) * squares.shape[1] + self.doubt)

    def without_jumps(self, max_duration: float) -> "Judge":
        near = np.concatenate([near_jumps(part, max_duration) for part in self.parts])
        return replace(self, path=np.where(near[:, None], np.nan, self.path))

    def velocity_variance(self) -> float:
        """A prior variance that covers the target's brisker motion."""
        dts = np.diff(np.concatenate([part.stamps for part in self.parts])) / 1e9
        velocities = np.diff(self.path, axis=0)[dts > 0] / dts[dts > 0, None]
        return float(np.nanpercentile(velocities**2, 75, axis=0).max())

    def require_motion(self) -> None:
        known = self.path[np.isfinite(self.path[:, 0])]
        distances = np.linalg.norm(known - np.median(known, axis=0), axis=1)
        usual, reach = np.percentile(distances, [50, 99])
        noise = math.sqrt(self.variances.sum())
        is_unsure = reach <= _WITHIN * noise and usual < _UNSURE * math.sqrt(self.doubt)
        if reach <= _STILL * noise or is_unsure:
            raise InputError(
                f"the target never moves: it stays within {reach:.2g} m of one point, and the "
                f"noise is {noise:.2g} m. Tune on a recording of its usual motion"
            )


def judge_by_truth(parts: Sequence[Survey], truth: Truth) -> Judge:
    path = np.concatenate([truth.at(part.stamps) for part in parts])
    measured = np.concatenate([part.positions for part in parts])
    if doubt := scale_doubt(measured, path):
        raise InputError(doubt)
    errors = measured - path
    errors = errors[np.isfinite(errors[:, 0])]
    require_samples(len(errors), "measurements lie within the truth's time span")
    judge = Judge(parts, path, 0.0, _variances(errors))
    judge.require_motion()
    return judge


def judge_by_reference(parts: Sequence[Survey], start: Parameters, lag: int) -> Judge:
    found = (reference(part, start, lag) for part in parts)
    path, variances = map(np.concatenate, zip(*found, strict=True))
    errors = np.concatenate([part.positions for part in parts]) - path
    # The noise is what the path has removed, and what is left in it.
    removed, left = _clipped_mean(errors**2), np.median(variances, axis=0)
    shown = np.minimum(left, _SHOWN * removed)
    hidden = left - shown
    judge = Judge(parts, path, (shown + _IDLE * hidden).sum(), removed + shown, hidden)
    judge.require_motion()
    return judge


def _variances(errors: Floats) -> Floats:
    """The mean square on each axis, without drift."""
    every = 1 + len(errors) // 2**14
    windows = sliding_window_view(errors, _DRIFT, axis=0)[::every]
    return _clipped_mean((windows[..., _DRIFT // 2] - np.median(windows, axis=-1)) ** 2)


def _clipped_mean(squares: Floats) -> Floats:
    """Clipped at three standard deviations."""
    variances = np.median(squares, axis=0)
    for _ in range(10):
        variances = np.minimum(squares, 9 * variances).mean(axis=0)
    return np.maximum(variances, MIN_VARIANCE)

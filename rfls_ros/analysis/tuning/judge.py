"""The score of a set of parameters: the tracker's RMS error, measured or estimated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rfls_ros.analysis.scoring import Truth, scale_doubt
from rfls_ros.analysis.tuning.drift import irregularity
from rfls_ros.analysis.tuning.survey import Survey, require_samples
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.track import Track, join_tracks

_IDLE = 0.003  # to follow the input more closely than this share of its hidden noise gains nothing
_DRIFT = 41  # an error that holds for this many samples is drift, not noise
_STILL = 0.1  # a target that stays within this share of the noise has not moved,
_UNSURE = 2.5  # nor has a path within the noise that stays within this many of its own errors


@dataclass(frozen=True)
class Judge:
    """Compares tracks with `path`: a row for each measurement of the parts, NaN where unknown."""

    parts: Sequence[Survey]
    path: Floats
    doubt: float  # the path's own mean squared error
    variances: Floats  # of the measurement error on each axis, without the outliers
    hidden: Floats | float = 0.0  # what those may lack, as it cannot be told from the motion
    mistrust: float = 0.0  # from 0 to 1, as far as the errors contradict the path's model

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

    def blended(self, other: Floats) -> "Judge":
        """Halfway to a second opinion, but for the places where that is far astray."""
        apart = other - self.path
        usual = np.maximum(self.variances, np.nanpercentile(apart**2, 95, axis=0))
        return replace(self, path=self.path + apart / 2 / np.maximum(1, apart**2 / (4 * usual)))

    def velocity_variance(self) -> float:
        """A prior variance that covers the target's brisker motion."""
        dts = np.diff(np.concatenate([part.stamps for part in self.parts])) / 1e9
        velocities = np.diff(self.path, axis=0)[dts > 0] / dts[dts > 0, None]
        return float(np.nanpercentile(velocities**2, 75, axis=0).max())

    def require_motion(self) -> None:
        known = self.path[np.isfinite(self.path[:, 0])]
        reach = np.percentile(np.linalg.norm(known - np.median(known, axis=0), axis=1), 99)
        noise = math.sqrt(self.variances.sum())
        if reach <= min(noise, max(_STILL * noise, _UNSURE * math.sqrt(self.doubt))):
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


def judge_by_reference(
    parts: Sequence[Survey], learnt: Floats | None, max_duration: float, step: Callable[[], object]
) -> Judge:
    """`learnt` is the path that `auto` finds, where it can run."""
    from rfls_ros.analysis.tuning.reference import fit_reference  # which imports SciPy

    path, spectra = fit_reference(parts, learnt, max_duration, step)
    doubt = sum(spectrum.least_error() + _IDLE * spectrum.hidden for spectrum in spectra)
    variances = np.maximum([spectrum.variance for spectrum in spectra], MIN_VARIANCE)
    judge = Judge(parts, path, doubt, variances, np.array([s.hidden for s in spectra]))
    judge.require_motion()
    judge = judge if learnt is None else judge.blended(learnt)
    if np.sum(judge.hidden) > variances.sum():  # the path is the input, and shows no errors
        return judge
    return replace(judge, mistrust=irregularity(judge.measurements - judge.path))


def _variances(errors: Floats) -> Floats:
    """The mean square on each axis, without drift, and clipped at three standard deviations."""
    every = 1 + len(errors) // 2**14
    windows = sliding_window_view(errors, _DRIFT, axis=0)[::every]
    squares = (windows[..., _DRIFT // 2] - np.median(windows, axis=-1)) ** 2
    variances = np.median(squares, axis=0)
    for _ in range(10):
        variances = np.minimum(squares, 9 * variances).mean(axis=0)
    return np.maximum(variances, MIN_VARIANCE)

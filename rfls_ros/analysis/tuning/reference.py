"""A stand-in for the truth: what the tracker makes of a recording with all of it in view.

That is `auto`, run both ways. But its doubt counts towards less smoothing, so on white noise a
fixed setting may do better. That also needs no compiled engine.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from rfls_ros.analysis.tuning.drift import irregularity
from rfls_ros.analysis.tuning.survey import MIN_SAMPLES, RestlessError, Survey
from rfls_ros.analysis.tuning.values import (
    DRIFT,
    LEARNING,
    MANEUVER,
    USE_COVARIANCE,
    VARIANCE,
    can_learn,
    maneuvers_at,
    tidy,
)
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.definitions import MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.track import Track

_HINDSIGHT = 50  # the least lag
_BANDWIDTHS = np.logspace(-2.25, 0, 7).tolist()  # of the fixed settings, in radians a sample
_FOLLOWING = 50.0  # that of a track that goes through the measurements
_MEDIAN_BEND = 6 * 0.455  # the median squared second difference of white noise, in variances
_HIDDEN = 0.02  # of all that is not smooth: the noise that motion is assumed to hide
_WHITE = 0.05  # the most irregularity of noise that cross-validation does not take for motion
_GROSS = 9.0  # a squared error of more variances than this counts less and less
_NEAR = 20  # samples on either side
_ALONE = 4.0  # a jump is this many times any other leap near it


def reference(part: Survey, start: Parameters, lag: int) -> tuple[Floats, Floats]:
    """The path and its own variances, a row for each measurement, whatever the user's model."""
    usual, stamps = Parameters(), part.samples.stamps
    changes = {name: usual[name] for name in ("model.order", "outliers.mode", "engine")}
    base = start.updated(changes | {"lag": lag, "tolerance": 0, DRIFT: 0.0})
    # A repeated position is older than its stamp, which only `auto` can tell, and only forwards.
    rows = np.flatnonzero(np.diff(part.positions, axis=0, prepend=np.nan).any(axis=1))
    fresh = part.excerpt(rows) if len(rows) >= MIN_SAMPLES else part
    if not can_learn(base):
        return _at(stamps, _cross_validated(fresh, base))
    base = base.updated({"lag": max(lag, _HINDSIGHT)})
    auto, backwards = base.updated(LEARNING), fresh.reversed()
    mirror = fresh.samples.stamps[-1] + backwards.samples.stamps[0]
    both = _at(stamps, part.smooth(auto)), _at(mirror - stamps, backwards.smooth(auto))
    paths, variances = np.swapaxes(both, 0, 1)
    # A track is rough where it has followed an outlier, or is still learning.
    votes = np.array([1 / _roughness(path) for path in paths])[..., None]
    path = (votes * paths).sum(axis=0) / votes.sum(axis=0)
    opinions = [(path, np.maximum(variances.mean(axis=0), _HIDDEN * _jitter(fresh.positions)))]
    if irregularity(part.positions - path) < _WHITE:
        opinions.append(_at(stamps, _cross_validated(fresh, base)))
    # On white noise, this is a path's mean squared error plus a constant: Mallows' Cp.
    return min(opinions, key=lambda own: ((own[0] - part.positions) ** 2 + 2 * own[1]).mean())


def near_jumps(part: Survey, max_duration: float) -> NDArray[np.bool_]:
    """The rows around a lasting jump, which no fixed setting can follow.

    That is a leap with no other of its size so near: outliers leap back. A leap is how far a step
    lies outside the two beside it, so a corner is none.
    """
    gaps = np.maximum(np.diff(part.samples.stamps) / 1e9 / part.interval, 1)
    steps = np.diff(part.positions, axis=0) / gaps[:, None]
    usual = np.median([steps[:-2], steps[1:-1], steps[2:]], axis=0)
    leaps = np.pad(np.linalg.norm(steps[1:-1] - usual, axis=1) / gaps[1:-1], (2, 1))
    reach = max(round(min(2 * max_duration / part.interval, len(leaps) / 8)), _NEAR)
    near = np.zeros(len(leaps), bool)
    for row in np.flatnonzero(leaps > _ALONE**2 * np.percentile(leaps, 90)).tolist():
        around = slice(max(row - reach, 0), row + reach)
        near[around] |= (_ALONE * leaps[around] > leaps[row]).sum() == 1
    return near & ((~near).sum() >= max(MIN_SAMPLES, len(near) / 4))  # or else jumps are the rule


def _cross_validated(part: Survey, base: Parameters) -> Track:
    """The track of the fixed setting that best predicts each measurement from the others."""
    noise = _jitter(part.positions)
    prior = min(1e6 * max(noise.max(), 1), MAX_VARIANCE)
    priors = dict.fromkeys(("initial.position_variance", "initial.velocity_variance"), prior)
    base = base.updated(priors | {VARIANCE: tidy(VARIANCE, tuple(noise)), USE_COVARIANCE: False})

    def loss(track: Track) -> float:
        """A residual over 1 - h is the error without that measurement, if h is its share."""
        shares = track.weights[:, None] * _variances(track) / base[VARIANCE]
        residuals = track.measurements[:, : track.dimensions] - track.positions
        squares = (residuals / np.maximum(1 - shares, 1e-9)) ** 2 / noise
        return float(np.log1p(squares.mean(axis=1) / _GROSS).mean())

    def candidates() -> Iterator[Track]:
        for bandwidth in (_FOLLOWING, *_BANDWIDTHS):
            maneuvers = tidy(MANEUVER, maneuvers_at(bandwidth, noise.mean(), part.interval, base))
            with suppress(RestlessError):
                setting = base.updated({MANEUVER: maneuvers})
                yield part.smooth(setting, is_trial=bandwidth < _FOLLOWING)

    return min(candidates(), key=loss)


def _jitter(positions: Floats) -> Floats:
    """The variances of the white noise that would bend a straight path as much as this one."""
    bends = np.diff(positions, 2, axis=0)
    return np.asarray(np.median(bends**2, axis=0) / _MEDIAN_BEND + MIN_VARIANCE)


def _variances(track: Track) -> Floats:
    return np.diagonal(track.covariances, axis1=1, axis2=2)[:, :: track.order]


def _at(stamps: Integers, track: Track) -> tuple[Floats, Floats]:
    positions, variances = (
        np.column_stack([np.interp(stamps, track.stamps, axis) for axis in columns.T])
        for columns in (track.positions, _variances(track))
    )
    return positions, variances


def _roughness(path: Floats) -> Floats:
    bends = np.pad((np.diff(path, 2, axis=0) ** 2).sum(axis=1), 1)
    return np.convolve(bends, np.ones(2 * _NEAR + 1), "same") + MIN_VARIANCE**2

"""The drift variance: what the smoother's covariance lacks to hold the true position."""

import math
from dataclasses import replace

import numpy as np

from rfls_ros.analysis.scoring import ellipse_distances
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE
from rfls_ros.tracking.track import Track, join_tracks

_MAX_ROWS = 4000
_MARGIN = 1.5  # a recording shows few independent drifts, so the next one's may be larger
_NEGLIGIBLE = 1e-3  # of the squared error
_UNSEEN = 2.0  # the drift's variance over the fast error's
_MEDIAN, _LARGE = 0.455, 3.841  # the 50th and 95th percentile of a standard normal's square
_TAIL_DOUBT = 8.0  # √N times what chance may add to their ratio


def share_inside(track: Track, truth: Floats) -> float:
    """Of the known true positions, the share within the 95% ellipse."""
    distances = ellipse_distances(track, truth)
    return float((distances[np.isfinite(distances)] <= 1).mean())


def calibrated_drift(track: Track, truth: Floats) -> Floats:
    """The least variance on each axis that puts 95% of the truth inside, and a margin."""
    rows = np.flatnonzero(np.isfinite(truth[:, 0]))
    rows = rows[:: 1 + len(rows) // _MAX_ROWS]
    track, truth = join_tracks([track], rows), truth[rows]
    shape = _level(np.percentile((track.positions - truth) ** 2, 95, axis=0)) + MIN_VARIANCE
    added = np.diag(np.kron(shape, np.eye(track.order)[0]))
    low, high = _NEGLIGIBLE, 1 / _NEGLIGIBLE
    for _ in range(12):
        middle = (low * high) ** 0.5
        wider = replace(track, covariances=track.covariances + middle * added)
        low, high = (low, middle) if share_inside(wider, truth) >= 0.95 else (middle, high)
    return _MARGIN * high * shape * (low > _NEGLIGIBLE)


def guessed_drift(residuals: Floats, hidden: Floats | float) -> Floats:
    """From the measurements less the reference path, and the noise that the motion may hide.

    A drift looks like motion, but the sensors that have one also have an irregular fast error. So
    this is in proportion to that error.
    """
    large = np.percentile(residuals**2, 95, axis=0)
    return _level(_UNSEEN * irregularity(residuals) * large / _LARGE + hidden)


def irregularity(residuals: Floats) -> float:
    """From 0 for white Gaussian noise to 1 for an error that is correlated or heavy-tailed."""
    usual, large = np.percentile(residuals**2, [50, 95], axis=0) + MIN_VARIANCE
    chance = 1 / math.sqrt(len(residuals))
    tails = np.exp(np.log(large / usual * _MEDIAN / _LARGE).mean()) - 1 - _TAIL_DOUBT * chance
    clipped = np.clip(residuals / np.sqrt(large), -1, 1)
    correlation = (clipped[1:] * clipped[:-1]).sum() / ((clipped**2).sum() + MIN_VARIANCE)
    return float(min(max(tails, max(correlation - 3 * chance, 0) ** 2), 1))


def _level(variances: Floats) -> Floats:
    """One variance for x and y, as the next recording's drift may point elsewhere."""
    return np.append([variances[:2].mean()] * 2, variances[2:])

"""A stand-in for the truth: what the tracker makes of a recording with all of it in view.

`auto` runs forwards and backwards. A fixed setting runs too, as it resists gross outliers whatever
came before, and needs no compiled engine. They err in different places, so they are averaged.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rfls_ros.analysis.tuning.survey import MIN_SAMPLES, RestlessError, Survey
from rfls_ros.analysis.tuning.values import LEARNING, can_learn, tidy
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.definitions import MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.track import Track

_HINDSIGHT = 50  # the least lag
_BANDWIDTHS = np.logspace(-2.25, 0, 7).tolist()  # of the fixed settings, in radians a sample
_FOLLOWING = 50.0  # that of a track that goes through the measurements
_MEDIAN_BEND = 6 * 0.455  # the median squared second difference of white noise, in variances
_GROSS = 9.0  # a squared error of more variances than this counts less and less
_FIXED_VOTE = 0.2  # small, as a fixed setting takes correlated noise for motion
_HIDDEN = 0.02  # of all that is not smooth: the noise that motion is assumed to hide
_NEAR = 20  # samples on either side
_BY_LEAPS = 2.0  # an error is at most this many times the largest leap near it
_ALONE = 4.0  # a jump is this many times any other leap near it


def reference(part: Survey, start: Parameters, lag: int) -> tuple[Floats, Floats]:
    """The path, NaN around a jump, and its own variances: a row for each measurement."""
    paths, variances = np.array(list(_opinions(part, start, lag))).swapaxes(0, 1)
    gaps = np.maximum(np.diff(part.samples.stamps, prepend=0) / 1e9 / part.interval(), 1)
    leaps = _leaps(part.positions, gaps)
    # Noise and outliers leap. What leaves a track smoothly is motion that the track has missed.
    largest = _BY_LEAPS * _near(leaps).max(axis=1, keepdims=True)
    is_motion = np.linalg.norm(paths - part.positions, axis=-1, keepdims=True) > largest
    paths = np.where(is_motion, part.positions, paths)
    # Of the rest, a track is rough where it has followed an outlier, or is still learning.
    votes = np.array([1 / _roughness(path) for path in paths])[..., None]
    votes[0] *= _FIXED_VOTE
    path = (votes * paths).sum(axis=0) / votes.sum(axis=0)
    reach = round(min(2 * start["outliers.max_duration"] / part.interval(), len(path) / 8))
    jumps = _near_jumps(leaps / gaps**2, max(reach, _NEAR))
    if (~jumps).sum() >= max(MIN_SAMPLES, len(path) / 4):  # or else jumps are the rule
        path[jumps] = np.nan
    return path, np.maximum(np.median(variances, axis=0), _HIDDEN * variances[0])


def _opinions(part: Survey, start: Parameters, lag: int) -> Iterator[list[Floats]]:
    """The positions and variances of each track, whatever the user's model and delay."""
    usual, stamps = Parameters(), part.samples.stamps
    changes = {name: usual[name] for name in ("model.order", "outliers.mode", "engine")}
    base = start.updated(changes | {"lag": lag, "tolerance": 0, "measurement.drift_variance": 0.0})
    # A repeated position is older than its stamp, which only `auto` can tell, and only forwards.
    rows = np.flatnonzero(np.diff(part.positions, axis=0, prepend=np.nan).any(axis=1))
    fresh = part.excerpt(rows) if len(rows) >= MIN_SAMPLES else part
    if learns := can_learn(base):
        base = base.updated({"lag": max(lag, _HINDSIGHT)})
    yield _at(stamps, _cross_validated(fresh, base))
    if learns:
        backwards = fresh.reversed()
        yield _at(stamps, part.smooth(base.updated(LEARNING)))
        mirror = fresh.samples.stamps[-1] + backwards.samples.stamps[0]
        yield _at(mirror - stamps, backwards.smooth(base.updated(LEARNING)))


def _cross_validated(part: Survey, base: Parameters) -> Track:
    """The track of the fixed setting that best predicts each measurement from the others."""
    noise = np.median(np.diff(part.positions, 2, axis=0) ** 2, axis=0) / _MEDIAN_BEND + MIN_VARIANCE
    prior = min(1e6 * max(noise.max(), 1), MAX_VARIANCE)

    def smooth(bandwidth: float) -> Track:
        density = noise.mean() * bandwidth**4 / part.interval() ** 3
        values = {
            "model.maneuver_variance": density / (2 * base["model.alpha"]),
            "measurement.variance": tuple(noise),
            "measurement.use_message_covariance": False,
            "initial.position_variance": prior,
            "initial.velocity_variance": prior,
        }
        tidied = {name: tidy(name, value) for name, value in values.items()}
        return part.smooth(base.updated(tidied), is_trial=bandwidth < _FOLLOWING)

    def loss(track: Track) -> float:
        """A residual over 1 - h is the error without that measurement, if h is its share."""
        own = tidy("measurement.variance", tuple(noise))
        shares = track.weights[:, None] * _variances(track) / own
        residuals = track.measurements[:, : track.dimensions] - track.positions
        squares = (residuals / np.maximum(1 - shares, 1e-9)) ** 2 / noise
        return float(np.log1p(squares.mean(axis=1) / _GROSS).mean())

    def candidates() -> Iterator[Track]:
        yield smooth(_FOLLOWING)
        for bandwidth in _BANDWIDTHS:
            with suppress(RestlessError):
                yield smooth(bandwidth)

    return min(candidates(), key=loss)


def _variances(track: Track) -> Floats:
    return np.diagonal(track.covariances, axis1=1, axis2=2)[:, :: track.order]


def _at(stamps: Integers, track: Track) -> list[Floats]:
    return [
        np.column_stack([np.interp(stamps, track.stamps, axis) for axis in columns.T])
        for columns in (track.positions, _variances(track))
    ]


def _near(values: Floats) -> Floats:
    """For each value, a row of those around it."""
    return sliding_window_view(np.pad(values, _NEAR), 2 * _NEAR + 1)


def _roughness(path: Floats) -> Floats:
    bends = np.pad((np.diff(path, 2, axis=0) ** 2).sum(axis=1), 1)
    return np.asarray(_near(bends).sum(axis=1) + MIN_VARIANCE**2)


def _leaps(positions: Floats, gaps: Floats) -> Floats:
    """How far the step to each row lies outside the two beside it. A corner is no leap."""
    steps = np.diff(positions, axis=0) / gaps[1:, None]
    usual = np.median([steps[:-2], steps[1:-1], steps[2:]], axis=0)
    return np.asarray(gaps * np.pad(np.linalg.norm(steps[1:-1] - usual, axis=1), (2, 1)))


def _near_jumps(leaps: Floats, reach: int) -> NDArray[np.bool_]:
    """The rows within `reach` of a lasting jump, which no track can follow.

    That is a leap with no other of its size so near: outliers leap back.
    """
    near = np.zeros(len(leaps), bool)
    for row in np.flatnonzero(leaps > _ALONE**2 * np.percentile(leaps, 90)).tolist():
        around = slice(max(row - reach, 0), row + reach)
        near[around] |= (_ALONE * leaps[around] > leaps[row]).sum() == 1
    return near

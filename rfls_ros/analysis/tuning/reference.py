"""A stand-in for the truth: the path that a richer model finds with the whole recording in view.

If that model is right, a track's mean squared error is its mean squared distance from this path
plus a constant. So the parameters that come nearest to it are the ones with the least error.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfls_ros.analysis.tuning.spectrum import Spectrum, fit_spectrum
from rfls_ros.analysis.tuning.spline import fit_path
from rfls_ros.analysis.tuning.survey import MIN_SAMPLES, Survey, require_samples, usual_interval
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.definitions import MIN_VARIANCE

_MAX_ROUNDS, _REWEIGHTINGS = 8, 2
_SETTLED = 0.8  # the rounds end when one leaves this share of the error's variance
_SPIKE = 4.0  # a squared error of more than this many variances is scaled down to it,
_BURST, _BURST_SAMPLES = 2.0, 15  # and so is a mean of this many over neighbouring samples
_GROSS = 25.0  # beyond this many, an error counts less the larger it is
_KINK = 8.0  # an abrupt manoeuvre may miss the path by this many variances of a second difference
_ALONE = 4.0  # a jump is this many times any leap near it
_BREAK = 20  # a gap of more usual intervals than this ends a stretch
_MIN_STRETCH = 16  # samples
_NEXT_POINT = 2.1  # a step of up to this many of the smallest may be one on a grid


class Reference(NamedTuple):
    path: Floats  # a row for each measurement, NaN where it is unknown
    spectra: list[Spectrum]  # of each axis


class _Rows(NamedTuple):
    ticks: Floats  # the time in usual intervals
    positions: Floats
    guess: Floats  # a path to start from
    claims: Floats  # the logarithm of the variance that each is given

    def take(self, rows: Integers) -> "_Rows":
        ticks, *others = (column[rows] for column in self)
        return _Rows(ticks - ticks[0], *others)


def fit_reference(
    parts: Sequence[Survey], learnt: Floats | None, max_duration: float, step: Callable[[], object]
) -> Reference:
    """`learnt` is the path that `auto` finds, if any: the fit starts from it.

    `max_duration` is the seconds of outliers that the tracker takes for a jump.
    """
    positions = np.concatenate([part.positions for part in parts])
    claims = np.log(np.concatenate([part.given_variances() for part in parts]))
    seconds = np.concatenate([np.append(-1, np.diff(part.stamps) / 1e9) for part in parts])
    is_news, is_break, times = _is_news(positions), seconds < 0, seconds.clip(min=0).cumsum()
    interval = usual_interval(np.diff(times[is_news]))
    rows = _Rows(times / interval, positions, positions if learnt is None else learnt, claims)
    reach = max(_MIN_STRETCH, round(min(2 * max_duration / interval, is_news.sum() / 8)))
    jumps = np.zeros_like(is_break)
    jumps[is_news] = _near_jumps(rows.ticks[is_news], positions[is_news], reach)
    news = np.flatnonzero(is_news)
    stretches = list(_stretches(rows.ticks, news, is_break | jumps))
    if sum(map(len, stretches)) < max(MIN_SAMPLES, len(news) / 4):  # jumps are the rule, then
        stretches = list(_stretches(rows.ticks, news, is_break))
    require_samples(sum(map(len, stretches)), "measurements in stretches without a long gap")
    return _fit(rows, stretches, step)


def _variances(spectra: Sequence[Spectrum]) -> Floats:
    return np.array([spectrum.variance for spectrum in spectra])


def _near_jumps(ticks: Floats, positions: Floats, reach: int) -> NDArray[np.bool_]:
    """The rows within `reach` of a lasting jump, which no path can follow.

    That is a leap with no other of its size so near: outliers leap back.
    """
    gaps = np.maximum(np.diff(ticks), 1)
    velocities = np.diff(positions, axis=0) / gaps[:, None]
    changes = np.linalg.norm(np.diff(velocities, axis=0), axis=1)
    leaps = np.pad(np.minimum(changes[1:], changes[:-1]) / gaps[1:-1], (2, 1))
    near = np.zeros(len(leaps), bool)
    for row in np.flatnonzero(leaps > _ALONE**2 * np.percentile(leaps, 75)).tolist():
        around = slice(max(row - reach, 0), row + reach)
        near[around] |= (_ALONE * leaps[around] > leaps[row]).sum() == 1
    return near


def _is_news(positions: Floats) -> NDArray[np.bool_]:
    """False where a sensor with nothing new sent its last position again.

    A sensor that rounds repeats itself too, but then moves on to a neighbour on its grid.
    """
    lengths = np.append(np.inf, np.linalg.norm(np.diff(positions, axis=0), axis=1))
    changes = np.flatnonzero(lengths)
    following = np.append(lengths[changes], 0)[np.searchsorted(changes, np.arange(len(lengths)))]
    is_news = (lengths > 0) | (following <= _NEXT_POINT * lengths[changes].min())
    return is_news if is_news.sum() >= 4 * _MIN_STRETCH else np.ones_like(is_news)


def _fit(whole: _Rows, stretches: Sequence[Integers], step: Callable[[], object]) -> Reference:
    """Fit the path of each stretch and the spectrum of each axis in turn.

    The first rounds take all that may be an error for one, so the path starts out too stiff for a
    burst to capture it. Each round gives the outliers less weight.
    """
    ticks = whole.ticks
    fits = [_Stretch(whole.take(rows)) for rows in stretches]
    before: Floats | float = np.inf
    for _ in range(_MAX_ROUNDS):
        spectra = _refine(fits, cautious=False)
        step()
        if (_variances(spectra) > _SETTLED * before).all():
            break
        before = _variances(spectra)
    spectra = _refine(fits, cautious=True)
    path = np.full_like(whole.positions, np.nan)
    for rows, fit in zip(stretches, fits, strict=True):
        span = slice(rows[0], rows[-1] + 1)
        path[span] = fit.at(ticks[span] - ticks[rows[0]])
    return Reference(path, spectra)


def _refine(fits: Sequence["_Stretch"], *, cautious: bool) -> list[Spectrum]:
    axes = zip(*(fit.cleaned.T for fit in fits), strict=True)
    spectra = [fit_spectrum(series, cautious=cautious) for series in axes]
    for fit in fits:
        fit.refine(spectra)
    return spectra


def _stretches(ticks: Floats, rows: Integers, is_break: NDArray[np.bool_]) -> Iterator[Integers]:
    """The runs of these rows without a long gap or a break."""
    ends = (np.diff(ticks[rows]) > _BREAK) | (np.diff(is_break.cumsum()[rows]) > 0)
    for start, stop in itertools.pairwise([0, *np.flatnonzero(ends) + 1, len(rows)]):
        if stop - start >= _MIN_STRETCH and ticks[rows[stop - 1]] - ticks[rows[start]] >= 1:
            yield rows[start:stop]


class _Stretch:
    """`cleaned` is the stretch as a periodogram needs it: evenly sampled, its outliers shrunk."""

    def __init__(self, rows: _Rows) -> None:
        ticks, positions, guess, claims = rows
        self._ticks, self._positions, self._claims = ticks, positions, claims - np.median(claims)
        self._even = np.linspace(0, ticks[-1], len(ticks))
        errors = positions - guess
        usual = 2 * np.percentile(errors**2, 75, axis=0) + MIN_VARIANCE
        cleaned = guess + self._reweigh(errors, usual)
        self.cleaned = np.column_stack([np.interp(self._even, ticks, v) for v in cleaned.T])

    def at(self, ticks: Floats) -> Floats:
        return np.column_stack([spline.at(ticks) for spline in self._splines])

    def refine(self, spectra: Sequence[Spectrum]) -> None:
        usual = np.array([spectrum.variance + _KINK * spectrum.bend for spectrum in spectra])
        for _ in range(_REWEIGHTINGS):
            self._splines = [
                fit_path(self._ticks, values, self._scales, spectrum)
                for values, spectrum in zip(self._positions.T, spectra, strict=True)
            ]
            errors = self._reweigh(self._positions - self.at(self._ticks), usual)
        self.cleaned = self.at(self._even) + errors

    def _reweigh(self, errors: Floats, usual: Floats) -> Floats:
        """Set the scales from the errors and their usual squares; returns the errors, shrunk."""
        squares = (errors**2 / usual).mean(axis=1)
        claimed = self._claimed(squares)
        squares /= claimed
        nearby = _nearby(np.minimum(squares, _GROSS), _BURST_SAMPLES) / _BURST_SAMPLES
        scales = np.sqrt(claimed * np.maximum(1, np.maximum(squares / _SPIKE, nearby / _BURST)))
        self._scales = scales * np.sqrt(np.maximum(1, squares / _GROSS))
        return np.asarray(errors / scales[:, None])

    def _claimed(self, squares: Floats) -> Floats:
        """The messages' variances over their median, as far as the errors bear them out."""
        spread = self._claims - self._claims.mean()
        slope = spread @ np.log(squares + MIN_VARIANCE) / (spread @ spread + 1)
        return np.asarray(np.exp(np.clip(slope, 0, 1) * self._claims))


def _nearby(values: NDArray[np.bool_] | Floats, width: int) -> Floats:
    """The sum over a window of this width around each value."""
    sums = np.pad(values, (width // 2 + 1, (width - 1) // 2)).cumsum()
    return np.asarray(sums[width:] - sums[:-width])

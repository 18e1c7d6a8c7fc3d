"""One axis as smooth motion plus a white and a correlated error, fitted to its spectrum."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE

_BANDS = 96
_ALIASES = (2 * math.pi * np.arange(-1, 2)).tolist()
_MAX_MEMORY, _MAX_CORNER = 200.0, 30.0
_BRIEF, _MEMORIES = 12.0, 50  # a brief error's memory: in samples, and how often it fits in all
_CYCLES = 12  # at the crossover, that show the motion
_REMOVABLE = 3.0  # crossover times memory, at which a fifth of the error is faster than the motion
_SLOW = 20.0  # and at which a thirtieth is
_PRECISE = 1.5  # from this crossover on, the error is at most the median squared second difference
_NARROW = 2.4  # an error that shows only above this frequency may be the motion's own,
_KEPT = 1e-3  # and this share of it is kept
_COVERED = 0.1  # an error of this share of the motion's least power would not show
_EVIDENCE = np.array([0, 3, 6, 6, 0])  # the log-likelihood that each field must add
_ITERATIONS, _NUDGE = 40, 1e-5
_EDGES = np.geomspace(1e-5, math.pi, 256)


class Spectrum(NamedTuple):
    """Time is counted in samples, and frequency in radians a sample.

    While it is being fitted, each field is an array.
    """

    density: Any  # of the acceleration, at low frequency
    corner: Any  # the frequency above which the acceleration fades: Singer's α
    white: Any  # variance of the white error
    correlated: Any  # variance of the first-order Gauss-Markov error
    memory: Any  # its correlation time

    @property
    def variance(self) -> float:
        return float(self.white + self.correlated)

    @property
    def bend(self) -> float:
        """The variance of the motion's second difference, roughly."""
        return float(self.density * min(self.corner / 2, 2 / 3))

    @property
    def hidden(self) -> float:
        """The further variance that the motion could be hiding."""
        return max(_COVERED * float(self.motion(_EDGES[-1])) - self.variance, 0.0)

    def motion(self, frequencies: Floats) -> Floats:
        squares = ((frequencies + alias) ** 2 for alias in _ALIASES)
        shape = sum(1 / (square**2 + square**3 / self.corner**2) for square in squares)
        return np.asarray(self.density * shape)

    def error(self, frequencies: Floats | float) -> Floats:
        a = np.exp(-1 / self.memory)
        shape = (1 - a * a) / (1 + a * a - 2 * a * np.cos(frequencies))
        return np.asarray(self.white + self.correlated * shape)

    def crossover(self) -> float:
        """The frequency below which the motion is stronger than the error."""
        return float(_EDGES[self.motion(_EDGES) > self.error(_EDGES)].max(initial=_EDGES[0]))

    def least_error(self) -> float:
        """The error variance of the best smoother, Wiener's, without drift far below crossover."""
        middles = np.sqrt(_EDGES[1:] * _EDGES[:-1])
        motion, error = self.motion(middles), self.error(np.maximum(middles, self.crossover() / 2))
        return float(motion * error / (motion + error) @ np.diff(_EDGES) / math.pi)


class _Periodogram(NamedTuple):
    frequencies: Floats
    powers: Floats
    counts: Floats  # independent values behind each power

    def log_model(self, logs: Floats) -> Floats:
        """The last axis of `logs` has the logarithms of a `Spectrum`."""
        spectrum = Spectrum(*np.exp(np.moveaxis(logs, -1, 0))[..., None])
        return np.log(spectrum.motion(self.frequencies) + spectrum.error(self.frequencies))

    def misfit(self, logs: Floats) -> Floats:
        """Whittle's negative log-likelihood."""
        excess = np.log(self.powers) - self.log_model(logs)
        return np.asarray((np.exp(excess) - excess - 1) @ self.counts)


def fit_spectrum(series: Sequence[Floats], *, cautious: bool = False) -> Spectrum:
    """Fit evenly sampled stretches of one coordinate, with no more error than they prove.

    A `cautious` fit counts as motion what may be either: to remove motion does the greater harm.
    """
    periodogram = _periodogram(series)
    frequencies, powers, counts = periodogram
    floor = float(np.average(powers[frequencies > 1], weights=counts[frequencies > 1]))
    knee = frequencies[powers > 10 * floor].max(initial=frequencies[0])
    density, least, top = 10 * floor * knee**4, 1e-3 * powers.min(), 1e3 * powers.max()
    starts = np.array(
        [
            (density, 3.0, least, least, 1.0),
            (density, knee, floor, least, 1.0),
            (density, _MAX_CORNER, floor, least, 1.0),
            (density, knee, floor / 2, floor, 1.0),
            (density / 30, _MAX_CORNER, floor / 2, 4 * floor, 4.0),
            (density / 1000, knee, floor / 2, 20 * floor, 20.0),
        ]
    )
    # A start without an error, or without a corner, stays so. The others pay for theirs.
    is_used, logs = starts != [np.nan, _MAX_CORNER, least, least, np.nan], np.log(starts)
    lowest = np.where(is_used, np.log([1e-20 * least, frequencies[0], least, least, 0.3]), logs)
    highest = np.where(is_used, np.log([top, _MAX_CORNER, top, top, _MAX_MEMORY]), logs)
    logs, misfits = _descend(periodogram, logs, lowest, highest)
    order = np.argsort(misfits + is_used @ _EVIDENCE)
    ranked = [Spectrum(*row) for row in np.exp(logs[order]).tolist()]
    return _most_cautious(ranked, series, least) if cautious else ranked[0]


def _most_cautious(ranked: Sequence[Spectrum], series: Sequence[Floats], least: float) -> Spectrum:
    """The first whose error is beyond doubt. A variance of `least` stands for none."""
    count, spectra = max(map(len, series)), map(_without_drift, ranked)
    best = next(s for s in spectra if s.correlated < 2 * least or _is_error(s, count))
    if best.crossover() > _PRECISE:
        # A few abrupt manoeuvres have the spectrum of noise, but leave most bends small.
        bends = np.concatenate([np.diff(values, 2) for values in series])
        best = best._replace(white=min(best.white, float(np.median(bends**2)) + least))
    if best.crossover() > _NARROW:
        return best._replace(white=_KEPT * best.white, correlated=0.0)
    return best


def _without_drift(spectrum: Spectrum) -> Spectrum:
    """An error that is far slower than the motion's fastest part counts as motion.

    Smoothing could remove next to none of it, and would do harm if it is motion.
    """
    if spectrum.correlated < spectrum.white or spectrum.crossover() * spectrum.memory < _SLOW:
        return spectrum
    slow = spectrum.motion(_EDGES) + spectrum.error(_EDGES) - spectrum.white
    edge = np.flatnonzero(slow > spectrum.white).max(initial=0)
    if slow[edge] > 2 * spectrum.motion(_EDGES[edge]):
        spectrum = spectrum._replace(density=slow[edge] * _EDGES[edge] ** 4, corner=_MAX_CORNER)
    return spectrum._replace(correlated=0.0)


def _is_error(spectrum: Spectrum, count: int) -> bool:
    """Whether the correlated part is brief, or `count` samples show the motion apart from it."""
    is_brief = spectrum.memory <= min(_BRIEF, count / _MEMORIES)
    return bool(
        is_brief
        or 2 * math.pi * _CYCLES / count < spectrum.crossover() < _REMOVABLE / spectrum.memory
    )


def _descend(
    periodogram: _Periodogram, logs: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """Damped Fisher scoring from all starts at once.

    SciPy's optimisers take longer to import than all of tuning takes to run.
    """
    logs = np.clip(logs, lowest, highest)
    misfits, rows, identity = periodogram.misfit(logs), np.arange(len(logs)), np.eye(5)
    nudges = _NUDGE * np.eye(6, 5, -1)
    dampings = np.array([1e-2, 1, 30, 1e3])[:, None, None, None] * identity
    for _ in range(_ITERATIONS):
        models = periodogram.log_model(logs[:, None] + nudges)
        slopes = (models[:, 1:] - models[:, :1]) / _NUDGE
        excess = periodogram.counts * (periodogram.powers * np.exp(-models[:, 0]) - 1)
        pull = np.einsum("spf,sf->sp", slopes, excess)
        is_free = np.where(pull > 0, logs < highest, logs > lowest) & (lowest < highest)
        slopes, pull = slopes * is_free[..., None], pull * is_free
        information = slopes * periodogram.counts @ slopes.transpose(0, 2, 1)
        steps = np.linalg.solve(information + dampings, pull[None, ..., None])[..., 0]
        steps /= np.maximum(1, np.abs(steps).max(axis=-1, keepdims=True) / 3)
        tried = np.concatenate([logs[None], np.clip(logs + steps, lowest, highest)])
        found = periodogram.misfit(tried)
        best, gain = found.argmin(axis=0), misfits - found.min(axis=0)
        logs, misfits = tried[best, rows], found[best, rows]
        if (gain < 0.02 + 0.01 * (misfits - misfits.min())).all():
            break
    return logs, misfits


def _periodogram(series: Sequence[Floats]) -> _Periodogram:
    """The mean power in bands of equal relative width."""
    frequencies, powers = map(np.concatenate, zip(*map(_powers, series), strict=True))
    bands = np.digitize(frequencies, np.geomspace(frequencies.min(), 4, _BANDS))
    _, bands, counts = np.unique(bands, return_inverse=True, return_counts=True)
    frequencies, powers = (np.bincount(bands, values) / counts for values in (frequencies, powers))
    return _Periodogram(frequencies, powers + MIN_VARIANCE, counts.astype(float))


def _powers(values: Floats) -> tuple[Floats, Floats]:
    """Taken of second differences, which keeps the strong slow motion from leaking upwards."""
    bends = np.diff(values, 2)
    places = np.arange(len(bends)) / len(bends)
    taper = np.sin(np.minimum(8 * np.minimum(places, 1 - places), 1) * math.pi / 2) ** 2  # Tukey's
    frequencies = 2 * math.pi * np.fft.rfftfreq(len(bends))[1:-1]
    powers = np.abs(np.fft.rfft(taper * bends)[1:-1]) ** 2 / (taper @ taper)
    return frequencies, powers / (2 * np.sin(frequencies / 2)) ** 4

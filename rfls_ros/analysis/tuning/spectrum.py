"""One axis as smooth motion plus a white and a correlated error, fitted to its spectrum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MIN_VARIANCE

_BANDS = 96
_ALIASES = 2 * math.pi * np.arange(-2, 3)[:, None]
_MAX_MEMORY = 200.0
_EVIDENCE = 6.0  # the log-likelihood that a correlated error must add


class Spectrum(NamedTuple):
    """Time is counted in samples, and frequency in radians a sample."""

    density: float  # of the acceleration, at low frequency
    corner: float  # the frequency above which the acceleration fades: Singer's α
    white: float  # variance of the white error
    correlated: float = 0.0  # variance of the first-order Gauss-Markov error
    memory: float = 1.0  # its correlation time

    @property
    def variance(self) -> float:
        return self.white + self.correlated

    @property
    def bend(self) -> float:
        """The variance of the motion's second difference, roughly."""
        return self.density * min(self.corner / 2, 2 / 3)

    def motion(self, frequencies: Floats) -> Floats:
        squares = (frequencies + _ALIASES) ** 2
        return (self.density / (squares**2 * (1 + squares / self.corner**2))).sum(axis=0)

    def error(self, frequencies: Floats) -> Floats:
        a = math.exp(-1 / self.memory)
        shape = (1 - a * a) / (1 + a * a - 2 * a * np.cos(frequencies))
        return self.white + self.correlated * shape

    def crossover(self) -> float:
        """The frequency below which the motion is stronger than the error."""
        frequencies = np.geomspace(1e-5, math.pi, 256)
        stronger = self.motion(frequencies) > self.error(frequencies)
        return float(frequencies[stronger].max(initial=frequencies[0]))

    def least_error(self) -> float:
        """The error variance of the best smoother, Wiener's, without drift far below crossover."""
        edges = np.geomspace(1e-5, math.pi, 256)
        middles = np.sqrt(edges[1:] * edges[:-1])
        motion, error = self.motion(middles), self.error(np.maximum(middles, self.crossover() / 2))
        return float(motion * error / (motion + error) @ np.diff(edges) / math.pi)


class _Periodogram(NamedTuple):
    frequencies: Floats
    powers: Floats
    counts: Floats  # independent values behind each power

    def misfit(self, logs: Floats) -> float:
        """Whittle's negative log-likelihood of the spectrum with these logarithms."""
        spectrum = Spectrum(*np.exp(logs))
        model = spectrum.motion(self.frequencies) + spectrum.error(self.frequencies)
        ratios = self.powers / model
        return float(self.counts @ (ratios - np.log(ratios) - 1))


def fit_spectrum(series: Sequence[Floats]) -> Spectrum:
    """Fit evenly sampled stretches of one coordinate."""
    periodogram = _periodogram(series)
    frequencies, powers, counts = periodogram
    floor = float(np.average(powers[frequencies > 1], weights=counts[frequencies > 1]))
    knee = frequencies[powers > 10 * floor].max(initial=frequencies[0])
    density = 10 * floor * knee**4
    plain = _best(periodogram, [(density, corner, floor) for corner in (knee, 3.0)])
    density, corner, white = np.exp(plain.x)
    starts = [
        (density / stiffer, corner, white / 2, white * memory, memory)
        for stiffer, memory in ((1, 1.0), (30, 4.0), (1000, 20.0))
    ]
    rich = _best(periodogram, starts)
    return Spectrum(*np.exp((rich if rich.fun < plain.fun - _EVIDENCE else plain).x).tolist())


def _best(
    periodogram: _Periodogram, starts: Sequence[tuple[float, ...]]
) -> optimize.OptimizeResult:
    top = 1e3 * periodogram.powers.max()
    least = 1e-3 * periodogram.powers.min()
    limits = [(1e-20 * least, top), (periodogram.frequencies[0], 30), (least, top)]
    limits += [(least, top), (0.3, _MAX_MEMORY)]
    bounds = np.log(limits[: len(starts[0])])
    results = [
        optimize.minimize(
            lambda logs: math.log1p(periodogram.misfit(logs)),
            np.clip(np.log(start), *bounds.T),
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-6},
        )
        for start in starts
    ]
    best = min(results, key=lambda result: result.fun)
    best.fun = math.expm1(best.fun)
    return best


def _periodogram(series: Sequence[Floats]) -> _Periodogram:
    """The mean power in bands of equal relative width."""
    frequencies, powers = map(np.concatenate, zip(*map(_powers, series), strict=True))
    bands = np.digitize(frequencies, np.geomspace(frequencies.min(), 4, _BANDS))
    _, bands, counts = np.unique(bands, return_inverse=True, return_counts=True)
    frequencies, powers = (np.bincount(bands, values) / counts for values in (frequencies, powers))
    return _Periodogram(frequencies, powers + MIN_VARIANCE, counts.astype(float))


def _powers(values: Floats) -> tuple[Floats, Floats]:
    """Taken of second differences, which keeps the strong slow motion from leaking upwards."""
    cycles, powers = signal.periodogram(np.diff(values, 2), window=("tukey", 0.25), detrend=False)
    frequencies = 2 * math.pi * cycles[1:-1]
    return frequencies, powers[1:-1] / 2 / (2 * np.sin(frequencies / 2)) ** 4

"""The most probable path of one axis under a `Spectrum`, as a penalised cubic spline."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from rfls_ros.analysis.tuning.spectrum import Spectrum
from rfls_ros.estimation.arrays import Floats, Integers

_KNOT_PHASE = 0.2  # radians of the crossover frequency from knot to knot; finer is ill-conditioned
_PRECISE = 1.0  # from this crossover on, the path is solved again, and then bends more freely
_ABRUPT = 4.0  # where its squared bend was this many times the mean
_LEAST_WEIGHT = 1e-9  # of a penalty, which keeps the system regular where there is no noise
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # by power
_SECOND, _THIRD = np.array([1.0, -2, 1]), np.array([-1.0, 3, -3, 1])


class Spline(NamedTuple):
    """Uniform B-splines. Time is counted in samples, from 0."""

    spacing: float
    coefficients: Floats

    def at(self, ticks: Floats) -> Floats:
        first, basis = _design(ticks / self.spacing)
        return np.asarray(sum(basis[k] * self.coefficients[first + k] for k in range(4)))


def fit_path(ticks: Floats, values: Floats, scales: Floats, spectrum: Spectrum) -> Spline:
    """Each value's error is multiplied by its scale.

    The error counts as white, at its strength where it meets the motion: that decides the path.
    """
    crossover = spectrum.crossover()
    spacing = min(max(1.0, _KNOT_PHASE / crossover), ticks[-1])
    count = math.floor(ticks[-1] / spacing) + 4
    first, basis = _design(ticks / spacing)
    weighted, centre = basis / scales**2, np.median(values)
    # The penalty is ∫ (a² + ȧ² / α²) dt / q, by differences.
    stiffness = float(spectrum.error(crossover)) / (spectrum.density * spacing**3)
    penalties = (_SECOND, stiffness), (_THIRD, stiffness / (spacing * spectrum.corner) ** 2)
    bands, right = np.zeros((7, count)), np.zeros(count)
    for i in range(4):
        right += np.bincount(first + i, weighted[i] * (values - centre), count)
        for j in range(4):
            bands[3 + i - j] += np.bincount(first + j, weighted[i] * basis[j], count)
    coefficients = np.zeros(count)
    for _ in range(2 if crossover > _PRECISE else 1):
        system = bands.copy()
        for stencil, weight in penalties:
            squares = np.correlate(coefficients, stencil) ** 2
            weights = weight / np.maximum(1, squares / (_ABRUPT * squares.mean() or 1)) ** 2
            weights = np.maximum(weights, _LEAST_WEIGHT)
            for (i, j), product in np.ndenumerate(np.outer(stencil, stencil)):
                system[3 + i - j, j : j + len(weights)] += product * weights
        coefficients = solve_banded((3, 3), system, right)
    return Spline(spacing, coefficients + centre)


def _design(places: Floats) -> tuple[Integers, Floats]:
    """For each place, counted in knots: the first of its four B-splines, and their values."""
    first = places.astype(np.int64)
    u = places - first
    return first, _BASIS.T @ np.array([np.ones_like(u), u, u * u, u * u * u])

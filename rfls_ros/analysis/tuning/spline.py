"""The most probable path of one axis under a `Spectrum`, as a penalised cubic spline."""

import math

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from rfls_ros.analysis.tuning.spectrum import Spectrum
from rfls_ros.estimation.arrays import Floats

_KNOT_PHASE = 0.2  # radians of the crossover frequency from knot to knot; finer is ill-conditioned


def fit_path(ticks: Floats, values: Floats, scales: Floats, spectrum: Spectrum) -> BSpline:
    """`ticks` is the time in samples, from 0. Each value's error is multiplied by its scale.

    The unknowns are the spline's coefficients and the correlated error of each sample.
    """
    spacing = min(max(1.0, _KNOT_PHASE / spectrum.crossover()), ticks[-1])
    count = math.floor(ticks[-1] / spacing) + 4
    knots = spacing * np.arange(-3, count + 1)
    design = sparse.diags(1 / scales) @ sparse.csr_matrix(BSpline.design_matrix(ticks, knots, 3))
    prior = _motion_precision(count, spacing, spectrum)
    if spectrum.correlated:
        design = sparse.hstack([design, sparse.identity(len(ticks))], "csr")
        prior = sparse.block_diag([prior, _error_precision(ticks, spectrum)])
    centre = np.median(values)
    system = (design.T @ design + spectrum.white * prior).tocsc()
    solution = spsolve(system, design.T @ ((values - centre) / scales))
    return BSpline(knots, solution[:count] + centre, 3)


def _motion_precision(count: int, spacing: float, spectrum: Spectrum) -> sparse.spmatrix:
    """∫ (a² + ȧ² / α²) dt / q, by differences."""
    second = sparse.diags([1.0, -2.0, 1.0], range(3), (count - 2, count))
    third = sparse.diags([-1.0, 3.0, -3.0, 1.0], range(4), (count - 3, count))
    roughness = second.T @ second + third.T @ third / (spacing * spectrum.corner) ** 2
    return roughness / (spectrum.density * spacing**3)


def _error_precision(ticks: Floats, spectrum: Spectrum) -> sparse.spmatrix:
    """The error forgets with each sample, and faster across a dropout."""
    kept = np.exp(-np.maximum(np.diff(ticks), 1) / spectrum.memory)
    fresh = sparse.diags([np.ones(len(ticks)), -kept], [0, -1])
    variances = spectrum.correlated * np.append(1, 1 - kept**2)
    return fresh.T @ sparse.diags(1 / variances) @ fresh

"""Steady-state errors, frequency by frequency: the Lyapunov recursion on an endless horizon.

A settled smoother turns the noise v into the error e = T(z) v. Among all noises of equal KL
divergence per sample from the nominal one, the spectral density (I − θ T*T)⁻¹ gives the largest
mean square error. At the smoother's own θ, that noise is the paper's least favorable model.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.model import LinearModel

Complexes = NDArray[np.complex128]

_GRID_SIZES = [2**power for power in range(8, 17)]
_AGREEMENT = 1e-6


class Grid(NamedTuple):
    """Points on the upper half of the unit circle, with quadrature weights that add up to 1."""

    z: Complexes
    weights: Floats


def integrate(figures: Callable[[Grid], Floats], model: LinearModel, gain: Floats) -> Floats:
    """Refine the grid until the figures stop changing. Those that never do are NaN.

    The grid is denser near z = 1 the closer the smoother's poles are to the unit circle.
    """
    poles = np.linalg.eigvals(model.A - gain[0] @ model.C)
    warp = np.sqrt(max(1 - np.abs(poles).max(), 1e-12))
    previous = figures(_grid(_GRID_SIZES[0], warp))
    for size in _GRID_SIZES[1:]:
        current = figures(_grid(size, warp))
        agree = np.isclose(current, previous, rtol=_AGREEMENT, atol=1e-300)
        if agree.all():
            break
        previous = current
    return np.where(agree, current, np.nan)


def error_response(model: LinearModel, gain: Floats, grid: Grid) -> Complexes:
    """T(z) = E − Σ_{j=1…L} z^{j−1} G^j (C E + D), with E = (zI − A + G⁰C)⁻¹ (B − G⁰D).

    The first axis is the grid's. E makes the error of the predictor, and C E + D its innovation.
    """
    z = grid.z[:, None, None]
    closed_loop = z * np.eye(model.states) - model.A + gain[0] @ model.C
    E = np.linalg.solve(closed_loop, (model.B - gain[0] @ model.D)[None]).astype(np.complex128)
    correction = np.zeros((len(z), *gain[0].shape), dtype=complex)
    for block in gain[:0:-1]:
        correction *= z
        correction += block
    return E - correction @ (model.C @ E + model.D)


def nominal_error(response: Complexes, grid: Grid) -> float:
    """The mean square error under the nominal model: ∫ tr T T*."""
    return float(grid.weights @ (np.abs(response) ** 2).sum(axis=(1, 2)))


def worst_error(response: Complexes, grid: Grid, divergence: float) -> float:
    """The largest mean square error under any noise within `divergence` per sample.

    It is the minimum over θ of (2 divergence − ∫ ln det(I − θ T T*)) / θ.
    """
    from scipy.optimize import minimize_scalar

    powers = np.linalg.eigvalsh(response @ _adjoint(response))

    def bound(logit: float) -> float:
        theta = 1 / (1 + np.exp(-logit)) / powers.max()
        return float((2 * divergence - grid.weights @ np.log1p(-theta * powers).sum(1)) / theta)

    return float(minimize_scalar(bound, bounds=(-30, 30), method="bounded").fun)


def least_favorable_errors(
    robust: Complexes, other: Complexes, theta: float, grid: Grid
) -> tuple[float, float, float]:
    """Under the least favorable model of `robust`: its divergence per sample, and both errors."""
    powers, directions = np.linalg.eigh(_adjoint(robust) @ robust)
    x = theta * powers
    if x.max() >= 1:  # only by rounding, at the edge of oscillation
        return np.nan, np.nan, np.nan
    # ½ [x / (1 − x) + ln(1 − x)], whose two terms cancel for small x
    terms = np.where(x < 1e-5, x * x * (1 / 4 + x / 3), (x / (1 - x) + np.log1p(-x)) / 2)
    divergence = grid.weights @ terms.sum(axis=1)
    factor = directions / np.sqrt(1 - x)[:, None, :]
    return divergence, nominal_error(robust @ factor, grid), nominal_error(other @ factor, grid)


def _grid(size: int, warp: float) -> Grid:
    """The midpoint rule in φ, where tan(ω / 2) = warp tan(φ / 2)."""
    tangent = np.tan((np.arange(size) + 0.5) * np.pi / (2 * size))
    slope = warp * (1 + tangent**2) / (1 + (warp * tangent) ** 2)
    return Grid(np.exp(2j * np.arctan(warp * tangent)), slope / slope.sum())


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(1, 2)

"""Products with the augmented matrices, which are never formed.

The augmented state is ξ_t = [x_t; x_{t−1}; …; x_{t−L}]. Ã applies A to the first block and shifts
the others down, so a product with it costs a copy and a product of low rank.
"""

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.model import LinearModel


def noise_input(model: LinearModel, gain: Floats) -> Floats:
    """B̃ − G̃ D̃, through which the noise enters the error of a smoother."""
    matrix = gain @ -model.D
    matrix[: model.states] += model.B
    return matrix


def next_errors(model: LinearModel, gain: Floats, errors: Floats, noises: Floats) -> Floats:
    """(Ã − G̃ C̃) e + (B̃ − G̃ D̃) v, for each column e of `errors` and v of `noises`."""
    n = model.states
    result = np.dot(gain, -(model.C @ errors[:n] + model.D @ noises))
    result[:n] += model.A @ errors[:n] + model.B @ noises
    result[n:] += errors[:-n]
    return result


def pull_back(model: LinearModel, gain: Floats, columns: Floats) -> Floats:
    """(Ã − G̃ C̃)ᵀ X."""
    n = model.states
    first = model.A.T @ columns[:n] - model.C.T @ (gain.T @ columns) + columns[n : 2 * n]
    return np.concatenate([first, columns[2 * n :], np.zeros_like(first)])

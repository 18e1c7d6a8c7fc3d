"""The gains of the robust fixed-lag smoother, which do not depend on the measurements."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, as_covariance, as_lag, as_tolerance
from rfls_ros.estimation.engines.block import iterate_covariance
from rfls_ros.estimation.model import LinearModel, as_model
from rfls_ros.estimation.worst_case.horizon import as_samples
from rfls_ros.estimation.worst_case.recursion import recurse


def smoother_gains(
    model: LinearModel,
    initial_covariance: ArrayLike,
    *,
    lag: int,
    tolerance: float = 0.0,
    samples: int,
) -> Floats:
    """Return G̃_t of ξ̂_{t+1} = Ã ξ̂_t + G̃_t (y_t − C̃ ξ̂_t), as `samples` × (L + 1) n × m.

    A tolerance of 0 gives the standard fixed-lag smoother.
    """
    model, lag = as_model(model), as_lag(lag)
    covariance = as_covariance("initial_covariance", initial_covariance, model.states)
    samples = as_samples(samples, model, lag)
    return forward_recursion(model, covariance, lag, as_tolerance(tolerance), samples)[0]


def forward_recursion(
    model: LinearModel, initial_covariance: Floats, lag: int, tolerance: float, samples: int
) -> tuple[Floats, Floats]:
    """Return G̃_t and θ_t. No tolerance is spent until the oldest state in the window is x_0."""
    tolerances = np.where(np.arange(samples) < lag - 1, 0.0, tolerance)
    # The states before x_0 influence nothing, so their blocks of Ṽ_0 are zero.
    prior = np.pad(initial_covariance, (0, lag * model.states))
    _, (gains, thetas) = recurse(partial(_gain_step, model), prior, tolerances)
    return gains, thetas


def _gain_step(
    model: LinearModel, V: Floats, tolerance: float
) -> tuple[Floats, tuple[Floats, float]]:
    """From Ṽ_t to Ṽ_{t+1}, G̃_t and θ_t."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            V, gains, _, theta = iterate_covariance(model, V, float(tolerance))
            return V, (np.concatenate([model.A @ gains[: model.states], gains]), theta)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            "the error covariance overflows or becomes singular: lower the tolerance or the lag, "
            "or bring the model's variances closer together"
        ) from None

"""Parameter estimation by expectation-maximisation: the paper's EM, EM-FL and REM."""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import (
    Floats,
    as_count,
    as_covariance,
    as_floats,
    as_lag,
    as_tolerance,
)
from rfls_ros.estimation.em.expectation import Moments, fixed_lag_moments, rts_moments
from rfls_ros.estimation.em.maximization import maximize
from rfls_ros.estimation.model import LinearModel, as_model
from rfls_ros.estimation.worst_case.horizon import MAX_STORED, as_samples
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel

MAX_PARAMETERS = 100
MAX_ITERATIONS = 100_000


class ParameterFit(NamedTuple):
    """The result of `estimate_parameters`."""

    parameters: Floats
    states: Floats  # the smoothed states of the last iteration, one row for each measurement
    history: Floats  # the guess, then the parameters after each iteration
    converged: bool  # False if the iterations ran out first


def estimate_parameters(
    model_of: Callable[[Floats], LinearModel],
    guess: ArrayLike,
    measurements: ArrayLike,
    initial_mean: ArrayLike,
    initial_covariance: ArrayLike,
    *,
    lag: int | None = None,
    tolerance: float = 0.0,
    min_step: float = 1e-3,
    max_iterations: int = 1000,
) -> ParameterFit:
    """Estimate the vector α on which the model `model_of(α)` depends smoothly.

    Without a lag this is EM with the RTS smoother; with a lag, EM with the fixed-lag smoother
    (EM-FL); with a tolerance as well, the robust EM (REM). It stops when an iteration moves α by
    no more than `min_step`, which in slow stretches happens short of the fixed point.
    """
    history = [as_floats("guess", guess, (None,))]
    as_count("the number of parameters", len(history[0]), 1, MAX_PARAMETERS)
    first, checked = _checked(model_of, history[0])
    y = as_floats("measurements", measurements, (None, first.outputs))
    most = MAX_STORED // (len(history[0]) * max(first.B.shape) ** 2)
    as_count("the number of measurements", len(y), 2, most)
    expect = _expectation(first, y, initial_mean, initial_covariance, lag, tolerance)
    if not isinstance(min_step, Real) or not 0 <= min_step < np.inf:
        raise InputError(f"min_step is {min_step!r:.80}, but must be a number from 0 up")

    for _ in range(as_count("max_iterations", max_iterations, 1, MAX_ITERATIONS)):
        try:
            with np.errstate(over="raise", invalid="raise"):
                moments = expect(checked(history[-1]))
                history.append(maximize(checked, history[-1], moments, y))
        except (InputError, FloatingPointError, np.linalg.LinAlgError) as error:
            raise InputError(f"at the parameters {history[-1].tolist()}: {error}") from None
        if converged := bool(np.linalg.norm(history[-1] - history[-2]) <= min_step):
            break
    return ParameterFit(history[-1], moments.states, np.array(history), converged)


def _checked(
    model_of: Callable[[Floats], LinearModel], guess: Floats
) -> tuple[LinearModel, Callable[[Floats], LinearModel]]:
    """Return the model at the guess, and `model_of` with each of its results checked."""
    if not callable(model_of):
        raise InputError("model_of must be a function from the parameters to a LinearModel")
    first = as_model(model_of(guess.copy()))

    def checked(parameters: Floats) -> LinearModel:
        model = as_model(model_of(parameters.copy()))
        if (model.B.shape, model.D.shape) != (first.B.shape, first.D.shape):
            raise InputError("the sizes of the model's matrices must not depend on the parameters")
        as_covariance("B Bᵀ", model.Q, model.states)
        return model

    return first, checked


def _expectation(
    model: LinearModel,
    y: Floats,
    initial_mean: ArrayLike,
    initial_covariance: ArrayLike,
    lag: int | None,
    tolerance: float,
) -> Callable[[LinearModel], Moments]:
    """Choose the E-step."""
    mean = as_floats("initial_mean", initial_mean, (model.states,))
    covariance = as_covariance("initial_covariance", initial_covariance, model.states)
    tolerance = as_tolerance(tolerance)
    if lag is None:
        if tolerance:
            raise InputError("a tolerance needs a lag: the robust EM uses the fixed-lag smoother")
        as_samples(len(y), model, 1)
        return lambda model: rts_moments(model, mean, covariance, y)
    window = as_lag(lag)
    if window < 2:
        raise InputError("lag is 1, but EM needs at least 2, to see both ends of a transition")
    as_samples(len(y), model, window)
    return lambda model: fixed_lag_moments(
        LeastFavorableModel(model, covariance, lag=window, tolerance=tolerance, samples=len(y)),
        mean,
        y,
    )

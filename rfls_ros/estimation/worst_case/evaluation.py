"""The error of any fixed-lag smoother under a least favorable model: the Lyapunov recursion."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, as_floats, symmetric
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case.horizon import as_samples
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.estimation.worst_case.recursion import recurse
from rfls_ros.estimation.worst_case.shift import next_errors, noise_input


class Evaluation(NamedTuple):
    """What a least favorable model does to a smoother of lag L, and what that costs."""

    covariances: Floats  # row k: of x_k − x̂_{k|k+L−1}, for each k whose window is complete
    divergences: Floats  # row t: the KL divergence of step t from the nominal model


class ErrorMoments(NamedTuple):
    """The parts of Π_t that are kept."""

    oldest: Floats  # row t: the covariance of the last two blocks of the error in ξ_{t+1}
    final: Floats  # the covariance of the whole error after the last sample
    noises: Floats  # row t: R̃_t, the covariance of v_t


def evaluate_smoother(actual: LeastFavorableModel, gains: ArrayLike | None = None) -> Evaluation:
    """Evaluate the smoother with these gains, shaped as `smoother_gains` returns them.

    Its lag may differ from that of `actual`. Without gains, it is the robust smoother that
    `actual` is least favorable to.
    """
    if not isinstance(actual, LeastFavorableModel):
        raise InputError(f"actual is {actual!r:.80}, but must be a LeastFavorableModel")
    n = actual.model.states
    moments = error_moments(actual, None if gains is None else _as_gains(gains, actual))
    lag = len(moments.final) // n - 1
    # E ½ (|S̃ẽ|² + tr K̃ − dim v − ln det K̃), where L_t is triangular
    excess = (np.einsum("tii->ti", moments.noises) - 1) / 2
    divergences = (excess - np.log(np.einsum("tii->ti", actual.noise_factors))).sum(axis=1)
    return Evaluation(moments.oldest[lag - 1 :, n:, n:].copy(), divergences)


def error_moments(actual: LeastFavorableModel, gains: Floats | None = None) -> ErrorMoments:
    """Run the recursion for the covariance Π_t of [e′; ẽ], or of ẽ alone without `gains`."""
    n = actual.model.states
    smoothers = [actual.gains] if gains is None else [gains, actual.gains]
    # Every smoother starts with the same error, x_0 − x̂_0.
    start = np.concatenate([np.eye(each.shape[1], n) for each in smoothers])
    try:
        with np.errstate(over="raise", invalid="raise"):
            final, (oldest, noises) = recurse(
                partial(_lyapunov_step, actual.model),
                start @ actual.initial_covariance @ start.T,
                actual.feedback,
                actual.noise_factors,
                *smoothers,
            )
    except FloatingPointError:
        raise InputError("the smoother is unstable: its error overflows") from None
    size = smoothers[0].shape[1]
    return ErrorMoments(oldest, final[:size, :size], noises)


def _lyapunov_step(
    model: LinearModel, covariance: Floats, S: Floats, L: Floats, *gains: Floats
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Π⁺ = Φ Π Φᵀ + E L Lᵀ Eᵀ, where Φ moves each error on under the noise v = S̃ ẽ."""
    size, own = len(gains[0]), len(gains[-1])

    def advance(errors: Floats) -> Floats:
        v = S @ errors[-own:]
        robust = next_errors(model, gains[-1], errors[-own:], v)
        if len(gains) == 1:
            return robust
        return np.concatenate([next_errors(model, gains[0], errors[:size], v), robust])

    noise = S @ covariance[-own:, -own:] @ S.T + L @ L.T
    E = np.concatenate([noise_input(model, gain) for gain in gains])
    covariance = advance(advance(covariance).T)
    covariance += E @ (L @ L.T) @ E.T
    oldest = slice(size - 2 * model.states, size)
    covariance = symmetric(covariance)
    return covariance, (covariance[oldest, oldest], noise)


def _as_gains(gains: ArrayLike, actual: LeastFavorableModel) -> Floats:
    model = actual.model
    array = as_floats("gains", gains, (actual.samples, None, model.outputs))
    blocks, rest = divmod(array.shape[1], model.states)
    if rest or blocks < 2:
        raise InputError(
            f"each gain has {array.shape[1]} rows, but must have (lag + 1) × {model.states}"
        )
    as_samples(actual.samples, model, blocks - 1)
    return array

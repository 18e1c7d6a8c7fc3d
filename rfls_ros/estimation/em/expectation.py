"""The E-steps: the moments of the states, given the measurements and a model."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case.evaluation import error_moments
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.estimation.worst_case.recursion import recurse


class Moments(NamedTuple):
    """What the M-step needs. Row t of `pairs` is about [x_{t+1}; x_t], so it has one row fewer."""

    states: Floats
    state_covariances: Floats
    pairs: Floats
    pair_covariances: Floats
    noises: Floats  # R̃_t, the covariance of v_t


def fixed_lag_moments(actual: LeastFavorableModel, initial_mean: Floats, y: Floats) -> Moments:
    """The moments of [x_{t+1}; x_t] given the measurements to t + L − 1, or to the last one.

    The means are the robust smoother's, and the covariances its errors under `actual`.
    """
    n, lag, count = actual.model.states, actual.lag, len(y)
    gains = actual.gains.reshape(count, lag + 1, n, -1)
    states, innovations = _predict(actual.model, gains[:, 0], initial_mean, y)
    # x̂_{k|k+j−1} = x̂_{k|k+j−2} + G^j_{k+j−1} ν_{k+j−1}
    corrections = np.einsum("tjnm,tm->jtn", gains, innovations)
    for j in range(1, lag):
        states[: count - j + 1] += corrections[j, j - 1 :]
    successors = states[1:].copy()
    states[: count - lag + 1] += corrections[lag, lag - 1 :]

    errors = error_moments(actual)
    # The states that never reach the end of the window are still in the final one.
    rest = [errors.final[j * n : (j + 2) * n, j * n : (j + 2) * n] for j in range(lag - 2, -1, -1)]
    covariances = np.concatenate([errors.oldest[lag - 1 :], rest])
    pairs = np.hstack([successors, states[:-1]])
    return Moments(states, covariances[:, n:, n:], pairs, covariances[:-1], errors.noises)


def rts_moments(
    model: LinearModel, initial_mean: Floats, initial_covariance: Floats, y: Floats
) -> Moments:
    """The moments given all the measurements, by the Rauch-Tung-Striebel smoother."""
    count, noises = len(y), model.B.shape[1]
    _, (K, filtered, predicted) = recurse(
        partial(_kalman_step, model), initial_covariance, np.zeros(count)
    )
    predictions, innovations = _predict(model, model.A @ K, initial_mean, y)
    states = predictions + np.einsum("tnm,tm->tn", K, innovations)
    # J_t = P_{t|t} Aᵀ P_{t+1|t}⁻¹
    J = np.linalg.solve(predicted, model.A @ filtered).swapaxes(1, 2).astype(np.float64)
    for t in range(count - 2, -1, -1):
        states[t] += J[t] @ (states[t + 1] - predictions[t + 1])
    _, (backwards,) = recurse(_rts_step, predicted[-1], J[::-1], filtered[::-1], predicted[::-1])
    P = backwards[::-1]
    cross = J[:-1] @ P[1:]
    return Moments(
        states,
        P,
        np.hstack([states[1:], states[:-1]]),
        np.block([[P[1:], cross.swapaxes(1, 2)], [cross, P[:-1]]]),
        np.broadcast_to(np.eye(noises), (count, noises, noises)),
    )


def _predict(model: LinearModel, gains: Floats, mean: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return x̂_t, from x̂_{t+1} = A x̂_t + G_t ν_t, and the innovations ν_t = y_t − C x̂_t."""
    closed_loops: Floats = model.A - gains @ model.C
    drives = np.einsum("tnm,tm->tn", gains, y)
    predictions = np.empty((len(y), model.states))
    for t in range(len(y)):
        predictions[t] = mean
        mean = closed_loops[t].dot(mean) + drives[t]
    return predictions, y - predictions @ model.C.T


def _kalman_step(model: LinearModel, P: Floats, _: float) -> tuple[Floats, tuple[Floats, ...]]:
    """From P_{t|t−1} to the Kalman gain, P_{t|t} and P_{t+1|t}."""
    K = P @ model.C.T @ np.linalg.inv(model.C @ P @ model.C.T + model.R)
    keep = np.eye(model.states) - K @ model.C
    filtered = keep @ P @ keep.T + K @ model.R @ K.T
    predicted = symmetric(model.A @ filtered @ model.A.T + model.Q)
    return predicted, (K, filtered, predicted)


def _rts_step(
    later: Floats, J: Floats, filtered: Floats, predicted: Floats
) -> tuple[Floats, tuple[Floats]]:
    """P_{t|N} = P_{t|t} + J_t (P_{t+1|N} − P_{t+1|t}) J_tᵀ."""
    smoothed = symmetric(filtered + J @ (later - predicted) @ J.T)
    return smoothed, (smoothed,)

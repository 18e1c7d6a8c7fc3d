"""The gain that the smoother settles on, at a cost linear in the lag."""

from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.smoother import Smoother

MAX_SETTLING_SAMPLES = 2**18
_SETTLED = 1e-8


class SteadyState(NamedTuple):
    """The limits of G̃_t, as its L + 1 blocks, and of θ_t."""

    gain: Floats
    theta: float


def steady_state(
    model: LinearModel, initial_covariance: Floats, lag: int, tolerance: float
) -> SteadyState | None:
    """Run the smoother until P^{L,L} is constant over the last quarter of the run, or give up."""
    smoother = Smoother(
        model, np.zeros(model.states), initial_covariance, lag=lag, tolerance=tolerance
    )
    samples = 1024
    while samples <= MAX_SETTLING_SAMPLES:
        estimates = smoother.run(np.zeros((samples + lag, model.outputs)))
        recent = estimates.nominal_covariance[samples * 3 // 4 : samples]
        deviations = np.sqrt(recent[-1].diagonal())
        if (np.ptp(recent, axis=0) <= _SETTLED * np.outer(deviations, deviations)).all():
            theta = np.asarray(estimates.theta)[samples - 1]
            return SteadyState(_gain(model, recent[-1], lag), float(theta))
        samples *= 4
    return None


def _gain(model: LinearModel, oldest: Floats, lag: int) -> Floats:
    """G^0 = A G^1, and G^j = Cov(x_{t−j+1}, x_t | Y_t) Cᵀ R⁻¹, from P^{L,L}.

    Given Y_t the window is a Markov chain, x_{k+1} ~ N(F_k x_k, S_k). With J_k the information
    that y_k … y_t hold about x_k, [F_k, S_k] = (I + Q J_{k+1})⁻¹ [A, Q].
    """
    weighted = np.linalg.solve(model.R, model.C).T
    J = weighted @ model.C
    links, pulls = [], [weighted]
    for _ in range(lag - 1):
        shrink = np.linalg.inv(np.eye(model.states) + model.Q @ J)
        F = shrink @ model.A
        links.append((F, shrink @ model.Q))
        pulls.append(F.T @ pulls[-1])
        J = weighted @ model.C + model.A.T @ J @ F
    covariances = [oldest]
    for F, S in reversed(links):
        covariances.append(F @ covariances[-1] @ F.T + S)
    blocks = np.array(covariances[::-1]) @ np.array(pulls)
    return np.concatenate([[model.A @ blocks[0]], blocks])

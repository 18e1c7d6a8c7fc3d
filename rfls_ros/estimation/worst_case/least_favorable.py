"""The least favorable model of the robust fixed-lag smoother: Algorithm 3, and draws from it."""

from functools import partial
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
    symmetric,
)
from rfls_ros.estimation.model import LinearModel, as_model
from rfls_ros.estimation.worst_case.gains import forward_recursion
from rfls_ros.estimation.worst_case.horizon import MAX_STORED, as_samples, as_seed
from rfls_ros.estimation.worst_case.recursion import recurse
from rfls_ros.estimation.worst_case.shift import next_errors, noise_input, pull_back


class Trajectories(NamedTuple):
    """Draws from a model, indexed by draw, sample and component."""

    states: Floats
    measurements: Floats


class LeastFavorableModel:
    """The nominal model driven by v_t = S̃_t ẽ_t + L_t ε_t, where ε is white of unit covariance.

    ẽ_t is the augmented error of the robust smoother with this lag and tolerance: the noise
    pushes the way that smoother is already wrong. A tolerance of 0 gives the nominal model.

    `gains` (G̃_t), `thetas`, `feedback` (S̃_t) and `noise_factors` (L_t) are read-only arrays with
    one row for each sample.
    """

    def __init__(
        self,
        model: LinearModel,
        initial_covariance: ArrayLike,
        *,
        lag: int,
        tolerance: float,
        samples: int,
    ) -> None:
        self.model = as_model(model)
        self.initial_covariance = as_covariance(
            "initial_covariance", initial_covariance, model.states
        )
        self.lag = as_lag(lag)
        self.tolerance = as_tolerance(tolerance)
        self.samples = as_samples(samples, model, self.lag)
        self.gains, self.thetas = forward_recursion(
            model, self.initial_covariance, self.lag, self.tolerance, self.samples
        )
        self.feedback, self.noise_factors = self._backward_recursion()
        for array in (self.gains, self.thetas, self.feedback, self.noise_factors):
            array.setflags(write=False)

    def draw(
        self, seed: int, count: int = 1, *, initial_mean: ArrayLike | None = None
    ) -> Trajectories:
        """Draw `count` trajectories, with x_0 from the prior; its mean is zero unless given."""
        model, n = self.model, self.model.states
        random = np.random.default_rng(as_seed(seed))
        per_draw = self.samples * (n + model.outputs) + model.B.shape[1]
        count = as_count("the number of draws", count, 1, MAX_STORED // per_draw)
        mean = as_floats(
            "initial_mean", np.zeros(n) if initial_mean is None else initial_mean, (n,)
        )

        errors = np.zeros((self.gains.shape[1], count))
        errors[:n] = np.linalg.cholesky(self.initial_covariance) @ random.normal(size=(n, count))
        x = mean[:, None] + errors[:n]
        states = np.empty((count, self.samples, n))
        measurements = np.empty((count, self.samples, model.outputs))
        with np.errstate(over="ignore", invalid="ignore"):
            for t, L in enumerate(self.noise_factors):
                v = self.feedback[t] @ errors + L @ random.normal(size=(len(L), count))
                states[:, t], measurements[:, t] = x.T, (model.C @ x + model.D @ v).T
                x = model.A @ x + model.B @ v
                errors = next_errors(model, self.gains[t], errors, v)
        if not np.isfinite(measurements).all():
            raise InputError(
                f"the model is unstable: its state overflows in {self.samples} samples"
            )
        return Trajectories(states, measurements)

    def _backward_recursion(self) -> tuple[Floats, Floats]:
        size = self.gains.shape[1]
        step = partial(_backward_step, self.model)
        try:
            _, (S, L) = recurse(step, np.zeros((size, size)), self.gains[::-1], self.thetas[::-1])
        except np.linalg.LinAlgError:
            raise InputError(
                f"there is no least favorable model for tolerance {self.tolerance:g} at lag "
                f"{self.lag}: its noise would be unbounded; lower the tolerance or the lag"
            ) from None
        return S[::-1], L[::-1]


def _backward_step(
    model: LinearModel, omega: Floats, gain: Floats, theta: float
) -> tuple[Floats, tuple[Floats, Floats]]:
    """From Ω̃_{t+1}⁻¹ to Ω̃_t⁻¹, S̃_t and L_t, with F = Ã − G̃ C̃ and E = B̃ − G̃ D̃."""
    n = model.states
    # W⁻¹ = Ω̃⁻¹ + θ H̃ᵀH̃
    weight = omega.copy()
    weight[-n:, -n:] += theta * np.eye(n)
    E = noise_input(model, gain)
    weighted = weight @ E
    # K̃ = (I − Eᵀ W⁻¹ E)⁻¹ = L Lᵀ
    L = np.linalg.inv(np.linalg.cholesky(np.eye(E.shape[1]) - E.T @ weighted)).T
    # S̃ = K̃ Eᵀ W⁻¹ F = L M, and Ω̃⁻¹ = Fᵀ W⁻¹ F + S̃ᵀ K̃⁻¹ S̃ = Fᵀ W⁻¹ F + Mᵀ M
    M = L.T @ pull_back(model, gain, weighted).T
    omega = pull_back(model, gain, pull_back(model, gain, weight).T)
    omega += M.T @ M
    return symmetric(omega), (L @ M, L)

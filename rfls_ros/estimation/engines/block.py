"""Algorithm 2: Algorithm 1's iteration by blocks, which never forms the augmented matrices."""

import numpy as np

from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.engines.augmented import AugmentedEngine
from rfls_ros.estimation.engines.engine import Matrices
from rfls_ros.estimation.engines.tolerance import solve_theta
from rfls_ros.estimation.model import LinearModel


class BlockEngine(AugmentedEngine):
    """O(L²) a step. Each of the paper's loops over the blocks j and k is one array operation."""

    def _iterate(
        self, model: Matrices, y: Floats, tolerance: float, u: Floats
    ) -> tuple[Floats, float]:
        n, xi = self.states, self.xi[: -self.states]  # the oldest block leaves the window
        self.V, gains, nominal, theta = iterate_covariance(model, self.V, tolerance)
        # Summing each L^j's correction as it comes is the paper's last step.
        xi = xi + gains @ (y - model.C @ xi[:n])
        self.xi = np.concatenate([model.A @ xi[:n] + u, xi])
        return nominal, theta


def iterate_covariance(
    model: Matrices | LinearModel, V: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats, float]:
    """All that needs no measurement: from Ṽ_t to Ṽ_{t+1}, the gains L^j, P^{L,L} and θ."""
    A, C, n = model.A, model.C, len(model.A)
    cross = V[:-n, :n] @ C.T
    gains = np.linalg.solve(C @ cross[:n] + model.R, cross.T).T
    filtered = V[:-n, :-n] - gains @ cross.T

    # Predict: every block moves down by one.
    P = np.empty_like(V)
    P[n:, n:] = filtered
    P[n:, :n] = filtered[:, :n] @ A.T
    P[:n, n:] = P[n:, :n].T
    P[:n, :n] = A @ P[n : 2 * n, :n] + model.Q

    # The robust step; −Γ⁻¹ = θ (I − θ P^{L,L})⁻¹ needs no θ⁻¹.
    nominal = symmetric(P[-n:, -n:])
    theta = solve_theta(nominal, tolerance)
    if theta:
        P += theta * P[:, -n:] @ np.linalg.solve(np.eye(n) - theta * nominal, P[-n:])
    return symmetric(P), gains, nominal, theta

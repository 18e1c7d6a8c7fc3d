"""Algorithm 2: Algorithm 1's iteration by blocks, which never forms the augmented matrices."""

import numpy as np

from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.engines.augmented import AugmentedEngine
from rfls_ros.estimation.engines.engine import Matrices
from rfls_ros.estimation.engines.tolerance import solve_theta


class BlockEngine(AugmentedEngine):
    """O(L²) a step. Each of the paper's loops over the blocks j and k is one array operation."""

    def _iterate(
        self, model: Matrices, y: Floats, tolerance: float, u: Floats
    ) -> tuple[Floats, float]:
        n, (A, Q, C, R) = self.states, model
        xi, V = self.xi[:-n], self.V[:-n, :-n]  # the oldest block leaves the window

        # The gains L^j, and the filtered blocks. Summing each L^j's correction as it comes is
        # the paper's last step.
        cross = V[:, :n] @ C.T
        gains = np.linalg.solve(C @ cross[:n] + R, cross.T).T
        xi = xi + gains @ (y - C @ xi[:n])
        filtered = V - gains @ cross.T

        # Predict: every block moves down by one.
        self.xi = np.concatenate([A @ xi[:n] + u, xi])
        P = np.empty_like(self.V)
        P[n:, n:] = filtered
        P[n:, :n] = filtered[:, :n] @ A.T
        P[:n, n:] = P[n:, :n].T
        P[:n, :n] = A @ P[n : 2 * n, :n] + Q

        # The robust step; −Γ⁻¹ = θ (I − θ P^{L,L})⁻¹ needs no θ⁻¹.
        nominal = symmetric(P[-n:, -n:])
        theta = solve_theta(nominal, tolerance)
        if theta:
            P += theta * P[:, -n:] @ np.linalg.solve(np.eye(n) - theta * nominal, P[-n:])
        self.V = symmetric(P)
        return nominal, theta

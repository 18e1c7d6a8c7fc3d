"""Algorithm 1: a robust Kalman predictor of the augmented state ξ_t = [x_t; …; x_{t−L}]."""

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.engines.engine import Estimate, Gaussian, Matrices
from rfls_ros.estimation.engines.tolerance import solve_theta

MAX_AUGMENTED_STATES = 4096


class AugmentedEngine:
    """The readable reference, at O(L³) a step."""

    def __init__(self, prior: Gaussian, lag: int) -> None:
        self.states, self.lag = len(prior.mean), lag
        n, size = self.states, (lag + 1) * self.states
        if size > MAX_AUGMENTED_STATES:
            raise InputError(
                f"lag is {lag}, but with {n} states the block and augmented engines take at most "
                f"{MAX_AUGMENTED_STATES // n - 1}; longer lags need the compiled window engine"
            )
        # The blocks before x_0 are arbitrary, and independent of it.
        self.xi, self.V = np.zeros(size), np.eye(size)
        self.xi[:n], self.V[:n, :n] = prior
        self.steps = 0

    def run(
        self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats, *, ends: bool
    ) -> Estimate:
        steps = (self.update(model, *step) for step in zip(ys, tolerances, us, strict=True))
        rows, n = [*filter(None, steps), *(self.flush() if ends else ())], self.states
        mean, P, V, theta = (np.array([row[i] for row in rows]) for i in range(4))
        return Estimate(mean.reshape(-1, n), P.reshape(-1, n, n), V.reshape(-1, n, n), theta)

    def update(self, model: Matrices, y: Floats, tolerance: float, u: Floats) -> Estimate | None:
        """Take y_t, and return the estimate of x_{t−L+1} once there is one."""
        self.steps += 1
        full = self.steps >= self.lag
        # Until the window is full, the tolerance would act on the arbitrary blocks alone.
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            nominal, theta = self._iterate(model, y, tolerance if full else 0.0, u)
        oldest = self._block(self.lag)
        return Estimate(oldest.mean, nominal, oldest.covariance, theta) if full else None

    def _iterate(
        self, model: Matrices, y: Floats, tolerance: float, u: Floats
    ) -> tuple[Floats, float]:
        """Steps 2 to 7. Returns H P Hᵀ and θ."""
        n, size, V = self.states, len(self.xi), self.V
        top, H = np.eye(size, n), np.eye(n, size, size - n)
        A = top @ model.A @ top.T + np.eye(size, k=-n)
        C = model.C @ top.T

        S = C @ V @ C.T + model.R
        G = np.linalg.solve(S, C @ V @ A.T).T
        self.xi = A @ self.xi + G @ (y - C @ self.xi) + top @ u
        P = symmetric(A @ V @ A.T - G @ S @ G.T + top @ model.Q @ top.T)
        nominal = H @ P @ H.T
        theta = solve_theta(nominal, tolerance)
        # (P⁻¹ − θ HᵀH)⁻¹, in a form that holds for a singular P too.
        self.V = symmetric(np.linalg.solve(np.eye(size) - theta * P @ H.T @ H, P))
        return nominal, theta

    def advance(self, A: Floats, Q: Floats) -> None:
        """Move the predicted state further.

        A tracker learns an interval only with the next measurement. It updates with A = I and
        Q = 0, then calls this; the result is the same, since the robust step never reads x_{t+1}.
        """
        n = self.states
        self.xi[:n] = A @ self.xi[:n]
        self.V[:n] = A @ self.V[:n]
        self.V[:, :n] = self.V[:, :n] @ A.T
        self.V[:n, :n] += Q

    def latest(self) -> Gaussian:
        return self._block(1)

    def flush(self) -> list[Estimate]:
        """The estimates still in the window, oldest first."""
        blocks = (self._block(j) for j in range(min(self.steps, self.lag - 1), 0, -1))
        return [Estimate(mean, V, V.copy(), 0.0) for mean, V in blocks]

    def _block(self, j: int) -> Gaussian:
        rows = slice(j * self.states, (j + 1) * self.states)
        return Gaussian(self.xi[rows].copy(), self.V[rows, rows].copy())

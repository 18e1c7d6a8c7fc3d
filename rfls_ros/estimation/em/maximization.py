"""The M-step: the parameters that maximise the expected log-likelihood, by Fisher scoring."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.em.expectation import Moments
from rfls_ros.estimation.model import LinearModel

_MAX_STEPS = 50
_MAX_HALVINGS = 30
_NEGLIGIBLE = 1e-8  # a gain in log-likelihood
_DIFFERENCE = 1e-7  # relative to a parameter's size


class _Equation(NamedTuple):
    """z_t = M x_t + N v_t, for (M, N) = (A, B) or (C, D). The moments are those of [z_t; x_t]."""

    means: Floats
    covariances: Floats
    noises: Floats

    def cost(self, M: Floats, N: Floats) -> float:
        """Σ_t ½ (ln det Σ_t + tr Σ_t⁻¹ E[r rᵀ]), where r = z − M x and Σ_t = N R̃_t Nᵀ."""
        sigma = N @ self.noises @ N.T
        misfit = np.einsum("tij,tji->", np.linalg.inv(sigma), self._residuals(M)[0])
        return float(np.linalg.slogdet(sigma)[1].sum() + misfit) / 2

    def scores(self, M: Floats, N: Floats, dM: Floats, dN: Floats) -> tuple[Floats, Floats]:
        """The cost's gradient and Fisher information; dM and dN have a row for each parameter."""
        k = len(M)
        W = np.linalg.inv(N @ self.noises @ N.T)
        rr, rx = self._residuals(M)
        x = self.means[:, k:]
        xx = self.covariances[:, k:, k:] + x[:, :, None] * x[:, None, :]
        gradient = -np.einsum("pij,ij->p", dM, (W @ rx).sum(axis=0))
        information = np.einsum("pia,ijab,qjb->pq", dM, np.tensordot(W, xx, (0, 0)), dM)
        if dN.any():
            half = dN[:, None] @ self.noises @ N.T
            relative = W @ (half + half.swapaxes(2, 3))  # Σ⁻¹ dΣ
            gradient += np.einsum("ptij,tji->p", relative, np.eye(k) - W @ rr) / 2
            information += np.einsum("ptij,qtji->pq", relative, relative) / 2
        return gradient, information

    def _residuals(self, M: Floats) -> tuple[Floats, Floats]:
        """E[r rᵀ] and E[r xᵀ]. The means are subtracted first, so large ones cost no precision."""
        k = len(M)
        T = np.hstack([np.eye(k), -M])
        r = (self.means @ T.T)[:, :, None]
        with_both = T @ self.covariances
        rr = with_both @ T.T + r * r.swapaxes(1, 2)
        return rr, with_both[:, :, k:] + r * self.means[:, None, k:]


def maximize(
    model_of: Callable[[Floats], LinearModel], start: Floats, moments: Moments, y: Floats
) -> Floats:
    """Maximise the paper's Q(α, αⁿ) from α = `start`. No step lowers it."""
    m = y.shape[1]
    motion = _Equation(moments.pairs, moments.pair_covariances, moments.noises[:-1])
    sensing = _Equation(
        np.hstack([y, moments.states]),
        np.pad(moments.state_covariances, ((0, 0), (m, 0), (m, 0))),
        moments.noises,
    )

    def cost(parameters: Floats) -> float:
        try:
            model = model_of(parameters)
        except InputError:  # such as a negative variance: the step was too long
            return np.inf
        return motion.cost(model.A, model.B) + sensing.cost(model.C, model.D)

    best, lowest = start, cost(start)
    for _ in range(_MAX_STEPS):
        step, gain = _scoring_step(model_of, best, motion, sensing)
        if gain < _NEGLIGIBLE:
            break
        for _ in range(_MAX_HALVINGS):
            if (trial := cost(best + step)) < lowest:
                best, lowest = best + step, trial
                break
            step = step / 2
        else:
            break
    return best


def _scoring_step(
    model_of: Callable[[Floats], LinearModel], at: Floats, motion: _Equation, sensing: _Equation
) -> tuple[Floats, float]:
    """Return the step to the minimum of the cost's quadratic model, and the gain it predicts."""
    model = model_of(at)
    widths = _DIFFERENCE * np.where(at == 0, 1, np.abs(at))
    nearby = [model_of(at + offset) for offset in np.diag(widths)]
    dA, dB, dC, dD = (
        np.array([getattr(other, name) - getattr(model, name) for other in nearby])
        / widths[:, None, None]
        for name in "ABCD"
    )
    first = motion.scores(model.A, model.B, dA, dB)
    second = sensing.scores(model.C, model.D, dC, dD)
    gradient, information = first[0] + second[0], first[1] + second[1]
    # Scaled, so that units do not matter. A parameter without influence stays where it is.
    scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
    scaled = information / np.outer(scale, scale)
    step = -np.linalg.lstsq(scaled, gradient / scale, rcond=1e-12)[0] / scale
    return step, float(-gradient @ step) / 2

"""The state between two smoothed ones, where no measurement lies."""

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.kernel.singer import discretize

_PLAUSIBLE = 9.0  # the mean square of a step's process noise, in units of its variance


def between(
    order: int,
    alpha: float,
    densities: Floats,
    is_learnt: bool,
    spans: Floats,
    ends: tuple[Floats, ...],
    own: Integers,
    times: Floats,
) -> tuple[Floats, Floats]:
    """The means and covariances `times` seconds into the intervals `own`.

    An interval has a noise density, a span T, and at its ends x₀, V₀, x₁ and V₁. In it,
    x(t) = A(t) x₀ + Ψ (x₁ − A(T) x₀) + noise that is pinned at both ends, Ψ = Q(t) A(T−t)ᵀ Q(T)⁻¹.
    """
    x0, V0, x1, V1 = ends
    axes, q = x0.shape[1] // order, densities[:, None, None]

    def model(seconds: Floats) -> Floats:
        values, rows = np.unique(seconds, return_inverse=True)
        pairs = np.array([discretize(order, alpha, 1.0, dt) for dt in values.tolist()])
        return np.kron(np.eye(axes), pairs)[rows].swapaxes(0, 1)

    (A, Q), (A0, Q0), (A1, Q1) = map(model, (spans, times, spans[own] - times))
    miss = x1[..., None] - A @ x0[..., None]
    if is_learnt:  # q is only the typical one, and the ends may show that more has happened
        surprise = _T(miss) @ np.linalg.solve(q * Q + A @ V0 @ _T(A) + V1, miss)
        q = q * np.maximum(surprise / x0.shape[1], 1)
    W = np.linalg.inv(Q) / q
    S0, S1 = _joint_roots(V0, V1, W @ A)
    step = np.dstack([miss, S1 - A @ S0])
    gain = q[own] * Q0 @ _T(A1) @ W[own]

    # With a fixed lag, x₁ has seen a measurement more than x₀. Where that makes a step that the
    # model rules out, the part within the estimate's doubt is spread evenly, and is no motion.
    is_revised = (step * (W @ step)).sum(axis=(1, 2)) > _PLAUSIBLE * x0.shape[1]
    doubt = (is_revised[:, None, None] * V1 @ np.linalg.inv(q * Q + V1))[own]
    spread = gain - gain @ doubt + (times / spans[own])[:, None, None] * doubt

    found = A0 @ np.dstack([x0, S0])[own] + spread @ step[own]
    rest = np.eye(x0.shape[1]) - gain @ A1
    pinned = q[own] * (rest @ Q0 @ _T(rest) + gain @ Q1 @ _T(gain))
    return found[..., 0], found[..., 1:] @ _T(found[..., 1:]) + pinned


def _joint_roots(V0: Floats, V1: Floats, coupling: Floats) -> tuple[Floats, Floats]:
    """S₀ and S₁, where [S₀; S₁] times its transpose is the covariance of both states together.

    Only the model links them, so their precision has −Q⁻¹A off its diagonal. With V₀ and V₁ that
    settles it: a singular value s of the whitened Q⁻¹A gives a correlation ρ, with s = ρ/(1 − ρ²).
    """
    R0, R1 = (E * np.sqrt(abs(e))[:, None] for e, E in map(np.linalg.eigh, (V0, V1)))
    U, s, Vt = np.linalg.svd(_T(R1) @ coupling @ R0)
    alone = (2 / (1 + np.hypot(1, 2 * s)))[:, None]  # 1 − ρ²
    R0, R1 = R0 @ _T(Vt), R1 @ U
    return np.dstack([R0, 0 * R0]), np.dstack([R1 * s[:, None] * alone, R1 * np.sqrt(alone)])


def _T(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)

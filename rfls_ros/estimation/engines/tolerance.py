"""From the tolerance c to the risk sensitivity θ."""

import math

import numpy as np

from rfls_ros.estimation.arrays import Floats


def solve_theta(covariance: Floats, tolerance: float) -> float:
    """Return the θ at which γ(P, θ) = ½ Σ [θλ / (1 − θλ) + ln(1 − θλ)] equals the tolerance.

    λ runs over the eigenvalues of P. γ is the KL divergence of N(0, (P⁻¹ − θI)⁻¹) from N(0, P).
    """
    if tolerance < 1e-32:  # θλ would be lost in rounding beside 1
        return 0.0
    eigenvalues = np.linalg.eigvalsh(covariance).tolist()
    if not -1e3 * eigenvalues[0] < eigenvalues[-1] < math.inf:
        raise FloatingPointError("the covariance is not positive")
    ratios = [value / eigenvalues[-1] for value in eigenvalues]
    # The unknown is u = θ λ_max. γ is convex in u, so Newton's method descends to the root from
    # any point above it, and both bounds below are such points.
    u = min(
        2 * math.sqrt(tolerance / sum(ratio * ratio for ratio in ratios)),
        1 - 1 / (4 * tolerance + 4),
    )
    for _ in range(100):
        gamma = sum(_divergence(u * ratio) for ratio in ratios)
        slope = sum(0.5 * u * (ratio / (1 - u * ratio)) ** 2 for ratio in ratios)
        step = (gamma - tolerance) / slope
        u -= step
        if step <= 1e-9 * u * (1 - u):
            break
    return u / eigenvalues[-1]


def _divergence(x: float) -> float:
    """½ [x / (1 − x) + ln(1 − x)], by its series where the two terms cancel."""
    if x < 1e-3:
        return x * x * (1 / 4 + x * (1 / 3 + x * (3 / 8 + x * (2 / 5 + x * 5 / 12))))
    return 0.5 * (x / (1 - x) + math.log1p(-x))

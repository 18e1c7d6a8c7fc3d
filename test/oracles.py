"""Derivations that share no code with the package."""

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq


def kl_divergence(actual, nominal):
    """Of N(0, actual) from N(0, nominal)."""
    ratio = np.linalg.solve(nominal, actual)
    return 0.5 * (np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1])


def rts(steps, mean, covariance):
    """Rauch-Tung-Striebel means and covariances; each step is (A, Q, C, R, y, u)."""
    filtered, predicted = [], []
    for A, Q, C, R, y, u in steps:
        gain = covariance @ C.T @ np.linalg.inv(C @ covariance @ C.T + R)
        mean, covariance = mean + gain @ (y - C @ mean), covariance - gain @ C @ covariance
        filtered.append((mean, covariance))
        mean, covariance = A @ mean + u, A @ covariance @ A.T + Q
        predicted.append((mean, covariance))
    smoothed = [filtered[-1]]
    for t in range(len(steps) - 2, -1, -1):
        (x, P), (x_ahead, P_ahead), (x_next, P_next) = filtered[t], predicted[t], smoothed[0]
        G = P @ steps[t][0].T @ np.linalg.inv(P_ahead)
        smoothed.insert(0, (x + G @ (x_next - x_ahead), P + G @ (P_next - P_ahead) @ G.T))
    return smoothed


def printed_algorithm_1(steps, mean, covariance, lag, tolerance):
    """The paper's lines as printed, inverses and all. Yields the lagged mean and V."""
    n, size = len(mean), (lag + 1) * len(mean)
    xi, V = np.r_[mean, np.zeros(size - n)], block_diag(covariance, np.eye(size - n))
    HH = block_diag(np.zeros((size - n, size - n)), np.eye(n))
    for t, (A, Q, C, R, y, u) in enumerate(steps):
        At = np.eye(size, k=-n)
        At[:n, :n] = A
        Ct = np.hstack([C, np.zeros((len(C), size - n))])
        S = Ct @ V @ Ct.T + R
        G = At @ V @ Ct.T @ np.linalg.inv(S)
        xi = At @ xi + G @ (y - Ct @ xi) + np.r_[u, np.zeros(size - n)]
        P = At @ V @ At.T - G @ S @ G.T + block_diag(Q, np.zeros((size - n, size - n)))

        def excess(theta, P=P):
            return kl_divergence(np.linalg.inv(np.linalg.inv(P) - theta * HH), P) - tolerance

        theta = brentq(excess, 0, 0.99 / np.linalg.eigvalsh(P[-n:, -n:])[-1], xtol=1e-15)
        V = np.linalg.inv(np.linalg.inv(P) - theta * HH)
        if t >= lag - 1:
            yield xi[-n:], V[-n:, -n:]


def van_loan(order, alpha, density, dt):
    """A and Q of one Singer axis, from the differential equation by a matrix exponential."""
    F = np.eye(order, k=1)
    F[-1, -1] = -alpha if order == 3 else 0
    W = np.zeros((order, order))
    W[-1, -1] = density
    halvings = max(0, int(np.ceil(np.log2(max(alpha * dt, 1)))))
    E = expm(np.block([[-F, W], [np.zeros_like(F), F.T]]) * dt / 2**halvings)
    A = E[order:, order:].T
    Q = A @ E[:order, order:]
    for _ in range(halvings):
        A, Q = A @ A, A @ Q @ A.T + Q
    return A, Q

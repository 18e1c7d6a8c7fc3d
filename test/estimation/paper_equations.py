"""The paper's equations with dense augmented matrices and explicit inverses, as a reference."""

import numpy as np
from numpy.linalg import inv
from scipy.linalg import block_diag
from scipy.optimize import brentq

from rfls_ros.estimation.model import LinearModel


def random_model(seed, states=3, outputs=2):
    """A stable model whose B and D share every column, and a V_0."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(states, states))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    rotation = np.linalg.qr(random.normal(size=(states + outputs,) * 2))[0]
    scales = random.uniform(0.5, 1.5, (states + outputs, 1))
    B, D = np.split(scales * rotation, [states])
    root = random.normal(size=(states, states))
    return LinearModel(A, B, random.normal(size=(outputs, states)), D), root @ root.T + np.eye(
        states
    )


def augment(model, lag):
    """Ã, B̃, C̃, D̃ and H̃."""
    n, size = model.states, model.states * (lag + 1)
    first = np.eye(size, n)
    A = np.eye(size, k=-n) + first @ model.A @ first.T
    return A, first @ model.B, model.C @ first.T, model.D, np.eye(n, size, size - n)


def algorithm_1(model, prior, lag, tolerance, samples):
    """G̃_t and θ_t. The arbitrary blocks of Ṽ_0 are identities."""
    A, B, C, D, H = augment(model, lag)
    V, identity = block_diag(prior, np.eye(lag * model.states)), np.eye(len(A))
    gains, thetas = [], []
    for _ in range(samples):
        G = A @ V @ C.T @ inv(C @ V @ C.T + D @ D.T)
        P = A @ V @ A.T - G @ (C @ V @ C.T + D @ D.T) @ G.T + B @ B.T

        def excess(theta, P=P):
            K = identity - theta * H.T @ H @ P
            return (np.trace(inv(K) - identity) + np.linalg.slogdet(K)[1]) / 2 - tolerance

        largest = np.linalg.eigvalsh(H @ P @ H.T)[-1]
        theta = brentq(excess, 0, 0.999 / largest, xtol=1e-16) if tolerance else 0
        V = inv(inv(P) - theta * H.T @ H)
        gains.append(G)
        thetas.append(theta)
    return np.array(gains), np.array(thetas)


def algorithm_3(model, lag, gains, thetas):
    """S̃_t and K̃_t."""
    A, B, C, D, H = augment(model, lag)
    omega, feedback, covariances = np.zeros_like(A), [], []
    for G, theta in zip(gains[::-1], thetas[::-1], strict=True):
        W = omega + theta * H.T @ H
        K = inv(np.eye(B.shape[1]) - (B - G @ D).T @ W @ (B - G @ D))
        S = K @ (B - G @ D).T @ W @ (A - G @ C)
        omega = (A - G @ C).T @ W @ (A - G @ C) + S.T @ inv(K) @ S
        feedback.append(S)
        covariances.append(K)
    return np.array(feedback[::-1]), np.array(covariances[::-1])


def lyapunov(actual, other_gains):
    """Π_0 … Π_{N+1}, for a smoother of the same lag as the least favorable model `actual`."""
    A, B, C, D, _ = augment(actual.model, actual.lag)
    V = block_diag(actual.initial_covariance, np.eye(actual.lag * actual.model.states))
    covariances = [np.kron(np.ones((2, 2)), V)]
    rows = zip(actual.gains, actual.feedback, actual.noise_factors, other_gains, strict=True)
    for G, S, L, other in rows:
        A_bar = np.block([[A, B @ S], [0 * A, A - G @ C + (B - G @ D) @ S]])
        B_bar, C_bar, D_bar = np.vstack([B, B - G @ D]) @ L, np.hstack([C, D @ S]), D @ L
        padded = np.vstack([other, 0 * other])
        F, E = A_bar - padded @ C_bar, B_bar - padded @ D_bar
        covariances.append(F @ covariances[-1] @ F.T + E @ E.T)
    return np.array(covariances)

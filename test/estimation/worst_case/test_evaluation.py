import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfls_ros.errors import InputError
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.estimation.worst_case.evaluation import evaluate_smoother
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from test.estimation.paper_equations import augment, lyapunov, random_model

MODEL, PRIOR = random_model(3)


def test_matches_the_dense_recursion_for_arbitrary_gains():
    lag, samples = 3, 150
    actual = LeastFavorableModel(MODEL, PRIOR, lag=lag, tolerance=0.02, samples=samples)
    gains = smoother_gains(MODEL, PRIOR, lag=lag, samples=samples)
    gains[100:] += 0.02 * np.random.default_rng(0).normal(size=gains[100:].shape)
    dense = lyapunov(actual, gains)[lag:]
    assert_allclose(evaluate_smoother(actual, gains).covariances, dense[:, 9:12, 9:12], atol=1e-8)
    assert_allclose(evaluate_smoother(actual).covariances, dense[:, -3:, -3:], atol=1e-8)


@pytest.mark.parametrize(("lag", "tolerance"), [(4, 0.05), (4, 0), (1, 0), (7, 0.01)])
def test_monte_carlo_draws_agree_within_sampling_error(lag, tolerance):
    samples, draws = 25, 20_000
    actual = LeastFavorableModel(MODEL, PRIOR, lag=4, tolerance=0.05, samples=samples)
    gains = smoother_gains(MODEL, PRIOR, lag=lag, tolerance=tolerance, samples=samples)
    x, y = actual.draw(0, draws)

    A, _, C, _, H = augment(MODEL, lag)
    xi, estimates = np.zeros((draws, len(A))), []
    for t in range(samples):
        xi = xi @ A.T + (y[:, t] - xi @ C.T) @ gains[t].T
        estimates.append(xi @ H.T)
    errors = np.array(estimates[lag - 1 :]) - x.swapaxes(0, 1)[: samples - lag + 1]
    sampled = errors.swapaxes(1, 2) @ errors / draws

    expected = evaluate_smoother(actual, gains).covariances
    variances = np.einsum("kii->ki", expected)
    spread = np.sqrt((expected**2 + variances[:, :, None] * variances[:, None, :]) / draws)
    assert (np.abs(sampled - expected) < 4.5 * spread).all()


def test_without_tolerance_the_error_is_the_smoothers_own_covariance():
    nominal = LeastFavorableModel(MODEL, PRIOR, lag=5, tolerance=0, samples=40)
    evaluation = evaluate_smoother(nominal)
    own = Smoother(MODEL, np.zeros(3), PRIOR, lag=5).run(np.zeros((40, 2))).nominal_covariance
    assert_allclose(evaluation.covariances, own[:36], atol=1e-9)
    assert not evaluation.divergences.any()


def test_divergences_are_the_mean_log_likelihood_ratio():
    actual = LeastFavorableModel(MODEL, PRIOR, lag=3, tolerance=0.05, samples=12)
    x, y = actual.draw(0, 50_000)
    A, B, C, D, _ = augment(MODEL, 3)
    errors, sampled = np.pad(x[:, 0], ((0, 0), (0, 9))), []
    for t in range(11):
        pushes = np.hstack([x[:, t + 1] - x[:, t] @ MODEL.A.T, y[:, t] - x[:, t] @ MODEL.C.T])
        v = np.linalg.solve(np.vstack([MODEL.B, MODEL.D]), pushes.T)
        L, G = actual.noise_factors[t], actual.gains[t]
        white = np.linalg.solve(L, v - actual.feedback[t] @ errors.T)
        sampled.append((v**2 - white**2).sum(axis=0).mean() / 2 - np.linalg.slogdet(L)[1])
        errors = errors @ (A - G @ C).T + v.T @ (B - G @ D).T
    assert_allclose(evaluate_smoother(actual).divergences[:11], sampled, atol=0.008)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (np.zeros((9, 9, 2)), "shape"),
        (np.zeros((10, 8, 2)), "8 rows"),
        (np.zeros((10, 3, 2)), "3 rows"),
        (np.zeros((10, 36, 2)), "at lag 11"),
        (np.full((10, 9, 2), np.nan), "NaN"),
        (np.full((10, 9, 2), 1e100), "unstable"),
    ],
)
def test_bad_gains_are_refused(gains, message):
    actual = LeastFavorableModel(MODEL, PRIOR, lag=2, tolerance=0.01, samples=10)
    with pytest.raises(InputError, match=message):
        evaluate_smoother(actual, gains)


def test_a_nominal_model_is_refused():
    with pytest.raises(InputError, match="LeastFavorableModel"):
        evaluate_smoother(MODEL)

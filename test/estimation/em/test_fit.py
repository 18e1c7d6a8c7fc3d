import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from rfls_ros.errors import InputError
from rfls_ros.estimation.em.fit import estimate_parameters
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from test.estimation.paper_equations import augment, lyapunov

TRUE = np.array([0.8, 0.5, 0.6, 0.3])
GUESS = np.array([0.3, 1.0, 0.2, 1.0])
MEAN, PRIOR = np.array([1.0, -1.0]), np.diag([2.0, 0.5])


def model_of(alpha):
    """One parameter in each of A, B, C and D."""
    return LinearModel.from_covariances(
        [[alpha[0], 0.3], [0, -0.5]],
        [[alpha[1], 0], [0, 1]],
        [[1, 0], [alpha[2], 1]],
        [[alpha[3], 0], [0, 0.2]],
    )


def measure(samples):
    nominal = LeastFavorableModel(model_of(TRUE), PRIOR, lag=1, tolerance=0, samples=samples)
    return nominal.draw(0, initial_mean=MEAN).measurements[0]


def fit(y, **settings):
    return estimate_parameters(model_of, GUESS, y, MEAN, PRIOR, **settings)


def log_likelihood(alpha, y):
    model, x, P, total = model_of(alpha), MEAN, PRIOR, 0
    for row in y:
        S, innovation = model.C @ P @ model.C.T + model.R, row - model.C @ x
        total -= (np.linalg.slogdet(S)[1] + innovation @ inv(S) @ innovation) / 2
        G = model.A @ P @ model.C.T @ inv(S)
        x, P = model.A @ x + G @ innovation, model.A @ P @ model.A.T - G @ S @ G.T + model.Q
    return total


def test_em_never_lowers_the_likelihood_and_ends_at_its_maximum():
    y = measure(80)
    result = fit(y, min_step=1e-6)
    assert result.converged
    assert np.diff([log_likelihood(alpha, y) for alpha in result.history]).min() > -1e-10
    slopes = [
        log_likelihood(result.parameters + h, y) - log_likelihood(result.parameters - h, y)
        for h in 1e-5 * np.eye(4)
    ]
    assert np.abs(slopes).max() / 2e-5 < 0.01


def test_em_recovers_the_parameters_from_nominal_data():
    assert_allclose(fit(measure(3000)).parameters, TRUE, atol=0.05)


def test_the_fixed_lag_smoother_agrees_with_rts_at_a_long_lag():
    y = measure(200)
    rts, long, short = (fit(y, lag=lag, max_iterations=4) for lag in (None, 30, 2))
    assert_allclose(long.history, rts.history, atol=1e-6)
    assert_allclose(long.states, rts.states, atol=1e-6)
    assert np.abs(short.history - rts.history).max() > 1e-3
    assert not rts.converged


def test_rem_becomes_em_fl_as_the_tolerance_vanishes():
    y = measure(100)
    plain = fit(y, lag=5, max_iterations=3).history
    for tolerance, atol in ((0, 0), (1e-14, 1e-6)):
        robust = fit(y, lag=5, tolerance=tolerance, max_iterations=3)
        assert_allclose(robust.history, plain, atol=atol, rtol=0)


def test_a_rem_iteration_maximises_the_papers_bound():
    lag, y = 3, measure(30)
    actual = LeastFavorableModel(model_of(GUESS), PRIOR, lag=lag, tolerance=0.05, samples=len(y))
    A, _, C, _, _ = augment(actual.model, lag)
    means = [np.pad(MEAN, (0, 2 * lag))]
    for G, row in zip(actual.gains, y, strict=True):
        means.append(A @ means[-1] + G @ (row - C @ means[-1]))
    errors = lyapunov(actual, actual.gains)[:, len(A) :, len(A) :]
    noises = [
        S @ errors[t] @ S.T + L @ L.T
        for t, (S, L) in enumerate(zip(actual.feedback, actual.noise_factors, strict=True))
    ]

    def term(residual, spread, covariance):
        second = np.outer(residual, residual) + spread
        return np.linalg.slogdet(covariance)[1] + np.trace(inv(covariance) @ second)

    def cost(alpha):
        model, total = model_of(alpha), 0
        for t, R in enumerate(noises):
            known = min(t + lag, len(y))  # ξ_known holds x_t in its block known − t
            pair = slice(2 * (known - t - 1), 2 * (known - t + 1))
            mean, P = means[known][pair], errors[known][pair, pair]
            T = np.hstack([np.eye(2), -model.A])
            if t < len(y) - 1:
                total += term(T @ mean, T @ P @ T.T, model.B @ R @ model.B.T)
            spread = model.C @ P[2:, 2:] @ model.C.T
            total += term(y[t] - model.C @ mean[2:], spread, model.D @ R @ model.D.T)
        return total

    expected = minimize(cost, GUESS, bounds=[(0.05, 5)] * 4, tol=1e-12).x
    assert_allclose(
        fit(y, lag=lag, tolerance=0.05, max_iterations=1).parameters, expected, atol=1e-4
    )


def test_a_parameter_without_influence_stays_where_it_is():
    y = measure(100)
    padded = estimate_parameters(model_of, [*GUESS, 0], y, MEAN, PRIOR, max_iterations=2)
    assert_allclose(padded.parameters, [*fit(y, max_iterations=2).parameters, 0], atol=1e-9)


def test_a_step_to_an_invalid_model_is_shortened():
    def walk(alpha):
        return LinearModel.from_covariances([[1]], [[1 / alpha[0]]], [[1]], [[1e-6]])

    y = np.random.default_rng(0).normal(0, 10, (200, 1)).cumsum(axis=0)
    precision = estimate_parameters(walk, [1], y, [0], [[100]], min_step=1e-8).parameters[0]
    assert 1 / precision == pytest.approx((np.diff(y[:, 0]) ** 2).mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model_of": None}, "function"),
        ({"model_of": lambda alpha: alpha}, "LinearModel"),
        ({"model_of": lambda _: LinearModel(PRIOR, 0 * PRIOR, PRIOR, PRIOR)}, "B Bᵀ"),
        ({"guess": []}, "number of parameters"),
        ({"guess": -GUESS}, "positive definite"),
        ({"measurements": np.zeros((10, 3))}, "shape"),
        ({"measurements": np.zeros((1, 2))}, "number of measurements"),
        ({"measurements": np.full((10, 2), np.nan)}, "NaN"),
        ({"measurements": np.full((10, 2), 1e200)}, "at the parameters"),
        ({"initial_mean": [0]}, "initial_mean"),
        ({"tolerance": 0.01}, "needs a lag"),
        ({"lag": 1}, "at least 2"),
        ({"lag": 11}, "at lag 11"),
        ({"min_step": -1}, "min_step"),
        ({"max_iterations": 0}, "max_iterations"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {
        "model_of": model_of,
        "guess": GUESS,
        "measurements": measure(10),
        "initial_mean": MEAN,
        "initial_covariance": PRIOR,
    }
    with pytest.raises(InputError, match=message):
        estimate_parameters(**arguments | change)

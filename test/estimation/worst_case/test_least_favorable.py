import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfls_ros.errors import InputError
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from test.estimation.paper_equations import algorithm_1, algorithm_3, random_model


@pytest.mark.parametrize(("lag", "tolerance"), [(1, 0.05), (2, 0.01), (6, 0.002), (4, 0)])
def test_matches_algorithms_1_and_3(lag, tolerance):
    model, prior = random_model(lag)
    samples = 160  # long enough for both recursions to stand still in the middle
    gains, thetas = algorithm_1(model, prior, lag, tolerance, samples)
    feedback, covariances = algorithm_3(model, lag, gains, thetas)

    actual = LeastFavorableModel(model, prior, lag=lag, tolerance=tolerance, samples=samples)
    assert_allclose(actual.gains, gains, atol=1e-9)
    assert_allclose(actual.thetas[lag - 1 :], thetas[lag - 1 :], atol=1e-9)
    assert_allclose(actual.feedback, feedback, atol=1e-9)
    factors = actual.noise_factors
    assert_allclose(factors @ factors.swapaxes(1, 2), covariances, atol=1e-9)
    assert_array_equal(
        smoother_gains(model, prior, lag=lag, tolerance=tolerance, samples=samples), actual.gains
    )


def test_without_tolerance_it_is_the_nominal_model():
    model, prior = random_model(0)
    actual = LeastFavorableModel(model, prior, lag=5, tolerance=0, samples=30)
    assert not actual.feedback.any()
    assert (actual.noise_factors == np.eye(5)).all()

    mean = np.array([10.0, -20.0, 30.0])
    x, y = actual.draw(1, 20_000, initial_mean=mean)
    noises = np.hstack([x[:, 11] - x[:, 10] @ model.A.T, y[:, 10] - x[:, 10] @ model.C.T])
    both = np.vstack([model.B, model.D])
    assert_allclose(np.cov(noises.T), both @ both.T, atol=0.07)
    assert_allclose(x[:, 0].mean(axis=0), mean, atol=0.07)
    assert_allclose(np.cov(x[:, 0].T), prior, atol=0.04 * prior.max())


def test_draws_follow_the_seed():
    actual = LeastFavorableModel(*random_model(0), lag=3, tolerance=0.01, samples=20)
    first, again, other = actual.draw(7, 2), actual.draw(7, 2), actual.draw(8, 2)
    assert first.states.shape == (2, 20, 3)
    assert_array_equal(first.measurements, again.measurements)
    assert (first.measurements != other.measurements).all()


def test_units_do_not_change_the_gains():
    model, prior = random_model(1)
    small = LinearModel(model.A, 1e-8 * model.B, model.C, 1e-8 * model.D)
    settings = {"lag": 4, "tolerance": 0.01, "samples": 100}
    assert_allclose(
        smoother_gains(small, 1e-16 * prior, **settings),
        smoother_gains(model, prior, **settings),
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": None}, "LinearModel"),
        ({"initial_covariance": np.zeros((3, 3))}, "positive definite"),
        ({"lag": 0}, "lag is 0"),
        ({"lag": 5000}, "limit is 2000, or lag 665"),
        ({"tolerance": float("nan")}, "tolerance"),
        ({"samples": 4}, "samples is 4"),
        ({"samples": 10**12}, "samples is 1000000000000"),
        ({"samples": 20.0}, "whole number"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    model, prior = random_model(0)
    arguments = {
        "model": model,
        "initial_covariance": prior,
        "lag": 5,
        "tolerance": 0,
        "samples": 9,
    }
    for function in (LeastFavorableModel, smoother_gains):
        with pytest.raises(InputError, match=message):
            function(**arguments | change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"seed": 0, "count": 10**9}, "draws"),
        ({"seed": 0, "initial_mean": [0]}, "initial_mean"),
    ],
)
def test_bad_draws_are_refused(arguments, message):
    actual = LeastFavorableModel(*random_model(0), lag=2, tolerance=0.01, samples=5)
    with pytest.raises(InputError, match=message):
        actual.draw(**arguments)


def test_overflow_is_an_error():
    seen = LinearModel.from_covariances([[10]], [[1]], [[1]], [[1]])
    with pytest.raises(InputError, match="state overflows"):
        LeastFavorableModel(seen, [[1]], lag=2, tolerance=0, samples=400).draw(0)
    unseen = LinearModel.from_covariances([[10]], [[1]], [[0]], [[1]])
    with pytest.raises(InputError, match="covariance overflows"):
        LeastFavorableModel(unseen, [[1]], lag=2, tolerance=0, samples=400)

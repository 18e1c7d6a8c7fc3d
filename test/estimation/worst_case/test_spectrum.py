import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case import spectrum
from rfls_ros.estimation.worst_case.evaluation import evaluate_smoother
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.estimation.worst_case.steady_state import steady_state
from test.estimation.paper_equations import random_model

MODEL, PRIOR = random_model(3)


@pytest.mark.parametrize(("lag", "tolerance"), [(1, 0.05), (2, 0.01), (8, 0.02)])
def test_the_steady_state_is_the_middle_of_a_long_horizon(lag, tolerance):
    actual = LeastFavorableModel(MODEL, PRIOR, lag=lag, tolerance=tolerance, samples=600)
    nominal = LeastFavorableModel(MODEL, PRIOR, lag=lag, tolerance=0, samples=600)
    robust, standard = (steady_state(MODEL, PRIOR, lag, c) for c in (tolerance, 0))
    assert_allclose(np.vstack(robust.gain), actual.gains[-1], atol=1e-9)
    assert robust.theta == pytest.approx(actual.thetas[-1])

    def total(data, gains):
        return np.trace(evaluate_smoother(data, gains).covariances[300])

    divergence = evaluate_smoother(actual).divergences[300]

    def figures(grid):
        own, other = (spectrum.error_response(MODEL, s.gain, grid) for s in (robust, standard))
        return np.array(
            [
                spectrum.nominal_error(own, grid),
                spectrum.worst_error(own, grid, divergence),
                *spectrum.least_favorable_errors(own, other, robust.theta, grid),
            ]
        )

    # The least favorable model is the worst of all models with its own divergence.
    worst = total(actual, actual.gains)
    expected = [
        total(nominal, actual.gains),
        worst,
        divergence,
        worst,
        total(actual, nominal.gains),
    ]
    assert_allclose(spectrum.integrate(figures, MODEL, standard.gain), expected, rtol=1e-6)


def test_at_a_long_lag_the_standard_smoother_is_best_at_every_frequency():
    standard, robust = (
        smoother_gains(MODEL, PRIOR, lag=40, tolerance=c, samples=300)[-1].reshape(41, 3, 2)
        for c in (0, 0.05)
    )
    grid = spectrum.Grid(np.exp(1j * np.linspace(0, np.pi, 50)), np.full(50, 1 / 50))
    T, other = (spectrum.error_response(MODEL, gain, grid) for gain in (standard, robust))
    excess = other @ other.conj().swapaxes(1, 2) - T @ T.conj().swapaxes(1, 2)
    assert np.linalg.eigvalsh(excess).min() > -1e-9


def test_a_covariance_that_grows_for_ever_has_no_steady_state(monkeypatch):
    monkeypatch.setattr("rfls_ros.estimation.worst_case.steady_state.MAX_SETTLING_SAMPLES", 4096)
    unseen = LinearModel.from_covariances([[1]], [[1]], [[0]], [[1]])
    assert steady_state(unseen, np.eye(1), 2, 0) is None


def test_a_figure_that_depends_on_the_grid_is_nan():
    gain = steady_state(MODEL, PRIOR, 1, 0).gain
    result = spectrum.integrate(lambda grid: np.array([len(grid.z), 2.0]), MODEL, gain)
    assert np.isnan(result[0])
    assert result[1] == 2

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rfls_ros.errors import InputError
from rfls_ros.estimation import smoother as smoother_module
from rfls_ros.estimation.engines import engine as engine_module
from rfls_ros.estimation.engines.tolerance import solve_theta
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.smoother import ENGINES, Smoother
from test.oracles import kl_divergence, printed_algorithm_1, rts

each_engine = pytest.mark.parametrize("engine", ENGINES)


def random_covariance(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.3 * np.eye(n)


def random_model(rng, n, m, singular=False):
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.3, 1.05) / np.abs(np.linalg.eigvals(A)).max()
    if singular:
        A[:, 0] = 0
    return LinearModel.from_covariances(
        A, random_covariance(rng, n), rng.normal(size=(m, n)), random_covariance(rng, m)
    )


def random_stream(rng, n, m, count, singular=False):
    """Steps (model, y, u) with a new model each."""
    return [
        (random_model(rng, n, m, singular), rng.normal(size=m), rng.normal(size=n))
        for _ in range(count)
    ]


def as_matrices(stream):
    return [(model.A, model.Q, model.C, model.R, y, u) for model, y, u in stream]


def feed(smoother, stream, tolerances):
    estimates, latest = [], []
    for (model, y, u), c in zip(stream, tolerances, strict=True):
        estimates.append(smoother.update(y, tolerance=c, input=u, model=model))
        latest.append(smoother.latest)
    return [estimate for estimate in estimates if estimate] + smoother.flush(), latest


def test_the_extensions_are_built():
    """Without them, every test of the window engine would only test its stand-in."""
    assert engine_module.compiled("rfls_ros.estimation.engines._window")
    assert engine_module.compiled("rfls_ros.tracking.kernel._kernel")


@each_engine
def test_reference_vectors(shared, engine):
    vectors = json.loads((shared / "vectors/general_model.json").read_text())
    g, expected = vectors["given"], vectors["expected"]
    model = LinearModel(g["A"], g["B"], g["C"], g["D"])
    smoother = Smoother(model, g["x0"], g["V0"], lag=g["lag"], engine=engine)
    stream = [(model, y, u) for y, u in zip(g["measurements"], g["inputs"], strict=True)]
    estimates, latest = feed(smoother, stream, g["tolerances"])
    batch = smoother.run(g["measurements"], tolerances=g["tolerances"], inputs=g["inputs"])
    for i, name in enumerate(["mean", "nominal_cov", "least_favorable_cov", "theta"]):
        rows = len(expected[name])
        assert_allclose([e[i] for e in estimates[:rows]], expected[name], rtol=0, atol=1e-9)
        assert_allclose(batch[i][:rows], expected[name], rtol=0, atol=1e-9)
    assert_allclose([state.mean for state in latest], expected["latest"], rtol=0, atol=1e-9)


@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([1, 2, 3, 4, 5, 9, 10, 17]),
    m=st.integers(1, 3),
    lag=st.integers(1, 8),
    count=st.integers(1, 25),
    singular=st.booleans(),
)
def test_engines_agree(seed, n, m, lag, count, singular):
    rng = np.random.default_rng(seed)
    stream = random_stream(rng, n, m, count, singular)
    tolerances = rng.choice([0, 1e-12, 1e-4, 0.01, 0.05], count)
    prior = rng.normal(size=n), random_covariance(rng, n)
    results = [
        feed(Smoother(stream[0][0], *prior, lag=lag, engine=engine), stream, tolerances)
        for engine in ENGINES
    ]
    for estimates, latest in results[:-1]:
        assert len(estimates) == count
        for ours, reference in zip(
            estimates + latest, results[-1][0] + results[-1][1], strict=True
        ):
            for value, wanted in zip(ours, reference, strict=True):
                assert_allclose(value, wanted, rtol=0, atol=1e-9 * np.abs(wanted).max() + 1e-15)


@each_engine
@pytest.mark.parametrize("lag", [1, 2, 6])
def test_the_printed_algorithm(engine, lag):
    rng = np.random.default_rng(lag)
    stream, prior = random_stream(rng, 2, 1, 20), (np.ones(2), np.diag([1.0, 3.0]))
    estimates, _ = feed(Smoother(stream[0][0], *prior, lag=lag, engine=engine), stream, [0.01] * 20)
    printed = list(printed_algorithm_1(as_matrices(stream), *prior, lag, 0.01))
    assert len(printed) == 21 - lag
    for estimate, (mean, V) in zip(estimates, printed, strict=False):
        assert_allclose(estimate.mean, mean, atol=1e-9)
        assert_allclose(estimate.least_favorable_covariance, V, atol=1e-9)


@each_engine
@pytest.mark.parametrize("lag", [1, 4, 30])
def test_zero_tolerance_is_rts_over_the_same_data(engine, lag):
    rng = np.random.default_rng(1)
    stream, prior = random_stream(rng, 3, 2, 15), (rng.normal(size=3), random_covariance(rng, 3))
    estimates, _ = feed(Smoother(stream[0][0], *prior, lag=lag, engine=engine), stream, [0] * 15)
    assert len(estimates) == 15
    for t, estimate in enumerate(estimates):
        mean, covariance = rts(as_matrices(stream[: t + lag]), *prior)[t]
        assert_allclose(estimate.mean, mean, atol=1e-10)
        assert_allclose(estimate.least_favorable_covariance, covariance, atol=1e-10)
        assert estimate.theta == 0


@each_engine
@pytest.mark.parametrize("tolerance", [1e-6, 1e-3, 0.1, 10])
def test_theta_spends_exactly_the_tolerance(engine, tolerance):
    rng = np.random.default_rng(2)
    model = random_model(rng, 4, 2)
    smoother = Smoother(model, np.zeros(4), np.eye(4), lag=2, tolerance=tolerance, engine=engine)
    out = smoother.run(rng.normal(size=(6, 2)))
    for P, V in zip(out.nominal_covariance[:5], out.least_favorable_covariance[:5], strict=True):
        assert kl_divergence(V, P) == pytest.approx(tolerance, rel=1e-8)


def test_a_tiny_tolerance_does_not_cancel():
    theta = solve_theta(np.diag([1.0, 2.0]), 1e-24)
    assert theta == pytest.approx(np.sqrt(4e-24 / 5), rel=1e-9, abs=0)


@each_engine
def test_reset_and_flush_start_anew(engine):
    rng = np.random.default_rng(3)
    smoother = Smoother(random_model(rng, 2, 1), [1, 2], np.eye(2), lag=3, engine=engine)
    ys = rng.normal(size=(7, 1))
    first = smoother.run(ys)
    assert smoother.latest is None and smoother.flush() == []
    smoother.update([9.0])
    smoother.reset()
    assert_allclose(smoother.run(ys).mean, first.mean, rtol=0, atol=0)
    assert smoother.run(ys[:0]).mean.shape == (0, 2)


@pytest.mark.parametrize("n", [2, 33])
def test_models_beyond_the_window_form_still_run(n):
    B = np.eye(n, n + 1)
    B[0, 0] = n > 2  # two states: one has no noise
    model = LinearModel(0.5 * np.eye(n), B, np.ones((1, n)), np.eye(1, n + 1, n))
    ys = np.random.default_rng(4).normal(size=(5, 1))
    steps = as_matrices([(model, y, np.zeros(n)) for y in ys])
    means = Smoother(model, np.zeros(n), np.eye(n), lag=5).run(ys).mean
    assert_allclose(means, [x for x, _ in rts(steps, np.zeros(n), np.eye(n))], atol=1e-10)


def test_without_the_extension_block_stands_in_with_one_warning(monkeypatch):
    rng = np.random.default_rng(5)
    model, ys = random_model(rng, 2, 1), rng.normal(size=(9, 1))
    expected = Smoother(model, [0, 0], np.eye(2), lag=3, tolerance=0.01).run(ys).mean
    monkeypatch.setattr(smoother_module, "compiled", lambda name: None)
    engine_module.warn_of_fallback.cache_clear()
    with pytest.warns(RuntimeWarning, match="block engine is used") as caught:
        means = Smoother(model, [0, 0], np.eye(2), lag=3, tolerance=0.01).run(ys).mean
    assert len(caught) == 1
    assert_allclose(means, expected, atol=1e-12)


@each_engine
def test_overflow_is_an_error_not_a_nan(engine):
    model = LinearModel.from_covariances(np.diag([1, 1e8]), np.eye(2), [[1, 0]], [[1]])
    with pytest.raises(InputError, match="range of double precision"):
        Smoother(model, [0, 0], np.eye(2), lag=2, engine=engine).run(np.zeros((40, 1)))


def test_any_stride_or_real_dtype_gives_the_same_result():
    rng = np.random.default_rng(6)
    smoother = Smoother(random_model(rng, 3, 2), np.zeros(3), np.eye(3), lag=3, tolerance=0.01)
    ys = rng.integers(-9, 9, size=(12, 2))
    expected = smoother.run(ys.astype(float)).mean
    for view in (ys, np.asfortranarray(ys, "f4"), ys.astype(">f8"), np.repeat(ys, 2, 0)[::2]):
        assert_allclose(smoother.run(view).mean, expected, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, m: s.update([1, 2]), r"measurement has shape \(2,\)"),
        (lambda s, m: s.update([np.nan]), "NaN"),
        (lambda s, m: s.update([1j]), "real numbers"),
        (lambda s, m: s.update([1], input=[1]), "input has shape"),
        (lambda s, m: s.update([1], tolerance=-1), "tolerance is -1"),
        (lambda s, m: s.run([[1]], tolerances=[11]), "tolerance is 11"),
        (lambda s, m: s.run([[1]], inputs=[[1, 2], [3, 4]]), "inputs has shape"),
        (lambda s, m: s.update([1], model=random_model(np.random.default_rng(0), 3, 1)), "3 st"),
        (lambda s, m: Smoother(m, [0, 0], -np.eye(2), lag=1), "not positive definite"),
        (lambda s, m: Smoother(m, [0, 0], np.eye(2), lag=10_001), "from 1 to 10000"),
        (lambda s, m: Smoother(m, [0, 0], np.eye(2), lag=9000, engine="block"), "at most 2047"),
        (lambda s, m: Smoother(m, [0, 0], np.eye(2), lag=1, engine="fast"), "window or block"),
        (lambda s, m: LinearModel([[1]], [[1]], [[1]], [[1]]), "must be zero"),
    ],
)
def test_bad_input_is_named(call, message):
    model = random_model(np.random.default_rng(7), 2, 1)
    with pytest.raises(InputError, match=message):
        call(Smoother(model, [0, 0], np.eye(2), lag=2), model)

"""The Python API, against reference vectors and independent derivations."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rfls_ros
from rfls_ros import InputError, Tracker, smooth
from rfls_ros.estimation.smoother import ENGINES
from rfls_ros.tracking.kernel import kernel
from rfls_ros.tracking.kernel.singer import discretize
from test.oracles import printed_algorithm_1, rts, van_loan
from test.streams import SECOND, assert_same, circle

each_engine = pytest.mark.parametrize("engine", ENGINES)
PLAIN = {"outliers.mode": "none"}


def singer_steps(times, positions, noises, order, alpha=2.0, density=20.0):
    d = positions.shape[1]
    C = np.kron(np.eye(d), np.eye(1, order))
    intervals = np.diff(times, append=times[-1] + 1)
    moves = ([np.kron(np.eye(d), m) for m in van_loan(order, alpha, density, t)] for t in intervals)
    rows = zip(moves, noises, positions, strict=True)
    steps = [(A, Q, C, R, y, np.zeros(len(A))) for (A, Q), R, y in rows]
    return steps, positions[0] @ C, np.kron(np.eye(d), np.diag([50.0, 5, 5][:order]))


def random_noises(rng, count, d):
    roots = rng.normal(size=(count, d, d))
    return roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(d)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("dt", [0, 1e-6, 1e-3, 0.1, 0.4999, 0.5, 3, 50])
def test_discretisation_is_exact(order, dt):
    A, Q = discretize(order, 2.0, 7.0, dt)
    # In units of dt every entry is near 1, so the matrix exponential keeps its relative accuracy.
    A1, Q1 = van_loan(order, 2.0 * dt, 7.0, 1.0)
    powers = np.arange(order)[::-1]
    assert_allclose(A, A1 * dt ** np.maximum(powers[:, None] - powers, 0), rtol=1e-11)
    assert_allclose(Q, Q1 * dt ** (powers[:, None] + powers + 1), rtol=1e-11)


@each_engine
@pytest.mark.parametrize("name", ["tracker_paper", "tracker_uneven_3d"])
def test_reference_vectors(shared, engine, name):
    vectors = json.loads((shared / f"vectors/{name}.json").read_text())
    g, expected = vectors["given"], vectors["expected"]
    parameters, rows = g["params"] | {"engine": engine}, len(expected["theta"])
    result = smooth(g["times"], g["positions"], parameters)
    V, theta = result.covariances[:rows], result.thetas[:rows]
    P = np.linalg.inv(np.linalg.inv(V) + theta[:, None, None] * np.eye(V.shape[1]))
    tracker, latest = Tracker(parameters), []
    for stamp, position in zip(result.stamps, g["positions"], strict=True):
        tracker.update(stamp, position)
        latest.append(tracker.latest().mean)
    ours = {"mean": result.means, "nominal_cov": P, "least_favorable_cov": V, "theta": theta}
    for key, value in (ours | {"latest": latest}).items():
        assert_allclose(value, expected[key], rtol=0, atol=1e-9)
    assert_allclose(result.times, g["times"], rtol=0, atol=1e-15)


@each_engine
@pytest.mark.parametrize(("order", "d"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_zero_tolerance_is_rts(engine, order, d):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([0, 0.01, 0.1, 0.75], 30))
    positions, noises = rng.normal(size=(30, d)), random_noises(rng, 30, d)
    noises[:12] *= np.eye(d)  # the axes become coupled in mid-stream
    parameters = PLAIN | {"tolerance": 0, "lag": 5, "model.order": order, "engine": engine}
    result = smooth(times, positions, parameters, covariances=noises)
    steps, mean, V = singer_steps(times, positions, noises, order)
    for t in range(30):
        x, P = rts(steps[: t + 5], mean, V)[t]
        assert_allclose(result.means[t], x, atol=1e-9)
        assert_allclose(result.covariances[t], P, atol=1e-9)


def test_a_long_dropout_in_the_third_order_model():
    """Over 40 s its A holds e⁻⁸⁰, and cannot be inverted."""
    times = np.cumsum([0.5] * 10 + [40] + [0.5] * 10)
    positions = np.random.default_rng(1).normal(size=(21, 2))
    result = smooth(times, positions, PLAIN | {"lag": 4, "model.order": 3, "tolerance": 0.01})
    model = singer_steps(times, positions, [np.eye(2)] * 21, 3)
    expected = [mean for mean, _ in printed_algorithm_1(*model, 4, 0.01)]
    assert_allclose(result.means[:18], expected, atol=1e-8)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    order=st.sampled_from([2, 3]),
    d=st.sampled_from([2, 3]),
    lag=st.integers(1, 9),
    count=st.integers(1, 60),
    tolerance=st.sampled_from([0, 1e-4, 0.01]),
    mode=st.sampled_from(["soft", "none"]),
)
def test_engines_agree(seed, order, d, lag, count, tolerance, mode):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.choice([0, 0.01, 0.05, 0.3, 2], count) * rng.random(count))
    positions, noises = 2 * rng.standard_t(2, (count, d)), random_noises(rng, count, d)
    noises[: rng.integers(2 * count)] *= np.eye(d)
    parameters = {"lag": lag, "tolerance": tolerance, "model.order": order, "outliers.mode": mode}
    results = [
        smooth(times, positions, parameters | {"engine": engine}, covariances=noises)
        for engine in ENGINES
    ]
    for result in results[:-1]:
        assert_same(result, results[-1], atol=1e-9 * np.abs(results[-1].covariances).max())
        assert_allclose(result.weights, results[-1].weights, rtol=1e-7)


def test_without_the_extension_the_estimates_are_the_same(monkeypatch):
    stamps, positions, _ = circle(60, start=0)
    expected = smooth(stamps / SECOND, positions, {"lag": 4})
    monkeypatch.setattr(kernel, "compiled", lambda name: None)
    kernel.warn_of_fallback.cache_clear()
    with pytest.warns(RuntimeWarning, match="block engine") as caught:
        assert_same(smooth(stamps / SECOND, positions, {"lag": 4}), expected)
    assert len(caught) == 1


def test_the_tracker_is_lag_minus_one_samples_late():
    stamps, positions, _ = circle(8)
    tracker = Tracker({"lag": 3})
    assert tracker.latest() is None
    outputs = [tracker.update(*row) for row in zip(stamps, positions, strict=True)]
    assert [[s.stamp for s in states] for states in outputs] == [[], [], *stamps[:6, None].tolist()]
    assert tracker.latest().stamp == stamps[-1]
    assert [state.stamp for state in tracker.flush()] == stamps[6:].tolist()
    tracker.update(5, [1, 2])
    tracker.reset()
    assert tracker.counts == {"received": 9, "estimates": 8, "pending": 0, "reset": 1}


def test_the_initial_position_is_the_prior_mean():
    result = smooth([0], [[11, 0]], {"initial": {"position": [0, 0], "position_variance": 10}})
    assert_allclose(result.positions, [[10, 0]])


def test_live_changes_keep_the_track_and_structural_ones_flush_it():
    stamps, positions, _ = circle(30)
    tracker, states = Tracker(PLAIN | {"lag": 5}), []
    model, V = rfls_ros.singer_model(tracker.parameters, 0.05)
    smoother, expected = rfls_ros.Smoother(model, positions[0, :2] @ model.C, V, lag=5), []
    for t, (stamp, position) in enumerate(zip(stamps, positions[:, :2], strict=True)):
        assert tracker.configure({"tolerance": t / 3000}) == []
        states += tracker.update(stamp, position)
        expected.append(smoother.update(position, tolerance=t / 3000))
    states += tracker.configure({"lag": 2})
    assert_allclose([s.mean for s in states], [e.mean for e in expected[4:] + smoother.flush()])
    with pytest.raises(InputError, match="at most 1023"):
        tracker.configure({"engine": "block", "lag": 5000})
    assert tracker.parameters["lag"] == 2


def test_any_stride_or_real_dtype_gives_the_same_result():
    times, positions = np.arange(200), np.random.default_rng(2).integers(-3, 3, (200, 3))
    expected = smooth(times.astype(float), positions.astype(float))
    for view in (positions, np.asfortranarray(positions, "f4"), positions.astype(">f8")):
        assert_same(smooth(np.repeat(times, 2)[::2], view), expected, atol=0)
    assert smooth([], np.empty((0, 2))).positions.shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smooth([0, 1], [[0, 0]]), r"positions has shape \(1, 2\)"),
        (lambda: smooth([0], [[0, 0, 0, 0]]), "4 columns"),
        (lambda: smooth([0], [[0, 0]], {"dimensions": 3}), "has 2 columns"),
        (lambda: smooth([np.nan], [[0, 0]]), "times holds NaN"),
        (lambda: smooth([1.7e18], [[0, 0]]), "too large for seconds"),
        (lambda: smooth([0], [["a", "b"]]), "real numbers"),
        (lambda: smooth([0], [[0, 0]], covariances=[np.eye(4)]), "2×2 matrices"),
        (lambda: Tracker().update(0.5, [0, 0]), "integer nanoseconds"),
        (lambda: Tracker().update(0, [0]), "must be 2 real numbers"),
        (lambda: Tracker().update(0, np.zeros((2, 2))), "must be 2 real numbers"),
        (lambda: Tracker().update(0, [0, 0], np.ones(2)), "covariance has shape"),
        (lambda: Tracker().update(0, [0, 0], sensor="gps"), "no sensor 'gps'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_importing_needs_no_ros():
    code = "import sys, rfls_ros; print({'rclpy', 'rosbags', 'matplotlib'} & set(sys.modules))"
    folder = Path(rfls_ros.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=folder).strip() == b"set()"

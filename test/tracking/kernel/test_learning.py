"""The parameters that take `auto`, and the drift variance."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rfls_ros import InputError, Tracker, smooth
from rfls_ros.analysis.scoring import ellipse_distances, rmse
from rfls_ros.tracking.measurements import Measurement
from test.streams import assert_same, stream, track

Q, R, DRIFT = "model.maneuver_variance", "measurement.variance", "measurement.drift_variance"
AUTO = dict.fromkeys((Q, R, DRIFT), "auto")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def wander(count=1500, deviation=0.05, dimensions=2, seed=0):
    """Times at 20 Hz, measurements, and a path of the second-order model with q = 1."""
    rng, fine = np.random.default_rng(seed), 0.005
    kicks = rng.normal(0, fine**0.5, (10 * count, dimensions))
    path = (kicks.cumsum(axis=0).cumsum(axis=0) * fine)[::10]
    return 1 + np.arange(count) / 20, path + deviation * rng.normal(size=path.shape), path


def ideal(times, measured, deviation=0.05, **options):
    """The smoother that is told the model."""
    values = {Q: 1 / 4, R: deviation**2, "outliers.mode": "none"}
    return smooth(times, measured, values, **options).positions


def loss(positions, reference, truth, start=200):
    return rmse(positions[start:], truth[start:]) / rmse(reference[start:], truth[start:])


def follow(times, measured, values):
    tracker = Tracker(values)
    rows = zip(np.rint(times * 1e9).astype(int).tolist(), measured, strict=True)
    states = [s for row in rows for s in tracker.update(*row)]
    return tracker, states


@pytest.mark.parametrize("deviation", [0.01, 0.3])
@pytest.mark.parametrize(("order", "dimensions"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_white_noise_is_smoothed_nearly_as_with_the_true_model(deviation, order, dimensions):
    times, measured, path = wander(deviation=deviation, dimensions=dimensions)
    result = smooth(times, measured, AUTO | {"model.order": order})
    assert loss(result.positions, ideal(times, measured, deviation), path) < 1.12
    assert 0.7 < np.quantile(ellipse_distances(result, path)[200:], 0.95) < 1.4


@pytest.mark.parametrize("values", [AUTO, {Q: "auto", R: 0.05**2}, {Q: 1 / 4, R: "auto"}])
def test_what_is_learnt_is_the_model_and_can_be_pasted(values):
    times, measured, path = wander()
    tracker, states = follow(times, measured, values)
    learnt = tracker.learnt
    assert set(learnt) == {name for name, value in values.items() if value == "auto"}
    assert 1 / 12 < learnt.get(Q, 1 / 4) < 3 / 4
    np.testing.assert_allclose(learnt.get(R, 0.05**2), 0.05**2, rtol=0.4)
    positions = np.array([state.position for state in states])
    pasted = smooth(times, measured, values | learnt).positions[: len(states)]
    assert 0.9 < loss(positions, pasted, path[: len(states)]) < 1.1


@pytest.mark.parametrize(("metres", "seconds"), [(1e-3, 1), (1e4, 1), (1, 0.02), (1e3, 100)])
def test_no_scale_is_favoured(metres, seconds):
    """The tolerance mixes metres and metres a second, so it is left out."""
    times, measured, _ = wander(400)
    values = AUTO | {"tolerance": 0}
    plain, scaled = (
        smooth(times * s, measured * m, values) for m, s in ((1, 1), (metres, seconds))
    )
    np.testing.assert_allclose(scaled.positions / metres, plain.positions, atol=2e-3)


@pytest.mark.parametrize("lag", [1, 7, 20, 64])
def test_it_is_causal_and_the_same_one_by_one_as_in_bulk(lag):
    times, measured, _ = wander(500)
    measured[100:104] += 5
    measured[200:203] = measured[199]
    measured[300:] += 500
    values = AUTO | {"lag": lag, "outliers.max_duration": 0.3}
    whole, (_, states) = (
        smooth(times, measured, values),
        follow(times[:450], measured[:450], values),
    )
    assert len(states) == 451 - lag and not any("restart" in cause for cause in whole.counts)
    np.testing.assert_allclose([s.mean for s in states], whole.means[: len(states)], atol=1e-9)
    covariances = [state.covariance for state in states]
    np.testing.assert_allclose(covariances, whole.covariances[: len(states)], rtol=1e-9)


def test_each_track_learns_afresh():
    first, second = stream(noise=3.0), stream(noise=0.01, start=1_800_000_000 * 10**9)
    assert_same(track(first + second, AUTO), track(first, AUTO), track(second, AUTO))


@pytest.mark.parametrize("factor", [100, 10, 0.1])
def test_it_follows_a_change_of_the_noise(factor):
    times, measured, path = wander(2000)
    measured[1000:] = (path + factor * (measured - path))[1000:]
    reference = ideal(times, measured, 0.05 * factor)
    assert loss(smooth(times, measured, AUTO).positions, reference, path, 1300) < 1.25


@pytest.mark.parametrize("deviation", [0, 1e-4, 1e-2])
def test_a_precise_sensor_keeps_up_with_sudden_starts_and_stops(deviation):
    velocity = np.repeat([[0, 0], [1, 0], [0, 2], [0, 0], [-1, 1]], 150, axis=0)
    times, path = 1 + np.arange(750) / 20, velocity.cumsum(axis=0) / 20
    measured = path + np.random.default_rng(0).normal(0, deviation, path.shape)
    assert rmse(smooth(times, measured, AUTO).positions, path) < max(rmse(measured, path), 1e-4)


def held(measured, rng):
    return measured[np.arange(len(measured)) // 3 * 3]


def rounded(measured, rng):
    return np.round(measured / 0.5) * 0.5


def with_bursts(measured, rng):
    offsets = np.repeat(rng.normal(0, 5, (len(measured) // 10, 2)), 10, axis=0)
    return measured + offsets * (np.arange(len(measured)) % 200 >= 190)[:, None]


def filtered(measured, rng):
    return lfilter([0.3], [1, -0.7], measured, axis=0)


def frozen(measured, rng):
    rows = np.arange(len(measured))
    return measured[np.where(rows % 300 > 250, rows // 300 * 300 + 250, rows)]


@pytest.mark.parametrize(
    ("spoil", "most"),
    [(held, 0.8), (rounded, 0.6), (with_bursts, 0.2), (filtered, 1.02), (frozen, 1.02)],
)
def test_faulty_sensors_are_not_made_worse(spoil, most):
    times, measured, path = wander()
    measured = spoil(measured, np.random.default_rng(1))
    assert loss(smooth(times, measured, AUTO).positions, measured, path, 0) < most


def test_stamps_that_come_in_bunches_cost_no_more_than_their_own_error():
    """A driver that reads five fixes at a time stamps them all but alike."""
    times, measured, path = wander(600, deviation=0.01)
    measured, path = (positions + 8 * times[:, None] for positions in (measured, path))
    rows = np.arange(len(times))
    result = smooth(times[rows // 5 * 5] + rows % 5 * 1e-5, measured, AUTO)
    middles = np.repeat(path[2::5], 5, axis=0)
    assert rmse(result.positions, path) < 1.2 * rmse(middles, path)


def test_an_early_dropout_is_soon_forgotten():
    times, measured, path = (np.delete(rows, slice(3, 500), axis=0) for rows in wander())
    result = smooth(times, measured, AUTO)
    assert loss(result.positions, ideal(times, measured), path) < 1.15


@pytest.mark.parametrize("deviations", [(1, 1), (5, 1e-3), (1, 0), (0, 0)])
def test_a_parked_target_stays_put(deviations):
    rng = np.random.default_rng(0)
    times = 1 + rng.lognormal(-3, 0.5, 2000).cumsum()
    result = smooth(times, rng.normal(0, deviations, (2000, 2)), AUTO)
    assert len(result) == 2000
    assert (result.positions.std(axis=0) <= 0.35 * np.array(deviations)).all()


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12])
def test_a_short_run_stays_near_its_measurements(count):
    times, measured, _ = wander(count, deviation=1e-3)
    measured += 100 * times[:, None]
    np.testing.assert_allclose(smooth(times, measured, AUTO).positions, measured, atol=0.01)


def test_a_moving_target_is_smoothed_within_its_first_seconds():
    times, measured, path = wander(60)
    measured, path = (positions + 10 * times[:, None] for positions in (measured, path))
    assert loss(smooth(times, measured, AUTO).positions, measured, path, 0) < 0.6


@pytest.mark.parametrize("wrong_by", [1e-4, 1, 1e4])
def test_a_stated_covariance_says_which_fixes_are_better_whatever_its_scale(wrong_by):
    times, measured, path = wander()
    factors = np.random.default_rng(1).choice([1, 30], len(times))[:, None]
    measured = path + factors * (measured - path)
    covariances = (0.05 * factors[..., None]) ** 2 * np.eye(2)
    result = smooth(times, measured, AUTO, covariances=wrong_by * covariances)
    assert loss(result.positions, ideal(times, measured, covariances=covariances), path) < 1.15


def fuse(times, measured, values):
    """Odd rows come from a second sensor."""
    rows = enumerate(zip(np.rint(times * 1e9).tolist(), measured.tolist(), strict=True))
    measurements = [Measurement(int(t), [*p, 0], sensor=i % 2) for i, (t, p) in rows]
    return track(measurements, values | {"sensors.other.topic": "other"})


@pytest.mark.parametrize(("factor", "bias"), [(30, 0), (3, 2)])
def test_a_poor_sensor_does_not_spoil_a_good_one(factor, bias):
    times, measured, path = wander()
    measured[1::2] = (path + factor * (measured - path) + bias)[1::2]
    result = fuse(times, measured, AUTO | {"sensors.other.variance": "auto"})
    alone = ideal(times[::2], measured[::2])
    assert loss(result.positions[::2], alone, path[::2], 100) < 1.15


def test_correlated_noise_is_smoothed_too():
    times = 1 + np.arange(1500) / 10
    path = np.column_stack([8 * np.sin(times / 5), 6 * np.cos(times / 7)])
    noise = lfilter([0.35], [1, -0.7], np.random.default_rng(0).normal(size=path.shape), axis=0)
    assert loss(smooth(times, path + noise, AUTO).positions, path + noise, path) < 0.5


def test_correlated_noise_widens_the_ellipse():
    times, measured, path = wander(deviation=1)
    measured = path + lfilter([0.44], [1, -0.9], measured - path, axis=0)
    blind, aware = (smooth(times, measured, AUTO | {DRIFT: drift}) for drift in (0, "auto"))
    np.testing.assert_array_equal(blind.means, aware.means)
    inside = [(ellipse_distances(result, path) < 1).mean() for result in (blind, aware)]
    assert inside[0] < 0.85 < 0.93 < inside[1]


@pytest.mark.parametrize("values", [{}, {"engine": "block"}, {R: "auto", "model.order": 3}])
def test_a_drift_variance_is_added_to_each_position_variance_and_nothing_else(values):
    times, measured, _ = wander(80)
    both = values, values | {DRIFT: [2.0, 3.0]}
    plain, drifting = (smooth(times, measured, given) for given in both)
    added = np.diag(np.kron([2, 3], np.eye(plain.order)[0]))
    np.testing.assert_array_equal(drifting.means, plain.means)
    np.testing.assert_allclose(drifting.covariances, plain.covariances + added)
    plain, drifting = (follow(times, measured, given)[0].latest() for given in both)
    np.testing.assert_allclose(drifting.covariance, plain.covariance + added)


def test_each_sensors_drift_counts_by_its_weight():
    times, measured, _ = wander(400)
    values = {R: 1.0, "sensors.other.variance": 9.0}
    plain = fuse(times, measured, values)
    drifting = fuse(times, measured, values | {"sensors.other.drift_variance": 10.0})
    np.testing.assert_array_equal(drifting.means, plain.means)
    np.testing.assert_allclose((drifting.covariances - plain.covariances)[50:, 0, 0], 1, rtol=0.05)


def test_auto_is_refused_on_the_reference_engines():
    with pytest.raises(InputError, match="is auto, which needs engine: window"):
        Tracker({R: "auto", "engine": "block"})

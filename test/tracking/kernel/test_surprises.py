"""`auto` follows what it has never seen before, and resists what hindsight shows to be a fault."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rfls_ros import Parameters, smooth
from rfls_ros.analysis.scoring import rmse
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.pipeline import Pipeline
from test.tracking.kernel.scenes import AUTO, bounces, darts, drawn, jumps, outcomes, seen, stops

ELLIPSE = 2.448  # the 95% ellipse's radius, in deviations

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def circling(count=900, rate=30, deviation=0.002):
    times = np.arange(count) / rate
    return seen(times, 3 * np.column_stack([np.cos(times / 6), np.sin(times / 6)]), deviation)


def with_spikes(scene, size):
    """A rough sensor: every 23rd measurement is far off."""
    measured = scene.measured.copy()
    measured[30::23] += np.random.default_rng(1).choice([-size, size], measured[30::23].shape)
    return scene._replace(measured=measured)


def shifted(scene, row, by):
    jump = np.outer(np.arange(len(scene.times)) >= row, by)
    return scene._replace(measured=scene.measured + jump, truth=scene.truth + jump)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", [stops, bounces, darts, jumps])
def test_no_motion_makes_a_clean_sensor_worse(kind, seed):
    scene = drawn(kind, seed)
    smoothed, latest = outcomes(scene)
    assert smoothed.share(scene) <= 1.1
    assert kind is jumps or latest.share(scene) <= 1.3
    assert smoothed.longest_beyond(8) <= 2 and latest.longest_beyond(8) <= 2


@pytest.mark.parametrize("values", [{}, {"model.order": 3}, {"lag": 3}, {"lag": 100}])
def test_quick_reaches_from_rest_are_kept(values):
    times = np.arange(600) / 10
    reach = 0.3 * np.sin(np.pi * np.clip((times % 10 - 8) / 0.6, 0, 1)) ** 2
    scene = seen(times, np.column_stack([reach, 0 * reach]), 0.003)
    smoothed, latest = outcomes(scene, AUTO | values)
    assert smoothed.share(scene) < 0.7 and latest.share(scene) < 1
    assert smoothed.weights.min() > 0.25


def test_stops_are_smoothed_and_not_overshot():
    times = np.arange(1200) / 10
    travelled = np.cumsum(times % 20 < 10) / 10
    scene = seen(times, np.column_stack([travelled, -travelled]), 0.01)
    smoothed, latest = outcomes(scene)
    assert smoothed.share(scene) < 0.5 and latest.share(scene) < 1
    assert latest.errors.max() < 0.06


@pytest.mark.parametrize("is_rough", [False, True])
def test_a_lasting_jump_is_put_at_its_sample_and_doubted_until_it_is_followed(is_rough):
    clean = shifted(circling(), 600, [3, 0])
    smoothed, latest = outcomes(with_spikes(clean, 0.5) if is_rough else clean)
    assert smoothed.errors[300:].max() < 0.01
    assert latest.errors[612:620].max() < 0.01
    assert (latest.errors[600] > 1) == is_rough
    assert latest.deviations[600:604].max() < 8 and latest.longest_beyond(8) <= 2


def test_one_outlier_is_followed_with_doubt_and_then_marked():
    scene = circling()
    scene.measured[500] += 1
    smoothed, latest = outcomes(scene)
    assert latest.errors[500] > 1 and latest.deviations[500] < 8
    assert smoothed.errors[480:520].max() < 0.005 and latest.errors[501:].max() < 0.01
    assert np.flatnonzero(smoothed.weights < 0.25).tolist() == [500]


def test_a_prediction_shows_the_doubt_too():
    scene, pipeline, spreads = circling(501), Pipeline(Parameters(AUTO), print), []
    scene.measured[500] += 1
    for time, position in zip(scene.times, scene.measured.tolist(), strict=True):
        pipeline.take(row := Measurement(round((1 + time) * 1e9), [*position, 0]))
        (ahead,) = pipeline.predicted(row.stamp + 10**8)
        spreads.append(np.sqrt(ahead.covariance[0, 0]))
    assert spreads[499] < 0.005
    assert np.linalg.norm(ahead.position - scene.truth[500]) < 4 * spreads[500]


@pytest.mark.parametrize("size", [0.05, 15, 1e4])
def test_a_sensor_with_a_record_of_outliers_is_resisted_at_once(size):
    scene = with_spikes(circling(), size)
    smoothed, latest = outcomes(scene)
    assert smoothed.errors.max() < 0.01 and latest.errors[200:].max() < 0.01
    spikes = list(range(30, 900, 23))
    assert np.flatnonzero(smoothed.weights < 0.1).tolist() == spikes
    assert smooth(1 + scene.times, scene.measured, AUTO).counts["outlier"] >= len(spikes)


def test_mode_none_trusts_every_measurement():
    scene = with_spikes(circling(), 1)
    result = smooth(1 + scene.times, scene.measured, AUTO | {"outliers.mode": "none"})
    assert (result.weights == 1).all()
    assert np.abs(result.positions - scene.measured).max() < 0.05


def test_after_a_gap_the_new_fixes_win():
    """Even on a rough sensor whose last fixes before the gap were wrong."""
    scene = with_spikes(shifted(circling(), 700, [40, 0]), 0.5)
    scene.measured[597:600] += [[1, 0], [2, 0], [3, 0]]
    scene = type(scene)(*(np.delete(rows, slice(600, 700), axis=0) for rows in scene))
    _, latest = outcomes(scene)
    assert latest.errors[601:610].max() < 0.02


def test_a_fix_that_says_that_it_is_poor_is_believed():
    """An RTK receiver in float is as smooth as when it is fixed, and decimetres off."""
    scene = circling(1500, 10, 0.012)
    floats = scene.times % 60 > 40
    wander = lfilter([0.004], [1, -0.999], np.random.default_rng(1).normal(size=(1500, 2)), axis=0)
    scene.measured[floats] += [0.3, -0.2] + wander[floats]
    covariances = np.where(floats, 0.4, 0.012)[:, None, None] ** 2 * np.eye(2)
    for outcome in outcomes(scene, AUTO, covariances):
        assert (outcome.deviations[floats] < ELLIPSE).mean() > 0.85
        assert np.median(outcome.deviations[~floats]) > 0.3  # and the fixed ones are not tarred


@pytest.mark.parametrize(("rate", "stall", "deviation"), [(100, 15, 2e-4), (30, 6, 0.01)])
def test_stamps_that_bunch_up_after_a_stall_give_no_absurd_speed(rate, stall, deviation):
    """Until the bunch comes, its first sample looks like a stop, which `~/latest` makes up for."""
    rows = np.arange(1500)
    scene = seen(
        rows / rate, 2 * np.column_stack([np.cos(rows / rate), np.sin(rows / rate)]), deviation
    )
    behind = np.where(rows > 100, np.maximum(0, stall - rows % 200), 0)
    arrivals = scene.times + behind * (1 / rate - 5e-5)
    smoothed, latest = outcomes(scene._replace(times=arrivals))
    assert smoothed.speeds[10:].max() < 3 and latest.speeds[10:].max() < 4


@pytest.mark.parametrize("count", [4, 8, 16, 40, 200])
def test_a_target_that_turns_between_fixes_is_followed(count):
    shares = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        intervals, headings = rng.uniform(20, 40, count), rng.normal(0, 0.7, count).cumsum()
        steps = 0.6 * intervals[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])
        scene = seen(intervals.cumsum(), steps.cumsum(axis=0), 1.0, seed)
        result = smooth(scene.times, scene.measured, AUTO)
        shares.append(rmse(result.positions, scene.truth) / rmse(scene.measured, scene.truth))
    assert np.mean(shares) < 1.02 and max(shares) < 1.2


@pytest.mark.parametrize(("lag", "tolerance"), [(20, 0.001), (200, 0.001), (20, 0.5)])
def test_learnt_noise_never_makes_the_tolerance_unstable(lag, tolerance):
    """A parked target has a long memory, and uneven axes make the most of it."""
    rng = np.random.default_rng(0)
    measured = rng.normal(0, [1e-3, 0.1, 3], (3000, 3))
    result = smooth(1 + np.arange(3000) / 30, measured, AUTO | {"lag": lag, "tolerance": tolerance})
    assert (result.positions[500:].std(axis=0) < [3e-4, 0.03, 1]).all()
    variances = result.covariances[500:, 4, 4]
    assert variances.max() < 9 and result.thetas[500:-lag].min() > 0

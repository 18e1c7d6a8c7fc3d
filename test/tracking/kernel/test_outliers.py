import numpy as np
import pytest

from rfls_ros import smooth
from rfls_ros.recordings.reader import read_all
from test.oracles import van_loan
from test.streams import SECOND, circle, rms

GENTLE = {"model.maneuver_variance": 0.05, "measurement.variance": 0.09}


def errors(times, measured, truth, parameters):
    """With soft, and with none."""
    results = (smooth(times, measured, parameters | {"outliers.mode": m}) for m in ("soft", "none"))
    return [rms(result.positions, truth) for result in results]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("dt", [0.01, 0.1, 1])
def test_clean_data_costs_little(dimensions, dt):
    rng, (A, Q) = np.random.default_rng(0), van_loan(2, 2.0, 20.0, dt)
    states = [np.zeros((2, dimensions))]
    for noise in np.linalg.cholesky(Q) @ rng.normal(size=(4999, 2, dimensions)):
        states.append(A @ states[-1] + noise)
    truth = np.array(states)[:, 0]
    soft, none = errors(np.arange(5000) * dt, truth + rng.normal(size=truth.shape), truth, {})
    assert soft < 1.05 * none


@pytest.mark.parametrize("length", [1, 10, 40])
@pytest.mark.parametrize("size", [30, 1e9])
def test_outliers_alone_and_in_bursts_are_ignored(length, size):
    stamps, measured, truth = circle(600, start=0)
    clean = smooth(stamps / SECOND, measured[:, :2], GENTLE)
    measured[300 : 300 + length, 0] += size
    result = smooth(stamps / SECOND, measured[:, :2], GENTLE)
    assert rms(result.positions, truth) < 1.5 * rms(clean.positions, truth)
    assert (result.weights[300 : 300 + length] < 0.01).all()


@pytest.mark.filterwarnings("ignore:track restarted")
@pytest.mark.parametrize("size", [3, 30, 1e6])
@pytest.mark.parametrize("variance", [1e-4, 0.05, 5])
def test_a_real_jump_is_followed(size, variance):
    times, truth = np.arange(600) / 20, np.zeros((600, 2))
    truth[200:, 0] = size
    measured = truth + np.random.default_rng(1).normal(0, 0.3, truth.shape)
    result = smooth(times, measured, GENTLE | {"model.maneuver_variance": variance})
    assert len(result) == 600 and rms(result.positions[340:], truth[340:]) < 0.42


@pytest.mark.filterwarnings("ignore:track restarted")
@pytest.mark.parametrize(("rate", "speed"), [(10, 100), (1, 30), (100, 3000)])
def test_a_target_far_faster_than_the_prior_is_not_locked_out(rate, speed):
    times = np.arange(300) / rate
    truth = np.column_stack([speed * times, 0 * times])
    measured = truth + np.random.default_rng(4).normal(size=truth.shape)
    result = smooth(times, measured, {"model.maneuver_variance": 0.25})
    assert rms(result.positions, truth) < 1 and result.counts.get("restart_jump", 0) <= 1


@pytest.mark.filterwarnings("ignore:track restarted")
@pytest.mark.parametrize("before", [0, 200])
def test_an_outlier_that_comes_first_spoils_only_its_own_estimate(before):
    """First of all, or first after a dropout in which the target has left its course."""
    stamps, measured, truth = circle(2000, rate=100, start=0)
    rows = np.r_[:before, 1700:2000]
    measured[1700:] -= 150
    truth[1700:] -= 150
    measured[1700] += 100
    result = smooth(stamps[rows] / SECOND, measured[rows, :2])
    assert len(result) == len(rows) and rms(result.positions[-299:], truth[-299:]) < 0.2


def test_a_track_led_astray_takes_the_true_measurements_back():
    """The error creeps in as a manoeuvre would, then ends at once."""
    stamps, measured, truth = circle(300, rate=10, start=0)
    measured[150:160, 1] += np.linspace(1, 15, 10)
    result = smooth(stamps / SECOND, measured[:, :2])
    assert (result.weights[161:163] > 0.25).all() and rms(result.positions[168:], truth[168:]) < 0.4


def test_a_manoeuvre_under_a_stiff_model_is_no_outlier():
    times = np.arange(2000) / 100
    truth = np.column_stack([2 * np.sin(times), np.cos(1.5 * times)])
    measured = truth + np.random.default_rng(2).normal(0, 0.1, truth.shape)
    stiff = {"model.maneuver_variance": 2.5e-4, "measurement.variance": 0.01}
    soft, none = errors(times, measured, truth, stiff)
    standard = smooth(times, measured, stiff | {"tolerance": 0, "outliers.mode": "none"})
    assert soft < 1.05 * none and soft < rms(standard.positions, truth) / 3


def test_a_real_flight_under_a_stiff_model(shared):
    flight = read_all(shared / "data/trajectories/V102_groundtruth.csv")[:8000:2]
    times, truth = (flight.stamps - flight.stamps[0]) / SECOND, flight.positions[:, :2]
    measured = truth + np.random.default_rng(3).normal(0, 0.1, truth.shape)

    def error(q, **more):
        parameters = {"model.maneuver_variance": q / 4, "measurement.variance": 0.01} | more
        return rms(smooth(times, measured, parameters).positions, truth)

    best = min(error(q, tolerance=0, outliers={"mode": "none"}) for q in np.logspace(-2, 1, 13))
    assert error(1e-3) < 1.5 * best

import numpy as np
import pytest

import rfls_ros
from rfls_ros import Tracker, UnstableToleranceError, smooth
from rfls_ros.tracking.kernel.stability import settles
from test.streams import SECOND, circle, rms

TOO_MUCH = {"lag": 100, "tolerance": 0.05}


@pytest.mark.parametrize("lag", [20, 50, 100, 300])
@pytest.mark.parametrize("tolerance", [0.001, 0.005, 0.01, 0.05])
def test_the_guard_agrees_with_a_long_run_of_the_recursion(lag, tolerance):
    parameters = {"lag": lag, "tolerance": tolerance}
    model, V = rfls_ros.singer_model(parameters, 0.01)
    try:
        out = rfls_ros.Smoother(model, np.zeros(4), V, **parameters).run(np.zeros((8000, 2)))
        settled = np.ptp(np.log(out.nominal_covariance[6000:7000, 0, 0])) < 0.01
    except rfls_ros.InputError:
        settled = False
    assert settles(parameters, 0.01) == settled == (lag == 20 or tolerance < 0.01)


@pytest.mark.parametrize(
    ("parameters", "interval"),
    [
        ({"lag": 50, "tolerance": 0.2}, 0.1),
        ({"lag": 100, "tolerance": 0.007}, 0.01),  # rings for long, but settles
        ({"model.maneuver_variance": 1e-12}, 0.01),  # creeps for long
        ({"lag": 12, "tolerance": 0.018, "model": {"order": 3, "maneuver_variance": 1e-3}}, 0.01),
        ({"lag": 10_000}, 0.01),
    ],
)
def test_settings_that_settle_pass(parameters, interval):
    assert settles(parameters, interval)


def test_offline_refuses_and_names_a_tolerance_that_works():
    stamps, measured, truth = circle(1500, rate=100, noise=1, start=0)
    with pytest.raises(UnstableToleranceError, match=r"lag 100 at 100 Hz.*tolerance 0\.005") as e:
        smooth(stamps / SECOND, measured[:, :2], TOO_MUCH)
    result = smooth(stamps / SECOND, measured[:, :2], TOO_MUCH | {"tolerance": e.value.suggestion})
    assert rms(result.positions, truth) < 0.4


def test_offline_notices_a_rate_that_changes():
    times = np.cumsum([0.1] * 1000 + [0.01] * 1000)
    assert len(smooth(times[:1000], np.zeros((1000, 2)), TOO_MUCH)) == 1000
    with pytest.raises(UnstableToleranceError):
        smooth(times, np.zeros((2000, 2)), TOO_MUCH)


def test_live_warns_lowers_and_restores():
    stamps, measured, truth = circle(1500, rate=100, noise=1)
    warnings = []
    tracker = Tracker(TOO_MUCH, warn=warnings.append)
    states = [s for row in zip(stamps, measured, strict=True) for s in tracker.update(*row)]
    assert len(warnings) == 1 and "Using 0.005" in warnings[0]
    assert rms(np.array([s.position for s in states]), truth[: len(states)]) < 0.4
    assert max(s.covariance[0, 0] for s in states) < 0.2

    for step in range(1, 500):  # at 10 Hz the full tolerance settles
        (state,) = tracker.update(stamps[-1] + step * SECOND // 10, truth[-1])
    expected = smooth(np.arange(500) / 10, np.zeros((500, 2)), TOO_MUCH)
    assert state.theta == pytest.approx(expected.thetas[300], rel=1e-3)


def test_stamps_in_bursts_count_at_their_mean_rate():
    positions = np.random.default_rng(0).normal(size=(1000, 2))
    with pytest.raises(UnstableToleranceError, match=r"Use tolerance 0\.005"):
        smooth(np.arange(1000) // 10 / 10, positions, TOO_MUCH)


@pytest.mark.parametrize("lag", [50, 100])
def test_a_recursion_that_uneven_stamps_upset_is_caught_as_it_runs(lag):
    intervals = np.full(3000, 0.1)
    intervals[1001:1004] = 1e-3
    times, positions = intervals.cumsum(), np.random.default_rng(0).normal(size=(3000, 2))
    parameters = {"lag": lag, "tolerance": 0.2}
    assert settles(parameters, 0.1)
    with pytest.raises(UnstableToleranceError, match="with these stamps") as error:
        smooth(times, positions, parameters)
    usable = parameters | {"tolerance": error.value.suggestion}
    assert rms(smooth(times, positions, usable).positions, 0 * positions) < 1

    warnings = []
    tracker = Tracker(parameters, warn=warnings.append)
    rows = zip(np.rint(times * SECOND).astype(int), positions, strict=True)
    states = [state for row in rows for state in tracker.update(*row)] + tracker.flush()
    assert len(states) == 3000 and "with these stamps" in warnings[0]
    assert rms(np.array([state.position for state in states]), 0 * positions) < 1.4

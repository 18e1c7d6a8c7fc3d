"""Orientations and predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import rfls_ros
from rfls_ros import Parameters, smooth
from rfls_ros.tracking.pipeline import Pipeline
from test.robot import scene
from test.streams import SECOND, assert_same, events, stream, track

COURSE, MEASURED = {"outputs.orientation": "course"}, {"outputs.orientation": "measured"}


def test_each_estimate_keeps_the_orientation_of_its_stamp():
    rows = scene().in_map
    rows[50] = rows[50]._replace(orientation=(0, 0, 0, 0))
    result = track(rows, MEASURED)
    assert_same(result, track(rows), atol=0)
    expected = [row.orientation for row in [*rows[:50], rows[49], *rows[51:]]]
    assert_allclose(result.orientations, expected, atol=1e-12)
    assert events(result) == {"no_orientation": 1} and track(rows).orientations is None


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_course_points_along_the_velocity(dimensions):
    given = {
        "dimensions": dimensions,
        "measurement.variance": 1e-4,
        "model.maneuver_variance": 0.01,
    }
    result = track(stream(noise=0.01), COURSE | given)
    turns = Rotation.from_quat(result.orientations)
    directions = result.velocities / np.linalg.norm(result.velocities, axis=1)[:, None]
    assert_allclose(turns.apply([1, 0, 0])[:, :dimensions], directions, atol=1e-9)
    assert_allclose(turns.apply([0, 1, 0])[:, 2], 0, atol=1e-9)  # no roll


@pytest.mark.parametrize(
    ("noise", "speed", "given"),
    [
        (0.0, 0.2, {}),
        (0.002, 0.2, {}),
        (0.05, 1.0, {"measurement.variance": 0.0025, "model.maneuver_variance": 0.1}),
        (0.05, 1.0, {}),
    ],
)
def test_the_course_holds_at_rest(noise, speed, given):
    times = np.arange(1500) / 30
    travel = speed * np.cumsum(np.clip(10 - times, 0, 1)) / 30
    positions = np.outer(travel, [-1, 1]) / 2**0.5
    positions += np.random.default_rng(0).normal(0, noise, positions.shape)
    yaws = Rotation.from_quat(smooth(times, positions, COURSE | given).orientations).as_rotvec()
    assert np.abs(np.degrees(yaws[100:, 2]) - 135).max() < 25
    assert np.ptp(yaws[400:, 2]) == 0


def test_a_state_unpacks_alike_with_an_orientation():
    tracker = rfls_ros.Tracker(COURSE | {"lag": 1})
    (state,) = tracker.update(1, [0, 0])
    assert len(state) == 8 and state.orientation == tracker.latest().orientation == (0, 0, 0, 1)


@pytest.mark.parametrize("order", [2, 3])
def test_a_prediction_follows_the_model_and_then_ends(order):
    pipeline = Pipeline(parameters := Parameters(MEASURED | {"model.order": order}), print)
    for row in scene().in_map:
        pipeline.take(row)
    latest, (model, _) = pipeline.latest(), rfls_ros.singer_model(parameters, 0.25)
    mean, covariance = latest.mean, latest.covariance
    for step in range(1, 9):
        mean, covariance = model.A @ mean, model.A @ covariance @ model.A.T + model.Q
        (state,) = pipeline.predicted(now := latest.stamp + step * SECOND // 4)
        assert (state.stamp, state.orientation) == (now, latest.orientation)
        assert_allclose(state.mean, mean)
        assert_allclose(state.covariance, covariance, atol=1e-12)
    assert pipeline.predicted(now + 1) == []
    (early,) = pipeline.predicted(latest.stamp - SECOND // 100)
    assert_allclose(early.position, latest.position - latest.velocity / 100, atol=1e-3)

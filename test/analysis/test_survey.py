from dataclasses import replace

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.analysis.tuning.survey import survey
from rfls_ros.analysis.tuning.tuner import tune_batch
from rfls_ros.tracking.measurements import Batch, Transform
from rfls_ros.tracking.tracker import smooth_batch

COUNT = 400
RANDOM = np.random.default_rng(0)
STAMPS = 10**9 + 10**8 * np.arange(COUNT)
POINTS = 9 + 4 * np.sin(STAMPS[:, None] / [3e9, 4e9, 5e9])
POINTS += RANDOM.normal(size=(COUNT, 3)) * [0.3, 0.03, 0.1]
PLAIN = Batch(STAMPS, POINTS, orientations=np.tile([0, 0, 0.6, 0.8], (COUNT, 1)))
STATED = RANDOM.uniform(0.01, 0.1, (COUNT, 3, 1)) * np.eye(3) * (STAMPS % 7 > 0)[:, None, None]
TURNING = replace(
    PLAIN,
    received=STAMPS + 1,
    frames=["camera"] * COUNT,
    transforms=[
        Transform(stamp, "map", "camera", (1, 2, 0), (0, 0, np.sin(a), np.cos(a)), False, stamp)
        for stamp, a in zip(STAMPS.tolist(), STAMPS / 8e10, strict=True)
    ],
)
IN_MAP = {"transforms.enabled": True, "frame": "map"}
FAULTY = np.r_[0:150, 149, 140, 150:COUNT, 0:60]  # a duplicate, a late row and a loop


def ignore(_):
    pass


@pytest.mark.parametrize(
    ("batch", "values"),
    [
        (PLAIN, {"measurement.axes": "x,-z,y", "measurement.time_offset": 0.25}),
        (PLAIN, {"outputs.orientation": "measured", "measurement.variance": "auto"}),
        (replace(PLAIN, positions=POINTS * (STAMPS[:, None] % 13 > 0)), {"dimensions": 3}),
        (Batch(STAMPS[FAULTY], POINTS[FAULTY]), {}),
        (replace(PLAIN, covariances=STATED), {"measurement.axes": "y,x,-z"}),
        (TURNING, IN_MAP | {"measurement.variance": [0.09, 0.001, 0.01]}),
        (replace(TURNING, covariances=STATED), IN_MAP),
    ],
)
def test_a_trial_gives_the_track_of_the_whole_pipeline(batch, values):
    parameters = Parameters(values)
    whole = survey(batch, parameters, ignore)
    changes = [{"model.maneuver_variance": 0.1, "lag": 7}]
    changes += [{"measurement.variance": 0.05, "measurement.use_message_covariance": False}]
    for other in map(parameters.updated, changes):
        found, expected = whole.smooth(other), smooth_batch(batch, other, ignore)
        assert whole.stamps.tolist() == expected.stamps.tolist()
        np.testing.assert_allclose(found.means, expected.means, atol=1e-9)
        np.testing.assert_allclose(found.covariances, expected.covariances, atol=1e-9)


def test_a_moving_sensor_gets_one_variance_for_all_axes():
    still = tune_batch(PLAIN, Parameters(), warn=ignore).parameters
    moving = tune_batch(TURNING, Parameters(IN_MAP), warn=ignore).parameters
    assert still["measurement.variance"] == pytest.approx((0.09, 0.0009), rel=0.3)
    assert 0.02 < moving["measurement.variance"] < 0.1

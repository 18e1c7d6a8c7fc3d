"""What a reader knows of a measurement reaches its estimate, whichever way that is made."""

from math import cos, sin

import numpy as np
import pytest

from rfls_ros import Parameters, Tracker
from rfls_ros.tracking.measurements import EMPTY, GEODETIC, Batch, Measurement, join_batches
from rfls_ros.tracking.tracker import smooth_batch
from test.streams import SECOND, assert_same, stream, track
from test.tracking.targets.association.scenes import ASSOCIATE

BARE = Measurement(1, [1.0, 2.0, 3.0], received=5, orientation=[0.0, 0.0, 0.0, 1.0], score=0.5)
FULL = Measurement(
    2**62,
    [4.0, 5.0, 6.0],
    [*range(9)],
    7,
    "f",
    "k",
    GEODETIC,
    3,
    [0.0, 1.0, 0.0, 0.0],
    0.25,
    2,
    True,
)


@pytest.mark.parametrize("rows", [[], [BARE], [FULL], [BARE, FULL, BARE]])
def test_every_field_survives_its_column(rows):
    assert list(Batch.of(rows)) == rows
    assert list(join_batches([Batch.of([row]) for row in rows])) == rows
    assert list(Batch.of(rows)[np.arange(len(rows))[::-1]]) == rows[::-1]


def scored(targets):
    """Each score is its row's x, which tells whose it is. The second half has jumped."""
    rows = []
    for index, row in enumerate(stream(400, noise=0.01)):
        for target in range(targets) if index % 50 != 9 else range(1, targets):
            x = row.position[0] + 100 * target + 30 * (index >= 200)
            turn = (0, 0, sin(x), cos(x)) if index % 7 else None
            fields = {"key": str(target), "sensor": index % 2, "orientation": turn, "score": x}
            rows.append(row._replace(position=(x, *row.position[1:]), **fields))
    return rows


@pytest.mark.parametrize("orientation", ["none", "measured", "course"])
@pytest.mark.parametrize("sensors", [1, 2])
@pytest.mark.parametrize(
    ("targets", "given"), [(1, {}), (3, {"targets.enabled": True}), (3, ASSOCIATE)]
)
def test_an_estimate_carries_its_own_measurement(targets, given, sensors, orientation):
    rows = [row._replace(sensor=row.sensor % sensors) for row in scored(targets)]
    given = given | {"outputs.orientation": orientation, "outliers.max_duration": 0.4}
    given |= {"sensors.b.topic": "b"} if sensors == 2 else {}
    singly = track(rows, given)
    whole = smooth_batch(Batch.of(rows), Parameters(given), lambda _: None)
    assert_same(whole, singly, atol=0)
    assert whole.counts == singly.counts and whole.counts["estimates"] == len(rows)
    np.testing.assert_array_equal(whole.orientations, singly.orientations)
    for result in (singly, whole):
        np.testing.assert_array_equal(result.records.scores, result.measurements[:, 0])
        assert ((result.records.filled("kinds") == EMPTY) == np.isnan(result.records.scores)).all()


def test_a_smaller_variance_does_not_make_the_pending_estimates_look_unstable():
    tracker = Tracker({"measurement.variance": 100, "model.maneuver_variance": 1e4})
    for index in range(200):
        if index == 100:
            tracker.configure({"measurement.variance": 1e-4})
        tracker.update(index * SECOND // 20, (1, 1 + index))
    assert "tolerance_lowered" not in tracker.counts

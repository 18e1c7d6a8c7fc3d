"""A track's class, size and score."""

import numpy as np
import pytest

from rfls_ros import InputError, Parameters, Tracker, smooth_scans
from rfls_ros.tracking.measurements import Batch, Measurement
from rfls_ros.tracking.targets import portraits
from rfls_ros.tracking.tracker import smooth_batch
from test.streams import track
from test.tracking.targets.association import scenes
from test.tracking.targets.association.scenes import ASSOCIATE, PEOPLE, STEP, rows_by_id, walk

CAR = np.array([4.0, 1.8, 1.5])
either = pytest.mark.parametrize("way", [{}, ASSOCIATE], ids=["named", "associated"])


def seen(count, **columns):
    """One walker's detections, with these of their fields."""
    fields = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    places = enumerate(walk((0, 0), (1, 0), count).tolist(), 1)
    pairs = zip(places, fields, strict=True)
    return [Measurement(k * STEP, (*place, 0), **own) for (k, place), own in pairs]


def noisy(sizes, deviation=0.1):
    return (sizes + np.random.default_rng(0).normal(0, deviation, np.shape(sizes))).tolist()


@either
def test_hindsight_outvotes_the_first_classes_and_their_sizes(way):
    labels = ["truck"] * 5 + ["car", "car", "truck"] * 20
    sizes = noisy([CAR * (2 if label == "truck" else 1) for label in labels])
    result = track(seen(65, label=labels, size=sizes), PEOPLE | way | {"lag": 30})
    assert result.labels == ["car"] * 65
    np.testing.assert_allclose(result.sizes, [CAR] * 65, atol=0.1)
    assert result.scores[-1] == pytest.approx(40 / 65)


@either
def test_a_wild_size_does_not_count_and_an_unknown_side_stays_unknown(way):
    sizes = np.array(noisy([CAR] * 100))
    sizes[::10] *= 3
    sizes[:, 2], sizes[3:8, 0] = 0, [np.nan, np.inf, -1, 1e300, 0]
    result = track(seen(100, size=sizes.tolist()), PEOPLE | way)
    np.testing.assert_allclose(result.sizes, [[4, 1.8, np.nan]] * 100, atol=0.2)  # a mean: 0.8
    assert result.labels is None and (result.scores == 1).all()


@either
@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_a_size_that_changes_is_followed(way, scale):
    truth = np.interp(np.arange(900), [300, 700], [1, 2])[:, None] * np.ones(3)
    sizes = (scale * np.array(noisy(truth, 0.05))).tolist()
    errors = track(seen(900, size=sizes), PEOPLE | way).sizes / scale - truth
    assert abs(errors).max() < 0.15 and errors[20:250].std() < 0.015
    assert abs(errors[-1]).max() < 0.06


@either
@pytest.mark.parametrize(
    ("scores", "expected"),
    [([0.9], 0.9), ([0.3], 0.3), ([0.0], 1), ([np.nan], 1), ([-2, 2], 0.5), ([np.inf], 1)],
)
def test_the_score_is_the_detector_s_as_a_chance(way, scores, expected):
    rows = seen(60, label=["a"] * 60, score=scores * (60 // len(scores)))
    assert track(rows, PEOPLE | way).scores == pytest.approx([expected] * 60, abs=0.03)


def test_misses_lower_the_score_but_not_those_of_a_sensor_that_looks_elsewhere():
    tracker, scores = Tracker(ASSOCIATE | PEOPLE | {"sensors.b.topic": "b"}), {}
    for k, pair in enumerate(zip(walk((0, 0), (1, 0)), walk((0, 9), (1, 0)), strict=True), 1):
        count = 1 if k % 4 == 0 else 2
        labels = ["steady", "flickering"][:count]
        states = tracker.update_scan(k * STEP, pair[:count], scores=[0.8] * count, labels=labels)
        states += tracker.update_scan(k * STEP + 1000, [], sensor="b")
        scores |= {state.label: state.score for state in states}
    assert scores == pytest.approx({"steady": 0.8, "flickering": 0.6}, abs=0.03)
    assert {tracker.latest(key).label for key in tracker.keys} == set(scores)


def test_one_sensor_may_give_the_class_and_another_the_size():
    rows = seen(60, label=["car", ""] * 30, size=[None, CAR.tolist()] * 30)
    result = track(rows, PEOPLE)
    assert result.labels == ["car"] * 60
    np.testing.assert_allclose(result.sizes, [CAR] * 60)


def test_a_class_outlasts_any_number_of_stray_ones(monkeypatch):
    monkeypatch.setattr(portraits, "_MAX_CLASSES", 30)
    labels = [name for k in range(50) for name in ("car", f"stray {k}")]
    assert set(track(seen(100, label=labels), PEOPLE).labels) == {"car"}


@pytest.mark.parametrize("plain", [0, 70])
def test_every_way_gives_the_same(plain):
    """Also where the classes and sizes begin only after some rows."""
    rng = np.random.default_rng(0)
    labels = [""] * plain + rng.choice(["a", "b", "c"], 200 - plain).tolist()
    sizes = [None] * plain + noisy([CAR] * (200 - plain))
    rows = seen(200, label=labels, size=sizes, score=rng.normal(3, 2, 200).tolist())
    first = track(rows, PEOPLE)
    whole = [smooth_batch(Batch.of(rows), Parameters(PEOPLE | w), print) for w in ({}, ASSOCIATE)]
    for other in (track(rows, PEOPLE | ASSOCIATE), *whole):
        assert other.labels == first.labels and len(set(first.labels)) > 1
        np.testing.assert_array_equal(other.sizes, first.sizes)
        np.testing.assert_array_equal(other.scores, first.scores)


@pytest.mark.parametrize("seed", range(4))
def test_revised_matches_leave_no_trace(seed):
    """At the end, a track's portrait is that of its own detections, in a scene of crossings."""
    paths = [walk((-3, y), (1, -y / 3), noise=0.15, seed=seed + 9 * y + 99) for y in range(-3, 4)]
    scans, rng = scenes.scene(*paths, clutter=3, size=10, seed=seed), np.random.default_rng(seed)
    times = np.repeat(np.arange(60) / 10, list(map(len, scans)))
    places = np.vstack(scans)
    sizes = rng.uniform(1, 2, (len(times), 3))
    result = smooth_scans(times, places, PEOPLE, sizes=sizes)
    size_at = dict(zip(places[:, 0], sizes.tolist(), strict=True))
    for rows in rows_by_id(result).values():
        own = [size_at[x] for x in result.measurements[rows, 0] if x in size_at]
        expected = track(seen(len(own), size=own)).sizes[-1]
        np.testing.assert_allclose(result.sizes[rows[-1]], expected)


def test_points_have_no_class_size_or_score():
    result = smooth_scans(np.arange(60) / 10, walk((0, 0), (1, 0)), PEOPLE, scores=[0.5] * 60)
    assert len(result) == 60 and result.labels is result.sizes is result.scores is None


def test_python_takes_and_gives_them():
    tracker = Tracker({"lag": 1})
    (state,) = tracker.update(STEP, (0, 0), label=7, size=CAR)
    assert (state.label, list(state.size), state.score) == ("7", list(CAR), 1)
    tracker.update(2 * STEP, (0, 0))
    assert (tracker.latest().label, tracker.latest().size) == (state.label, state.size)
    for fault in ({"labels": "ab"}, {"labels": ["a"]}, {"labels": 3}, {"sizes": [[1, 2]] * 2}):
        with pytest.raises(InputError, match=next(iter(fault))):
            smooth_scans([0, 1], [[0, 0], [1, 1]], **fault)


def test_classes_keep_apart_two_who_meet_and_turn_back():
    def swaps(with_classes):
        count = 0
        for seed in range(20):
            x = abs(np.arange(-30, 30))[:, None] * [-0.05, 0.05]
            places = np.c_[x.ravel(), np.zeros(120)]
            places += np.random.default_rng(seed).normal(0, 0.1, places.shape)
            labels = ["dog", "child"] * 60 if with_classes else None
            result = smooth_scans(np.arange(120) // 2 / 10, places, PEOPLE, labels=labels)
            ends = result.positions[rows_by_id(result)[result.keys[0]], 0][[0, -1]]
            count += ends[0] * ends[1] < 0
        return count

    assert swaps(with_classes=True) < swaps(with_classes=False) - 5


def test_a_class_that_changes_at_every_scan_does_not_break_the_track():
    assert set(track(seen(60, label=["a", "b"] * 30), PEOPLE | ASSOCIATE).keys) == {"1"}

"""The stage around the matches: exact smoothing, timing, faults, limits and counts."""

import numpy as np
import pytest

from rfls_ros import InputError, Parameters, Tracker, UnstableToleranceError, smooth_scans
from rfls_ros.analysis.crowd import simulate_crowd
from rfls_ros.parameters.values import auto_values
from rfls_ros.tracking.counters import DROPS
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.pipeline import Pipeline
from test import streams
from test.streams import EPOCH, SECOND, events
from test.tracking.targets.association.scenes import (
    ASSOCIATE,
    PEOPLE,
    STEP,
    hidden,
    message,
    messages,
    rows_by_id,
    scene,
    spans,
    track,
    walk,
)

AUTO = auto_values(Parameters())
PAIR = scene(walk((-3, 0), (1, 0)), walk((0, 9), (0, 1), seed=1))


def pipeline_of(parameters=PEOPLE):
    return Pipeline(Parameters(ASSOCIATE | parameters), lambda _: None)


def assert_balanced(counts):
    dropped = sum(counts.get(cause, 0) for cause in DROPS)
    assert counts["pending"] >= 0
    assert counts["received"] == counts["estimates"] + dropped + counts["pending"]


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        PEOPLE | {"tolerance": 0.01, "measurement.drift_variance": 0.3},
        PEOPLE | {"dimensions": 3, "model.order": 3},
        *(PEOPLE | {"lag": lag} for lag in (1, 2, 5, 50)),
        AUTO,
    ],
)
@pytest.mark.parametrize("covariance", [None, [0.02, 0.01, 0, 0.01, 0.03, 0, 0, 0, 0.01]])
def test_well_separated_targets_give_what_their_keys_give(parameters, covariance):
    paths = [walk((40 * i, 0, i), (0.5, i - 1, 0.1), 90, seed=i) for i in range(3)]
    paths[1], paths[2] = hidden(paths[1], (0, 25)), hidden(paths[2], (60, 90))
    named = [
        Measurement(EPOCH + k * STEP, path[k].tolist(), covariance, key=str(key))
        for k in range(90)
        for key, path in enumerate(paths)
        if np.isfinite(path[k, 0])
    ]
    keyed = streams.track(named, parameters | {"targets.enabled": True})
    found = track(scene(*paths), parameters, covariance=covariance)
    expected = {keyed.measurements[rows[0], 0]: rows for rows in rows_by_id(keyed).values()}
    assert len(found) == len(keyed) and len(rows_by_id(found)) == 3
    for rows in rows_by_id(found).values():
        twins = expected[found.measurements[rows[0], 0]]
        for name in ("stamps", "means", "covariances", "thetas", "measurements", "weights"):
            np.testing.assert_array_equal(getattr(found, name)[rows], getattr(keyed, name)[twins])


def test_a_revised_track_is_smoothed_as_if_it_had_been_right_all_along():
    """Without tolerance, a track's last window is the batch solution on its final detections."""
    crowd = simulate_crowd(people=20, seconds=12, seed=2)
    parameters = PEOPLE | {"tolerance": 0, "outliers.mode": "none"}
    result = smooth_scans(1 + crowd.detections[:, 0], crowd.detections[:, 1:], parameters)
    assert result.counts["bridged"] > 50
    for rows in map(np.array, rows_by_id(result).values()):
        hits = rows[result.weights[rows] > 0]
        pairs = zip(result.stamps[hits].tolist(), result.measurements[hits].tolist(), strict=True)
        alone = streams.track([Measurement(*pair) for pair in pairs], parameters)
        last = result.stamps[hits] >= max(result.stamps[hits[-1]], result.stamps.max() - 18 * STEP)
        np.testing.assert_allclose(result.means[hits][last], alone.means[last], atol=1e-8)
    assert (result.stamps == result.stamps.max()).sum() > 8


def test_a_miss_spends_no_tolerance():
    result = track(scene(hidden(walk((0, 0), (1, 0)), (30, 33))))
    assert np.flatnonzero(result.thetas[:41] == 0).tolist() == [11, 12, 13]  # 19 scans before


@pytest.mark.parametrize("parameters", [PEOPLE, AUTO, PEOPLE | {"lag": 3}])
def test_scan_by_scan_equals_the_whole_recording(parameters):
    rows = simulate_crowd(seconds=10).detections
    whole = smooth_scans(1 + rows[:, 0], rows[:, 1:], parameters)
    tracker, states = Tracker(ASSOCIATE | parameters), []
    for seconds in np.unique(rows[:, 0]):
        states += tracker.update_scan(round((1 + seconds) * 1e9), rows[rows[:, 0] == seconds, 1:])
        assert_balanced(tracker.counts)
    states += tracker.flush()
    assert [state.key for state in states] == whole.keys and tracker.counts == whole.counts
    np.testing.assert_array_equal([state.mean for state in states], whole.means)


def test_each_scan_is_told_once_and_lag_minus_one_scans_late():
    pipeline, told, returned = pipeline_of(), [], []
    pipeline.outlet.on_scan = lambda stamp, states: told.append((stamp, states))
    for k, points in enumerate([[], [], *PAIR[:40]]):
        returned += [s for row in message(EPOCH + k * STEP, points) for s in pipeline.take(row)]
        assert len(told) == max(k - 18, 0)
    returned += pipeline.flush()
    assert [stamp for stamp, _ in told] == [EPOCH + k * STEP for k in range(42)]
    assert [len(states) for _, states in told] == [0, 0] + [2] * 40
    assert [(s.stamp, s.key) for s in returned] == [(t, s.key) for t, some in told for s in some]


def test_latest_has_the_confirmed_tracks_now_and_predicts_through_a_miss():
    pipeline, seen = pipeline_of(), []
    pipeline.outlet.on_step = lambda key: seen.append(pipeline.latest(key))
    path = walk((0, 0), (1, 0), 80)
    for row in messages(scene(hidden(path, (30, 31), (40, 80)))):
        pipeline.take(row)
    scans = [(state.stamp - EPOCH) // STEP for state in seen]
    assert scans == list(range(3, 3 + len(seen))) and 40 <= scans[-1] < 50
    assert {state.key for state in seen} == {"1"} and not pipeline.targets
    assert seen[27].weight == 0 and np.linalg.norm(seen[27].position - path[30]) < 0.5


def test_a_silent_detector_is_flushed_and_a_clock_jump_is_no_silence():
    pipeline, states = pipeline_of(), []
    for row in messages(PAIR):
        states += pipeline.take(row._replace(received=row.stamp))
    pipeline.shift_clock(100 * SECOND)
    assert pipeline.tick(EPOCH + 110 * SECOND) == [] and len(pipeline.targets) == 2
    states += pipeline.tick(EPOCH + 111 * SECOND)
    assert len(states) == 120 and not pipeline.targets
    assert pipeline.counts == {"received": 120, "estimates": 120, "pending": 0, "timeout": 2}


def test_late_repeated_and_wild_scans_are_dropped_whole():
    faults = {10: EPOCH + 10 * STEP, 20: EPOCH + 17 * STEP, 30: EPOCH + 3600 * SECOND}
    rows = []
    for k, points in enumerate(PAIR):
        rows += message(EPOCH + k * STEP, points)
        rows += message(faults[k], points) if k in faults else []
    result = streams.track(rows, ASSOCIATE | PEOPLE)
    assert events(result) == {"duplicate": 2, "late": 2, "future": 2}
    streams.assert_same(result, track(PAIR), atol=0)


def test_a_wild_first_stamp_costs_one_scan():
    rows = message(EPOCH + 3600 * SECOND, PAIR[0]) + messages(PAIR)
    result = streams.track(rows, ASSOCIATE | PEOPLE)
    assert events(result) == {"future": 2} and spans(result) == [list(range(60))] * 2


def test_a_loop_starts_new_tracks_with_new_ids():
    result = streams.track(messages(PAIR) * 2, ASSOCIATE | PEOPLE)
    assert events(result) == {"restart_rewind": 1} and spans(result) == [list(range(60))] * 4


def test_a_slow_sensors_tracks_keep_their_ids_over_a_break():
    rows = messages(scene(walk((0, 0), (1, 0))), step=SECOND)
    result = streams.track(rows[:30] + rows[37:], ASSOCIATE | PEOPLE)
    assert events(result) == {"restart_gap": 1}
    assert spans(result, SECOND) == [[*range(30), *range(37, 60)]]


def test_targets_beyond_the_limit_are_counted():
    result = track(PAIR, PEOPLE | {"targets.max_count": 1})
    assert spans(result) == [list(range(60))]
    assert events(result) == {"too_many_targets": 57, "clutter": 3}


def test_dense_clutter_is_let_go_with_the_window():
    pipeline, rng = pipeline_of(), np.random.default_rng(0)
    for k in range(30):
        points = rng.uniform(0, 20, (1000, 2)) if k % 2 else np.zeros((1000, 2))
        for row in message(EPOCH + k * STEP, points):
            pipeline.take(row)
        assert_balanced(pipeline.counts)
        assert pipeline.counts["pending"] <= 20_000 and len(pipeline.targets) <= 100


def test_live_parameters_reach_running_tracks():
    tracker, states = Tracker(ASSOCIATE | PEOPLE), []
    for k, points in enumerate(PAIR):
        if k == 40:
            assert tracker.configure({"tolerance": 0}) == []
        states += tracker.update_scan(EPOCH + k * STEP, points)
    assert [state.theta > 0 for state in states] == [True] * 42 + [False] * 40


def test_a_tolerance_that_would_oscillate_is_refused_or_lowered():
    parameters = {"tolerance": 0.1, "lag": 100, "model.maneuver_variance": 1e-4}
    path = walk((0, 0), (0.1, 0), 600, noise=1)
    with pytest.raises(UnstableToleranceError):
        smooth_scans(1 + np.arange(600) / 100, path, parameters)
    result = track(scene(path), parameters, step=SECOND // 100)
    assert result.counts["tolerance_lowered"] == 1 and result.covariances[:, 0, 0].max() < 1


def test_a_measured_orientation_passes_through():
    turn = (0.0, 0.0, 0.6, 0.8)
    parameters = PEOPLE | {"outputs.orientation": "measured"}
    result = track(scene(hidden(walk((0, 0), (1, 0)), (9, 11))), parameters, orientation=turn)
    np.testing.assert_allclose(result.orientations, [turn] * 60)


def test_it_needs_the_compiled_engine():
    with pytest.raises(InputError, match=r"targets\.associate needs engine: window"):
        Tracker(ASSOCIATE | {"engine": "block"})


@pytest.mark.parametrize("seed", range(40))
def test_any_input_leaves_every_detection_accounted_for(seed):
    rng = np.random.default_rng(seed)
    parameters = [PEOPLE, {}, AUTO, {"measurement.variance": 1e-10}][seed % 4] | {
        "lag": int(rng.choice([1, 2, 4, 20, 45])),
        "targets.min_hits": int(rng.choice([1, 2, 4, 20])),
        "targets.max_count": int(rng.choice([2, 100])),
        "targets.timeout": float(rng.choice([0.25, 5])),
        "outliers.max_duration": 0.3,
        "measurement.min_score": 0.3,
        "sensors.other.topic": "other",
        "reorder_window": 0.0,
    }
    pipeline, stamp, states = pipeline_of(parameters), EPOCH, []
    pipeline.outlet.on_step = lambda key: states.append(pipeline.latest(key))
    places, speeds = rng.normal(0, 2, (2, 6, 2))
    used = 0
    for _ in range(150):
        stamp += int(STEP * rng.choice([1, 0, 4, 70, -30], p=[0.9, 0.05, 0.03, 0.01, 0.01]))
        places += speeds / 10 + rng.normal(0, 0.02, (6, 2)) * rng.choice([1, 100], p=[0.97, 0.03])
        points = np.vstack([places[rng.random(6) < 0.8], rng.normal(0, 1e11, (rng.integers(2), 2))])
        points = np.column_stack([points, np.zeros(len(points)), rng.random(len(points))])
        for row in message(stamp, points, sensor=int(rng.random() < 0.2)):
            states += (new := pipeline.take(row))
            used += sum(state.weight > 0 for state in new)
        if rng.random() < 0.05:
            changes = {"targets.min_hits": int(rng.integers(1, 33))}
            pipeline.configure(pipeline.parameters.updated(changes))
        assert_balanced(pipeline.counts)
    used += sum(state.weight > 0 for state in pipeline.flush())
    assert_balanced(pipeline.counts)
    assert pipeline.counts["pending"] == 0 and pipeline.counts["estimates"] == used
    assert all(np.isfinite(state.mean).all() for state in states)


def test_faulty_rows_in_a_recording_are_judged_as_in_single_scans():
    rows = np.repeat(np.arange(60), 2)
    positions, covariances = np.vstack(PAIR), np.tile(0.01 * np.eye(2), (120, 1, 1))
    positions[41], covariances[70], rows[90:92] = np.nan, 0, 43
    parameters = PEOPLE | {"measurement.axes": "y,x,-z", "measurement.time_offset": 2.0}
    with pytest.warns(UserWarning):
        whole = smooth_scans(1 + rows / 10, positions, parameters, covariances=covariances)
        tracker, states = Tracker(ASSOCIATE | parameters), []
        for k in range(0, 120, 2):
            scan = positions[k : k + 2], covariances[k : k + 2]
            states += tracker.update_scan(SECOND + rows[k] * STEP, *scan)
    states += tracker.flush()
    assert events(whole) == {"non_finite": 1, "bad_covariance": 1, "late": 2, "bridged": 1}
    assert [state.stamp for state in states] == whole.stamps.tolist()
    np.testing.assert_array_equal([state.mean for state in states], whole.means)


def test_a_track_that_outruns_its_prior_restarts_as_a_named_one_does():
    path = walk((0, 0), (300, 0), noise=0.1)
    parameters = PEOPLE | {"initial.velocity_variance": 0.01}
    named = [Measurement(EPOCH + k * STEP, [*point, 0.0]) for k, point in enumerate(path.tolist())]
    found, alone = track(scene(path), parameters), streams.track(named, parameters)
    assert events(found) == events(alone) == {"restart_jump": 1}
    streams.assert_same(found, alone, atol=0)

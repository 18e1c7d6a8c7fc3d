"""Who is who: births, ends, misses, crossings and clutter."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from rfls_ros import Parameters, Tracker, smooth_scans
from rfls_ros.analysis.crowd import simulate_crowd
from rfls_ros.analysis.identity import score_identity
from rfls_ros.parameters.values import auto_values
from test import streams
from test.streams import EPOCH, SECOND
from test.tracking.targets.association.scenes import (
    ASSOCIATE,
    PEOPLE,
    STEP,
    hidden,
    message,
    scene,
    spans,
    track,
    walk,
)

AUTO = auto_values(Parameters())
EAST = walk((-3, 0), (1, 0))


def test_the_assignment_is_as_good_as_scipys():
    from rfls_ros.tracking.targets.association._scene import assign

    rng = np.random.default_rng(0)
    for _ in range(300):
        shape = rng.integers(1, 14, 2)
        gains = rng.integers(1, rng.choice([4, 1000]), shape) * (rng.random(shape) < rng.random())
        chosen = assign([(i, j, gains[i, j]) for i, j in np.argwhere(gains).tolist()], *shape)
        pairs = [(i, j) for i, j in enumerate(chosen) if j >= 0]
        assert len({j for _, j in pairs}) == len(pairs)
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert sum(gains[pair] for pair in pairs) == best


def test_a_track_runs_from_its_first_detection_to_its_last():
    result = track(scene(hidden(EAST, (0, 7), (31, 60)), clutter=2))
    assert spans(result) == [list(range(7, 31))]
    np.testing.assert_array_equal(result.measurements[:, :2], EAST[7:31])


def test_a_false_start_never_appears():
    result = track(scene(EAST, hidden(walk((5, 5), (0, 1)), (0, 10), (13, 60))))
    assert spans(result) == [list(range(60))] and result.counts["clutter"] == 3


def test_a_short_track_is_kept_among_stray_clutter_but_not_among_clutter_that_lingers():
    long, short = (
        walk((0, 9), (0.2, 0), 200),
        hidden(walk((-15, 0), (1, 0), 200), (0, 150), (156, 200)),
    )
    assert spans(track(scene(long, short, clutter=1)))[1:] == [list(range(150, 156))]
    rng = np.random.default_rng(0)
    ghosts = np.repeat(rng.uniform(20, 60, (67, 2)), 3, axis=0)[:200] + walk((0, 0), (0, 0), 200)
    assert len(spans(track(scene(long, short, ghosts)))) == 1


@pytest.mark.parametrize("hits", [1, 2, 3, 6, 25])
def test_min_hits_decides_when_a_clear_track_is_confirmed(hits):
    tracker, confirmed = Tracker(ASSOCIATE | PEOPLE | {"targets.min_hits": hits}), []
    for k, position in enumerate(EAST[:30]):
        tracker.update_scan(EPOCH + k * STEP, [position])
        confirmed.append(tracker.keys)
    assert confirmed == [[]] * (hits - 1) + [["1"]] * (31 - hits)


@pytest.mark.parametrize("misses", [1, 5, 18])
def test_a_gap_within_the_window_is_bridged(misses):
    result = track(scene(hidden(EAST, (20, 20 + misses))))
    assert spans(result) == [list(range(60))] and result.counts["bridged"] == misses
    gap = slice(20, 20 + misses)
    assert not result.weights[gap].any() and np.isnan(result.measurements[gap]).all()
    assert streams.rms(result.positions[gap], walk((-3, 0), (1, 0), noise=0)[gap]) < 0.15


def test_after_a_longer_gap_the_id_is_kept_but_not_the_rows():
    result = track(scene(hidden(EAST, (20, 45))))
    (scans,) = spans(result)
    assert scans[:20] == list(range(20)) and scans[20] >= 26 and scans[-32:] == list(range(28, 60))


def test_the_window_outlasts_the_timeout_for_a_slow_sensor():
    boat = hidden(walk((0, 0), (20, 0), noise=2), (20, 26))
    parameters = {"measurement.variance": 4.0, "model.maneuver_variance": 0.01}
    assert spans(track(scene(boat), parameters, step=2 * SECOND), 2 * SECOND) == [list(range(60))]


def test_a_track_unseen_for_the_timeout_and_the_window_is_over():
    result = track(scene(hidden(walk((0, 0), (0, 0), 120), (20, 90))))
    assert spans(result) == [list(range(20)), list(range(90, 120))]


@pytest.mark.parametrize("parameters", [PEOPLE, {}, AUTO])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_target_that_stands_still_is_tracked(parameters, noise):
    result = track(scene(walk((2, 1), (0, 0), noise=noise), clutter=1, size=100), parameters)
    assert spans(result) == [list(range(60))]


def test_a_target_far_faster_than_the_prior_is_tracked():
    result = track(scene(walk((0, 0), (300, 0), noise=0.5)), {}, step=SECOND)
    (scans,) = spans(result, SECOND)
    assert scans[-50:] == list(range(10, 60))
    np.testing.assert_allclose(result.velocities[-20:], [[30, 0]] * 20, atol=3)


@pytest.mark.parametrize("clutter", [0, 1])
def test_a_fast_target_is_tracked_from_its_start_by_a_precise_slow_sensor(clutter):
    parameters = {"measurement.variance": 1e-4, "model.maneuver_variance": 1e-4}
    parameters["initial.velocity_variance"] = 100.0
    scans = scene(walk((0, 0), (100, 0), noise=0.01), clutter=clutter, size=2000)
    assert spans(track(scans, parameters, step=SECOND), SECOND) == [list(range(60))]


def test_precise_targets_do_not_rule_out_one_as_noisy_as_configured():
    still = [walk((20 * i, 50), (0, 0), 200, noise=1e-3, seed=i) for i in range(10)]
    angles = np.arange(200) / 15
    noisy = 10 * np.column_stack([np.cos(angles), np.sin(angles)]) + walk((0, 0), (0, 0), 200, 1)
    result = track(scene(*still, hidden(noisy, (0, 100))), {})
    assert spans(result)[10:] == [list(range(100, 200))]


def test_weak_detections_continue_a_track_but_start_none():
    def scored(path, scores):
        return np.column_stack([path, np.zeros(60), scores])

    fading = scored(EAST, [0.9] * 10 + [0.2] * 50)
    rising = scored(walk((0, 8), (1, 0), seed=1), [0.2] * 30 + [0.9] * 30)
    faint = scored(walk((0, -8), (1, 0), seed=2), [0.2] * 60)
    result = track(scene(fading, rising, faint), PEOPLE | {"measurement.min_score": 0.5})
    assert spans(result) == [list(range(60)), list(range(30, 60))]
    assert result.counts["clutter"] == 90


def identity_of(crowd, parameters, scale=1):
    result = smooth_scans(1 + crowd.detections[:, 0], scale * crowd.detections[:, 1:], parameters)
    frames = {stamp: {} for stamp in crowd.truth}
    for stamp, key, position in zip(result.stamps, result.keys, result.positions, strict=True):
        frames[stamp - SECOND + EPOCH][key] = position / scale
    return score_identity(crowd.truth, frames, 0.5)


def test_hindsight_undoes_most_swaps_in_a_crowd():
    crowds = [simulate_crowd(30, seed=seed) for seed in range(3)]
    without, with_it = (
        sum(identity_of(crowd, PEOPLE | {"lag": lag}).switches for crowd in crowds)
        for lag in (1, 20)
    )
    assert without > 20 and with_it < without / 3


def test_clutter_alone_makes_next_to_no_tracks():
    for parameters in (PEOPLE, {}, AUTO):
        result = track(scene(hidden(walk((0, 0), (0, 0), 200), (0, 200)), clutter=30), parameters)
        assert len(result) < 0.01 * result.counts["clutter"]


def test_sensors_that_see_different_places_hand_a_target_over():
    path, rows = walk((-6, 0), (1, 0), 120), []
    for k, point in enumerate(path):
        rows += message(EPOCH + k * STEP, [point] if point[0] < 0 else [])
        for part in (1, 2, 3):  # the faster sensor
            there = np.add(point, (0.025 * part, 0))
            seen = [there] if there[0] >= 0 else []
            rows += message(EPOCH + k * STEP + part * STEP // 4, [*seen, (9, 9)], sensor=1)
    parameters = PEOPLE | {"sensors.right.topic": "right", "sensors.right.variance": 0.04}
    result = streams.track(rows, ASSOCIATE | parameters)
    assert sorted(map(len, spans(result))) == [479, 480] and "clutter" not in result.counts


@pytest.mark.parametrize(
    ("parameters", "scale"), [(PEOPLE, 1), ({}, 1), (AUTO, 1), (AUTO, 1e-3), (AUTO, 1e3)]
)
def test_a_crowd_keeps_its_ids_at_any_scale(parameters, scale):
    assert identity_of(simulate_crowd(seed=1), parameters, scale).idf1 > 0.85


@pytest.mark.filterwarnings("ignore:track restarted")
def test_real_detections_beat_the_usual_trackers(shared):
    from benchmarks import association

    found = []
    for folder in sorted((shared / "data/detections").iterdir()):
        recording, truth = association.read_set(folder)
        estimates = association.smoothed(recording, "given")
        found.append(association.score(estimates, truth, recording.settings.gate).idf1)
    assert np.mean(found) >= 0.74 and found[2] > 0.82 and found[3] > 0.80

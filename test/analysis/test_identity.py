import math

import numpy as np
import pytest

from rfls_ros.analysis.identity import Identity, score_identity


def scored(frames, distance=1.0):
    truth, estimates = ({k: frame[side] for k, frame in enumerate(frames)} for side in (0, 1))
    return score_identity(truth, estimates, distance)


def test_a_case_worked_out_by_the_definitions():
    """Of ten true rows, track x has five, then one is missed, y has four, and z is false once."""
    here, frames = {"a": (0, 0)}, []
    frames += [(here, {"x": (0.5, 0)})] * 5 + [(here, {"z": (3, 0)})]
    frames += [(here, {"y": (0, 0.5)})] * 4
    assert scored(frames) == pytest.approx(Identity(2 * 5 / 20, 1 - 3 / 10, 1, 1, 1))


def test_without_a_truth_there_is_no_score():
    found = scored([({}, {"x": (0, 0)})])
    assert math.isnan(found.idf1) and math.isnan(found.mota) and found.false_positives == 1


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_motmetrics(seed):
    motmetrics = pytest.importorskip("motmetrics")
    rng, frames = np.random.default_rng(seed), []
    places, names = rng.uniform(0, 4, (6, 2)), rng.permutation(9)
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for _ in range(60):
        places = places + rng.normal(0, 0.2, places.shape)
        names = rng.permutation(9) if rng.random() < 0.1 else names
        targets, tracks = (np.flatnonzero(rng.random(6) < 0.8) for _ in range(2))
        found = places[tracks] + rng.normal(0, 0.5, (len(tracks), 2))
        distances = np.linalg.norm(places[targets, None] - found, axis=2)
        accumulator.update(targets, names[tracks], np.where(distances <= 1, distances, np.nan))
        truth = dict(zip(map(str, targets), places[targets], strict=True))
        frames.append((truth, dict(zip(map(str, names[tracks]), found, strict=True))))
    metrics = ["idf1", "mota", "num_switches", "num_misses", "num_false_positives"]
    expected = motmetrics.metrics.create().compute(accumulator, metrics=metrics).iloc[0]
    assert scored(frames) == pytest.approx(tuple(expected[metrics]))

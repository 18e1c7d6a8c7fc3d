"""A batch of several targets or sensors gives what its rows give one by one."""

from math import nan

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.targets.target import Target
from test.streams import EPOCH, SECOND, assert_same, stream, track

FAULTS = [
    lambda rows, at, rng: rows.insert(at, rows[at]),
    lambda rows, at, rng: rows.__setitem__(at, rows[at]._replace(position=(nan, 0, 0))),
    lambda rows, at, rng: rows.__setitem__(at, rows[at]._replace(stamp=0)),
    lambda rows, at, rng: rows.__setitem__(at, moved(rows[at], rng.choice([-9, -0.1, 0.3, 99]))),
    lambda rows, at, rng: rows.__delitem__(slice(at, at + rng.choice([9, 70, 200]))),
    lambda rows, at, rng: replace_from(rows, at, 40, lambda m: (0.0, 0.0, 0.0)),
    lambda rows, at, rng: replace_from(rows, at, 40, lambda m: rows[at - 1].position),
    lambda rows, at, rng: replace_from(rows, at, 999, lambda m: np.add(m.position, 500).tolist()),
]


def moved(row, seconds):
    return row._replace(stamp=row.stamp + round(seconds * SECOND))


def replace_from(rows, at, count, position):
    rows[at : at + count] = [m._replace(position=position(m)) for m in rows[at : at + count]]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize(("targets", "sensors"), [(3, 1), (1, 3), (2, 2)])
def test_interleaved_sources(targets, sensors, seed, monkeypatch):
    rng, rows = np.random.default_rng(seed), []
    for source in range(targets * sensors):
        fields = {"key": f"t{source % targets}", "sensor": source // targets}
        start = EPOCH + (seed % 4 > 0) * source * 7_000_000
        own = stream(700, seed=source, noise=0.01, start=start, fields=fields)
        delay = int(rng.choice([0, 0.03, 0.1]) * SECOND) * (seed % 2)
        own = [m._replace(received=m.stamp + delay) for m in own]
        for at in rng.integers(1, 300, seed % 3) + [0, 150][: seed % 3]:
            FAULTS[rng.integers(len(FAULTS))](own, at, rng)
        rows += own
    rows.sort(key=lambda m: m.received)
    if seed % 8 == 6:
        rows += [m._replace(received=m.received + 36 * SECOND) for m in rows]
    if seed % 2 == 0 and seed % 8 < 4:
        rows = [m._replace(received=None) for m in rows]
    parameters = {f"sensors.s{n}.topic": f"s{n}" for n in range(1, sensors)}
    parameters |= {f"sensors.s{n}.variance": n + 1 for n in range(1, sensors)}
    parameters |= {"targets.enabled": targets > 1, "lag": int(rng.choice([1, 20]))}
    stamps, positions, _, received, _, keys, _, indices, *_ = zip(*rows, strict=True)
    batch = Batch(
        np.array(stamps),
        np.array(positions),
        received=None if received[0] is None else np.array(received),
        keys=list(keys),
        sensors=np.array(indices),
    )
    expected, singly, push = track(rows, parameters), [], Target.push
    monkeypatch.setattr(Target, "push", lambda *given: singly.append(1) or push(*given))
    pipeline, cut = Pipeline(Parameters(parameters), lambda _: None, strict=True), rng.integers(900)
    parts = [pipeline.take_batch(part) for part in (batch[:cut], batch[cut:])]
    result = pipeline.label(pipeline.gather([*parts, *pipeline.flush()]))
    assert_same(result, expected, atol=0)
    assert (result.keys, result.counts) == (expected.keys, expected.counts)
    if seed % 3 == 0 and seed % 4 and 1 in (targets, sensors):
        assert len(singly) < len(rows) / 2  # or this would compare a path with itself


@pytest.mark.parametrize("slow_rows", [0, 300])
def test_a_recording_has_its_tolerance_lowered_as_its_rows_do(slow_rows):
    rows = stream(slow_rows, rate=2, noise=1)
    rows += stream(1500, rate=100, noise=1, start=EPOCH + slow_rows * SECOND // 2)
    parameters = {"lag": 100, "tolerance": 0.05}
    pipeline = Pipeline(Parameters(parameters), lambda _: None)
    parts = [pipeline.take_batch(Batch.of(part)) for part in (rows[:200], rows[200:])]
    result, expected = (
        pipeline.label(pipeline.gather([*parts, *pipeline.flush()])),
        track(rows, parameters),
    )
    assert_same(result, expected, atol=0)
    assert result.counts == expected.counts and result.counts["tolerance_lowered"]

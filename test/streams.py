"""Simulated measurements, and running them through a pipeline."""

import numpy as np

from rfls_ros import Parameters
from rfls_ros.tracking.counters import DROPS
from rfls_ros.tracking.measurements import EMPTY, Measurement, Transform
from rfls_ros.tracking.pipeline import Pipeline

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND


def circle(count=120, rate=20, noise=0.3, seed=0, start=EPOCH):
    """Stamps, measured positions and true positions (N×3) of a target on a gentle helix."""
    t = np.arange(count) / rate
    truth = np.column_stack([5 * np.cos(t / 4), 5 * np.sin(t / 4), t / 10])
    measured = truth + np.random.default_rng(seed).normal(0, noise, truth.shape)
    return start + np.rint(t * SECOND).astype(np.int64), measured, truth


def stream(count=120, *, fields=None, **options):
    stamps, measured, _ = circle(count, **options)
    rows = zip(stamps.tolist(), measured.tolist(), strict=True)
    return [Measurement(stamp, position, **(fields or {})) for stamp, position in rows]


def track(measurements, parameters=None, warnings=None):
    """Take each measurement or transform and flush, checking that all are accounted for."""
    pipeline = Pipeline(Parameters(parameters), ([] if warnings is None else warnings).append)
    states, count = [], 0
    for item in measurements:
        is_transform = isinstance(item, Transform)
        states += pipeline.take_transforms([item]) if is_transform else pipeline.take(item)
        count += not is_transform and item.kind != EMPTY
    result = pipeline.label(pipeline.gather(states + pipeline.flush()))
    used = len(result) - result.counts.get("bridged", 0)
    assert count == used + sum(result.counts.get(cause, 0) for cause in DROPS)
    return result


def events(result):
    """The counts other than the totals and the outliers."""
    totals = ("received", "estimates", "pending", "outlier")
    return {name: count for name, count in result.counts.items() if name not in totals}


def assert_same(result, *expected, atol=1e-10):
    """`result` is the expected tracks, end to end."""
    assert result.stamps.tolist() == [stamp for part in expected for stamp in part.stamps.tolist()]
    for name in ("means", "covariances"):
        wanted = np.concatenate([getattr(part, name) for part in expected])
        np.testing.assert_allclose(getattr(result, name), wanted, rtol=0, atol=atol)


def rms(positions, truth):
    return np.sqrt(((positions - truth[:, : positions.shape[1]]) ** 2).sum(axis=1).mean())

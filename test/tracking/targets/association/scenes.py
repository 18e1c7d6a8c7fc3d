"""Small scenes of unlabelled detections. A scene is a list of scans, each a list of positions."""

from collections import defaultdict

import numpy as np

from rfls_ros.tracking.measurements import EMPTY, Measurement
from test import streams
from test.streams import EPOCH, SECOND

ASSOCIATE = {"targets.enabled": True, "targets.associate": True}
PEOPLE = {"measurement.variance": 0.01, "model.maneuver_variance": 0.1}
STEP = SECOND // 10


def walk(start, velocity, count=60, noise=0.1, seed=0):
    path = np.add(start, np.arange(count)[:, None] * np.divide(velocity, 10))
    return path + np.random.default_rng(seed).normal(0, noise, path.shape)


def hidden(path, *spans):
    path = np.array(path, dtype=float)
    for start, stop in spans:
        path[start:stop] = np.nan
    return path


def scene(*paths, clutter=0, size=30, seed=0):
    """NaN is a miss. Each scan is shuffled."""
    rng, scans = np.random.default_rng(seed), []
    for points in np.stack(paths, axis=1):
        false = rng.uniform(-size / 2, size / 2, (rng.poisson(clutter), points.shape[1]))
        scans.append(rng.permutation(np.vstack([points[np.isfinite(points[:, 0])], false])))
    return scans


def message(stamp, points, **fields):
    """The rows of one list message. A number after the three coordinates is the score."""
    if not len(points):
        return [Measurement(stamp, (np.nan,) * 3, kind=EMPTY, following=0, **fields)]
    rows = []
    for left, point in zip(reversed(range(len(points))), np.asarray(points).tolist(), strict=True):
        score = point[3] if len(point) > 3 else np.nan
        rows.append(Measurement(stamp, [*point, 0.0][:3], score=score, following=left, **fields))
    return rows


def messages(scans, start=EPOCH, step=STEP, **fields):
    return [
        row for k, scan in enumerate(scans) for row in message(start + k * step, scan, **fields)
    ]


def track(scans, parameters=PEOPLE, **options):
    return streams.track(messages(scans, **options), ASSOCIATE | parameters)


def rows_by_id(result):
    rows = defaultdict(list)
    for row, key in enumerate(result.keys):
        rows[key].append(row)
    return dict(rows)


def spans(result, step=STEP):
    """The scans at which each track has a row, in order of the tracks' first rows."""
    scans = (result.stamps - EPOCH) // step
    return [scans[rows].tolist() for rows in rows_by_id(result).values()]

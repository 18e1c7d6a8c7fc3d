"""The smoothed orientation's accuracy and cost: python -m benchmarks.poses [FOLDER].

FOLDER holds poses/<run>/fixes.csv and truth.csv. The output is Markdown.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

import rfls_ros
from benchmarks.common import best_seconds, print_table, uneven_track
from rfls_ros.parameters.values import auto_values
from rfls_ros.recordings.reader import read_all
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline

AUTO = auto_values(rfls_ros.Parameters()) | {"dimensions": 3}
POSE = AUTO | {"outputs.orientation": "smoothed"}
MAX_GAP = 0.1  # seconds of the truth across which nothing is scored
CHI_SQUARED_95 = 7.815
MOTIONS = {  # the angular velocity in rad/s, at times in seconds
    "at rest": lambda t: 0 * t * np.ones(3),
    "swaying": lambda t: 0.6 * np.sin(t * [1, 0.6, 0.4] + [0, 1, 2]),
    "tumbling": lambda t: np.hstack([3 * np.sin(t), 3 * np.cos(t), 4 + 0 * t]),
}


def both_outputs(stamps, positions, quaternions):
    """The states of ~/smoothed and of ~/latest."""
    pipeline, smoothed, latest = Pipeline(rfls_ros.Parameters(POSE), print), [], []
    pipeline.outlet.on_step = lambda key: latest.append(pipeline.latest(key))
    for row in Batch(stamps, positions, orientations=quaternions):
        smoothed += pipeline.take(row)
    return smoothed + pipeline.flush(), latest


def errors_of(quaternions, truth):
    return (truth * Rotation.from_quat(quaternions).inv()).as_rotvec()


def rms(errors):
    return np.sqrt((errors**2).sum(axis=1).mean())


def inside(errors, covariances):
    distances = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
    return (distances <= CHI_SQUARED_95).mean()


def scores(states, truth, raw):
    """The error over the raw one, and the share inside the 95% region."""
    errors = errors_of([state.orientation for state in states], truth)
    V = np.array([state.angular_covariance[:3, :3] for state in states])
    return rms(errors) / raw, inside(errors, V)


def real_run(folder):
    fixes, truth = (read_all(folder / name, oriented=True) for name in ("fixes.csv", "truth.csv"))
    times, known = ((batch.stamps - truth.stamps[0]) / 1e9 for batch in (fixes, truth))
    after = np.searchsorted(known, times).clip(1, len(known) - 1)
    rows = np.flatnonzero(
        (times >= 0) & (times <= known[-1]) & (np.diff(known)[after - 1] <= MAX_GAP)
    )
    true = Slerp(known, Rotation.from_quat(truth.orientations))(times[rows])
    raw = rms(errors_of(fixes.orientations[rows], true))
    outputs = both_outputs(fixes.stamps, fixes.positions, fixes.orientations)
    return np.degrees(raw), *(v for o in outputs for v in scores([o[r] for r in rows], true, raw))


def simulated(motion, degrees, count=3000, rate=30):
    times, rng = np.arange(count)[:, None] / rate, np.random.default_rng(0)
    turns = [Rotation.random(random_state=0)]
    for step in Rotation.from_rotvec(motion(times[1:] - 0.5 / rate) / rate):
        turns.append(step * turns[-1])
    truth = Rotation.from_quat([turn.as_quat() for turn in turns])
    noise = Rotation.from_rotvec(rng.normal(0, np.radians(degrees), (count, 3)))
    stamps = np.rint(1e9 * (1 + times[:, 0])).astype(np.int64)
    smoothed, latest = both_outputs(stamps, rng.normal(size=(count, 3)), (noise * truth).as_quat())
    misses = np.array([state.angular_velocity for state in smoothed]) - motion(times)
    V = np.array([state.angular_covariance[3:, 3:] for state in smoothed])
    raw = rms(noise.as_rotvec())
    return (
        *scores(smoothed, truth, raw),
        *scores(latest, truth, raw),
        rms(misses),
        inside(misses, V),
    )


def cost(count=50_000):
    times, plane = uneven_track(count)
    rng = np.random.default_rng(1)
    space = np.column_stack([plane, rng.normal(size=count)])
    turns = Rotation.from_rotvec(np.sin(times[:, None] * [1, 0.6, 0.4]))
    quaternions = (Rotation.from_rotvec(rng.normal(0, 0.02, (count, 3))) * turns).as_quat()
    flipped = np.where(rng.random((count, 1)) < 0.05, quaternions[:, [1, 0, 3, 2]], quaternions)
    smooth = partial(rfls_ros.smooth, times, space)
    jobs = {
        "3D position": partial(smooth, AUTO),
        "whole pose": partial(smooth, POSE, orientations=quaternions),
        "whole pose, 5% flipped": partial(smooth, POSE, orientations=flipped),
    }
    seconds = best_seconds(jobs, rounds=5, clock=time.process_time)
    return [(name, 1e6 * t / count, t / seconds["3D position"]) for name, t in seconds.items()]


def main():
    header = ["smoothed / raw", "inside", "latest / raw", "inside"]
    if folders := sorted(Path(sys.argv[1]).glob("poses/*")) if sys.argv[1:] else []:
        rows = np.array([real_run(folder) for folder in folders])
        named = [(folder.name, *row) for folder, row in zip(folders, rows, strict=True)]
        named.append(("geometric mean", *np.exp(np.log(rows).mean(axis=0))))
        print_table("Real runs", ["run", "raw, degrees", *header], named)
    rows = [
        (f"{name}, {degrees}°", *simulated(motion, degrees))
        for name, motion in MOTIONS.items()
        for degrees in (0.5, 5)
    ]
    print_table("White noise at 30 Hz", ["motion", *header, "ω's error, rad/s", "inside"], rows)
    print_table("`smooth` with `auto`", ["", "µs a sample", "ratio"], cost())


if __name__ == "__main__":
    main()

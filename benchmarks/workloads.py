"""What awkward input costs, against easy input: `python -m benchmarks.workloads`.

All times are CPU time. Every run starts without the stability checks of earlier ones. No peer is
imported, because its objects would lengthen the garbage collector's pauses.
"""

import gc
import time
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

import rfls_ros
from benchmarks.common import best_seconds, uneven_track
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.kernel.checks import forget

SHORT, USUAL, LONG = 2000, 20_000, 200_000
TARGETS, SCANS, ROUNDS = 1000, 30, 15


def smooth(times: Floats, positions: Floats, *arguments: Any, **options: Any) -> None:
    forget()
    rfls_ros.smooth(times, positions, *arguments, **options)


def wandering_covariances(count: int) -> Floats:
    """Each axis's variance drifts by itself about 1 m², by a factor of e over 100 samples."""
    steps = np.random.default_rng(1).normal(size=(count, 2))
    levels = list(accumulate(steps, lambda level, step: 0.99 * level + np.sqrt(1 - 0.99**2) * step))
    return np.exp(levels)[:, :, None] * np.eye(2)


def arrays() -> None:
    times, positions = uneven_track(LONG)
    usual = partial(smooth, times[:USUAL], positions[:USUAL])
    jobs = {
        "2,000 samples": (SHORT, partial(smooth, times[:SHORT], positions[:SHORT])),
        "200,000 samples": (LONG, partial(smooth, times, positions)),
        "a wandering covariance": (USUAL, partial(usual, covariances=wandering_covariances(USUAL))),
        "a constant one": (USUAL, partial(usual, covariances=np.tile(np.eye(2), (USUAL, 1, 1)))),
        "L = 1000": (USUAL, partial(usual, {"lag": 1000})),
        "L = 20": (USUAL, usual),
    }
    seconds = best_seconds(
        {name: job for name, (_, job) in jobs.items()}, ROUNDS, time.process_time
    )
    each = [(name, seconds[name] / count) for name, (count, _) in jobs.items()]
    for first, second in zip(each[::2], each[1::2], strict=True):
        report(*first, *second)


def scan_seconds(scans: list[list[tuple[str, int, list[float]]]]) -> list[float]:
    forget()
    gc.collect()
    tracker = rfls_ros.Tracker({"targets.enabled": True, "targets.max_count": TARGETS})
    clock = [time.process_time()]
    for scan in scans:
        for key, stamp, position in scan:
            tracker.update(stamp, position, key=key)
        clock.append(time.process_time())
    return np.diff(clock).tolist()


def targets() -> None:
    """The one target takes as many samples as all the many together."""
    count = TARGETS * SCANS
    times, measured = uneven_track(count)
    stamps, positions = np.rint(times * 1e9).astype(np.int64).tolist(), measured.tolist()
    one = [[("0", *sample) for sample in zip(stamps, positions, strict=True)]]
    many = [
        [(str(key), stamps[scan], positions[key * SCANS + scan]) for key in range(TARGETS)]
        for scan in range(SCANS)
    ]
    runs = [(scan_seconds(one)[0], scan_seconds(many)) for _ in range(ROUNDS)]
    alone, together = min(run[0] for run in runs), min(sum(run[1]) for run in runs)
    report("1,000 targets", together / count, "one target", alone / count)
    # One whole run, the middle one: the collector's pauses fall on different scans in each.
    scans = sorted((run[1] for run in runs), key=lambda scans: max(scans) / sum(scans))[ROUNDS // 2]
    worst = f"the worst scan (number {np.argmax(scans) + 1})"
    report(worst, max(scans) / TARGETS, "the mean scan", sum(scans) / count)


def report(name: str, seconds: float, other: str, other_seconds: float) -> None:
    costs = f"{1e6 * seconds:.2f} / {1e6 * other_seconds:.2f} µs a sample"
    print(f"{name} / {other}: {costs} = {seconds / other_seconds:.2f}")


if __name__ == "__main__":
    arrays()
    targets()

"""`rfls smooth` on large bags, beside rosbags decoding them: `python -m benchmarks.offline`.

Then its cost for each sample with several targets or sensors, against one.
With --scaling, its time and memory on a bag ten times the size instead.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import INTERVAL, best_seconds, jittered_track
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings.writer import open_writer, write_measurements
from rfls_ros.tracking.track import Track

COUNT = 1_000_000
UNEVEN_COUNT = 200_000
DECODE = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
SMOOTH = """
import sys, time
import rfls_ros.cli.commands.smooth
from benchmarks.common import peak_megabytes
from rfls_ros.cli.main import main
began = time.process_time()
assert main(["smooth", *sys.argv[1:], "-o", sys.argv[1] + ".csv", "--force"]) == 0
print(time.process_time() - began)
print(peak_megabytes())
"""


def write_bag(path: Path, count: int) -> Path:
    times, positions = jittered_track(count)
    write_measurements(path, {"/position": (np.rint(times * 1e9).astype(np.int64), positions)})
    return path


def run(script: str, bag: Path, *options: str) -> str:
    """Run in a new process, so that start-up counts."""
    command = [sys.executable, "-c", script, str(bag), *options]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def compare(bag: Path) -> None:
    jobs = {"rosbags": partial(run, DECODE, bag), "rfls": partial(run, SMOOTH, bag)}
    theirs, ours = best_seconds(jobs, rounds=3).values()
    print(
        f"{bag.name}: rfls smooth {ours:.2f} s, rosbags {theirs:.2f} s, ratio {ours / theirs:.2f}"
    )


def uneven_series(sources: int, seed: int = 0) -> list[tuple[Integers, Floats]]:
    """Each source's stamps and positions, at intervals that are log-normal with σ = 0.5."""
    rng, series = np.random.default_rng(seed), []
    for _ in range(sources):
        times = 1 + np.cumsum(INTERVAL * rng.lognormal(0, 0.5, UNEVEN_COUNT // sources))
        path = 10 * np.sin(times[:, None] * [0.5, 0.3])
        series.append((np.rint(times * 1e9).astype(np.int64), path + rng.normal(size=path.shape)))
    return series


def write_targets(path: Path, targets: int) -> Path:
    """One Odometry topic, with a child frame for each target."""
    stamps, positions = map(np.concatenate, zip(*uneven_series(targets), strict=True))
    order, count = np.argsort(stamps), len(stamps)
    means, ones = np.repeat(positions[order], 2, axis=1), np.ones(count)
    keys = [f"target_{row * targets // count}" for row in order.tolist()]
    covariances = np.broadcast_to(np.eye(4), (count, 4, 4))
    with open_writer(path, order=2, dimensions=2) as writer:
        writer.write(Track(stamps[order], means, covariances, ones, means, ones, 2, keys))
    return path


def write_sensors(path: Path, sensors: int) -> list[str]:
    """A topic for each sensor. Returns the options that read them."""
    write_measurements(path, {f"/s{n}": one for n, one in enumerate(uneven_series(sensors))})
    return ["--topic=/s0", *(f"-psensors.s{n}.topic:=/s{n}" for n in range(1, sensors))]


def cpu_seconds(bag: Path, *options: str) -> float:
    """Of the command alone, without the start-up that all rows share."""
    return float(run(SMOOTH, bag, *options).splitlines()[-2])


def several(folder: Path) -> None:
    rows: dict[str, dict[int, Callable[[], float]]] = {"targets": {}, "sensors": {}}
    for count in (1, 10, 100):
        bag = write_targets(folder / f"targets{count}.mcap", count)
        rows["targets"][count] = partial(
            cpu_seconds, bag, f"-ptargets.enabled:={count > 1}", "-ptargets.max_count:=100"
        )
    for count in (1, 2, 8):
        bag = folder / f"sensors{count}.mcap"
        rows["sensors"][count] = partial(cpu_seconds, bag, *write_sensors(bag, count))
    for name, jobs in rows.items():
        one, *others = np.min([[job() for job in jobs.values()] for _ in range(3)], axis=0)
        for count, seconds in zip(list(jobs)[1:], others, strict=True):
            cost = f"{seconds / UNEVEN_COUNT * 1e6:.1f} µs a sample"
            print(f"{count} {name}: {cost}, {seconds / one:.2f} times that of one")


def scale(folder: Path) -> None:
    for count in (COUNT, 10 * COUNT):
        bag = write_bag(folder / f"{count}.mcap", count)
        began = time.perf_counter()
        lines = run(SMOOTH, bag).splitlines()
        print(f"{count:,}: {time.perf_counter() - began:.1f} s, peak {float(lines[-1]):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--several", action="store_true", help="only the targets and sensors")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.scaling:
            scale(Path(folder))
            return
        for name in () if arguments.several else ("million.mcap", "million.db3"):
            compare(write_bag(Path(folder, name), COUNT))
        several(Path(folder))


if __name__ == "__main__":
    main()

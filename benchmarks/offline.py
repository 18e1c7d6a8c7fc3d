"""`rfls smooth` on large bags, beside rosbags decoding them: `python -m benchmarks.offline`.

With --scaling, its time and memory on a bag ten times the size instead.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import best_seconds, jittered_track
from rfls_ros.recordings.writer import write_measurements

COUNT = 1_000_000
DECODE = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
SMOOTH = """
import sys
from benchmarks.common import peak_megabytes
from rfls_ros.cli.main import main
assert main(["smooth", sys.argv[1], "-o", sys.argv[1] + ".csv", "--force"]) == 0
print(peak_megabytes())
"""


def write_bag(path: Path, count: int) -> Path:
    times, positions = jittered_track(count)
    write_measurements(path, {"/position": (np.rint(times * 1e9).astype(np.int64), positions)})
    return path


def run(script: str, bag: Path) -> str:
    """Run in a new process, so that start-up counts."""
    command = [sys.executable, "-c", script, str(bag)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def compare(bag: Path) -> None:
    jobs = {"rosbags": partial(run, DECODE, bag), "rfls": partial(run, SMOOTH, bag)}
    theirs, ours = best_seconds(jobs, rounds=3).values()
    print(
        f"{bag.name}: rfls smooth {ours:.2f} s, rosbags {theirs:.2f} s, ratio {ours / theirs:.2f}"
    )


def scale(folder: Path) -> None:
    for count in (COUNT, 10 * COUNT):
        bag = write_bag(folder / f"{count}.mcap", count)
        began = time.perf_counter()
        lines = run(SMOOTH, bag).splitlines()
        print(f"{lines[1]}: {time.perf_counter() - began:.1f} s, peak {float(lines[-1]):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scaling", action="store_true")
    scaling = parser.parse_args().scaling
    with tempfile.TemporaryDirectory() as folder:
        if scaling:
            scale(Path(folder))
        else:
            for name in ("million.mcap", "million.db3"):
                compare(write_bag(Path(folder, name), COUNT))


if __name__ == "__main__":
    main()

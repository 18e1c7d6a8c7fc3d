"""The whole command `rfls tune` beside `rfls smooth`: `python -m benchmarks.tuning`.

Each runs in a new process, so that start-up counts. The times are CPU seconds.
"""

import math
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RECORDINGS = {"2,000 fixes at 10 Hz": (2000, 0.1, 5), "an hour at 100 Hz": (360_000, 0.01, 1)}
SPREAD = 0.5  # of the intervals' logarithm


def write_table(path: Path, count: int, interval: float) -> None:
    rng = np.random.default_rng(0)
    times = 1 + np.cumsum(interval * rng.lognormal(-(SPREAD**2) / 2, SPREAD, count))
    positions = 10 * np.sin(times[:, None] * [0.5, 0.3]) + rng.normal(0, 0.3, (count, 2))
    rows = np.column_stack([times, positions])
    np.savetxt(path, rows, "%.6f", ",", header="time_s,x,y", comments="")


def cpu_seconds(*arguments: str | Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "rfls_ros.cli", *arguments, "--force"]
    subprocess.run(command, check=True, capture_output=True)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def main() -> None:
    print("| recording | `rfls tune` | `rfls smooth` | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        table = Path(name, "fixes.csv")
        for title, (count, interval, rounds) in RECORDINGS.items():
            write_table(table, count, interval)
            tune = smooth = math.inf
            for _ in range(rounds):
                tune = min(tune, cpu_seconds("tune", table, "-o", Path(name, "tuned.yaml")))
                smooth = min(smooth, cpu_seconds("smooth", table, "-o", Path(name, "track.csv")))
            print(f"| {title} | {tune:.2f} s | {smooth:.2f} s | {tune / smooth:.1f} |")


if __name__ == "__main__":
    main()

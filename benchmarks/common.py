"""The data and the timing that the benchmarks share."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Floats

INTERVAL = 0.01


def jittered_track(count: int, dimensions: int = 2, seed: int = 0) -> tuple[Floats, Floats]:
    """Times at about 100 Hz, each interval up to 20% off, and positions with 1 m of noise."""
    rng = np.random.default_rng(seed)
    times = 1 + np.cumsum(rng.uniform(0.8, 1.2, count) * INTERVAL)
    return times, _measured(times, dimensions, rng)


def uneven_track(count: int) -> tuple[Floats, Floats]:
    """The same in 2D, with intervals that vary log-normally."""
    rng = np.random.default_rng(0)
    times = 1 + np.cumsum(rng.lognormal(0, 0.5, count) * INTERVAL)
    return times, _measured(times, 2, rng)


def _measured(times: Floats, dimensions: int, rng: np.random.Generator) -> Floats:
    path = 10 * np.sin(times[:, None] * [0.5, 0.3, 0.2][:dimensions])
    return path + rng.normal(size=path.shape)


def best_seconds(
    jobs: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each job's fastest run. They take turns, so that a busy spell hits them all alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            began = clock()
            job()
            best[name] = min(best[name], clock() - began)
    return best


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def text(cell: Any) -> str:
        if isinstance(cell, tuple):
            return " / ".join(map(text, cell))
        return cell if isinstance(cell, str) else f"{cell:.2f}"

    lines = [f"| {' | '.join(map(text, row))} |" for row in (header, ["---"] * len(header), *rows)]
    print(title, "", *lines, "", sep="\n", flush=True)


def peak_megabytes(pid: int | str = "self") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024

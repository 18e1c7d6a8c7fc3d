"""Each text format's time and memory at ten times the size: `python -m benchmarks.readers`."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import peak_megabytes
from rfls_ros.recordings.reader import open_recording
from test.recordings.tables import samples

COUNT = 20_000


def measure(path: Path, count: int) -> tuple[float, float]:
    """CPU seconds to open and read the file, and the process's peak megabytes."""
    began = time.process_time()
    with open_recording(path) as recording:
        if sum(map(len, recording.batches())) != count:
            raise SystemExit(f"{path} lost positions")
    return time.process_time() - began, peak_megabytes()


def main() -> None:
    print(f"{COUNT:,} positions, and ten times as many")
    print(f"{'format':12}{'µs each':>9}{'time':>8}{'memory':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.txt"
        for write in samples.GPS + samples.LOCAL:
            results = []
            for count in (COUNT, 10 * COUNT):
                path.write_text(write(count))
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    results.append(fresh.submit(measure, path, count).result())
            (seconds, memory), (more_seconds, more_memory) = results
            each = more_seconds / count * 1e6
            ratios = f"{more_seconds / seconds:7.1f}×{more_memory / memory:7.2f}×"
            print(f"{write.__name__:12}{each:9.1f}{ratios}", flush=True)


if __name__ == "__main__":
    main()

"""The node's latency beside a bare relay's, and its throughput: `python -m benchmarks.node`."""

import time

import numpy as np

from benchmarks.common import jittered_track
from benchmarks.probe import TRACKER, probing

CONTENDERS = {
    "tracker": (TRACKER,),
    "relay, same executor": ("benchmarks.relay", "fastest"),
    "relay, default executor": ("benchmarks.relay", "default"),
}
_WARM_UP, _PINGS, _ROUNDS = 100, 1000, 3
_RATE, _SECONDS = 1000, 60


def round_trips(words: tuple[str, ...], pause: float) -> list[float]:
    """Microseconds from publishing a position to hearing the estimate that it sets off."""
    times, positions = jittered_track(_WARM_UP + _PINGS)
    results = []
    with probing(*words) as probe:
        for row, (seconds, position) in enumerate(zip(times, positions.tolist(), strict=True)):
            before, began = probe.heard, time.perf_counter()
            probe.send(seconds, position)
            if row >= _WARM_UP:
                if not probe.wait(lambda before=before: probe.heard > before, 5):
                    raise TimeoutError(f"{words[0]} did not answer")
                results.append(1e6 * (probe.heard_at - began))
            probe.pause(pause)
    return results


def throughput() -> None:
    _, positions = jittered_track(_RATE * _SECONDS)
    with probing(TRACKER) as probe:
        began = time.perf_counter()
        for row, position in enumerate(positions.tolist()):
            probe.pause(began + row / _RATE - time.perf_counter())
            probe.send(1 + row / _RATE, position)
        elapsed, behind = time.perf_counter() - began, probe.sent - probe.heard
        probe.finish()
    print(
        f"throughput: sent {probe.sent} in {elapsed:.1f} s, heard {probe.heard}; "
        f"{behind} were outstanding at the last send, the lag's 19 among them"
    )


def latency(pause: float) -> None:
    print(f"latency, with {1e3 * pause:g} ms between an answer and the next message")
    samples: dict[str, list[float]] = {name: [] for name in CONTENDERS}
    for _ in range(_ROUNDS):
        for name, words in CONTENDERS.items():
            samples[name] += round_trips(words, pause)
    ours = np.median(samples["tracker"])
    for name, values in samples.items():
        median, p99 = np.percentile(values, [50, 99])
        print(f"{name:24} median {median:.0f} µs, p99 {p99:.0f} µs; ratio {ours / median:.2f}")


def main() -> None:
    latency(0.004)  # waking an idle core is then much of everyone's time
    latency(0)
    throughput()


if __name__ == "__main__":
    main()

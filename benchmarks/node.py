"""The live node's latency, and what it keeps up with: `python -m benchmarks.node`."""

import argparse
import itertools
import time

import numpy as np

from benchmarks.common import jittered_track
from benchmarks.probe import EXECUTORS, RELAY, TRACKER, probing

_WARM_UP, _ROUNDS = 100, 3
_POINTS = {"/position": "PointStamped"}
_TARGETS, _SCAN_RATE = 200, 20
_FRAMES, _TF_RATE = 50, 100


def round_trips(module: str, executor: str, pings: int, pause: float) -> list[float]:
    """Microseconds from publishing a position to hearing the estimate that it sets off."""
    times, positions = jittered_track(_WARM_UP + pings)
    results = []
    with probing(module, executor) as probe:
        probe.advertise(_POINTS)
        for row, (seconds, position) in enumerate(zip(times, positions.tolist(), strict=True)):
            before, began = probe.heard["smoothed"], time.perf_counter()
            probe.send(seconds, position)
            if row >= _WARM_UP:
                if not probe.wait(lambda before=before: probe.heard["smoothed"] > before, 5):
                    raise TimeoutError(f"{module} did not answer")
                results.append(1e6 * (probe.heard_at["smoothed"] - began))
            probe.pause(0.2 if row == _WARM_UP - 1 else pause)
    return results


def latency(seconds: float) -> None:
    for pause in (0.004, 0):  # waking an idle core is much of everyone's time in the first
        print(f"latency, with {1e3 * pause:g} ms between an answer and the next message")
        contenders = list(itertools.product((TRACKER, RELAY), EXECUTORS))
        samples: dict[tuple[str, str], list[float]] = {each: [] for each in contenders}
        for _, contender in itertools.product(range(_ROUNDS), contenders):
            samples[contender] += round_trips(*contender, round(seconds / 60 * 1000), pause)
        for executor in EXECUTORS:
            ours, bare = (np.percentile(samples[m, executor], [50, 99]) for m in (TRACKER, RELAY))
            print(
                f"  {executor} executor: median {ours[0]:.0f} µs, p99 {ours[1]:.0f} µs; a relay "
                f"{bare[0]:.0f} and {bare[1]:.0f} µs; ratio of the medians {ours[0] / bare[0]:.2f}"
            )


def throughput(seconds: float) -> None:
    positions = jittered_track(round(1000 * seconds))[1].tolist()
    with probing() as probe:
        probe.advertise(_POINTS)
        for row in probe.paced(len(positions), 1000):
            probe.send(1 + row / 1000, positions[row])
        behind = probe.sent - probe.heard["smoothed"]
        probe.finish()
    print(
        f"1 kHz: sent {probe.sent}, heard {probe.heard['smoothed']}; "
        f"{behind} were outstanding at the last send, the lag's 19 among them"
    )


def crowd(seconds: float, *, with_boxes: bool = False) -> None:
    """Unlabelled targets 5 m apart, each on a circle of its own, with every output heard."""
    rng, scans = np.random.default_rng(0), round(_SCAN_RATE * seconds)
    centres = 5.0 * np.column_stack(np.divmod(np.arange(_TARGETS), 15))
    phases = rng.uniform(0, 2 * np.pi, (_TARGETS, 1)) + np.array([0, np.pi / 2])
    parameters = {"targets.enabled": True, "targets.associate": True, "targets.max_count": 1000}
    parameters |= {"outputs.orientation": "smoothed"} if with_boxes else {}
    for executor in EXECUTORS:
        with probing(TRACKER, executor, parameters | {"measurement.variance": 0.0025}) as probe:
            probe.listen("latest_tracks" if with_boxes else "latest", "tracks", "markers")
            probe.advertise({"/position": "Detection3DArray" if with_boxes else "PoseArray"})
            cpu, behind = probe.cpu_seconds(), 0
            for scan in probe.paced(scans, _SCAN_RATE):
                behind = max(behind, scan - 19 - probe.heard["tracks"])
                t = 1 + scan / _SCAN_RATE
                positions = centres + np.sin(t + phases) + rng.normal(0, 0.05, centres.shape)
                if with_boxes:
                    yaws = rng.normal(-t - phases[:, 0], 0.05) + np.pi * (
                        rng.random(_TARGETS) < 0.03
                    )
                    probe.send_boxes(t, positions, yaws, rng.normal(2, 0.1, (_TARGETS, 3)))
                else:
                    probe.send_scan(t, rng.permutation(positions))
            probe.wait(lambda: probe.heard["tracks"] >= scans - 19)
            share = (probe.cpu_seconds() - cpu) / seconds
            probe.finish()
        print(
            f"{_TARGETS} targets at {_SCAN_RATE} Hz, {executor} executor: sent {probe.sent}, heard "
            f"{probe.heard['smoothed']} estimates and {probe.heard['tracks']} of {scans} scans; "
            f"lost {probe.count('lost')}, clutter {probe.count('clutter')}, bridged "
            f"{probe.count('bridged')}; at worst {behind} scans behind; CPU {share:.0%} of a core"
        )


def boxes(seconds: float) -> None:
    """The same with classes, sizes and headings, and `~/latest_tracks` in place of `~/latest`."""
    crowd(seconds, with_boxes=True)


def transforms(seconds: float) -> None:
    """One target at 20 Hz from a turning robot, whose /tf has a message for each other frame."""
    steps = round(_TF_RATE * seconds)
    for executor, frames in itertools.product(EXECUTORS, (0, _FRAMES)):
        with probing(TRACKER, executor, {"frame": "odom", "transforms.enabled": True}) as probe:
            probe.advertise(_POINTS | {"/tf": "TFMessage"})
            cpu, began = probe.cpu_seconds(), time.perf_counter()
            for step in probe.paced(steps, _TF_RATE):
                t = 1 + step / _TF_RATE
                for frame in range(frames):
                    probe.send_edge(t, ("base", f"joint{frame}"), (0, 0, t))
                probe.send_edge(t, ("odom", "base"), (0, 0, t))
                if step % 5 == 0 and step < steps - 1:  # it must wait for the next transform
                    probe.send(t + 0.005, (np.cos(t), -np.sin(t)), "base")
            elapsed = time.perf_counter() - began
            share = (probe.cpu_seconds() - cpu) / elapsed
            probe.finish()
        print(
            f"{frames} unrelated frames at {steps / elapsed:.0f} Hz, {executor} executor: sent "
            f"{probe.sent}, heard {probe.heard['smoothed']}; lost {probe.count('lost')}, without "
            f"a transform {probe.count('no_transform')}; CPU {share:.0%} of a core"
        )


def main() -> None:
    runs = {run.__name__: run for run in (latency, throughput, crowd, boxes, transforms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", choices=runs, help="one of them (default: all)")
    parser.add_argument("--seconds", type=float, default=60, help="the length of each run")
    arguments = parser.parse_args()
    for name in [arguments.run] if arguments.run else runs:
        runs[name](arguments.seconds)


if __name__ == "__main__":
    main()

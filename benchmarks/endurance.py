"""Long runs: `python -m benchmarks.endurance {drift,live}`."""

import argparse
import itertools
import time

import numpy as np

import rfls_ros
from benchmarks.common import jittered_track, peak_megabytes
from rfls_ros.tracking.counters import DROPS, RESTARTS

_CHUNK, _CHUNKS = 100_000, 100
_LOOP = 3000  # samples, 30 s


def drift() -> None:
    """Ten million updates of a target that travels at 10 m/s, so ends 1000 km from its start."""
    tracker, start = rfls_ros.Tracker(), 0.0
    for chunk in range(_CHUNKS):
        times, positions = jittered_track(_CHUNK, seed=chunk)
        times += start - 1
        positions += 10 * times[:, None] * [0.6, 0.8]
        stamps, start = np.rint(times * 1e9).astype(np.int64).tolist(), times[-1]
        rows = list(zip(stamps, positions.tolist(), strict=True))
        for row in rows:
            states = tracker.update(*row)
        if chunk in (_CHUNKS // 10 - 1, _CHUNKS - 1):
            fresh = rfls_ros.Tracker()
            expected = [state for row in rows[-5000:] for state in fresh.update(*row)][-1]
            print(
                f"after {tracker.counts['received']} samples: peak {peak_megabytes():.1f} MB; "
                f"against a fresh start, the mean differs by "
                f"{np.abs(states[0].mean - expected.mean).max():.1e} and the covariance by "
                f"{np.abs(states[0].covariance - expected.covariance).max():.1e}"
            )
    print(tracker.counts)


def live(minutes: float) -> None:
    """A 30 s recording in a loop. Each pass has a dropout, faults and a new publisher."""
    from benchmarks.probe import TRACKER, probing

    times, positions = jittered_track(_LOOP)
    rows = list(zip(times.tolist(), positions.tolist(), strict=True))
    rows[500:500] = [rows[499], rows[100], (1e6, [0.0, 0.0]), (rows[500][0], [np.nan, 0.0])]
    with probing(TRACKER) as probe:
        end = time.monotonic() + 60 * minutes
        for lap in itertools.count(1):
            for index, row in enumerate(rows):
                if not 1000 <= index < 1300:
                    probe.send(*row)
                probe.pause(0.01)
                if index == 2000:
                    probe.restart_publisher()
            last = time.monotonic() > end
            if last or lap == 2:
                print(f"after {lap} passes: peak {peak_megabytes(probe.process.pid):.1f} MB")
            if last:
                break
        probe.finish()
    events = {name: n for name in DROPS | RESTARTS if (n := int(probe.counters[name]))}
    dropped = sum(events.get(name, 0) for name in DROPS)
    missing = probe.sent - probe.heard - dropped
    print(f"sent {probe.sent}, heard {probe.heard}, {events}, unaccounted for {missing}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=("drift", "live"))
    parser.add_argument("--minutes", type=float, default=10, help="the length of the live run")
    arguments = parser.parse_args()
    if arguments.run == "drift":
        drift()
    else:
        live(arguments.minutes)


if __name__ == "__main__":
    main()

"""Long runs: `python -m benchmarks.endurance {drift,live,crowd}`."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

import rfls_ros
from benchmarks.common import jittered_track, peak_megabytes
from rfls_ros.parameters.values import Parameters, auto_values
from rfls_ros.tracking.counters import CAUSES, DROPS

if TYPE_CHECKING:  # drift needs no ROS
    from benchmarks.probe import Probe

_CHUNK, _CHUNKS = 100_000, 100
_PASS = 30  # seconds of a recording that loops
_PEOPLE = 150  # in a pass; about 30 at a time
_AUTO: dict[str, object] = {**auto_values(Parameters()), "outputs.orientation": "smoothed"}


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
    """One tumbling body. Each pass has flips, a dropout, faults and a new publisher."""
    from benchmarks.probe import probing

    times, positions = jittered_track(100 * _PASS)
    rows = list(zip(times.tolist(), positions.tolist(), strict=True))
    rows[500:500] = [rows[499], rows[100], (1e6, [1.0, 1.0]), (rows[500][0], [np.nan, 0.0])]
    rng, angles = np.random.default_rng(0), np.outer([row[0] for row in rows], [0.3, 0.5, 1.1])
    angles[:, 2] += np.pi * (rng.random(len(rows)) < 0.03)
    poses = Rotation.from_euler("xyz", rng.normal(angles, 0.02)).as_quat()
    with probing(parameters=_AUTO) as probe:
        for _ in _passes(probe, minutes):
            probe.advertise({"/position": "PoseStamped"})
            for index in probe.paced(len(rows), 100):
                if not 1000 <= index < 1300:
                    probe.send_pose(*rows[index], poses[index])
        _account(probe)


def crowd(minutes: float) -> None:
    """Unlabelled boxes that come and go, with misses and clutter, seen from a driving robot.

    It is on simulated time, the transforms come late, and every output is heard.
    """
    from benchmarks.probe import probing

    rng = np.random.default_rng(0)
    starts, speeds = rng.uniform(-30, 30, (_PEOPLE, 2)), rng.normal(0, 0.7, (_PEOPLE, 2))
    births = rng.uniform(-5, _PASS, _PEOPLE)
    deaths = births + rng.uniform(2, 12, _PEOPLE)
    parameters = _AUTO | {"targets.enabled": True, "targets.associate": True, "outputs.rate": 10}
    parameters |= {"transforms.enabled": True, "frame": "odom", "use_sim_time": True}
    with probing(parameters=parameters) as probe:
        probe.listen("latest", "predicted", "tracks", "latest_tracks", "markers")
        kinds = {"/position": "Detection3DArray", "/clock": "rosgraph_msgs/msg/Clock"}
        probe.advertise(kinds | dict.fromkeys(["/tf", "/tf_static"], "TFMessage"))
        probe.send_edge(0, ("base", "lidar"), (0.3, 0, 0), "/tf_static")
        for _ in _passes(probe, minutes):
            for step in probe.paced(20 * _PASS, 20):
                t = step / 20
                probe.send_clock(100 + t)
                present = (births < t) & (t < deaths) & (rng.random(_PEOPLE) < 0.9)
                people = (starts + speeds * (t - births)[:, None])[present]
                clutter = rng.uniform(-30, 30, (rng.poisson(3), 2))
                seen = np.vstack([people + rng.normal(0, 0.05, people.shape), clutter])
                x, yaw = 0.5 * t, 0.2 * t
                local = ((seen @ [1, 1j]) - x) * np.exp(-1j * yaw) - 0.3
                headings = np.append(np.angle(speeds[present] @ [1, 1j]), clutter[:, 0])
                boxes = rng.normal(headings - yaw, 0.1), rng.normal(1, 0.1, (len(seen), 3))
                probe.send_boxes(
                    100 + t, np.column_stack([local.real, local.imag]), *boxes, "lidar"
                )
                probe.pause(0.01)
                probe.send_edge(100 + t, ("odom", "base"), (x, 0, yaw))
        _account(probe)


def _passes(probe: "Probe", minutes: float) -> Iterator[None]:
    """Loop the recording, and show the node's memory on the way."""
    count = max(round(60 * minutes / _PASS), 2)
    for done in range(1, count + 1):
        yield
        if done in (2, count // 2, count):
            print(f"after {done} passes: peak {peak_megabytes(probe.process.pid):.1f} MB")


def _account(probe: "Probe") -> None:
    probe.finish()
    events = {name: n for name in ("received", "estimates", *CAUSES) if (n := probe.count(name))}
    used = probe.heard["smoothed"] - probe.count("bridged")
    missing = probe.sent - used - probe.count(*DROPS)
    print(f"sent {probe.sent}, heard {dict(probe.heard)}, {events}, unaccounted for {missing}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=("drift", "live", "crowd"))
    parser.add_argument("--minutes", type=float, default=10, help="the length of a live run")
    arguments = parser.parse_args()
    if arguments.run == "drift":
        drift()
    else:
        (live if arguments.run == "live" else crowd)(arguments.minutes)


if __name__ == "__main__":
    main()

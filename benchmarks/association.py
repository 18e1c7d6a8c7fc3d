"""Association against Stone Soup and norfair: python -m benchmarks.association FOLDER.

FOLDER holds a folder for each set, with detections.csv (t, x, y, score) and truth.csv (t, id, x,
y). Its name begins with kitti or autoferry and ends in car, pedestrian, lidar or radar. The output
is Markdown. The peers need the extra bench-association.
"""

import argparse
import gc
import itertools
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import print_table
from rfls_ros import Parameters, Track, Tracker, smooth_scans
from rfls_ros.analysis.crowd import NOISE, simulate_crowd
from rfls_ros.analysis.identity import Frame, Identity, score_identity
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import auto_values

Frames = dict[int, Frame]  # by microsecond
RULES = (
    (2, 3),
    (3, 4),
    (4, 6),
    (5, 8),
)  # the peers' hits that start a track, and misses that end it


class Settings(NamedTuple):
    gate: float  # metres, within which a track matches the truth
    q: float
    R: float
    velocity_variance: float
    min_score: float = -math.inf


SETTINGS = {
    "car": Settings(2, 20, 0.05, 100, min_score=2),
    "pedestrian": Settings(1, 2, 0.02, 5, min_score=2),
    "lidar": Settings(8, 0.5, 4, 25),
    "radar": Settings(30, 0.5, 30, 25),
}


class Recording(NamedTuple):
    rows: Floats  # t, x, y and score
    settings: Settings

    def scans(self) -> list[tuple[float, Floats]]:
        times, starts = np.unique(self.rows[:, 0], return_index=True)
        return list(zip(times.tolist(), np.split(self.rows[:, 1:], starts[1:]), strict=True))

    def strong(self) -> "Recording":
        """The peers have no use for weak detections."""
        return self._replace(rows=self.rows[self.rows[:, 3] >= self.settings.min_score])

    def parameters(self, noise: str = "given") -> dict[str, Any]:
        _, q, R, velocity_variance, min_score = self.settings
        values: dict[str, Any] = {"targets.enabled": True, "targets.associate": True}
        if math.isfinite(min_score):
            values["measurement.min_score"] = min_score
        if noise == "given":
            values["model.maneuver_variance"] = q / (2 * Parameters()["model.alpha"])
            values |= {"measurement.variance": R, "initial.velocity_variance": velocity_variance}
        return values | (auto_values(Parameters()) if noise == "auto" else {})


def frames_of(rows: Iterable[tuple[float, object, Sequence[float]]]) -> Frames:
    frames: Frames = defaultdict(dict)
    for seconds, key, position in rows:
        frames[round(seconds * 1e6)][str(key)] = position
    return frames


def read_set(folder: Path) -> tuple[Recording, Frames]:
    read = partial(np.loadtxt, delimiter=",", skiprows=1)
    truth = frames_of((t, key, (x, y)) for t, key, x, y in read(folder / "truth.csv"))
    settings = SETTINGS[folder.name.rpartition("_")[2]]
    return Recording(read(folder / "detections.csv"), settings), truth


def run_ours(recording: Recording, changes: dict[str, Any]) -> Track:
    times, positions, scores = recording.rows[:, 0], recording.rows[:, 1:3], recording.rows[:, 3]
    return smooth_scans(times, positions, changes, scores=scores)


def frames_of_track(track: Track) -> Frames:
    return frames_of(zip(track.times, track.keys or (), track.positions, strict=True))


def smoothed(recording: Recording, noise: str) -> Frames:
    return frames_of_track(run_ours(recording, recording.parameters(noise)))


def latest(recording: Recording) -> Frames:
    tracker, rows = Tracker(recording.parameters()), []
    for seconds, scan in recording.scans():
        tracker.update_scan(round(seconds * 1e9), scan[:, :2], scores=scan[:, 2])
        states = filter(None, map(tracker.latest, tracker.keys))
        rows += [(state.stamp / 1e9, state.key, state.position) for state in states]
    return frames_of(rows)


def stone_soup(recording: Recording, rule: tuple[int, int]) -> Frames:
    """A Kalman filter with global nearest neighbours."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeStepsDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    _, q, R, velocity_variance, _ = recording.settings
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(q)] * 2)
    sensor = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=R * np.eye(2))
    updater = KalmanUpdater(sensor)
    gates = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), missed_distance=4)
    shared = {"data_associator": GNNWith2DAssignment(gates), "updater": updater}
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([R, velocity_variance] * 2)),
        measurement_model=sensor,
        deleter=UpdateTimeStepsDeleter(2),
        min_points=rule[0],
        **shared,
    )
    deleter = UpdateTimeStepsDeleter(rule[1])
    tracker = MultiTargetTracker(initiator=initiator, deleter=deleter, detector=None, **shared)
    rows = []
    for seconds, scan in recording.scans():
        now = datetime(2000, 1, 1) + timedelta(seconds=seconds)
        found = {Detection(row[:2], timestamp=now, measurement_model=sensor) for row in scan}
        _, tracks = tracker.update_tracker(now, found)
        rows += [(seconds, track.id, np.ravel(track.state_vector)[::2]) for track in tracks]
    return frames_of(rows)


def norfair(recording: Recording, rule: tuple[int, int]) -> Frames:
    """With its own optimised filter and vectorised distance."""
    import norfair

    tracker = norfair.Tracker(
        "euclidean",
        distance_threshold=1.5 * recording.settings.gate,
        initialization_delay=rule[0] - 1,
        hit_counter_max=rule[1],
    )
    return frames_of(
        (seconds, found.id, found.estimate[0])
        for seconds, scan in recording.scans()
        for found in tracker.update([norfair.Detection(row[None, :2]) for row in scan])
    )


PEERS = {"Stone Soup": stone_soup, "norfair": norfair}


def score(estimates: Frames, truth: Frames, gate: float) -> Identity:
    return score_identity(truth, estimates, gate)


def scores_of(recording: Recording, truth: Frames, peers: bool) -> dict[str, Identity]:
    rate = partial(score, truth=truth, gate=recording.settings.gate)
    found = {
        "`~/smoothed`": rate(smoothed(recording, "given")),
        "`~/latest`": rate(latest(recording)),
        "`--auto`": rate(smoothed(recording, "auto")),
        "default noise": rate(smoothed(recording, "default")),
    }
    for name, peer in PEERS.items() if peers else ():
        found[name] = max(rate(peer(recording.strong(), rule)) for rule in RULES)
    return found


def grid(targets: int, scans: int) -> Recording:
    """Targets 10 m apart on circles of their own, 5% of them missed, and 10% of clutter."""
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(targets))
    centres = 10.0 * np.column_stack(np.divmod(np.arange(targets), side))
    phases, rows = rng.uniform(0, 2 * math.pi, targets), []
    for seconds in np.arange(1, scans + 1) / 10:
        angles = phases + seconds / 2
        points = centres + 3 * np.column_stack([np.cos(angles), np.sin(angles)])
        points = (points + rng.normal(0, 0.1, points.shape))[rng.random(targets) < 0.95]
        points = np.vstack([points, rng.uniform(0, 10 * side, (targets // 10, 2))])
        rows += [(seconds, x, y, 1.0) for x, y in rng.permutation(points)]
    return Recording(np.array(rows), Settings(1, 1, 0.01, 5))


def microseconds(jobs: dict[str, tuple[Recording, Callable[..., object]]]) -> dict[str, float]:
    """Each job's least CPU time per detection, over five turns of at least 0.3 s each.

    A job that takes over 10 s runs once.
    """
    best = dict.fromkeys(jobs, math.inf)
    for _, (name, (recording, job)) in itertools.product(range(5), jobs.items()):
        gc.collect()  # so that none pays for another's garbage
        until = time.process_time() + 0.3
        while (began := time.process_time()) < until and not 10 < best[name] < math.inf:
            job(recording)
            best[name] = min(best[name], time.process_time() - began)
    return {name: 1e6 * best[name] / len(recording.rows) for name, (recording, _) in jobs.items()}


def ours_timed(recording: Recording) -> object:
    return run_ours(recording, recording.parameters() | {"targets.max_count": 2000})


def ours_with_boxes(recording: Recording) -> Callable[[Recording], object]:
    """The same job, with sizes, and classes that are wrong as often as PointRCNN's at worst."""
    rng, rows = np.random.default_rng(0), recording.rows
    labels = rng.choice(["car", "van", "truck"], len(rows), p=[0.98, 0.01, 0.01]).tolist()
    columns = {"scores": rows[:, 3], "labels": labels, "sizes": rng.normal(2, 0.1, (len(rows), 3))}
    parameters = recording.parameters() | {"targets.max_count": 2000}
    return lambda _: smooth_scans(rows[:, 0], rows[:, 1:3], parameters, **columns)


def print_accuracy(results: dict[str, dict[str, Identity]]) -> None:
    names = list(next(iter(results.values())))
    table = np.array([[found[name][:2] for name in names] for found in results.values()])
    rows = zip([*results, "mean"], [*table, table.mean(axis=0)], strict=True)
    cells = ([name, *(f"{idf1:.3f} / {mota:.2f}" for idf1, mota in row)] for name, row in rows)
    print_table("IDF1 / MOTA", ["set", *names], cells)


def print_hindsight() -> None:
    switches = {1: 0, 20: 0}
    for seed, lag in itertools.product(range(5), switches):
        crowd = simulate_crowd(people=30, seed=seed)
        rows = np.column_stack([crowd.detections, np.ones(len(crowd.detections))])
        recording = Recording(rows, Settings(0.5, 0.2, NOISE**2, 5))
        track = run_ours(recording, recording.parameters() | {"lag": lag})
        truth = {(stamp - min(crowd.truth)) // 1000: frame for stamp, frame in crowd.truth.items()}
        switches[lag] += score(frames_of_track(track), truth, recording.settings.gate).switches
    print(f"id switches in five simulated crowds: {switches[1]} at lag 1, {switches[20]} at 20\n")


def print_speed(recordings: dict[str, Recording]) -> None:
    rows = []
    for name, recording in recordings.items():
        peers = {peer: (recording, partial(run, rule=RULES[1])) for peer, run in PEERS.items()}
        ours = {"rfls": (recording, ours_timed), "boxes": (recording, ours_with_boxes(recording))}
        cost = microseconds(ours | peers)
        ratios = [f"{cost[peer]:.0f} ({cost[peer] / cost['rfls']:.1f}×)" for peer in PEERS]
        rows.append([name, *(f"{cost[job]:.1f}" for job in ours), *ratios])
    print_table("CPU microseconds per detection", ["input", "rfls", "with boxes", *PEERS], rows)


def print_scaling() -> None:
    few, many = microseconds({str(n): (grid(n, 100), ours_timed) for n in (100, 1000)}).values()
    print(f"{few:.1f} µs per detection at 100 targets, {many:.1f} at 1,000: {many / few:.2f}×")
    rows = np.random.default_rng(0).uniform(0, 100, (40 * 5000, 4))
    rows[:, 0] = 1 + np.arange(len(rows)) // 5000 / 10
    (cost,) = microseconds({"": (Recording(rows, Settings(1, 20, 1, 5)), ours_timed)}).values()
    print(f"{cost:.0f} µs per detection in scans of 5,000 false alarms on 100 m × 100 m")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--no-peers", action="store_true", help="they take some minutes")
    parser.add_argument("--only", choices=("accuracy", "speed"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    folders = [path.parent for path in sorted(arguments.folder.glob("*/detections.csv"))]
    if unknown := [path for path in folders if path.name.rpartition("_")[2] not in SETTINGS]:
        parser.error(f"the name of {unknown[0]} must end in one of {', '.join(SETTINGS)}")
    sets = {folder.name: read_set(folder) for folder in folders}
    if not sets:
        parser.error(f"{arguments.folder} has no <set>/detections.csv")
    peers = not arguments.no_peers
    if arguments.only != "speed":
        print_accuracy({name: scores_of(*one, peers) for name, one in sets.items()})
        print_hindsight()
    if arguments.only != "accuracy":
        if peers:
            real = {name: one.strong() for name, (one, _) in sets.items() if "kitti" in name}
            print_speed(real | {"50 simulated targets": grid(50, 100)})
        print_scaling()


if __name__ == "__main__":
    main()

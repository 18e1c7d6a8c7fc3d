"""Position error and the honesty of the ellipse: python -m benchmarks.accuracy FOLDER.

FOLDER holds <run>/fixes.csv and truth.csv in sensors/ and in more_sensors/, uwb/<run>/LS.csv and
trajectory.csv, and in trajectories/ the files V102_groundtruth.csv, KITTI_00_gt.txt and
KITTI_00_gt_times.txt. The output is Markdown. Everything is scored in 2D.
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline

from benchmarks.common import print_table
from rfls_ros import InputError, Parameters, Track, Tracker, UnstableToleranceError, smooth, tune
from rfls_ros.analysis.scoring import Truth, ellipse_distances, rmse
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import auto_values
from rfls_ros.recordings.reader import read_all

DEFAULTS = Parameters()
AUTO = auto_values(DEFAULTS)
GROUPS = {
    "sensors": ("fixes.csv", "truth.csv"),
    "more_sensors": ("fixes.csv", "truth.csv"),
    "uwb": ("LS.csv", "trajectory.csv"),
}
DEVIATIONS = (0.001, 0.02, 0.1, 1.0, 5.0)
WARM_UP, RECOVERY = 200, 300  # samples that are not scored, at the start and after a change
SWEEP = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 20.0)


class Case(NamedTuple):
    name: str
    times: Floats
    positions: Floats
    truth: Floats  # NaN where it is unknown, or not to be scored

    def rows(self, rows: Any) -> "Case":
        return Case(self.name, self.times[rows], self.positions[rows], self.truth[rows])

    def scored_from(self, row: int) -> "Case":
        scored = np.arange(len(self.times))[:, None] >= row
        return self._replace(truth=np.where(scored, self.truth, np.nan))

    def smooth(self, parameters: Any) -> Track:
        return smooth(self.times, self.positions, parameters)

    def error(self, parameters: Any) -> float:
        return rmse(self.smooth(parameters).positions, self.truth)

    def latest_error(self, parameters: Any) -> float:
        """That of `~/latest` after each measurement, at the stamp that it carries."""
        tracker, stamps = Tracker(parameters), np.rint(self.times * 1e9).astype(np.int64)
        states = []
        for stamp, position in zip(stamps.tolist(), self.positions, strict=True):
            tracker.update(stamp, position)
            states += filter(None, [tracker.latest()])
        rows = np.searchsorted(stamps, [state.stamp for state in states])
        return rmse(np.array([state.position for state in states]), self.truth[rows])

    @property
    def raw(self) -> float:
        return rmse(self.positions, self.truth)


def recorded(folder: Path, fixes_name: str, truth_name: str) -> Case:
    fixes = read_all(folder / fixes_name)
    truth = Truth(read_all(folder / truth_name), 2, None).at(fixes.stamps)
    times = 1 + (fixes.stamps - fixes.stamps[0]) / 1e9
    return Case(folder.name, times, fixes.positions[:, :2], truth)


def paths(folder: Path) -> dict[str, Case]:
    """A drone's flight and a car's drive at several rates, without noise."""
    flight = np.loadtxt(folder / "V102_groundtruth.csv", delimiter=",", usecols=(0, 1, 2))
    drive = np.loadtxt(folder / "KITTI_00_gt.txt", usecols=(3, 11))
    drone = Case("EuRoC", 1 + (flight[:, 0] - flight[0, 0]) / 1e9, flight[:, 1:], flight[:, 1:])
    car = Case("KITTI", 1 + np.loadtxt(folder / "KITTI_00_gt_times.txt"), drive, drive)
    rates = [(drone, 200, rate) for rate in (100, 20, 5)] + [(car, 10, rate) for rate in (10, 1)]
    return {f"{c.name}, {r} Hz": c.rows(slice(None, None, full // r)) for c, full, r in rates}


def noisy(path: Case, deviation: Any) -> Case:
    noise = deviation * np.random.default_rng(0).normal(size=path.truth.shape)
    return path._replace(positions=path.truth + noise)


def tuned(case: Case, *, with_truth: bool) -> Parameters:
    """What `rfls tune` writes."""
    tuning = tune(case.times, case.positions, truth=case.truth if with_truth else None)
    return (tuning.with_auto or tuning).parameters


def spline(case: Case) -> float:
    """SciPy's cubic smoothing spline, which chooses its stiffness by cross-validation."""
    steps = (case.times - case.times[0]) / np.median(np.diff(case.times))
    fits = [make_smoothing_spline(steps, axis)(steps) for axis in case.positions.T]
    return rmse(np.column_stack(fits), case.truth)


def ellipse(track: Track, truth: Floats) -> tuple[float, float]:
    """The share inside the 95% ellipse, and its radius over the one that would hold 95%."""
    distances = ellipse_distances(track, truth)
    distances = distances[np.isfinite(distances)]
    return float((distances <= 1).mean()), float(1 / np.quantile(distances, 0.95))


def print_recordings(cases: list[Case]) -> None:
    errors: list[list[Any]] = []
    ellipses: list[list[Any]] = []
    for case in cases:
        settings = [{}, AUTO, *(tuned(case, with_truth=told) for told in (False, True))]
        tracks = [case.smooth(parameters) for parameters in settings]
        found = [rmse(track.positions, case.truth) for track in tracks]
        found = [case.latest_error(AUTO), spline(case), *found]
        errors.append([case.name, f"{case.raw:.3f}", *(error / case.raw for error in found)])
        half = int(np.median(np.flatnonzero(np.isfinite(case.truth[:, 0]))))
        calibrated = case.smooth(tuned(case.rows(slice(half)), with_truth=True))
        pairs = [ellipse(track, case.truth) for track in tracks[:3]]
        pairs.append(ellipse(calibrated, case.scored_from(half).truth))
        ellipses.append([case.name, *pairs])
    means = geometric_mean([row[2:] for row in errors])
    errors.append(["**geometric mean**", "", *(f"{mean:.3f}" for mean in means)])
    ellipses.append(["**median**", *map(tuple, np.median([row[1:] for row in ellipses], axis=0))])
    ours = ["defaults", "auto", "tune", "tune, truth"]
    print_table("RMSE / raw RMSE", ["run", "raw (m)", "auto, latest", "spline", *ours], errors)
    print_table("Inside the ellipse / its size", ["run", *ours], ellipses)


def faulty(case: Case) -> Iterator[tuple[str, Case]]:
    rng, rows = np.random.default_rng(0), np.arange(len(case.times))

    def stretches(every: int, shortest: int, longest: int) -> Iterator[slice]:
        for start in rng.integers(30, len(rows), len(rows) // every):
            yield slice(start, start + rng.integers(shortest, longest + 1))

    fresh = np.maximum.accumulate(np.where(rng.random(len(rows)) < 0.3, 0, rows))
    yield "30% of the positions repeated", case._replace(positions=case.positions[fresh])
    step = np.nanmedian(np.linalg.norm(case.positions - case.truth, axis=1))
    rounded = np.round(case.positions / step) * step
    yield "rounded to the median error", case._replace(positions=rounded)
    positions, kept = case.positions.copy(), np.ones(len(rows), dtype=bool)
    for burst in stretches(150, 1, 10):
        positions[burst] += rng.normal(0, 10 * case.raw, 2)
    yield "bursts of 1 to 10 outliers", case._replace(positions=positions)
    for gap in stretches(200, 10, 50):
        kept[gap] = False
    yield "gaps of 10 to 50 samples", case.rows(kept)


def print_faults(groups: dict[str, list[Case]]) -> None:
    ratios: dict[str, dict[str, list[float]]] = {}
    for group, cases in groups.items():
        for fault, case in itertools.chain.from_iterable(map(faulty, cases)):
            ratios.setdefault(fault, {}).setdefault(group, []).append(case.error(AUTO) / case.raw)
    rows = [
        [fault, *map(geometric_mean, found.values()), max(map(max, found.values()))]
        for fault, found in ratios.items()
    ]
    print_table("auto with faults added: RMSE / raw RMSE", ["fault", *groups, "worst run"], rows)


def model(density: float, variance: float, tolerance: float) -> dict[str, Any]:
    return {
        "model.maneuver_variance": density / (2 * DEFAULTS["model.alpha"]),
        "measurement.variance": variance,
        "tolerance": tolerance,
        "outliers.mode": "none",
    }


def fixed_tracks(case: Case, deviation: float) -> list[Track]:
    """The default lag and tolerance and the true R, with three values of q to a decade."""
    unit = deviation**2 / float(np.median(np.diff(case.times))) ** 3
    densities = np.clip(unit * np.logspace(-8, 4, 37), 1e-10, None)
    return [case.smooth(model(q, deviation**2, DEFAULTS["tolerance"])) for q in densities]


def against_fixed(case: Case, deviation: float) -> tuple[float, float]:
    """The position error and the velocity error of `auto`, each over the least of any fixed q."""
    velocities = np.gradient(case.truth, case.times, axis=0)
    errors = [
        (rmse(track.positions, case.truth), rmse(track.velocities, velocities))
        for track in (case.smooth(AUTO), *fixed_tracks(case, deviation))
    ]
    position, velocity = errors[0] / np.min(errors[1:], axis=0)
    return position, velocity


def print_white_noise(clean: dict[str, Case]) -> None:
    def grid(title: str, cell: Callable[[Case, float], Any]) -> None:
        rows = [
            [name, *(cell(noisy(path, s).scored_from(WARM_UP), s) for s in DEVIATIONS)]
            for name, path in clean.items()
        ]
        print_table(title, ["path", *(f"{s:g} m" for s in DEVIATIONS)], rows)

    grid("auto over the best fixed q: position / velocity", against_fixed)
    grid("auto: inside the ellipse / its size", lambda c, _: ellipse(c.smooth(AUTO), c.truth))


def print_changes(clean: dict[str, Case]) -> None:
    rows = []
    for name, low in (("EuRoC, 100 Hz", 0.01), ("EuRoC, 20 Hz", 0.01), ("KITTI, 10 Hz", 0.1)):
        path, half = clean[name], len(clean[name].times) // 2
        for before, after in itertools.permutations((low, 10 * low)):
            deviations = np.where(np.arange(len(path.times)) < half, before, after)[:, None]
            case = noisy(path, deviations).scored_from(half + RECOVERY)
            case = case.rows(slice(half + 2 * RECOVERY))
            rows.append([name, f"{before:g} to {after:g}", against_fixed(case, after)])
    title = "auto over the best fixed q, after a change of the noise"
    print_table(title, ["path", "noise (m)", "position / velocity"], rows)


def print_sweep(cases: Iterable[tuple[str, Case, float]]) -> None:
    def error(case: Case, values: dict[str, Any]) -> float:
        try:
            return case.error(values)
        except UnstableToleranceError:
            return math.nan

    rows = [
        [name, f"{c:g}", *(f"{error(case, model(q, deviation**2, c)):.3f}" for q in SWEEP)]
        for (name, case, deviation), c in itertools.product(cases, (0, 0.001))
    ]
    header = ["run", "c", *(f"q = {q:g}" for q in SWEEP)]
    print_table("RMSE in metres under a wrong q", header, rows)


def geometric_mean(ratios: Any) -> Any:
    return np.exp(np.log(ratios).mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="skip the tables that need tuning")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    try:
        groups = {
            group: [recorded(run, *files) for run in sorted((arguments.folder / group).iterdir())]
            for group, files in GROUPS.items()
        }
        clean = paths(arguments.folder / "trajectories")
    except (InputError, OSError) as error:
        parser.error(str(error))
    if not arguments.quick:
        print_recordings([case for cases in groups.values() for case in cases])
    print_faults(groups)
    print_white_noise(clean)
    print_changes(clean)
    white = (("EuRoC, 100 Hz", 0.1), ("KITTI, 10 Hz", 1.0))
    swept = [(f"{name}, white {s:g} m", noisy(clean[name], s), s) for name, s in white]
    print_sweep([*swept, (f"UWB {groups['uwb'][-1].name}", groups["uwb"][-1], 0.5)])


if __name__ == "__main__":
    main()

"""Position error against FilterPy and pykalman: python -m benchmarks.accuracy FOLDER.

FOLDER holds uwb/<run>/LS.csv and trajectory.csv, and in trajectories/ the files
V102_groundtruth.csv, KITTI_00_gt.txt and KITTI_00_gt_times.txt. The output is Markdown.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter as FilterPyFilter
from pykalman import KalmanFilter as PyKalmanFilter
from scipy.signal import lfilter

from rfls_ros import InputError, Parameters, UnstableToleranceError, smooth
from rfls_ros.analysis.scoring import Truth, rmse
from rfls_ros.analysis.tuning import tune
from rfls_ros.cli.progress import progress_bar
from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.reader import read_all
from rfls_ros.tracking.kernel.singer import discretize, noise_density, prior_variances

DEFAULTS = Parameters()
EM_ITERATIONS = 20
SWEEP = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 20.0)
TRAJECTORIES = ("V102_groundtruth.csv", "KITTI_00_gt.txt", "KITTI_00_gt_times.txt")
OBSERVATION = np.kron(np.eye(2), [[1.0, 0.0]])
PRIOR = np.diag(np.tile(prior_variances(DEFAULTS), 2))


class Case(NamedTuple):
    name: str
    times: Floats
    positions: Floats
    truth: Floats  # NaN where unknown
    variance: float  # of the simulated noise, or a fair value for a real sensor

    def error(self, parameters: Any) -> float:
        return rmse(smooth(self.times, self.positions, parameters).positions, self.truth)


def uwb_run(folder: Path) -> Case:
    fixes = read_all(folder / "LS.csv")
    truth = Truth(read_all(folder / "trajectory.csv"), 2, None).at(fixes.stamps)
    times = (fixes.stamps - fixes.stamps[0]) / 1e9
    return Case(f"UWB {folder.name}", times, fixes.positions[:, :2], truth, 0.25)


def simulated_runs(folder: Path) -> tuple[Case, Case, Case]:
    """Real paths with seeded noise: a flight, a drive, and the drive with a drifting error."""
    flight_file, drive_file, times_file = (folder / name for name in TRAJECTORIES)
    flight = np.loadtxt(flight_file, delimiter=",", usecols=(0, 1, 2))[:8000:2]
    drive, drive_times = np.loadtxt(drive_file, usecols=(3, 11)), np.loadtxt(times_file)

    def noisy(name: str, times: Floats, path: Floats, deviation: float, kept: float = 0) -> Case:
        white = np.random.default_rng(0).normal(0, deviation, path.shape)
        noise = lfilter([math.sqrt(1 - kept**2)], [1, -kept], white, axis=0)
        return Case(name, times, path + noise, path, deviation**2)

    return (
        noisy("EuRoC, white 0.1 m", (flight[:, 0] - flight[0, 0]) / 1e9, flight[:, 1:], 0.1),
        noisy("KITTI, white 1 m", drive_times, drive, 1.0),
        noisy("KITTI, drifting 1 m", drive_times, drive, 1.0, kept=0.99),
    )


def transitions(case: Case, density: float) -> tuple[Floats, Floats]:
    """The tracker's own A and Q for each interval; the first interval is empty."""
    pairs = [discretize(2, 1.0, density, dt) for dt in np.diff(case.times, prepend=case.times[0])]
    A, Q = (np.kron(np.eye(2), np.array(matrices)) for matrices in zip(*pairs, strict=True))
    return A, Q


def filterpy(case: Case, density: float, variance: float) -> float:
    """FilterPy's Kalman filter and whole-track smoother."""
    A, Q = transitions(case, density)
    peer = FilterPyFilter(4, 2)
    peer.x, peer.P = case.positions[0] @ OBSERVATION, PRIOR.copy()
    peer.H, peer.R = OBSERVATION, variance * np.eye(2)
    means, covariances, *_ = peer.batch_filter(case.positions, Fs=A, Qs=Q)
    return rmse(peer.rts_smoother(means, covariances, A, Q)[0][:, ::2], case.truth)


def pykalman(case: Case) -> float:
    """pykalman's whole-track smoother, after its EM has fitted Q and R from the defaults."""
    A, Q = transitions(case, noise_density(DEFAULTS))
    peer = PyKalmanFilter(
        transition_matrices=A[1:],
        observation_matrices=OBSERVATION,
        transition_covariance=np.median(Q, axis=0),
        observation_covariance=DEFAULTS["measurement.variance"] * np.eye(2),
        initial_state_mean=case.positions[0] @ OBSERVATION,
        initial_state_covariance=PRIOR,
        em_vars=["transition_covariance", "observation_covariance"],
    )
    means, _ = peer.em(case.positions, n_iter=EM_ITERATIONS).smooth(case.positions)
    return rmse(means[:, ::2], case.truth)


METHODS: dict[str, Callable[[Case], float]] = {
    "FilterPy": lambda c: filterpy(c, noise_density(DEFAULTS), DEFAULTS["measurement.variance"]),
    "pykalman, EM": pykalman,
    "standard": lambda c: c.error({"tolerance": 0}),
    "robust": lambda c: c.error({}),
    "tuned": lambda c: c.error(tune(c.times, c.positions).parameters),
    "FilterPy, truth": lambda c: min(filterpy(c, q, c.variance) for q in np.logspace(-3, 2, 11)),
    "tuned, truth": lambda c: c.error(tune(c.times, c.positions, truth=c.truth).parameters),
}


def model(density: float, variance: float, tolerance: float) -> dict[str, Any]:
    return {
        "model.maneuver_variance": density / (2 * DEFAULTS["model.alpha"]),
        "measurement.variance": variance,
        "tolerance": tolerance,
    }


def print_comparison(real: Sequence[Case], simulated: Sequence[Case]) -> None:
    rows, ratios = [], []
    with progress_bar("comparing", len(real) + len(simulated), "run") as bar:
        for case in (*real, *simulated):
            raw = rmse(case.positions, case.truth)
            ratios.append([method(case) / raw for method in METHODS.values()])
            rows.append([case.name, f"{raw:.3f}", *(f"{ratio:.2f}" for ratio in ratios[-1])])
            bar.update()
    means = np.exp(np.log(ratios[: len(real)]).mean(axis=0))
    rows.insert(len(real), ["UWB, geometric mean", "", *(f"{mean:.2f}" for mean in means)])
    print_table("RMSE / raw RMSE", ["run", "raw (m)", *METHODS], rows)


def print_grid(cases: Iterable[Case]) -> None:
    rows = []
    for case in cases:
        tuned = tune(case.times, case.positions).parameters
        error, best = case.error(tuned), best_of_grid(case)
        variance = np.mean(tuned["measurement.variance"]) / case.variance
        rows.append(
            [case.name, f"{error:.4f}", f"{best:.4f}", f"{error / best:.2f}", f"{variance:.2f}"]
        )
    header = ["run", "tuned (m)", "best of grid (m)", "ratio", "tuned / true variance"]
    print_table("Tuning without truth against a grid scored with it", header, rows)


def best_of_grid(case: Case) -> float:
    longest = int(2 / np.median(np.diff(case.times))) + 1
    best = math.inf
    for density, factor, tolerance, lag in itertools.product(
        np.logspace(-3, 2, 31), (1, 2, 4), (0, 1e-4, 1e-3, 1e-2), {20, longest // 2, longest}
    ):
        try:
            error = case.error(model(density, factor * case.variance, tolerance) | {"lag": lag})
        except UnstableToleranceError:
            continue
        best = min(best, error)
    return best


def print_sweep(cases: Iterable[Case]) -> None:
    rows = []
    for case, tolerance in itertools.product(cases, (0, 0.001)):
        settings = (model(q, case.variance, tolerance) | {"outliers.mode": "none"} for q in SWEEP)
        rows.append([case.name, f"{tolerance:g}", *(f"{case.error(s):.3f}" for s in settings)])
    print_table(
        "RMSE in metres under a wrong q", ["run", "c", *(f"q = {q:g}" for q in SWEEP)], rows
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    print(title, "", *lines, "", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    try:
        real = [uwb_run(path.parent) for path in sorted(folder.glob("uwb/*/LS.csv"))]
        if not real:
            raise InputError(f"{folder} has no uwb/<run>/LS.csv")
        flight, drive, drift = simulated_runs(folder / "trajectories")
    except (InputError, OSError) as error:
        parser.error(str(error))
    print_comparison(real, [flight, drive, drift])
    print_grid([flight, drive])
    print_sweep([flight, drive, real[-1]])


if __name__ == "__main__":
    main()

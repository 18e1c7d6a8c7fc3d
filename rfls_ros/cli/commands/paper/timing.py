"""The paper's timing study: Algorithms 1 and 2 against the lag, with the window engine."""

import argparse
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from rfls_ros.cli.commands.paper.report import Report
from rfls_ros.cli.progress import progress_bar
from rfls_ros.estimation.arrays import Floats, as_count
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel

SUMMARY = "the time of Algorithm 1, Algorithm 2 and the window engine, against the lag"
TOLERANCES = (0.001,)
TRIALS = 10
LAG = "--max-lag", 50, "the last lag timed"
FILES = ("seconds.png", "seconds.csv")

_SAMPLES = 501  # y_0 … y_N
_FIRST_LAG = 3
_PRIOR = np.eye(2)
_ENGINES = {"augmented": "Algorithm 1", "block": "Algorithm 2", "window": "window engine"}


def run(tolerances: Sequence[float], arguments: argparse.Namespace, report: Report) -> None:
    lags = range(_FIRST_LAG, as_count("--max-lag", arguments.max_lag, _FIRST_LAG, 250) + 1)
    random = np.random.default_rng(arguments.seed)
    seconds = np.empty((arguments.trials, len(tolerances), len(lags), len(_ENGINES)))
    with progress_bar("timing", seconds[..., 0].size, "run") as bar:
        for trial in seconds:
            model, y = _random_problem(random)
            for i, j in np.ndindex(trial.shape[:2]):
                trial[i, j] = [_time(model, y, lags[j], tolerances[i], e) for e in _ENGINES]
                bar.update()
    means = seconds.mean(axis=0)
    margins = _margins(seconds)

    report.say(f"CPU milliseconds to smooth {_SAMPLES} samples: mean of {arguments.trials} trials")
    panels = report.figure("seconds.png", 2, len(tolerances)).T
    for tolerance, mean, margin, axes in zip(tolerances, means, margins, panels, strict=True):
        _summarize(tolerance, lags, mean, report)
        _plot(tolerance, lags, mean, margin, axes)
    report.table(
        "seconds.csv",
        ("tolerance", "lag", "engine", "mean", "margin_95"),
        (
            (tolerances[i], lags[j], list(_ENGINES)[k], float(mean), float(margins[i, j, k]))
            for (i, j, k), mean in np.ndenumerate(means)
        ),
    )


def _random_problem(random: np.random.Generator) -> tuple[LinearModel, Floats]:
    """Uniform entries, with A scaled to a spectral radius of 0.95, and nominal measurements.

    Such B and D would break the paper's assumption B Dᵀ = 0, so each gets its own noise.
    """
    A, B, C, D = (random.uniform(size=shape) for shape in ((2, 2), (2, 3), (1, 2), (1, 3)))
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
    model = LinearModel.from_covariances(A, B @ B.T, C, D @ D.T)
    nominal = LeastFavorableModel(model, _PRIOR, lag=1, tolerance=0, samples=_SAMPLES)
    return model, nominal.draw(int(random.integers(2**63))).measurements[0]


def _time(model: LinearModel, y: Floats, lag: int, tolerance: float, engine: str) -> float:
    """CPU time, so that other work on the machine does not count."""
    smoother = Smoother(model, np.zeros(2), _PRIOR, lag=lag, tolerance=tolerance, engine=engine)
    start = time.thread_time()
    smoother.run(y)
    return time.thread_time() - start


def _margins(seconds: Floats) -> Floats:
    """Half the 95% confidence interval of the mean over the first axis; NaN for one trial."""
    from scipy.special import stdtrit

    trials = len(seconds)
    if trials == 1:
        return np.full(seconds.shape[1:], np.nan)
    return stdtrit(trials - 1, 0.975) * seconds.std(axis=0, ddof=1) / np.sqrt(trials)


def _summarize(tolerance: float, lags: range, means: Floats, report: Report) -> None:
    report.say("", f"c = {tolerance:g}", "    L" + "".join(f"{n:>15}" for n in _ENGINES.values()))
    for lag, row in zip(lags, means, strict=True):
        if lag % 10 == 0 or lag in (lags[0], lags[-1]):
            report.say(f"{lag:5}" + "".join(f"{1e3 * value:15.2f}" for value in row))


def _plot(tolerance: float, lags: range, means: Floats, margins: Floats, axes: Any) -> None:
    colors = ("tab:red", "tab:green", "tab:blue")
    for panel, scale in zip(axes, ("linear", "log"), strict=True):
        curves = zip(_ENGINES.values(), colors, means.T, margins.T, strict=True)
        for name, color, mean, margin in curves:
            panel.plot(lags, mean, ".-", color=color, label=name)
            panel.fill_between(lags, mean - margin, mean + margin, color=color, alpha=0.2, lw=0)
        panel.set(xlabel="lag L", ylabel="CPU seconds", yscale=scale)
    axes[0].set_title(f"Mean time with its 95% confidence interval, c = {tolerance:g}")
    axes[0].legend()

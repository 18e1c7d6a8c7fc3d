"""The paper's parameter estimation example: EM, EM-FL and REM on least favorable data."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.cli.commands.paper.report import Report
from rfls_ros.cli.options import positive_number
from rfls_ros.cli.progress import progress_bar
from rfls_ros.estimation.arrays import Floats, as_count
from rfls_ros.estimation.em.fit import ParameterFit, estimate_parameters
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case.evaluation import evaluate_smoother
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel

SUMMARY = "the parameter errors of EM, EM with the fixed-lag smoother, and the robust EM"
TOLERANCES = (0.02,)
TRIALS = 100
LAG = "--lag", 50, "of the smoothers"
FILES = ("errors.png", "states.png", "trials.csv")

_TRUE = np.array([0.1, 0.9])
_PRIOR = 1e-4 * np.eye(2)
_SAMPLES = 1001  # y_0 … y_N
_GUESS_RANGES = np.array([[0.4, 0.9], [0.07, 0.13]])  # of α₁ and α₂, as printed
_SHOWN = range(600, 801)
_METHODS = ("EM", "EM-FL", "REM")


class _Result(NamedTuple):
    """One tolerance. `fits` holds every trial's fit, by method."""

    tolerance: float
    truth: Floats  # the states, by trial
    guesses: Floats
    fits: dict[str, list[ParameterFit]]

    def estimates(self) -> dict[str, Floats]:
        """α by method and trial, with the initial guess as a method."""
        fitted = {name: np.array([f.parameters for f in fits]) for name, fits in self.fits.items()}
        return {"guess": self.guesses} | fitted

    def errors(self) -> dict[str, Floats]:
        """‖α − α*‖ by method and trial."""
        return {name: np.linalg.norm(a - _TRUE, axis=1) for name, a in self.estimates().items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--min-step",
        type=positive_number,
        default=1e-3,
        metavar="EPS",
        help="stop when an iteration moves the parameters no further (default: %(default)s)",
    )
    parser.add_argument(
        "--swap-guesses",
        action="store_true",
        help="exchange the two ranges of the initial guesses, which seem swapped in the paper",
    )


def run(tolerances: Sequence[float], arguments: argparse.Namespace, report: Report) -> None:
    lag = as_count("--lag", arguments.lag, 2, 250)
    ranges = _GUESS_RANGES[::-1] if arguments.swap_guesses else _GUESS_RANGES
    random = np.random.default_rng([arguments.seed, 1])  # apart from the stream of the draws
    guesses = random.uniform(ranges[:, 0], ranges[:, 1], (arguments.trials, 2))
    report.say(
        f"Parameter estimation, L = {lag}, N = {_SAMPLES - 1}, {arguments.trials} trials",
        f"α* = {_TRUE.tolist()}, guesses from {ranges.tolist()}, ε = {arguments.min_step:g}",
    )
    actuals = [
        LeastFavorableModel(_model_of(_TRUE), _PRIOR, lag=lag, tolerance=c, samples=_SAMPLES)
        for c in tolerances
    ]
    with progress_bar("estimation", len(tolerances) * arguments.trials, "trial") as bar:
        results = [_experiment(actual, guesses, arguments, bar) for actual in actuals]
    boxes = report.figure("errors.png", 1, len(results))[0]
    states = report.figure("states.png", 2, len(results)).T
    for actual, result, box, axes in zip(actuals, results, boxes, states, strict=True):
        _summarize(result, report)
        _compare_smoothers(actual, report)
        _plot_errors(result, box)
        _plot_states(result, axes)
    _tabulate(results, report)


def _model_of(alpha: Floats) -> LinearModel:
    return LinearModel(
        A=[[alpha[0], 1], [0, alpha[1]]],
        B=[[0.01, 0, 0], [0, 0.45, 0]],
        C=[[1, -1]],
        D=[[0, 0, 0.01]],
    )


def _experiment(
    actual: LeastFavorableModel, guesses: Floats, arguments: argparse.Namespace, bar: Any
) -> _Result:
    states, measurements = actual.draw(arguments.seed, len(guesses))
    settings = ((None, 0.0), (actual.lag, 0.0), (actual.lag, actual.tolerance))
    fits: dict[str, list[ParameterFit]] = {name: [] for name in _METHODS}
    for guess, y in zip(guesses, measurements, strict=True):
        for name, (lag, c) in zip(_METHODS, settings, strict=True):
            fit = estimate_parameters(
                _model_of,
                guess,
                y,
                [0, 0],
                _PRIOR,
                lag=lag,
                tolerance=c,
                min_step=arguments.min_step,
            )
            fits[name].append(fit)
        bar.update()
    return _Result(actual.tolerance, states, guesses, fits)


def _summarize(result: _Result, report: Report) -> None:
    report.say(
        "",
        f"c = {result.tolerance:g}",
        "          error: median (quartiles)  median α₁  median α₂  iterations  state RMSE",
    )
    errors = result.errors()
    for name, alphas in result.estimates().items():
        low, median, high = np.percentile(errors[name], [25, 50, 75])
        first, second = np.median(alphas, axis=0)
        line = f"  {name:6}  {median:.4f} ({low:.4f} to {high:.4f})  {first:10.4f} {second:10.4f}"
        if fits := result.fits.get(name):
            iterations = np.mean([len(fit.history) - 1 for fit in fits])
            misses = np.array([fit.states for fit in fits]) - result.truth
            line += f" {iterations:11.1f} {np.sqrt(np.mean(misses**2)):11.4f}"
            if unfinished := sum(not fit.converged for fit in fits):
                line += f", {unfinished} stopped at the limit"
        report.say(line)
    wins = np.count_nonzero(errors["REM"] < errors["EM"])
    report.say(f"  REM is closer to α* than EM in {wins} of {len(result.guesses)} trials")


def _compare_smoothers(actual: LeastFavorableModel, report: Report) -> None:
    """The errors of the two fixed-lag smoothers when they are given α*."""
    model, lag, middle = actual.model, actual.lag, _SAMPLES // 2
    nominal = LeastFavorableModel(model, _PRIOR, lag=lag, tolerance=0, samples=_SAMPLES)
    standard = smoother_gains(model, _PRIOR, lag=lag, samples=_SAMPLES)
    report.say(f"  error variance of the first state at t = {middle}, given α*:")
    for name, data in (("least favorable", actual), ("nominal", nominal)):
        robust, plain = (
            evaluate_smoother(data, gains).covariances[middle - lag + 1, 0, 0]
            for gains in (actual.gains, standard)
        )
        report.say(f"    {name + ' model':22} RFLS {robust:.6f}, FLS {plain:.6f}")


def _tabulate(results: Sequence[_Result], report: Report) -> None:
    report.table(
        "trials.csv",
        ("tolerance", "method", "trial", "alpha_1", "alpha_2", "error"),
        (
            (result.tolerance, name, trial, *alpha, error)
            for result in results
            for name, alphas in result.estimates().items()
            for trial, (alpha, error) in enumerate(
                zip(alphas.tolist(), result.errors()[name].tolist(), strict=True)
            )
        ),
    )


def _plot_errors(result: _Result, axes: Any) -> None:
    errors = result.errors()
    axes.boxplot([errors[name] for name in _METHODS])
    axes.set_xticklabels(_METHODS)
    axes.set(ylabel="‖α − α*‖", title=f"Estimation error, c = {result.tolerance:g}")
    axes.set_ylim(bottom=0)


def _plot_states(result: _Result, axes: Any) -> None:
    for component, panel in enumerate(axes):
        panel.plot(_SHOWN, result.truth[0, _SHOWN, component], color="black", label="actual")
        for name, color, style in (("EM", "tab:red", "-"), ("REM", "tab:blue", "--")):
            estimate = result.fits[name][0].states[_SHOWN, component]
            panel.plot(_SHOWN, estimate, style, color=color, linewidth=1, label=name)
        panel.set(xlabel="t", ylabel=f"state {component + 1}")
    axes[0].set_title(f"First trial, c = {result.tolerance:g}")
    axes[0].legend()

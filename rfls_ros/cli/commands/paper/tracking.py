"""The paper's target tracking example: RFLS and FLS under the least favorable model."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.cli.commands.paper.report import Report
from rfls_ros.cli.progress import progress_bar
from rfls_ros.estimation.arrays import Floats, as_count
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.estimation.worst_case.evaluation import evaluate_smoother
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model

SUMMARY = "error variances, trajectories and RMSE of the robust and the standard smoother"
TOLERANCES = (0.001, 0.005)
TRIALS = 1000
LAG = "--lag", 20, "of the smoothers"  # the option, its default and its help
FILES = ("variances.png", "variances.csv", "trajectories.png", "rmse.csv")

_PARAMETERS = {
    "model.alpha": 2.0,
    "model.maneuver_variance": 5.0,
    "measurement.variance": 1.0,
    "initial.position_variance": 50.0,
    "initial.velocity_variance": 5.0,
}
_INTERVAL = 0.01
_SAMPLES = 501  # y_0 … y_N
_MIDDLE = 250
_COLORS = {"RFLS": "tab:blue", "FLS": "tab:red"}
_STATES = ("p_lat", "v_lat", "p_lon", "v_lon")


class _Result(NamedTuple):
    """One tolerance. The first axis of `variances`, `estimates` and `rmse` is RFLS, FLS."""

    tolerance: float
    times: range  # the t at which each variance holds; it is about x_{t−L+1}
    variances: Floats  # by time and state
    divergence: float  # of the least favorable model, at the middle sample
    truth: Floats  # the positions of the first draw
    estimates: Floats
    rmse: Floats  # by draw and axis


def run(tolerances: Sequence[float], arguments: argparse.Namespace, report: Report) -> None:
    lag = as_count("--lag", arguments.lag, 1, _MIDDLE)
    results = []
    with progress_bar("tracking", len(tolerances) * arguments.trials, "draw") as bar:
        for tolerance in tolerances:
            results.append(_experiment(tolerance, lag, arguments.trials, arguments.seed, bar))
    report.say(f"Target tracking under the least favorable model, L = {lag}, N = {_SAMPLES - 1}")
    for result in results:
        _summarize(result, report)
    _tabulate(results, report)
    variances = report.figure("variances.png", 3, len(results))
    trajectories = report.figure("trajectories.png", 2, len(results))
    for column, result in enumerate(results):
        _plot_variances(result, variances[:, column])
        _plot_trajectories(result, *trajectories[:, column])


def _experiment(tolerance: float, lag: int, trials: int, seed: int, bar: Any) -> _Result:
    model, prior = singer_model(Parameters(_PARAMETERS), _INTERVAL)
    actual = LeastFavorableModel(model, prior, lag=lag, tolerance=tolerance, samples=_SAMPLES)
    robust = evaluate_smoother(actual)
    standard = evaluate_smoother(actual, smoother_gains(model, prior, lag=lag, samples=_SAMPLES))

    smoothers = [Smoother(model, np.zeros(4), prior, lag=lag, tolerance=c) for c in (tolerance, 0)]
    states, measurements = actual.draw(seed, trials)
    complete = _SAMPLES - lag + 1  # the later states never get their full window
    truth = states[:, :complete, ::2]
    estimates = np.empty((2, *truth.shape))
    for draw, y in enumerate(measurements):
        estimates[:, draw] = [smoother.run(y).mean[:complete, ::2] for smoother in smoothers]
        bar.update()
    return _Result(
        tolerance,
        range(lag - 1, _SAMPLES),
        np.einsum("skii->ski", [robust.covariances, standard.covariances]),
        robust.divergences[_MIDDLE],
        truth[0].copy(),
        estimates[:, 0].copy(),
        np.sqrt(((estimates - truth) ** 2).mean(axis=2)),
    )


def _summarize(result: _Result, report: Report) -> None:
    robust, standard = result.variances[:, result.times.index(_MIDDLE)].sum(axis=1)
    report.say(
        "",
        f"c = {result.tolerance:g}",
        f"  total variance at t = {_MIDDLE}: RFLS {robust:.6f}, FLS {standard:.6f}",
        f"  KL divergence of that step from the nominal model: {result.divergence:.4f}",
        f"  position RMSE in m over {result.rmse.shape[1]} draws: mean (95% range), largest",
    )
    rows = dict(zip(_COLORS, result.rmse, strict=True))
    rows["FLS / RFLS"] = rows["FLS"] / rows["RFLS"]
    for name, values in rows.items():
        report.say(f"    {name:10}  lat {_spread(values[:, 0])}   lon {_spread(values[:, 1])}")


def _spread(values: Floats) -> str:
    low, high = np.percentile(values, [2.5, 97.5])
    return f"{values.mean():.4f} ({low:.4f} to {high:.4f}), {values.max():.4f}"


def _tabulate(results: Sequence[_Result], report: Report) -> None:
    report.table(
        "variances.csv",
        ("tolerance", "smoother", "t", *_STATES, "total"),
        (
            (result.tolerance, name, t, *row, sum(row))
            for result in results
            for name, rows in zip(_COLORS, result.variances.tolist(), strict=True)
            for t, row in zip(result.times, rows, strict=True)
        ),
    )
    report.table(
        "rmse.csv",
        ("tolerance", "smoother", "draw", "lat", "lon"),
        (
            (result.tolerance, name, draw, *row)
            for result in results
            for name, rows in zip(_COLORS, result.rmse.tolist(), strict=True)
            for draw, row in enumerate(rows)
        ),
    )


def _plot_variances(result: _Result, axes: Any) -> None:
    panels = {
        "total variance": result.variances.sum(axis=2),
        "position variance per axis, m²": result.variances[:, :, 0],
        "velocity variance per axis, m²/s²": result.variances[:, :, 1],
    }
    for panel, (label, curves) in zip(axes, panels.items(), strict=True):
        for (name, color), curve in zip(_COLORS.items(), curves, strict=True):
            panel.plot(result.times, curve, color=color, label=name)
        panel.set(xlabel="t", ylabel=label)
    axes[0].set_title(f"Smoothing error, c = {result.tolerance:g}")
    axes[0].legend()


def _plot_trajectories(result: _Result, plane: Any, errors: Any) -> None:
    plane.plot(*result.truth.T[::-1], color="black", label="target")
    plane.plot(*result.truth[-1, ::-1], "x", color="black", markersize=10, label="end")
    for (name, color), estimate in zip(_COLORS.items(), result.estimates, strict=True):
        plane.plot(*estimate.T[::-1], color=color, linewidth=1, label=name)
        distance = np.linalg.norm(estimate - result.truth, axis=1)
        errors.plot(result.times, distance, color=color, linewidth=1)
    plane.set(xlabel="lon, m", ylabel="lat, m", title=f"First draw, c = {result.tolerance:g}")
    plane.set_aspect("equal", adjustable="datalim")
    plane.legend()
    errors.set(xlabel="t", ylabel="position error, m")

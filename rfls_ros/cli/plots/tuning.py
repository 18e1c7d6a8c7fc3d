"""The picture of `rfls tune --plot`: the track before and after."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rfls_ros.analysis.scoring import Truth
from rfls_ros.analysis.tuning.survey import survey
from rfls_ros.analysis.tuning.values import USE_COVARIANCE
from rfls_ros.cli.plots.common import breaks_in
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.track import Track

_MAX_ROWS = 20_000
_MEASURED = "0.7"
_COLOURS = {"before": "tab:orange", "after": "tab:blue"}


def save_plot(
    path: Path, batch: Batch, truth: Batch | None, before: Parameters, after: Parameters
) -> None:
    """Each track's plan, and below them the speed and the error or the correction."""
    uses = before[USE_COVARIANCE] or after[USE_COVARIANCE]
    whole = survey(batch, before.updated({USE_COVARIANCE: uses}), lambda _: None)
    known = None if truth is None else Truth(truth, before["dimensions"], whole.local_frame)
    figure = Figure(figsize=(14, 10), constrained_layout=True)
    grid = figure.add_gridspec(3, 2, height_ratios=(2.6, 1, 1))
    left = figure.add_subplot(grid[0, 0])
    plans = left, figure.add_subplot(grid[0, 1], sharex=left, sharey=left)
    speed = figure.add_subplot(grid[1, :], ylabel="speed (m/s)")
    label = "error (m)" if known else "correction (m)"
    distance = figure.add_subplot(grid[2, :], sharex=speed, xlabel="time (s)", ylabel=label)
    for plan, name, parameters in zip(plans, _COLOURS, (before, after), strict=True):
        track = replace(whole.smooth(parameters), stamps=whole.stamps)
        columns = _columns(track, known)
        style: dict[str, Any] = {"color": _COLOURS[name], "lw": 1, "label": name}
        _draw_plan(plan, columns, style)
        apart: Floats = columns["position"] - columns.get("truth", columns["measured"])
        speed.plot(columns["time"], np.linalg.norm(columns["velocity"], axis=1), **style)
        distance.plot(columns["time"], np.linalg.norm(apart, axis=1), **style)
    speed.legend(loc="upper right")
    figure.savefig(path, dpi=110)


def _columns(track: Track, truth: Truth | None) -> dict[str, Floats]:
    """Thinned, and with a row of NaN that lifts the pen at each long gap or loop."""
    columns = {
        "time": (track.stamps - track.stamps[0]) / 1e9,
        "measured": track.measurements[:, : track.dimensions],
        "position": track.positions,
        "velocity": track.velocities,
    }
    columns |= {"truth": truth.at(track.stamps)} if truth else {}
    rows = slice(None, None, 1 + len(track) // _MAX_ROWS)
    breaks = breaks_in(columns["time"][rows])
    return {name: np.insert(column[rows], breaks, np.nan, 0) for name, column in columns.items()}


def _draw_plan(axes: Any, columns: dict[str, Floats], style: dict[str, Any]) -> None:
    axes.plot(*columns["measured"].T[:2], ".", ms=2.5, color=_MEASURED, label="measured")
    if "truth" in columns:
        axes.plot(*columns["truth"].T[:2], "k--", lw=0.8, label="truth")
    axes.plot(*columns["position"].T[:2], **style)
    axes.set(xlabel="x (m)", ylabel="y (m)", title=style["label"], aspect="equal")
    axes.legend(loc="best")

"""A simulated target that manoeuvres far more than its model allows."""

from pathlib import Path

import numpy as np

from rfls_ros.analysis.scoring import rmse
from rfls_ros.cli.commands.demo.common import save_plot, through_node
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.writer import write_measurements
from rfls_ros.tracking.kernel.singer import noise_density
from rfls_ros.tracking.tracker import smooth

_RATE, _NOISE, _SPEED = 100, 0.1, 1.0  # Hz, m, m/s
_LEGS = ((3, 0), (2, 1.5), (2.5, 0), (2, -1.5), (2.5, 0), (1, 1.5), (2, 0), (3, 1), (2, 0))
_PARAMETERS = Parameters({"model.maneuver_variance": 2.5e-4, "measurement.variance": 0.01})
_START = 1_700_000_000 * 10**9
_PLAYBACK = 5.0


def show(folder: Path) -> None:
    times, truth = _path()
    measured = truth + np.random.default_rng(0).normal(0, _NOISE, truth.shape)
    stamps = _START + np.rint(times * 1e9).astype(np.int64)
    write_measurements(folder / "bag", {"/position": (stamps, measured)})
    write_measurements(folder / "truth.csv", {"/truth": (stamps, truth)})
    print(
        f"Simulated data: a target at {_SPEED:g} m/s that makes sharp turns, measured at "
        f"{_RATE} Hz with {_NOISE:g} m of noise.\nThe model mismatch: both smoothers are told "
        f"that it hardly manoeuvres (q = {noise_density(_PARAMETERS):g} m²/s³).",
        flush=True,
    )
    rows = through_node(folder, _PARAMETERS, smooth(times, measured, _PARAMETERS), _PLAYBACK)
    robust = np.array([position for _, _, position in rows])
    standard = smooth(times, measured, _PARAMETERS.updated({"tolerance": 0})).positions
    estimates = {"raw": measured, "standard": standard, "robust": robust}
    print(f"RMSE against the truth in metres, over {len(robust)} estimates:")
    for name, positions in estimates.items():
        print(f"  {name:9}{rmse(positions, truth):.3f}")
    save_plot(folder / "demo.png", lambda path: _plot(path, times, truth, estimates))


def _path() -> tuple[Floats, Floats]:
    """Each leg is its seconds and its turn rate in rad/s."""
    turns = np.concatenate([np.full(round(seconds * _RATE), turn) for seconds, turn in _LEGS])
    headings = np.cumsum(turns) / _RATE
    steps = np.column_stack([np.cos(headings), np.sin(headings)]) * _SPEED / _RATE
    return np.arange(len(turns)) / _RATE, np.cumsum(steps, axis=0)


def _plot(path: Path, times: Floats, truth: Floats, estimates: dict[str, Floats]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.9), constrained_layout=True)
    figure.suptitle("Simulated target; the model says that it hardly manoeuvres")
    plan, errors = figure.subplots(1, 2)
    styles = {"raw": (".", "0.78"), "standard": ("-", "tab:orange"), "robust": ("-", "tab:blue")}
    for name, positions in estimates.items():
        line, colour = styles[name]
        label = f"{name}: RMSE {rmse(positions, truth):.3f} m"
        plan.plot(*positions.T, line, color=colour, ms=2)
        distances = np.linalg.norm(positions - truth, axis=1)
        errors.plot(times, distances, line, color=colour, ms=2, label=label)
    plan.plot(*truth.T, "k--", lw=0.8, label="truth")
    plan.set(xlabel="x (m)", ylabel="y (m)")
    plan.set_aspect("equal", "datalim")
    errors.set(xlabel="time (s)", ylabel="position error (m)")
    errors.set_ylim(0, 1.3 * errors.get_ylim()[1])
    plan.legend(loc="upper left")
    errors.legend(loc="upper left", markerscale=4)
    figure.savefig(path, dpi=100)

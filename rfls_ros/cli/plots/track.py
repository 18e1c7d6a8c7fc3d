"""The picture of `rfls smooth --plot`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rfls_ros.analysis.plausibility import Thinned
from rfls_ros.cli.plots.common import breaks_in, check_plot_path
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.inputs.transforms.rotations import is_unit
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.stage import Filter
from rfls_ros.tracking.track import Track

_MAX_ROWS, _MAX_NAMES = 40_000, 100
_FEW = 10  # values at either end of a long curve, which do not widen the view for further ones
_LEAP, _REACH = 5, 1.5  # spans from the view's middle: a wild step of the curve, a wild value
_MEASURED, _OUTLIER, _SMOOTHED = "0.65", "tab:red", "tab:blue"


def _colour(target: int) -> str:
    return f"C{(0, 1, 2, 4, 5, 6, 8, 9)[target % 8]}"  # not the measurements' grey or red


@np.errstate(all="ignore")
def _angles(quaternions: Floats) -> Floats:
    """Roll, pitch and yaw in degrees, as ROS has them."""
    x, y, z, w = np.where(is_unit(quaternions.T), quaternions.T, np.nan)
    up = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z
    roll, pitch = np.arctan2(up[1], up[2]), np.arctan2(-up[0], np.hypot(up[1], up[2]))
    yaw = np.arctan2(2 * (x * y + w * z), w * w + x * x - y * y - z * z)
    return np.degrees(np.column_stack([roll, pitch, yaw]))


def _view(curve: Floats, *others: Floats) -> tuple[float, float]:
    """The range to show: what the curve reaches without a wild leap, and the others near that."""
    parts = [part for values in (curve, *others) if len(part := values[np.isfinite(values)])]
    usual = [np.percentile(part, [25, 75]) for part in parts[1:]]
    core = np.concatenate([np.percentile(curve, [5, 95]), *usual])

    few = min(len(curve) // 300, _FEW)
    curve = np.sort(curve)[few : len(curve) - few]

    def widened(values: Floats, reach: float) -> Floats:
        low, high = core.min(), core.max()
        near = values[abs(values - (low + high) / 2) <= reach * (high - low)]
        return np.array([near.min(initial=low), near.max(initial=high)])

    while np.ptp(wider := widened(curve, _LEAP)) > np.ptp(core):
        core = wider
    low, high = widened(np.concatenate(parts), _REACH)
    return low, high


class Detections(Filter):
    """Notes where each scan's detections are, clutter included, as they pass."""

    def __init__(self) -> None:
        self.rows = Thinned(_MAX_ROWS)

    def take(self, row: Measurement) -> list[Measurement]:
        if len(row.detections):
            self.rows.add({"xy": np.array([one.position[:2] for one in row.detections])})
        return [row]


class TrackPlot:
    def __init__(self, path: Path, output: Path) -> None:
        check_plot_path(path, output)
        self._rows, self._outliers = Thinned(_MAX_ROWS), Thinned(_MAX_ROWS)
        self._targets: dict[str, int] = {}
        self.detections = Detections()
        self._gps = False
        self._start: int | None = None

    def add(self, track: Track, truth: Floats | None, true_turns: Floats | None) -> None:
        if not len(track):
            return
        self._start = int(track.stamps[0]) if self._start is None else self._start
        self._gps = track.geodetic is not None
        deviations = np.sqrt(np.einsum("tii->ti", track.covariances))
        keys = track.keys or [""] * len(track)
        columns = {
            "time": (track.stamps - self._start) / 1e9,
            "target": np.array([self._targets.setdefault(k, len(self._targets)) for k in keys]),
            "measured": track.measurements[:, : track.dimensions],
            "position": track.positions,
            "position band": 2 * deviations[:, :: track.order],
            "velocity": track.velocities,
            "velocity band": 2 * deviations[:, 1 :: track.order],
        }
        if (turns := track.orientations) is not None and track.records:
            columns["angles"] = _angles(turns)
            columns["measured angles"] = _angles(track.records.filled("orientations", turns))
            columns["true angles"] = _angles(np.nan * turns if true_turns is None else true_turns)
        self._rows.add(columns if truth is None else columns | {"truth": truth})
        outlying = (track.weights < OUTLIER_WEIGHT) & (track.weights > 0)
        self._outliers.add({name: columns[name][outlying] for name in ("time", "measured")})

    def save(self, path: Path, title: str, true_paths: list[Floats]) -> None:
        """`true_paths` serve where the rows have no truth of their own."""
        rows = self._rows.columns
        if "truth" in rows:
            true_paths = [rows["truth"][piece] for piece, _ in self._pieces()]
        dimensions = rows["position"].shape[1]
        widths = (1.3, 1, 1, 1) if "angles" in rows else (1.3, 1, 1)
        figure = Figure(figsize=(5 * len(widths), 3.6 * dimensions), constrained_layout=True)
        figure.suptitle(title.replace("$", r"\$"))
        grid = figure.add_gridspec(dimensions, len(widths), width_ratios=widths)
        self._draw_plan(figure.add_subplot(grid[:, 0]), true_paths)
        for axis, name in enumerate("xyz"[:dimensions]):
            left, right = figure.add_subplot(grid[axis, 1]), figure.add_subplot(grid[axis, 2])
            for source, colour in ((rows, _MEASURED), (self._outliers.columns, _OUTLIER)):
                left.plot(source["time"], source["measured"][:, axis], ".", ms=2.5, color=colour)
            self._draw_series(left, "position", axis, f"{name} (m)", rows["measured"][:, axis])
            self._draw_series(right, "velocity", axis, f"v{name} (m/s)")
        if "angles" in rows:
            cells = grid[:, 3].subgridspec(3, 1)
            for axis in range(3):
                self._draw_angle(figure.add_subplot(cells[axis]), axis)
        figure.savefig(path, dpi=110)

    def _pieces(self) -> list[tuple[Floats, str]]:
        """The rows and colour of each unbroken stretch of each target."""
        rows, pieces = self._rows.columns, []
        for target in np.unique(rows["target"]):
            own = np.flatnonzero(rows["target"] == target)
            breaks = breaks_in(rows["time"][own])[:200]
            colour = _colour(target) if len(self._targets) > 1 else _SMOOTHED
            pieces += [(piece, colour) for piece in np.split(own, breaks)]
        return pieces

    def _draw_plan(self, axes: Any, true_paths: list[Floats]) -> None:
        rows, outliers = self._rows.columns, self._outliers.columns
        measured = self.detections.rows.columns.get("xy", rows["measured"])
        axes.plot(*measured.T[:2], ".", ms=3, color=_MEASURED, label="measured")
        axes.plot(*outliers["measured"].T[:2], "x", ms=4, color=_OUTLIER, label="down-weighted")
        for index, path in enumerate(true_paths):
            axes.plot(*path.T[:2], "k--", lw=0.8, label=None if index else "truth")
        for index, (piece, colour) in enumerate(self._pieces()):
            label = None if index else "smoothed"
            axes.plot(*rows["position"][piece].T[:2], color=colour, lw=1.4, label=label)
        for key, target in self._targets.items() if 1 < len(self._targets) <= _MAX_NAMES else ():
            for end in rows["position"][rows["target"] == target][-1:]:
                name = key[:30].replace("$", r"\$")
                axes.annotate(name, end[:2], color=_colour(target), fontsize=8, weight="bold")
        axes.set(
            xlabel="x, east (m)" if self._gps else "x (m)",
            ylabel="y, north (m)" if self._gps else "y (m)",
        )
        shown = rows["position"], measured, *([rows["truth"]] if "truth" in rows else true_paths)
        x, y = (_view(*(points[:, i] for points in shown)) for i in (0, 1))
        axes.dataLim.intervalx, axes.dataLim.intervaly = x, y
        axes.autoscale_view()
        axes.set_aspect("equal", "datalim")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)

    def _draw_angle(self, axes: Any, axis: int) -> None:
        rows = self._rows.columns
        axes.plot(rows["time"], rows["measured angles"][:, axis], ".", ms=2.5, color=_MEASURED)
        for piece, colour in self._pieces():
            for name, style in ("true angles", "k--"), ("angles", colour):
                angles = rows[name][piece, axis]
                angles[1:][abs(np.diff(angles)) > 180] = np.nan  # no line across the wrap
                axes.plot(rows["time"][piece], angles, style, lw=1)
        label = f"{('roll', 'pitch', 'yaw')[axis]} (°)"
        axes.set(xlabel="time (s)", ylabel=label, title="" if axis else "orientation")

    def _draw_series(self, axes: Any, name: str, axis: int, label: str, *others: Floats) -> None:
        rows = self._rows.columns
        for piece, colour in self._pieces():
            time, value = rows["time"][piece], rows[name][piece, axis]
            band = rows[f"{name} band"][piece, axis]
            axes.fill_between(time, value - band, value + band, color=colour, alpha=0.25, lw=0)
            axes.plot(time, value, color=colour, lw=1)
        value, band = rows[name][:, axis], rows[f"{name} band"][:, axis]
        axes.dataLim.intervaly = low, high = _view(value, value - band, value + band, *others)
        if wild := sum(np.count_nonzero((part < low) | (part > high)) for part in others):
            axes.set_title(f"{wild} off the scale", loc="right", color=_OUTLIER, fontsize=8)
        axes.autoscale_view()
        axes.set(xlabel="time (s)", ylabel=label, title="" if axis else f"{name}, ±2σ")

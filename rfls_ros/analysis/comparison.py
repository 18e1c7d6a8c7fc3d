"""A track against its truth, gathered as a recording streams by."""

import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rfls_ros.analysis.identity import Frame, Tally
from rfls_ros.analysis.scoring import RunningError, Truth, ellipse_distances, scale_doubt
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import Track


class _Truths:
    """The truth of each key, or of the only target."""

    def __init__(self, recorded: Batch, pipeline: Pipeline) -> None:
        if pipeline.keyed and not any(recorded.keys or ()):
            raise InputError(
                "with targets.enabled, the truth must name its targets: give it a column id"
            )
        self._recorded, self._pipeline = recorded, pipeline
        self._own: dict[str, Truth] = {}

    def by_key(self) -> dict[str, Truth]:
        """Made late, because a GPS track has no frame before its first fix."""
        if not self._own:
            self._check_frame()
            recorded, pipeline = self._recorded, self._pipeline
            place = pipeline.parameters["dimensions"], pipeline.frames.local
            whole = Truth(recorded, *place)  # which refuses one that is of no use at all
            self._own = {} if pipeline.keyed else {"": whole}
            for key, rows in _rows_by_key(recorded.keys if pipeline.keyed else []).items():
                kinds = None if recorded.kinds is None else recorded.kinds[rows]
                own = Batch(recorded.stamps[rows], recorded.positions[rows], kinds=kinds)
                self._own[key] = Truth(own, *place, least=0)
        return self._own

    def at(self, track: Track) -> Floats:
        if not len(track):
            return track.positions
        if track.keys is None:
            return self.by_key()[""].at(track.stamps)
        truth = np.full_like(track.positions, np.nan)
        for key, rows in _rows_by_key(track.keys).items():
            if own := self.by_key().get(key):
                truth[rows] = own.at(track.stamps[rows])
        return truth

    def _check_frame(self) -> None:
        recorded, ours = self._recorded, self._pipeline.frames.track
        theirs = recorded.frames[0].lstrip("/") if recorded.frames else ""
        in_metres = recorded.kinds is None or not recorded.kinds.any()
        if in_metres and theirs and ours and theirs != ours:
            warnings.warn(
                f"the truth is in the frame {theirs!r}, and the track in {ours!r}: the errors "
                "mean something only if those are the same",
                stacklevel=2,
            )


class Comparison:
    """Position errors. Runs the standard smoother, whose tolerance is 0, beside the robust one."""

    def __init__(self, truth: Batch, robust: Pipeline) -> None:
        self._truths = _Truths(truth, robust)
        standard = robust.parameters.updated({"tolerance": 0})
        self._standard = Pipeline(standard, lambda _: None, strict=True)
        self._errors = {name: RunningError() for name in ("raw", "standard", "robust")}
        self._inside, self._doubt = 0, False

    @property
    def count(self) -> int:
        return self._errors["raw"].count

    def score(self, track: Track) -> Floats | None:
        """Add a piece of the robust track; returns the truth at its stamps."""
        truth = self._truths.at(track)
        self._errors["raw"].add(track.measurements, truth)
        self._errors["robust"].add(track.positions, truth)
        if not self._doubt and (doubt := scale_doubt(track.measurements, truth)):
            self._doubt = True
            warnings.warn(doubt, stacklevel=2)
        self._inside += int((ellipse_distances(track, truth) <= 1).sum())
        return truth

    def take(self, batch: Batch | None) -> None:
        """Give the standard smoother a batch that the robust one has had; None is the end."""
        standard = self._standard
        track = standard.gather(standard.flush()) if batch is None else take_batch(standard, batch)
        self._errors["standard"].add(track.positions, self._truths.at(track))

    def report(self) -> list[str]:
        return [
            f"RMSE in metres, over the {self.count} estimates with a truth:",
            *(f"  {name:9}{error.value:#.4g}" for name, error in self._errors.items()),
            f"the truth is inside the 95% ellipse for {self._inside / self.count:.1%} of them",
        ]


class IdentityComparison:
    """IDF1 and MOTA of associated tracks, over all scans. It keeps every estimated position."""

    def __init__(self, truth: Batch, pipeline: Pipeline, distance: float) -> None:
        self._truths, self._distance = _Truths(truth, pipeline), distance
        self._estimates: dict[int, Frame] = defaultdict(dict)
        self._true: dict[int, Frame] = defaultdict(dict)
        pipeline.outlet.on_scan = lambda stamp, _: self._estimates[stamp].update()

    @property
    def count(self) -> int:
        return len(self._true)

    def score(self, track: Track) -> Floats | None:
        rows = zip(track.stamps.tolist(), track.keys or (), track.positions.tolist(), strict=True)
        for stamp, key, position in rows:
            self._estimates[stamp][key] = position
        return None

    def take(self, batch: Batch | None) -> None:
        if batch is None and self._estimates:
            stamps = np.array(list(self._estimates))
            for key, truth in self._truths.by_key().items():
                positions = truth.at(stamps)
                for row in np.flatnonzero(np.isfinite(positions[:, 0])):
                    self._true[int(stamps[row])][key] = positions[row].tolist()

    def paths(self) -> list[list[Sequence[float]]]:
        """Each true target's positions at the scans."""
        paths = defaultdict(list)
        for stamp in sorted(self._true):
            for key, position in self._true[stamp].items():
                paths[key].append(position)
        return list(paths.values())

    def report(self) -> list[str]:
        tally = Tally(self._distance)
        for stamp in sorted(self._estimates):
            tally.add(self._true.get(stamp, {}), self._estimates[stamp])
        found = tally.result()
        return [
            f"against the truth, over {len(self._estimates)} scans, with --match-distance "
            f"{self._distance:g} m:",
            f"  IDF1 {found.idf1:.3f}, MOTA {found.mota:.3f} ({found.misses} misses, "
            f"{found.false_positives} false positives, {found.switches} id switches)",
        ]


def _rows_by_key(keys: list[str] | None) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys or ()):
        rows[key.lstrip("/")].append(row)
    return rows

"""A track against its truth, gathered as a recording streams by."""

import warnings
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from rfls_ros.analysis.identity import Frames, paths_of, score_identity
from rfls_ros.analysis.scoring import (
    RunningError,
    Truth,
    angular_errors,
    ellipse_distances,
    scale_doubt,
    squared_distances,
)
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import CHI_SQUARED_95, Track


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
                self._own[key] = Truth(recorded[np.array(rows)], *place, least=0)
        return self._own

    def at(self, track: Track, *, turns: bool = False) -> Floats:
        """The true positions, or the true orientations."""
        truth = np.full((len(track), 4 if turns else track.dimensions), np.nan)
        groups: Any = {"": slice(None)} if track.keys is None else _rows_by_key(track.keys)
        for key, rows in groups.items() if len(track) else ():
            if own := self.by_key().get(key):
                truth[rows] = (own.orientations_at if turns else own.at)(track.stamps[rows])
        return truth

    def nearest(self, track: Track, distance: float) -> Track:
        """With each row's key that of the nearest true target within this distance, or none."""
        keys, least = np.full(len(track), "\0", object), np.full(len(track), distance)
        for key, own in self.by_key().items() if len(track) else ():
            apart = np.linalg.norm(own.at(track.stamps) - track.positions, axis=1)
            keys[apart < least], least = key, np.fmin(least, apart)
        return replace(track, keys=keys.tolist())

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


class _AngularErrors:
    """Those of the measured and of the given orientations."""

    def __init__(self) -> None:
        self._errors = {name: RunningError() for name in ("raw", "output")}
        self._inside: int | None = None

    def add(self, track: Track, truths: _Truths) -> Floats | None:
        """Returns the true orientations at these rows."""
        if track.orientations is None or track.records is None:
            return None
        truth = truths.at(track, turns=True)
        raw = angular_errors(track.records.filled("orientations", truth), truth)
        errors = angular_errors(track.orientations, truth)
        for name, turns in ("raw", raw), ("output", errors):
            self._errors[name].add(np.degrees(turns), np.zeros_like(turns))
        if (V := track.angular_covariances) is not None:
            distances = squared_distances(errors, V[:, :3, :3])
            self._inside = (self._inside or 0) + int((distances <= CHI_SQUARED_95[3]).sum())
        return truth

    def report(self) -> list[str]:
        if not (count := self._errors["output"].count):
            return []
        lines = [f"angular RMSE in degrees, over the {count} estimates with a true orientation:"]
        lines += [f"  {name:9}{e.value:#.4g}" for name, e in self._errors.items() if e.count]
        if self._inside is not None:
            lines.append(f"that is inside the 95% region for {self._inside / count:.1%} of them")
        return lines


class Comparison:
    """Position errors. Runs the standard smoother, whose tolerance is 0, beside the robust one."""

    def __init__(self, truth: Batch, robust: Pipeline) -> None:
        self._truths = _Truths(truth, robust)
        standard = robust.parameters.updated({"tolerance": 0})
        self._standard = Pipeline(standard, lambda _: None, strict=True)
        self._errors = {name: RunningError() for name in ("raw", "standard", "robust")}
        self._inside, self._doubt, self._angles = 0, False, _AngularErrors()

    @property
    def count(self) -> int:
        return self._errors["raw"].count

    def add(self, track: Track, batch: Batch | None) -> tuple[Floats | None, Floats | None]:
        """Take what the robust smoother made of a batch, or of None at the end.

        Returns the true positions and orientations at its rows.
        """
        truth = self._truths.at(track)
        self._errors["raw"].add(track.measurements, truth)
        self._errors["robust"].add(track.positions, truth)
        if not self._doubt and (doubt := scale_doubt(track.measurements, truth)):
            self._doubt = True
            warnings.warn(doubt, stacklevel=2)
        self._inside += int((ellipse_distances(track, truth) <= 1).sum())
        standard = self._standard.take_batch(batch)
        self._errors["standard"].add(standard.positions, self._truths.at(standard))
        return truth, self._angles.add(track, self._truths)

    def report(self) -> list[str]:
        return [
            f"RMSE in metres, over the {self.count} estimates with a truth:",
            *(f"  {name:9}{error.value:#.4g}" for name, error in self._errors.items()),
            f"the truth is inside the 95% ellipse for {self._inside / self.count:.1%} of them",
            *self._angles.report(),
        ]


class IdentityComparison:
    """IDF1 and MOTA of associated tracks, over all scans. It keeps every estimated position."""

    def __init__(self, truth: Batch, pipeline: Pipeline, distance: float) -> None:
        self._truths, self._distance = _Truths(truth, pipeline), distance
        self._estimates: Frames = defaultdict(dict)
        self._true: Frames = defaultdict(dict)
        self._angles = _AngularErrors()
        pipeline.outlet.on_scan = lambda stamp, _: self._estimates[stamp].update()

    @property
    def count(self) -> int:
        return len(self._true)

    def add(self, track: Track, batch: Batch | None) -> tuple[None, Floats | None]:
        rows = zip(track.stamps.tolist(), track.keys or (), track.positions.tolist(), strict=True)
        for stamp, key, position in rows:
            self._estimates[stamp][key] = position
        if batch is None and self._estimates:
            stamps = np.array(list(self._estimates))
            for key, truth in self._truths.by_key().items():
                positions = truth.at(stamps)
                for row in np.flatnonzero(np.isfinite(positions[:, 0])):
                    self._true[int(stamps[row])][key] = positions[row].tolist()
        if track.orientations is None:
            return None, None
        return None, self._angles.add(self._truths.nearest(track, self._distance), self._truths)

    def paths(self) -> list[Floats]:
        """Each true target's positions at the scans."""
        return list(paths_of(self._true).values())

    def report(self) -> list[str]:
        found = score_identity(self._true, self._estimates, self._distance)
        return [
            f"against the truth, over {len(self._estimates)} scans, with --match-distance "
            f"{self._distance:g} m:",
            f"  IDF1 {found.idf1:.3f}, MOTA {found.mota:.3f} ({found.misses} misses, "
            f"{found.false_positives} false positives, {found.switches} id switches)",
            *self._angles.report(),
        ]


def _rows_by_key(keys: list[str] | None) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys or ()):
        rows[key.lstrip("/")].append(row)
    return rows

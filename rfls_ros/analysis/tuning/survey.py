"""What a recording offers to tune on: its usable measurements, its rate and its excerpts."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.analysis.scoring import Truth
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.targets.target import patience
from rfls_ros.tracking.track import join_tracks

MIN_SAMPLES = 50
_BUDGET, _EXCERPT = 2**16, 2**12  # rows that one trial smooths at the most, and rows in an excerpt
_MIN_EXCERPTS, _WINDOWS_IN_EXCERPT = 4, 8
_PLAIN = {"tolerance": 0, "lag": 1, "outliers.mode": "none", "engine": "window"}


class Survey(NamedTuple):
    """The measurements that the tracker accepts, in metres."""

    stamps: Integers
    positions: Floats
    batch: Batch  # the same rows without a fault, which the tracker takes at full speed
    setting: Mapping[str, Any]  # the parameters that `batch` needs
    local_frame: LocalFrame | None

    def interval(self) -> float:
        """The mean seconds from one measurement to the next, without the rare long gaps."""
        steps = np.diff(self.stamps) / 1e9
        steps = steps[steps >= 0]
        if not steps.any():
            raise InputError("too little data to tune on: all measurements have the same stamp")
        return float(steps[steps <= 3 * np.percentile(steps[steps > 0], 90)].mean())

    def message_variance(self) -> float | None:
        """The usual one, where messages carry usable covariances."""
        if self.batch.covariances is None:
            return None
        variances = np.einsum("nii->ni", self.batch.covariances)[:, : self.positions.shape[1]]
        variances = variances[(np.isfinite(variances) & (variances > 0)).all(axis=1)]
        return float(np.median(variances)) if len(variances) else None

    def excerpt(self, rows: slice) -> "Survey":
        setting = {**self.setting, "initial.position": FIRST}
        columns = self.stamps[rows], self.positions[rows], self.batch[rows]
        return Survey(*columns, setting, self.local_frame)


def survey(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Survey:
    """Run the tracker once, to learn which rows it takes. The tuned values do not change that."""
    pipeline = Pipeline(parameters.updated(_PLAIN), warn, strict=True)
    track = join_tracks([take_batch(pipeline, batch), pipeline.gather(pipeline.flush())])
    steps = np.diff(track.stamps, prepend=track.stamps[:1])
    gap = patience(parameters) + 1  # restarts the track, as the loop that it stands for did
    stamps = 1 + np.where((steps < 0) | (steps > gap), gap, steps).cumsum()
    covariances = _covariances(batch, track.stamps - sensors_of(parameters)[0].time_offset)
    return Survey(
        track.stamps,
        track.measurements[:, : parameters["dimensions"]],
        Batch(stamps, track.measurements, covariances),
        {"measurement.time_offset": 0},
        pipeline.local_frame,
    )


def require_samples(count: int, what: str) -> None:
    if count < MIN_SAMPLES:
        raise InputError(
            f"too little data to tune on: {count} {what}, and {MIN_SAMPLES} are needed"
        )


def excerpts(whole: Survey, lag: int, truth: Truth | None) -> list[Survey]:
    """A short recording whole; of a long one, parts that range from calmest to liveliest."""
    count, size = len(whole.stamps), max(_EXCERPT, _WINDOWS_IN_EXCERPT * lag)
    wanted = max(_MIN_EXCERPTS, _BUDGET // size)
    if count <= wanted * size:
        return [whole]
    edges = np.linspace(0, count, count // size + 1).astype(int).tolist()
    parts = [whole.excerpt(slice(*rows)) for rows in itertools.pairwise(edges)]
    if truth:
        parts = [part for part in parts if np.isfinite(truth.at(part.stamps)).any()]
    parts.sort(key=_liveliness)
    ranks = np.linspace(0, len(parts) - 1, min(wanted, len(parts))).round().astype(int)
    return [parts[rank] for rank in ranks] or [whole]


def _liveliness(part: Survey) -> float:
    return float(np.ptp(np.percentile(part.positions, [5, 95], axis=0), axis=0).sum())


def _covariances(batch: Batch, stamps: Integers) -> Floats | None:
    """Those of the first rows with these stamps. A zero stamp stands for the receive time."""
    if batch.covariances is None:
        return None
    own = batch.stamps
    if batch.received is not None:
        own = np.where(own == 0, batch.received, own)
    known, rows = np.unique(own, return_index=True)
    return batch.covariances[rows[np.searchsorted(known, stamps).clip(max=len(rows) - 1)]]

"""What a recording offers to tune on: its usable measurements, its rate and its excerpts."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.definitions import FIRST
from rfls_ros.tracking.geodesy import LocalFrame
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.parameters import Parameters
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import join_tracks

MIN_SAMPLES = 50
_BUDGET, _EXCERPT = 2**16, 2**12  # rows that one trial smooths at the most, and rows in an excerpt
_MIN_EXCERPTS, _WINDOWS_IN_EXCERPT = 4, 8
_PLAIN = {"tolerance": 0, "lag": 1, "outliers.mode": "none", "engine": "window"}


class Survey(NamedTuple):
    """The rows of a batch that the tracker accepts, in metres."""

    batch: Batch
    stamps: Integers
    positions: Floats
    local_frame: LocalFrame | None
    setting: dict[str, Any]  # the parameters under which a part of the batch is in the same frame
    message_variance: float | None  # the usual one, where messages carry usable covariances

    def interval(self) -> float:
        """The mean seconds from one measurement to the next, without the rare long gaps."""
        steps = np.diff(self.stamps) / 1e9
        steps = steps[steps >= 0]
        if not steps.any():
            raise InputError("too little data to tune on: all measurements have the same stamp")
        return float(steps[steps <= 3 * np.percentile(steps[steps > 0], 90)].mean())


def survey(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Survey:
    """Run the tracker once, to learn which rows it takes. The tuned values do not change that."""
    pipeline = Pipeline(parameters.updated(_PLAIN), warn, strict=True)
    track = join_tracks([take_batch(pipeline, batch), pipeline.gather(pipeline.flush())])
    d, local_frame = parameters["dimensions"], pipeline.intake.local_frame
    setting = {"frame": pipeline.intake.frame, "initial.position": FIRST}
    setting |= {"gps.origin": local_frame.origin} if local_frame else {}
    positions = track.measurements[:, :d]
    return Survey(batch, track.stamps, positions, local_frame, setting, _message_variance(batch, d))


def require_samples(count: int, what: str) -> None:
    if count < MIN_SAMPLES:
        raise InputError(f"too little data to tune on: {count} {what}, and {MIN_SAMPLES} are needed")


def excerpts(batch: Batch, lag: int, is_useful: Callable[[Batch], bool]) -> list[Batch]:
    """A short batch whole; of a long one, parts that range from its calmest to its liveliest."""
    size = max(_EXCERPT, _WINDOWS_IN_EXCERPT * lag)
    wanted = max(_MIN_EXCERPTS, _BUDGET // size)
    if len(batch) <= wanted * size:
        return [batch]
    edges = np.linspace(0, len(batch), len(batch) // size + 1).astype(int).tolist()
    parts = [batch[start:stop] for start, stop in itertools.pairwise(edges)]
    parts = sorted(filter(is_useful, parts), key=_liveliness)
    ranks = np.linspace(0, len(parts) - 1, min(wanted, len(parts))).round().astype(int)
    return [parts[rank] for rank in ranks]


def _liveliness(batch: Batch) -> float:
    points = batch.positions[np.isfinite(batch.positions[:, :2]).all(axis=1), :2]
    return float(np.ptp(np.percentile(points, [5, 95], axis=0), axis=0).sum()) if len(points) else 0


def _message_variance(batch: Batch, dimensions: int) -> float | None:
    if batch.covariances is None:
        return None
    variances = np.einsum("nii->ni", batch.covariances)[:, :dimensions]
    variances = variances[(np.isfinite(variances) & (variances > 0)).all(axis=1)]
    return float(np.median(variances)) if len(variances) else None

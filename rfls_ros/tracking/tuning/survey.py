"""What a recording offers to tune on: its usable measurements, its rate and its excerpts."""

import itertools
from collections.abc import Callable, Mapping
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
from rfls_ros.tracking.scoring import Truth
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
    frame: str
    message_variance: float | None  # the usual one, where messages carry usable covariances
    setting: Mapping[str, Any] = {}  # the parameters that keep an excerpt in its recording's frame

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
    d, intake = parameters["dimensions"], pipeline.intake
    positions, variance = track.measurements[:, :d], _message_variance(batch, d)
    return Survey(batch, track.stamps, positions, intake.local_frame, intake.frame, variance)


def require_samples(count: int, what: str) -> None:
    if count < MIN_SAMPLES:
        raise InputError(
            f"too little data to tune on: {count} {what}, and {MIN_SAMPLES} are needed"
        )


def excerpts(whole: Survey, parameters: Parameters, truth: Truth | None) -> list[Survey]:
    """A short recording whole; of a long one, parts that range from calmest to liveliest."""
    batch, size = whole.batch, max(_EXCERPT, _WINDOWS_IN_EXCERPT * parameters["lag"])
    wanted = max(_MIN_EXCERPTS, _BUDGET // size)
    if len(batch) <= wanted * size:
        return [whole]
    edges = np.linspace(0, len(batch), len(batch) // size + 1).astype(int).tolist()
    parts = [_excerpt(whole, parameters, slice(*rows)) for rows in itertools.pairwise(edges)]
    parts = [part for part in parts if len(part.stamps)]
    if truth:
        parts = [part for part in parts if np.isfinite(truth.at(part.stamps)).any()]
    parts.sort(key=_liveliness)
    ranks = np.linspace(0, len(parts) - 1, min(wanted, len(parts))).round().astype(int)
    return [parts[rank] for rank in ranks] or [whole]


def _excerpt(whole: Survey, parameters: Parameters, rows: slice) -> Survey:
    setting: dict[str, Any] = {"frame": whole.frame, "initial.position": FIRST}
    setting |= {"gps.origin": whole.local_frame.origin} if whole.local_frame else {}
    part = survey(whole.batch[rows], parameters.updated(setting), lambda _: None)
    return part._replace(setting=setting)


def _liveliness(part: Survey) -> float:
    return float(np.ptp(np.percentile(part.positions, [5, 95], axis=0), axis=0).sum())


def _message_variance(batch: Batch, dimensions: int) -> float | None:
    if batch.covariances is None:
        return None
    variances = np.einsum("nii->ni", batch.covariances)[:, :dimensions]
    variances = variances[(np.isfinite(variances) & (variances > 0)).all(axis=1)]
    return float(np.median(variances)) if len(variances) else None

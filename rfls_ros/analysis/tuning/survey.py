"""What a recording offers to tune on: its usable measurements, its rate and its excerpts."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfls_ros.analysis.scoring import Truth
from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import Batch, Sample, Samples
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.pace import patience_limits
from rfls_ros.tracking.targets.runs import BulkRoster
from rfls_ros.tracking.track import Track, gather, join_tracks

MIN_SAMPLES = 50
_BUDGET, _EXCERPT = 2**16, 2**12  # rows that one trial smooths at the most, and rows in an excerpt
_MIN_EXCERPTS, _WINDOWS_IN_EXCERPT = 4, 8
_RESTARTS, _ROWS_PER_RESTART = 5, 50  # a trial may restart this often, and once in so many rows
_PLAIN = {"tolerance": 0, "lag": 1, "outliers.mode": "none", "engine": "window"}


class RestlessError(Exception):
    """A trial's track takes the target's motion for one jump after another."""


class Survey(NamedTuple):
    """The measurements that the tracker accepts, as it gets them: in metres, in its frame."""

    stamps: Integers
    positions: Floats
    samples: Samples  # the same rows, with stamps that never go back
    variances: tuple[float, ...]  # those behind the samples' noise, where it is not stated
    local_frame: LocalFrame | None
    is_excerpt: bool = False

    def interval(self) -> float:
        return usual_interval(np.diff(self.stamps) / 1e9)

    def message_variance(self) -> float | None:
        """The usual one, where messages carry usable covariances."""
        stated = self.samples.noise[self.samples.stated, :: self.positions.shape[1] + 1]
        return float(np.median(stated)) if len(stated) else None

    def reversed(self) -> "Survey":
        """The same rows, with time running backwards."""
        part = self.excerpt(np.arange(len(self.stamps))[::-1])
        stamps = 1 + part.samples.stamps[0] - part.samples.stamps
        return part._replace(samples=replace(part.samples, stamps=stamps))

    def excerpt(self, rows: slice | Integers) -> "Survey":
        stamps, positions, samples = self.stamps[rows], self.positions[rows], self.samples[rows]
        return self._replace(stamps=stamps, positions=positions, samples=samples, is_excerpt=True)

    def smooth(self, parameters: Parameters, *, is_trial: bool = False) -> Track:
        """The track that the node would give, by the fast engine.

        A trial raises `UnstableToleranceError` where the node would lower the tolerance, and
        `RestlessError` if the track keeps restarting, which is slow and of no use.
        """
        changes = {"engine": "window"} | ({"initial.position": FIRST} if self.is_excerpt else {})
        if any(parameters[name] != value for name, value in changes.items()):
            parameters = parameters.updated(changes)
        counters = Counters(lambda _: None)
        most = _RESTARTS + len(self.stamps) / _ROWS_PER_RESTART

        def watch(_: str) -> None:
            if is_trial and counters.counts["restart_jump"] > most:
                raise RestlessError

        roster = BulkRoster(parameters, counters, watch, strict=True)
        try:
            pieces = roster.push_many(self._samples_for(parameters)) + roster.drain()
        except UnstableToleranceError as error:
            if is_trial:
                raise
            return self.smooth(parameters.updated({"tolerance": error.suggestion}))
        shape = parameters["model.order"], parameters["dimensions"]
        return join_tracks(gather(pieces, *shape, keyed=False))

    def _samples_for(self, parameters: Parameters) -> Samples:
        sensor, samples = sensors_of(parameters)[0], self.samples
        stated = samples.stated & sensor.use_message_covariance
        # The noise of the survey's own variances is kept, for TF may have rotated it.
        kept = stated | (~samples.stated & (sensor.variances == self.variances))
        noise = np.diag(sensor.variances).reshape(1, -1)
        if kept.any():
            noise = np.where(kept[:, None], samples.noise, noise)
        return replace(samples, noise=noise, stated=stated)


class _Tap(Stage):
    """Notes the stamp and the noise of each sample, which a track does not hold."""

    def __init__(self) -> None:
        self._pieces: list[tuple[Integers, Floats, Floats]] = []
        self._rows: list[Sample] = []

    def push(self, sample: Sample) -> list[Sample]:
        self._rows.append(sample)
        return [sample]

    def push_many(self, samples: Samples) -> list[Samples]:
        noise = np.broadcast_to(samples.noise, (len(samples), samples.noise.shape[1]))
        self._pieces.append((samples.stamps, noise, samples.stated))
        return [samples]

    def noise_at(self, stamps: Integers) -> tuple[Floats, Floats]:
        """The noise of a sample with each stamp, and whether it is the message's own."""
        rows = [([row.stamp], [row.noise], [row.stated]) for row in self._rows]
        own, noise, stated = map(np.concatenate, zip(*self._pieces, *rows, strict=True))
        known, first = np.unique(own, return_index=True)
        found = first[np.searchsorted(known, stamps)]
        return noise[found], stated[found]


def survey(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Survey:
    """Run the tracker once, to learn which rows it takes. The tuned values do not change that."""
    tap = _Tap()
    pipeline = Pipeline(parameters.updated(_PLAIN), warn, strict=True, tap=tap)
    track = join_tracks([take_batch(pipeline, batch), pipeline.gather(pipeline.flush())])
    require_samples(len(track), "usable measurements")
    steps = np.diff(track.stamps, prepend=track.stamps[:1])
    gap = (
        patience_limits(parameters)[1] + 1
    )  # restarts the track, as the loop that it stands for did
    stamps = 1 + np.where((steps < 0) | (steps > gap), gap, steps).cumsum()
    noise, stated = tap.noise_at(track.stamps)
    zeros = np.zeros_like(stamps)
    return Survey(
        track.stamps,
        track.measurements[:, : parameters["dimensions"]],
        Samples(stamps, track.measurements, noise, None, zeros, stated.astype(bool), zeros, [""]),
        sensors_of(parameters)[0].variances,
        pipeline.local_frame,
    )


def usual_interval(steps: Floats) -> float:
    """The mean of these seconds between measurements, without the loops and the rare long gaps."""
    steps = steps[steps >= 0]
    if not steps.any():
        raise InputError("too little data to tune on: all measurements have the same stamp")
    return float(steps[steps <= 3 * np.percentile(steps[steps > 0], 90)].mean())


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

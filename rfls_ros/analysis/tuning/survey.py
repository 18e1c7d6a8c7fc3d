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
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.noise import Noise
from rfls_ros.tracking.outputs.outlet import Outlet
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.targets.pace import patience_limits
from rfls_ros.tracking.targets.runs import BulkRoster
from rfls_ros.tracking.track import Track, gather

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
    samples: Batch  # the same rows, with stamps that never go back
    variances: tuple[float, ...]  # those behind the samples' noise, where it is not stated
    local_frame: LocalFrame | None
    interval: float  # the usual seconds between them
    has_covariances: bool  # some messages carry a usable one
    is_excerpt: bool = False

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

        outlet = Outlet(Parameters(), counters)
        outlet.on_step = watch
        roster = BulkRoster(parameters, counters, outlet, strict=True)
        try:
            pieces = [*roster.push([self._samples_for(parameters)]), *roster.drain()]
        except UnstableToleranceError as error:
            if is_trial:
                raise
            return self.smooth(parameters.updated({"tolerance": error.suggestion}))
        return gather(pieces, parameters)

    def _samples_for(self, parameters: Parameters) -> Batch:
        sensor, samples = sensors_of(parameters)[0], self.samples
        # The survey's own variances are kept where TF has rotated them.
        is_same = sensor.variances == self.variances
        kept = np.where(samples.filled("assumed"), is_same, sensor.use_message_covariance)
        return replace(samples, has_covariance=samples.filled("has_covariance") & kept)


def survey(batch: Batch, parameters: Parameters, warn: Callable[[str], object]) -> Survey:
    """Run the tracker once, to learn which rows it takes. The tuned values do not change that."""
    pipeline = Pipeline(parameters.updated(_PLAIN), warn, strict=True)
    track = pipeline.take_all([batch])
    require_samples(len(track), "usable measurements")
    steps = np.diff(track.stamps, prepend=track.stamps[:1])
    gap = patience_limits(parameters)[1] + 1  # restarts the track, as the loop did
    stamps = 1 + np.where((steps < 0) | (steps > gap), gap, steps).cumsum()
    assert track.records
    return Survey(
        track.stamps,
        track.measurements[:, : parameters["dimensions"]],
        replace(track.records, stamps=stamps, received=None, frames=None, keys=None),
        sensors_of(parameters)[0].variances,
        pipeline.frames.local,
        _usual_interval(np.diff(track.stamps) / 1e9),
        bool(Noise(Parameters({"dimensions": track.dimensions})).of_all(track.records)[1].any()),
    )


def _usual_interval(steps: Floats) -> float:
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
